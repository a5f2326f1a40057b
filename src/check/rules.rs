//! What processes may do, and what counts as a fault.

use std::sync::Arc;

use itertools::Itertools;

use super::property::{Breach, Property};
use super::role::{Move, Phase, Role};
use crate::Error;
use crate::model::{Facts, Layout, Machine, Model, Size, Status, Termination, Word};

/// For each process: its input if it has taken part, and its output if it has finished.
pub(crate) type Outcomes<'a> = &'a [(Option<u32>, Option<Word>)];
pub(crate) type Predicate = (&'static str, Arc<dyn Fn(Size, Outcomes<'_>) -> bool + Send + Sync>);
pub(crate) type Invariant = (&'static str, Arc<dyn Fn(Size, &[Word]) -> bool + Send + Sync>);
pub(crate) type Starting = Arc<dyn Fn(Size) -> Vec<Word> + Send + Sync>;

#[derive(Clone, Copy)]
pub(crate) enum Goal {
    Lock,
    Agreement { termination: Termination, at_most: usize },
    Task { termination: Termination, takes_input: bool, output: Layout },
}

#[derive(Clone)]
pub(crate) struct Rules {
    pub(crate) goal: Goal,
    pub(crate) facts: Facts,
    pub(crate) has_identities: bool,
    pub(crate) is_indexed: bool,
    pub(crate) has_snapshots: bool,
    /// For a lock that promises less than all.
    pub(crate) promises: Option<Vec<Property>>,
    pub(crate) predicates: Vec<Predicate>,
    pub(crate) invariants: Vec<Invariant>,
    /// What the first registers hold at first, if not ⊥.
    pub(crate) starting: Option<Starting>,
    pub(crate) common_names: bool,
    pub(crate) giving_up: bool,
    pub(crate) crashing: bool,
    pub(crate) starvation: bool,
    /// Everyone must check in, sooner or later.
    pub(crate) naming: bool,
    /// The cycles to look for are those of [`Property::SilentWait`].
    pub(crate) seeks_silent_waits: bool,
}

/// A step, as the rules see it.
pub(super) struct Event<'a> {
    pub(super) roles: &'a [Role],
    pub(super) mover: usize,
    pub(super) watched: Option<usize>,
    pub(super) status: Option<Status>,
    pub(super) wrote: bool,
    /// It ended an operation.
    pub(super) ended: bool,
}

/// The state after a step, which the rules rarely need to see.
pub(super) trait Scene {
    fn words(&mut self) -> Vec<Word>;
    /// A process's label for each register.
    fn map(&mut self, process: usize) -> Vec<Option<u32>>;
}

impl Rules {
    pub(crate) fn new<A: Machine>(machine: &A, goal: Goal) -> Self {
        Self {
            goal,
            facts: machine.facts(),
            has_identities: A::Model::IDENTITIES,
            is_indexed: A::Model::INDEXED,
            has_snapshots: A::Model::SNAPSHOTS,
            promises: machine.facts().shared.map(|_| vec![Property::Exclusion, Property::Progress]),
            predicates: Vec::new(),
            invariants: Vec::new(),
            starting: None,
            common_names: machine.facts().shared.is_some(),
            giving_up: false,
            crashing: false,
            starvation: false,
            naming: false,
            seeks_silent_waits: false,
        }
    }

    pub(crate) fn termination(&self) -> Option<Termination> {
        match self.goal {
            Goal::Lock => None,
            Goal::Agreement { termination, .. } | Goal::Task { termination, .. } => {
                Some(termination)
            }
        }
    }

    /// Whether a process may stay out for ever.
    pub(super) fn lets_idle(&self) -> bool {
        matches!(self.goal, Goal::Lock) && !self.naming
    }

    pub(crate) fn takes_input(&self) -> bool {
        !matches!(self.goal, Goal::Lock | Goal::Task { takes_input: false, .. })
    }

    pub(crate) fn is_promised(&self, property: Property) -> bool {
        self.promises.as_ref().is_none_or(|promises| promises.contains(&property))
    }

    /// Each invariant's name, and whether it holds of these words.
    pub(crate) fn invariants_of(&self, size: Size, words: &[Word]) -> Vec<(&'static str, bool)> {
        self.invariants.iter().map(|(name, holds)| (*name, holds(size, words))).collect()
    }

    /// The printed de-anonymization makes no promise about late writes.
    pub(crate) fn forbids_late_writes(&self) -> bool {
        self.naming && !self.facts.as_printed
    }

    /// A listing only tries again, so it has nothing to explore there.
    pub(super) fn explores_unsettled(&self) -> bool {
        self.has_snapshots && !self.facts.is_listing
    }

    pub(super) fn validate(&self) -> Result<(), Error> {
        let refusal = match self.goal {
            Goal::Agreement { at_most: 0, .. } => {
                "at most 0 decided values makes no sense; allow 1 or more"
            }
            Goal::Lock if self.naming && (self.crashing || self.starvation) => {
                "de-anonymization cannot be checked with crashes or for starvation; ask separately"
            }
            Goal::Lock if self.giving_up && !self.facts.gives_up => {
                "this lock has no `give_up`, so it cannot be checked with giving up"
            }
            Goal::Lock => return Ok(()),
            _ if self.giving_up || self.crashing || self.starvation => {
                "giving up, rescue and starvation are questions about locks, not about agreement or tasks"
            }
            _ => return Ok(()),
        };
        Err(Error::Invalid(refusal.into()))
    }

