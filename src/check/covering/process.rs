//! The steps of one process.
//!
//! A [`SetMember`] is a local state with the *must* and *may* marks of postponed reads. It stands for
//! each real local state whose loops have yet to visit all that is marked *must*, and any part of
//! what is marked *may*. So one member includes another if its marks do, and a step of a member is
//! the same step of all the local states in it that can make it.

use super::Doubt;
use super::evidence::Evidence;
use crate::check::members;
use crate::check::simulation::{Head, Visit};
use crate::check::spec::role::{Move, Phase, Role};
use crate::check::system::steps::{LocalStep, Renaming, Words};
use crate::check::system::{Marks, System, Way};

/// To run the listing's code once costs as much as so many remembered steps.
const WORK_OF_A_NEW_STEP: u64 = 150;

/// In a sorted list, those with the same local state stand together.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct SetMember {
    pub(super) local: u32,
    pub(super) marks: Marks,
}

impl SetMember {
    pub(super) fn outside_loops(local: u32) -> Self {
        Self { local, marks: Marks::default() }
    }

    pub(super) fn after(step: &LocalStep) -> Self {
        Self { local: step.local, marks: step.marks }
    }

    pub(super) fn includes(self, other: Self) -> bool {
        self.local == other.local && self.marks.include(other.marks)
    }

    /// Whether one of these sorted members includes it.
    pub(super) fn is_in(self, members: &[Self]) -> bool {
        let first = members.partition_point(|other| other.local < self.local);
        let mut alike = members[first..].iter().take_while(|other| other.local == self.local);
        alike.any(|other| other.includes(self))
    }

    /// A bit for each register that the loop at this head can still visit.
    pub(super) fn unvisited(self, head: Head) -> u16 {
        self.marks.must(head) | self.marks.may(head)
    }
}

/// Whether no other process can tell that the step was made, and it needs no judgement of its own. It
/// may still change the phase, so an action is judged with the others in every role of their sets.
pub(super) fn is_quiet(step: &LocalStep) -> bool {
    step.write.is_none() && !step.ends_operation && !step.fails
}

pub(super) struct LocalSteps<'s> {
    pub(super) system: System<'s>,
    pub(super) evidence: Evidence,
    /// A measure of time that is the same in every run. A remembered step counts 1.
    work: u64,
    visits: Vec<LocalStep>,
}

impl<'s> LocalSteps<'s> {
    pub(super) fn new(system: System<'s>) -> Self {
        Self { system, evidence: Evidence::default(), work: 0, visits: Vec::new() }
    }

    pub(super) fn work(&self) -> u64 {
        self.work + WORK_OF_A_NEW_STEP * self.system.steps_made() as u64
    }

    pub(super) fn add_work(&mut self, work: usize) {
        self.work += work as u64;
    }

    pub(super) fn role(&self, local: u32) -> Role {
        *self.system.describe(local).role
    }

    /// All that a property sees of a local state: its role, and once it has finished, its output and
    /// its names for the registers too.
    pub(super) fn appearance(&self, local: u32) -> (Role, Option<u32>) {
        let role = self.role(local);
        let has_finished = matches!(role.phase, Phase::Decided | Phase::Returned);
        (role, has_finished.then_some(local))
    }

    pub(super) fn head(&self, member: SetMember) -> Option<Head> {
        self.system.describe(member.local).head
    }

    pub(super) fn renamed(
        &mut self,
        member: SetMember,
        renaming: &Renaming,
    ) -> Result<SetMember, Doubt> {
        self.work += 2;
        Ok(SetMember {
            local: self.system.renamed_local(member.local, renaming)?,
            marks: member.marks.renumbered(&renaming.registers[..self.system.size.m()]),
        })
    }

    /// Appends every step that a member can make in this memory. The steps run the listing's code, so
    /// some real run must bring that member and that memory together.
    pub(super) fn steps(
        &mut self,
        member: SetMember,
        words: &Words,
        steps: &mut Vec<LocalStep>,
    ) -> Result<(), Doubt> {
        for choice in self.system.describe(member.local).moves.iter() {
            self.make_move(member, choice, words, steps)?;
        }
        Ok(())
    }

    pub(super) fn make_move(
        &mut self,
        member: SetMember,
        choice: Move,
        words: &Words,
        steps: &mut Vec<LocalStep>,
    ) -> Result<(), Doubt> {
        match self.head(member) {
            Some(head) if choice == Move::Step => self.go_round(member, head, words, steps),
            // A real process leaves its loop with the last visit, so it cannot give up in between.
            Some(head) if member.marks.is_over(head) => Ok(()),
            _ => {
                let first = steps.len();
                self.go(member, Way::Move(choice), words, steps)?;
                if choice.steps() && steps[first..].iter().any(|step| step.took_no_step) {
                    for step in steps.split_off(first) {
                        self.begin_operation(step, words, steps)?;
                    }
                }
                Ok(())
            }
        }
    }

    /// An operation that opens with a loop comes to its head in a step of its own, before any visit. No
    /// real process is ever there, unless it has made an idle visit and is still in the loop. So if no visit
    /// is idle, or only one is left, this goes straight on to the visits. Otherwise a set would hold a
    /// process that has begun, and could stop or give up, where none can.
    fn begin_operation(
        &mut self,
        step: LocalStep,
        words: &Words,
        steps: &mut Vec<LocalStep>,
    ) -> Result<(), Doubt> {
        let member = SetMember::after(&step);
        if step.took_no_step
            && is_quiet(&step)
            && let Some(head) = self.head(member)
        {
            let wider = self.widened(member, words)?;
            if wider == member || member.unvisited(head).count_ones() == 1 {
                return self.go_round(wider, head, words, steps);
            }
        }
        steps.push(step);
        Ok(())
    }

    fn go_round(
        &mut self,
        member: SetMember,
        head: Head,
        words: &Words,
        steps: &mut Vec<LocalStep>,
    ) -> Result<(), Doubt> {
        for x in members(member.unvisited(head).into()) {
            self.go(member, Way::Visit(Visit::Register(x)), words, steps)?;
        }
        if member.marks.must(head) == 0 {
            let first = steps.len();
            self.go(member, Way::Visit(Visit::End), words, steps)?;
            // That would be a second access in the real step that made the last visit.
            if steps[first..].iter().any(|step| step.has_access) {
                return Err(Doubt::Unfit);
            }
        }
        Ok(())
    }

    /// Appends the outcomes of one way of going on, and keeps the evidence that it gives.
    fn go(
        &mut self,
        member: SetMember,
        way: Way,
        words: &Words,
        steps: &mut Vec<LocalStep>,
    ) -> Result<(), Doubt> {
        self.work += 1;
        let first = steps.len();
        let outcomes = self.system.local_steps(member.local, member.marks, way, words, steps)?;
        if outcomes.is_new {
            let made = &steps[first..];
            self.evidence.note(&mut self.system, member.local, way, words, &outcomes, made)?;
        }
        Ok(())
    }

    /// The member, and all that it can come to by idle visits to this memory.
    pub(super) fn widened(&mut self, member: SetMember, words: &Words) -> Result<SetMember, Doubt> {
        let Some(head) = self.head(member) else { return Ok(member) };
        let mut wider = member;
        let mut visits = std::mem::take(&mut self.visits);
        for x in members(member.marks.must(head).into()) {
            visits.clear();
            self.go(member, Way::Visit(Visit::Register(x)), words, &mut visits)?;
            if visits.iter().any(|visit| visit.is_idle) {
                wider.marks.turn(head, x);
            }
        }
        self.visits = visits;
        Ok(wider)
    }
}
