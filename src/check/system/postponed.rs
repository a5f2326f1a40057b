//! Postponed reads. Most states differ only in which harmless reads have been made so far, and two
//! rules leave those differences out. Both need the order to be open, and assume nothing of a listing.
//!
//! **Loops.** A visit is *idle* if it writes nothing, and changes nothing in its process but the
//! loop's hidden set: a read that lets `any` go on, or a swap that fails. Each member of that set is
//! marked *must* or *may*. After every step, *must* turns to *may* wherever a visit would be idle
//! now. An idle visit is never made. Any other visit can be, under either mark; and once no *must* is
//! left, the loop may end with no access. A real run has each idle read where its mark turned.
//!
//! **Passes.** Only the final view of `p.pass()` matters, so one last step reads all that is unread.
//! When a write changes a register that a process in a pass has not read, the search branches: it
//! has read the old word, or it has not. When a write restores the word that it read there, the
//! register is unread again.
//!
//! Fairness carries over, since a process at a loop's head always has a step, and at most m reads lie
//! between two others.

use super::dictionaries::Cell;
use super::local::{Spot, Way};
use super::state::MAX_M;
use super::walk::Walk;
use super::{Halt, System};
use crate::check::members;
use crate::check::simulation::{Head, MAX_LOOPS, Source, Visit};
use crate::check::spec::role::Move;
use crate::model::Word;

/// A part of a transition, from which a real run can be made.
#[derive(Clone, Debug)]
pub(in crate::check) enum Cue {
    /// A step of the mover.
    Step {
        way: Way,
        takes: Vec<usize>,
        answer: Option<Word>,
        has_access: bool,
        ended: bool,
        sources: [Source; MAX_LOOPS],
    },
    /// The mover's loop ends, and these postponed visits of it were made.
    Postponed { slot: u8, registers: u16 },
    /// A process's loop no longer counts a register, since to visit it is [futile](super::futile).
    Dropped { process: usize, slot: u8, x: usize },
    /// The process visits it now, if it has been dropped and is still to be visited.
    Futile { process: usize, slot: u8, x: usize, has_access: bool },
    /// A process could visit a register without a trace: just before the transition, or else just
    /// after it.
    Chance { process: usize, slot: u8, x: usize, has_access: bool, is_before: bool },
}

