//! From the end of a [partial transition](super::successors) to a transition: the state after it, the verdict on it, and
//! what its write means for the other processes' postponed reads.

use super::dictionaries::Cell;
use super::halt::Halt;
use super::invariants::{JudgedState, Locals};
use super::memo::LocalId;
use super::origin::PartialTransition;
use super::transitions::Fault;
use super::trial::StepResult;
use super::{System, postponed, weak};
use crate::check::members;
use crate::check::memory::Visible;
use crate::check::simulation::Access;
use crate::check::spec::Event;

/// How a process made a transition.
#[derive(Clone, Copy)]
struct Conduct {
    /// It did not say that it waits.
    is_silent: bool,
    /// The effect that had its access.
    access: Option<u32>,
}

impl Conduct {
    const DRAIN: Self = Self { is_silent: true, access: None };
}

impl System<'_> {
    /// Ends a partial transition in a state. `PLAIN` promises that memory is atomic.
    #[inline(always)]
    pub(super) fn arrive<const PLAIN: bool>(
        &mut self,
        mut partial: PartialTransition,
    ) -> Result<(), Halt> {
        let mover = partial.mover;
        let at = self.origin.transitions.len();
        let effects = &self.memo.effects;
        let mut write = partial.access.and_then(|effect| effects[effect as usize].write);
        let mut visible =
            Visible { wrote: write.is_some(), ended: effects[partial.last as usize].ended };
        let is_weak = !PLAIN && self.spec.has_weak_memory();
        if is_weak {
            let Some(served) = weak::serve(&mut self.memo, &mut self.origin, &partial)? else {
                return Ok(());
            };
            visible = served;
            // The write is in a buffer now, and has reached no register.
            write = None;
        } else {
            let keeps_marks = self.mode.postpones && !self.mode.drops_marks;
            if let Some(head) =
                partial.position.local.head.filter(|head| keeps_marks && !head.is_pass)
            {
                postponed::turn_own_marks(&mut self.memo, &mut self.origin, &mut partial, head)?;
            }
            let next = self.origin.begin_transition(self.size, mover, partial.annotations);
            if let Some((x, word)) = write {
                next.after.words[usize::from(x)] = word;
            }
        }
        self.encode(&partial, at, is_weak)?;
        let conduct = Conduct { is_silent: partial.is_silent, access: partial.access };
        self.judge(at, partial.position.local, conduct, visible)?;
        let Some((x, _)) = write else { return Ok(()) };
        if self.origin.at_heads & !(1 << mover) != 0 {
            postponed::tell_others(&mut self.memo, &mut self.origin, at, x.into())?;
        }
        if self.mode.drops_marks && self.origin.due >> x & 1 != 0 {
            self.futility.drop_others_marks(&mut self.memo, &mut self.origin, at, x.into())?;
        }
        Ok(())
    }

    /// Ends a partial transition whose last step leads to no local state.
    #[cold]
    pub(super) fn end_badly(&mut self, partial: &PartialTransition) -> Result<(), Halt> {
        let trial = &self.memo.trials[partial.last as usize];
        let is_blocked = self.spec.has_weak_memory()
            && weak::is_blocked(&self.memo.runner, &self.origin, partial.mover, trial.demand);
        let fault = match trial.result {
            _ if is_blocked => return Ok(()),
            StepResult::Misuse(misuse) => Fault::Misuse(misuse),
            StepResult::Panic => Fault::Breach,
            // What came before the end of the loop did happen, and only a search of every read sees it.
            _ if partial.access.is_some() => return Err(Halt::NeedsEveryRead),
            _ => return Ok(()),
        };
        self.origin.begin_transition(self.size, partial.mover, partial.annotations).fault =
            Some(fault);
        Ok(())
    }

    /// Adds the transitions in which a process's oldest unfinished write goes on.
    pub(super) fn drain(&mut self, mover: usize) -> Result<(), Halt> {
        let landings = weak::landings(&mut self.memo, &self.origin, mover)?;
        for (rank, word) in landings.into_iter().enumerate() {
            let at = self.origin.transitions.len();
            let visible =
                weak::drain(&mut self.memo.runner, &mut self.origin, mover, word, rank == 0)?;
            self.judge(at, self.origin.positions[mover].local, Conduct::DRAIN, visible)?;
        }
        Ok(())
    }

    /// Writes the mover's part of the state after a transition.
    #[inline(always)]
    fn encode(
        &mut self,
        partial: &PartialTransition,
        at: usize,
        is_weak: bool,
    ) -> Result<(), Halt> {
        let mover = partial.mover;
        let local = &self.memo.met[partial.position.local.number as usize].local;
        let after = &mut self.origin.transitions[at].after;
        let dictionaries = &mut self.memo.runner.dictionaries;
        after.set_control(mover, local.control);
        after.links[mover] = local.links;
        for x in members(u32::from(partial.changed) & ((1 << self.size.m()) - 1)) {
            let cell = Cell {
                known: local.known[x],
                marks: partial.position.marks.of(x),
                ..Cell::default()
            };
            let number = if is_weak {
                let Cell { stage, held, .. } = *dictionaries.cells.value(after.cells[x][mover]);
                dictionaries.number_of_cell(Cell { stage, held, ..cell })
            } else {
                dictionaries.number_of_cell(cell)
            };
            after.cells[x][mover] = number.ok_or_else(|| self.mode.too_many_cells())?;
        }
        Ok(())
    }

    /// Sets `stalls` and `fault` of the transition `at`. `local` is its mover's state afterwards.
    #[inline(always)]
    fn judge(
        &mut self,
        at: usize,
        local: LocalId,
        conduct: Conduct,
        visible: Visible,
    ) -> Result<(), Halt> {
        let spec = self.spec;
        let next = &mut self.origin.transitions[at];
        let could_object = spec.could_object(self.memo.met(local).role.phase, visible);
        match self.origin.stalls_unless_it_ends {
            Some(stalls) if !could_object => {
                next.stalls = stalls && !visible.ended;
                Ok(())
            }
            _ => self.judge_closely(at, local, conduct, visible),
        }
    }

    /// Asks the rules, for the few transitions that could break one or be progress.
    #[inline(never)]
    fn judge_closely(
        &mut self,
        at: usize,
        local: LocalId,
        conduct: Conduct,
        visible @ Visible { wrote, ended }: Visible,
    ) -> Result<(), Halt> {
        let spec = self.spec;
        let mut roles = self.origin.roles(&self.memo);
        let next = &mut self.origin.transitions[at];
        let mover = usize::from(next.mover);
        let role = self.memo.met(local).role;
        let was = roles[mover].phase;
        roles[mover] = next.after.seen_role(mover, role);
        let access = conduct.access.and_then(|effect| self.memo.trials[effect as usize].access);
        let event = Event {
            roles: &roles[..spec.size.n()],
            mover,
            was,
            is_silent: conduct.is_silent,
            is_snapshot: access == Some(Access::Snapshot),
            wrote,
            ended,
        };
        next.stalls = self.origin.sought.is_some_and(|sought| spec.stalls(&event, sought));
        if !spec.could_object(role.phase, visible) {
            return Ok(());
        }
        let mut after = JudgedState {
            judged: &mut self.judged,
            runner: &mut self.memo.runner,
            words: &next.after.words,
            locals: Locals::In(&next.after),
            halt: None,
        };
        next.fault = spec.judge(&event, &mut after).map(|_| Fault::Breach);
        after.halt.map_or(Ok(()), Err)
    }
}
