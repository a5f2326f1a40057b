//! From the end of a walk to a transition: the state after it, and what the others learn of it.

use super::aftermath::Conduct;
use super::dictionaries::Cell;
use super::memory::Visible;
use super::trial::Sequel;
use super::walk::Walk;
use super::{Fault, Halt, System, Transition};
use crate::check::members;

impl System<'_> {
    /// Ends a walk in a state. `PLAIN` promises that memory is atomic.
    #[inline(always)]
    pub(super) fn arrive<const PLAIN: bool>(&mut self, mut walk: Walk) -> Result<(), Halt> {
        let (mover, effects, at) = (walk.mover, &self.memo.effects, self.origin.found.len());
        let mut write = walk.access.and_then(|effect| effects[effect as usize].write);
        let mut visible =
            Visible { wrote: write.is_some(), ended: effects[walk.last as usize].ended };
        let is_weak = !PLAIN && self.is_weak();
        if is_weak {
            let Some(served) = self.serve(&walk)? else { return Ok(()) };
            (visible, write) = (served, None);
        } else {
            let keeps_marks = self.mode.postpones && !self.mode.drops_marks;
            if let Some(head) = walk.walker.local.head.filter(|head| keeps_marks && !head.is_pass) {
                let mut words = self.origin.state.words;
                write.inspect(|&(x, word)| words[usize::from(x)] = word);
                self.turn_own_marks(&mut walk, head, &words)?;
            }
            let words = &mut self.begin_transition(mover, walk.cues).after.words;
            write.inspect(|&(x, word)| words[usize::from(x)] = word);
        }
        self.encode(&walk, at, is_weak)?;
        let conduct = Conduct { is_silent: walk.is_silent, access: walk.access };
        self.judge(at, walk.walker.local, conduct, visible)?;
        let Some((x, _)) = write else { return Ok(()) };
        if self.origin.at_heads & !(1 << mover) != 0 {
            self.tell_others(at, x.into())?;
        }
        if self.mode.drops_marks && self.origin.due >> x & 1 != 0 {
            self.drop_others_marks(at, x.into())?;
        }
        Ok(())
    }

    #[cold]
    pub(super) fn end_badly(&mut self, walk: &Walk) -> Result<(), Halt> {
        let trial = &self.memo.trials[walk.last as usize];
        let is_blocked = self.is_weak() && self.is_blocked(walk.mover, trial.demand);
        let fault = match trial.sequel {
            _ if is_blocked => return Ok(()),
            Sequel::Misuse(misuse) => Fault::Misuse(misuse),
            Sequel::Panic => Fault::Breach,
            // What came before the end of the loop did happen, and only a search of every read sees it.
            _ if walk.access.is_some() => return Err(Halt::NeedsEveryRead),
            _ => return Ok(()),
        };
        self.begin_transition(walk.mover, walk.cues).fault = Some(fault);
        Ok(())
    }

    /// A new transition that changes nothing yet, with the first so many cues of the walk.
    #[inline(always)]
    pub(super) fn begin_transition(&mut self, mover: usize, cues: usize) -> &mut Transition {
        let next = self.origin.found.begin(mover, &self.origin.state, self.size);
        self.origin.cues.as_ref().inspect(|all| next.cues.extend_from_slice(&all[..cues]));
        next
    }

    /// Writes the mover's part of the state after a transition.
    #[inline(always)]
    fn encode(&mut self, walk: &Walk, at: usize, is_weak: bool) -> Result<(), Halt> {
        let mover = walk.mover;
        let (local, after) =
            (&self.memo.met(walk.walker.local).local, &mut self.origin.found[at].after);
        after.set_life(mover, local.life);
        after.links[mover] = local.links;
        for x in members(u32::from(walk.changed) & ((1 << self.size.m()) - 1)) {
            let cell =
                Cell { known: local.known[x], marks: walk.walker.marks.of(x), ..Cell::default() };
            let number = if is_weak {
                let Cell { stage, held, .. } =
                    *self.dictionaries.cells.value(after.cells[x][mover]);
                self.dictionaries.number_of_cell(Cell { stage, held, ..cell })
            } else {
                self.dictionaries.number_of_cell(cell)
            };
            after.cells[x][mover] = number.ok_or_else(|| self.mode.too_many_cells())?;
        }
        Ok(())
    }
}