    /// `disturbed` says that another has written since this process's last snapshot.
    #[inline]
    pub(super) fn moves(&self, role: Role, disturbed: bool) -> impl Iterator<Item = Move> + use<> {
        use Move::*;
        use Phase::*;
        let steps = !matches!(role.phase, Returned | Decided | Stopped);
        let allowed = [
            steps,
            steps && disturbed,
            self.naming && role.phase == Idle,
            self.giving_up && role.phase == Entering && !role.checking_in,
            self.crashing && matches!(role.phase, Entering | Inside | Leaving | Rescue),
            role.phase == Running && self.termination() != Some(Termination::AllTakePart),
        ];
        let mask = allowed.iter().rev().fold(0, |mask, &allowed| mask << 1 | u32::from(allowed));
        super::search::state::members(mask)
            .map(|index| [Step, Unsettled, CheckIn, GiveUp, Crash, Stop][index])
    }

    /// Whether a cycle that leaves this process where it is can still be a fault.
    #[inline]
    pub(super) fn may_rest(&self, role: Role) -> bool {
        match role.phase {
            _ if self.seeks_silent_waits => true,
            Phase::Idle => !self.naming,
            phase => matches!(phase, Phase::Returned | Phase::Decided | Phase::Stopped),
        }
    }

    /// The property that a fair cycle of [stalling](Self::stalls) steps violates.
    #[inline]
    pub(crate) fn liveness(&self) -> Property {
        match self.termination() {
            Some(Termination::WaitFree) => Property::WaitFreedom,
            Some(Termination::ObstructionFree) => Property::ObstructionFreedom,
            Some(Termination::AllTakePart) => Property::Termination,
            None if self.seeks_silent_waits => Property::SilentWait,
            None if self.starvation => Property::Starvation,
            None => Property::Progress,
        }
    }

    /// Whether the step can be part of a faulty cycle.
    #[inline]
    pub(super) fn stalls(&self, event: &Event<'_>) -> bool {
        let is_entering = |process: usize| event.roles[process].phase == Phase::Entering;
        match self.liveness() {
            Property::Starvation => event.watched.is_some_and(is_entering),
            Property::SilentWait => {
                event.status == Some(Status::Working) && is_entering(event.mover)
            }
            Property::ObstructionFreedom => {
                !event.ended
                    && event.roles.iter().filter(|role| role.phase == Phase::Running).count() == 1
            }
            Property::Progress => {
                !event.ended && (self.naming || self.is_promised(Property::Progress))
            }
            _ => !event.ended,
        }
    }

    /// Whether [`judge`](Self::judge) could object to the step.
    #[inline]
    pub(super) fn must_judge(&self, event: &Event<'_>) -> bool {
        event.ended || event.wrote && (self.naming || !self.invariants.is_empty())
    }

    /// The safety property that the step violates, if any.
    pub(super) fn judge(
        &self,
        event: &Event<'_>,
        size: Size,
        scene: &mut dyn Scene,
    ) -> Option<Breach> {
        let has_returned = |(process, role): (usize, &Role)| {
            process != event.mover && role.phase == Phase::Returned
        };
        if self.forbids_late_writes()
            && event.wrote
            && event.roles.iter().enumerate().any(has_returned)
        {
            return Some(Breach::Of(Property::LateWrite, ""));
        }
        let mut invariants = self.invariants.iter().filter(|_| event.wrote && !self.naming);
        if let Some((name, _)) = invariants.find(|(_, holds)| !holds(size, &scene.words())) {
            return Some(Breach::Of(Property::Invariant, name));
        }
        if !event.ended {
            return None;
        }
        if let Goal::Task { .. } = self.goal {
            let outcomes = event.roles.iter().map(|role| (role.input, role.output)).collect_vec();
            let (name, _) = self.predicates.iter().find(|(_, holds)| !holds(size, &outcomes))?;
            return Some(Breach::Of(Property::Predicate, name));
        }
        self.judge_ending(event, size, scene).map(|property| Breach::Of(property, ""))
    }

    fn judge_ending(
        &self,
        event: &Event<'_>,
        size: Size,
        scene: &mut dyn Scene,
    ) -> Option<Property> {
        let (roles, mover) = (event.roles, event.roles[event.mover]);
        let others = || roles.iter().enumerate().filter(|&(process, _)| process != event.mover);
        let (violated, property) = match mover.phase {
            Phase::Inside if others().any(|(_, role)| role.phase == Phase::Inside) => {
                (self.is_promised(Property::Exclusion), Property::Exclusion)
            }
            Phase::Inside => {
                let taken = |rank| others().any(|(_, role)| role.rank == Some(rank));
                (
                    mover.rank.is_some_and(|rank| usize::from(rank) > size.n() || taken(rank)),
                    Property::Ranks,
                )
            }
            Phase::Idle => {
                let all_idle = roles.iter().all(|role| role.phase == Phase::Idle);
                let is_owned = |word: &Word| word.is_lock_word() && !word.is_empty();
                let violated = all_idle
                    && self.is_promised(Property::Cleanup)
                    && scene.words().iter().any(is_owned);
                (violated, Property::Cleanup)
            }
            Phase::Returned => {
                let map = scene.map(event.mover);
                let complete = (1..=size.m() as u32).all(|name| map.contains(&Some(name)));
                let mut returned = others().filter(|(_, role)| role.phase == Phase::Returned);
                (!complete || returned.any(|(other, _)| scene.map(other) != map), Property::Names)
            }
            Phase::Decided if !mover.decided_validly => (true, Property::Validity),
            Phase::Decided => {
                let decided =
                    roles.iter().filter_map(|role| role.output?.number()).unique().count();
                (
                    matches!(self.goal, Goal::Agreement { at_most, .. } if decided > at_most),
                    Property::Agreement,
                )
            }
            _ => return None,
        };
        violated.then_some(property)
    }
}