impl System<'_> {
    /// The steps from the head of a loop.
    #[inline]
    pub(super) fn go_round(&mut self, walk: &Walk, head: Head) -> Result<(), Halt> {
        if head.is_pass {
            return self.complete_pass(*walk, head);
        }
        let (must, may) = (walk.walker.marks.must(head), walk.walker.marks.may(head));
        for x in members(((must | may) & !walk.repeats).into()) {
            self.go(walk, Way::Visit(Visit::Register(x)))?;
        }
        if must == 0 { self.go(walk, Way::Visit(Visit::End)) } else { Ok(()) }
    }

    fn complete_pass(&mut self, mut walk: Walk, head: Head) -> Result<(), Halt> {
        let (m, unread) = (self.size.m(), walk.walker.marks.must(head));
        let (mut view, mut read) = (self.origin.state.words, 0u16);
        for x in (0..m).filter(|x| unread >> x & 1 == 0) {
            // A machine that was wrapped by hand has made its first read already, and kept it.
            let held = self.dictionaries.cells.value(self.origin.state.cells[x][walk.mover]).held;
            if let Some(word) = held[0].checked_sub(1) {
                (view[x], read) = (word, read | 1 << x);
            }
        }
        let repeats = walk.repeats;
        for x in members((unread | read).into()) {
            let effect =
                self.only_effect(walk.walker.local, x, &view)?.ok_or(Halt::NeedsEveryRead)?;
            let (visited, cues) = (self.memo.effects[effect as usize], walk.cues);
            let stays = visited.local.head == Some(head);
            if visited.is_dead_end || visited.write.is_some() || !stays {
                return Err(Halt::NeedsEveryRead);
            }
            self.count_lines(effect);
            self.add(&mut walk, Way::Visit(Visit::Register(x)), effect, None);
            walk.cues = if unread >> x & 1 == 0 { cues } else { walk.cues };
            walk.access = Some(effect);
        }
        self.cue(&mut walk, Cue::Postponed { slot: head.slot, registers: read });
        // Equal columns have had equal answers.
        self.go(&Walk { repeats, ..walk }, Way::Visit(Visit::End))
    }

    /// The effect of a visit, if it has just one and consults no other register.
    #[inline(always)]
    pub(super) fn only_effect(
        &mut self,
        local: Spot,
        x: usize,
        view: &[u16; MAX_M],
    ) -> Result<Option<u32>, Halt> {
        let way = Way::Visit(Visit::Register(x));
        let (index, asks) = self.asks(local, way, view)?;
        let effects = match asks.consults {
            _ if asks.snapshots => return Ok(None),
            0 => asks.blind,
            only if only == 1 << x && asks.blind.is_empty() => {
                self.effects((local, way, index), Some(x), view)?
            }
            _ => return Ok(None),
        };
        Ok((effects.len() == 1).then_some(effects.start))
    }

    /// If a visit would be idle, whether it has an access.
    #[inline(always)]
    pub(super) fn idle_visit(
        &mut self,
        local: Spot,
        x: usize,
        words: &[u16; MAX_M],
    ) -> Result<Option<bool>, Halt> {
        let effect = self.only_effect(local, x, words)?;
        let Some(effect) = effect.filter(|&effect| self.memo.effects[effect as usize].is_idle)
        else {
            return Ok(None);
        };
        self.count_lines(effect);
        Ok(Some(self.memo.effects[effect as usize].has_access))
    }

    /// Whether a walk has come to a place from which it could make reads at once, and postpone
    /// them. That is a state of its own, since others may write before it goes on.
    #[inline]
    pub(super) fn can_postpone(&mut self, walk: &Walk) -> Result<bool, Halt> {
        let Some(head) = walk.walker.local.head else { return Ok(false) };
        let words = self.origin.state.words;
        for x in members(walk.walker.marks.must(head).into()) {
            if head.is_pass || self.idle_visit(walk.walker.local, x, &words)?.is_some() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    #[inline]
    pub(super) fn turn_own_marks(
        &mut self,
        walk: &mut Walk,
        head: Head,
        words: &[u16; MAX_M],
    ) -> Result<(), Halt> {
        for x in members(walk.walker.marks.must(head).into()) {
            if let Some(has_access) = self.idle_visit(walk.walker.local, x, words)? {
                walk.walker.marks.turn(head, x);
                walk.changed |= 1 << x;
                self.cue(
                    walk,
                    Cue::Chance {
                        process: walk.mover,
                        slot: head.slot,
                        x,
                        has_access,
                        is_before: false,
                    },
                );
            }
        }
        Ok(())
    }

    /// The newest transition, which is at `first`, wrote register `x`. Brings the other processes'
    /// marks up to date, and adds a copy of it for each choice that this gives them.
    pub(super) fn tell_others(&mut self, first: usize, x: usize) -> Result<(), Halt> {
        let (words, mover) = (self.origin.found[first].after.words, self.origin.found[first].mover);
        let (old, new) = (self.origin.state.words[x], words[x]);
        for process in members(self.origin.at_heads & !(1 << mover)).filter(|_| old != new) {
            let mut walker = self.origin.walkers[process];
            let Some(head) = walker.local.head else { continue };
            let is_due = walker.marks.is_due(head, x);
            if !head.is_pass && (!is_due || self.mode.drops_marks) {
                continue;
            }
            let mut cell: Cell =
                *self.dictionaries.cells.value(self.origin.state.cells[x][process]);
            let (mut changed, mut cue) = (first..self.origin.found.len(), None);
            let chance = |has_access, is_before| Cue::Chance {
                process,
                slot: head.slot,
                x,
                has_access,
                is_before,
            };
            if !head.is_pass {
                let Some(has_access) = self.idle_visit(walker.local, x, &words)? else { continue };
                walker.marks.turn(head, x);
                cue = Some(chance(has_access, false));
            } else if is_due {
                self.origin.found.repeat_from(first);
                changed = changed.end..self.origin.found.len();
                (cell.held[0], cue) = (old + 1, Some(chance(true, true)));
                walker.marks.clear(head, x);
            } else if cell.held[0] == new + 1 {
                cell.held[0] = 0;
                walker.marks.make_due(head, x);
            } else {
                continue;
            }
            cell.marks = walker.marks.of(x);
            let number =
                self.dictionaries.number_of_cell(cell).ok_or_else(|| self.mode.too_many_cells())?;
            for next in &mut self.origin.found[changed] {
                next.after.cells[x][process] = number;
                if self.origin.cues.is_some() {
                    next.cues.extend(cue.clone());
                }
            }
        }
        Ok(())
    }

    #[inline(always)]
    pub(super) fn cue(&mut self, walk: &mut Walk, cue: Cue) {
        if let Some(cues) = &mut self.origin.cues {
            cues.truncate(walk.cues);
            cues.push(cue);
            walk.cues += 1;
        }
    }

    /// Before the step is added to the walk.
    #[cold]
    pub(super) fn cue_step(&mut self, walk: &mut Walk, way: Way, effect: u32, answer: Option<u16>) {
        let head = walk.walker.local.head;
        if let Some(head) = head.filter(|head| !head.is_pass && way == Way::Visit(Visit::End)) {
            self.cue(
                walk,
                Cue::Postponed { slot: head.slot, registers: walk.walker.marks.may(head) },
            );
        }
        let trial = &self.memo.trials[effect as usize];
        let (takes, sources) = (trial.takes.clone(), trial.sources);
        let (has_access, ended) = (trial.access.is_some(), trial.demand.ends_operation);
        let answer = answer.map(|word| self.dictionaries.word(word));
        self.cue(walk, Cue::Step { way, takes, answer, has_access, ended, sources });
    }
}

impl Cue {
    pub(super) fn drain(answer: Option<Word>) -> Self {
        let (way, sources) = (Way::Move(Move::Drain), Default::default());
        Self::Step { way, takes: Vec::new(), answer, has_access: false, ended: false, sources }
    }
}
