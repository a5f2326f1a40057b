//! Which steps are faults, and which can be part of a faulty cycle.

use std::rc::Rc;

use itertools::Itertools;

use super::Spec;
use super::contract::{Entrant, Goal};
use super::observation::{Observation, ProcessState};
use super::property::{Breach, Property};
use super::role::{Phase, Role};
use crate::check::memory::Visible;
use crate::check::panics;
use crate::model::{Observed, Word};

/// The kind of fair cycle that a search looks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::check) enum CycleKind {
    /// One in which no operation ends, or in which the watched process, if any, never gets in.
    Stall { watched: Option<usize> },
    /// One in which a process that could give up never says that it waits. With nobody watched, only
    /// such processes move. Otherwise the watched one does, and its rivals do what they like.
    SilentWait { watched: Option<usize> },
}

impl CycleKind {
    pub(in crate::check) fn watched(self) -> Option<usize> {
        let (Self::Stall { watched } | Self::SilentWait { watched }) = self;
        watched
    }

    /// Whether the cycle must be fair to all. A time-out has to work whatever the others do.
    pub(in crate::check) fn needs_fairness(self) -> bool {
        matches!(self, Self::Stall { .. })
    }
}

/// A step, as the rules see it.
pub(in crate::check) struct Event<'a> {
    /// After the step. Under weak memory a role is still the one [before its ending](Role::before_ending)
    /// until its writes have landed. So a process comes to be inside only as the mover of a step that `ended`.
    pub(in crate::check) roles: &'a [Role],
    pub(in crate::check) mover: usize,
    /// The mover's phase before it.
    pub(in crate::check) was: Phase,
    /// The mover did not say that it waits.
    pub(in crate::check) is_silent: bool,
    pub(in crate::check) is_snapshot: bool,
    /// A write took effect in the shared memory.
    pub(in crate::check) wrote: bool,
    /// It [ended an operation](crate::check::memory::Demand::ends_operation), or as a drain let one end. To
    /// begin to give up ends nothing.
    pub(in crate::check) ended: bool,
}

/// The state after a step, which the rules rarely need to see.
pub(in crate::check) trait StateAfterwards {
    fn inputs(&self) -> &[u32];
    fn words(&mut self) -> Vec<Word>;
    /// Whether every write has taken effect.
    fn is_settled(&mut self) -> bool;
    /// A process's label for each register.
    fn map(&mut self, process: usize) -> Vec<Option<u32>>;
    /// What a process that has finished a task returned.
    fn output(&mut self, process: usize) -> Option<Word>;

    /// The fields that a process's listing lets invariants see.
    fn observed(&mut self, process: usize) -> Rc<[Observed]>;

    /// [`Spec::judge_words`], which a search may remember.
    fn judge_words(&mut self, spec: &Spec) -> Option<Breach> {
        spec.judge_words(&self.words())
    }

    /// Likewise [`Spec::judge_state`].
    fn judge_state(&mut self, spec: &Spec, processes: &[ProcessState]) -> Option<Breach> {
        let words = self.words();
        spec.judge_state(&words, &words, processes)
    }

    /// Likewise [`Spec::judge_entrants`].
    fn judge_entrants(&mut self, spec: &Spec, entrants: &[Entrant]) -> Option<Breach> {
        spec.judge_entrants(entrants)
    }
}

impl Spec {
    /// Whether a cycle that leaves this process where it is can still be a fault. A dead process
    /// may not rest in a fair cycle, since its rescuer is taken to keep moving.
    #[inline]
    pub(in crate::check) fn may_rest(&self, process: usize, role: Role, sought: CycleKind) -> bool {
        match role.phase {
            _ if !sought.needs_fairness() => sought.watched() != Some(process),
            _ if role.is_cut => false,
            Phase::Idle => !self.question.naming,
            phase => matches!(phase, Phase::Returned | Phase::Decided | Phase::Stopped),
        }
    }

    /// Whether the step can be part of a cycle of the kind that is sought.
    ///
    /// With a watched process there are two kinds of such step: that process is entering, or nobody
    /// is and no operation ends. No cycle mixes them, since the step that ends its entering is
    /// neither. A cycle without progress in which *another* is entering starves that one.
    #[inline]
    pub(in crate::check) fn stalls(&self, event: &Event<'_>, sought: CycleKind) -> bool {
        let count = |phase| event.roles.iter().filter(|role| role.phase == phase).count();
        if let Some(stalls) = self.stalls_unless_it_ends(sought) {
            return stalls && !event.ended;
        }
        match sought {
            CycleKind::SilentWait { watched: None } => event.enters_silently(),
            // A real snapshot does not settle if a rival has written since the last one, and that is
            // a wait. If no rival writes, the cycle is also one with nobody watched.
            CycleKind::SilentWait { watched: Some(watched) } => {
                event.roles[watched].phase == Phase::Entering
                    && (event.mover != watched || event.enters_silently() && !event.is_snapshot)
            }
            CycleKind::Stall { watched: Some(watched) } => {
                let nobody_enters = || event.was != Phase::Entering && count(Phase::Entering) == 0;
                event.roles[watched].phase == Phase::Entering
                    || !event.ended && nobody_enters() && self.asks_liveness()
            }
            // Obstruction-freedom is owed only to one that runs alone.
            CycleKind::Stall { watched: None } => !event.ended && count(Phase::Running) == 1,
        }
    }

    /// Whether a step that ends no operation [stalls](Self::stalls), if nothing else matters.
    #[inline]
    pub(in crate::check) fn stalls_unless_it_ends(&self, sought: CycleKind) -> Option<bool> {
        let is_plain =
            sought == CycleKind::Stall { watched: None } && !self.asks_obstruction_freedom();
        is_plain.then(|| self.asks_liveness())
    }

    /// The property that a fair cycle of stalling steps violates, given the roles at its start.
    pub(in crate::check) fn violated_by_cycle(
        &self,
        roles: &[Role],
        sought: CycleKind,
    ) -> Property {
        match sought {
            CycleKind::SilentWait { .. } => Property::SilentWait,
            CycleKind::Stall { watched: Some(watched) }
                if roles[watched].phase == Phase::Entering =>
            {
                Property::Starvation
            }
            CycleKind::Stall { .. } => self.liveness(),
        }
    }

    /// Whether [`judge`](Self::judge) need be asked about a step that leaves its machine in this phase.
    #[inline]
    pub(in crate::check) fn could_object(&self, phase: Phase, visible: Visible) -> bool {
        let is_idle = phase == Phase::Idle;
        let writes_matter = self.question.naming || self.has_register_invariants() || is_idle;
        visible.ended || visible.wrote && writes_matter || self.is_observed()
    }

    /// The safety property that the step violates, if any. The reductions ask three things of a rule:
    ///
    /// - It does not depend on how processes or registers are numbered.
    /// - It objects only where [`could_object`](Self::could_object) is true, and to no step that is quiet.
    /// - It may object to who is inside or idle, but not to who is still entering or leaving. A search
    ///   that postpones reads can end such an operation a little later than a real process does.
    #[inline]
    pub(in crate::check) fn judge(
        &self,
        event: &Event<'_>,
        after: &mut impl StateAfterwards,
    ) -> Option<Breach> {
        if event.wrote
            && let Some(breach) = self.judge_write(event, after)
        {
            return Some(breach);
        }
        if event.ended
            && let Some(breach) = self.judge_ending(event, after)
        {
            return Some(breach);
        }
        self.judge_processes(event.roles, after)
    }

    /// The first invariant that sees the processes, and does not hold.
    pub(in crate::check) fn judge_processes(
        &self,
        roles: &[Role],
        after: &mut impl StateAfterwards,
    ) -> Option<Breach> {
        // A process that has left its listing has no fields to show. Nothing is lost by that: one
        // that has stopped is like one that does not move, and a cut makes the verdict incomplete.
        let has_left = |role: &Role| {
            role.is_cut || matches!(role.phase, Phase::Stopped | Phase::Naming | Phase::Returned)
        };
        if !self.is_observed() || roles.iter().any(has_left) {
            return None;
        }
        let state = |(process, &role)| ProcessState::new(process, role, after.observed(process));
        let processes = roles.iter().enumerate().map(state).collect_vec();
        after.judge_state(self, &processes)
    }

    /// `contents` are the same as `words`, in any order.
    pub(in crate::check) fn judge_state(
        &self,
        words: &[Word],
        contents: &[Word],
        processes: &[ProcessState],
    ) -> Option<Breach> {
        let state =
            Observation { size: self.size, declared: &self.declared, words, contents, processes };
        let mut invariants = self.contract.state_invariants.iter();
        invariants.find_map(|(name, holds)| consult(Property::Invariant, name, || holds(&state)))
    }

    #[inline]
    fn judge_write(&self, event: &Event<'_>, after: &mut impl StateAfterwards) -> Option<Breach> {
        if self.forbids_late_writes()
            && event.others().any(|(_, role)| role.phase == Phase::Returned)
        {
            return Some(Property::LateWrite.into());
        }
        if self.has_register_invariants()
            && let Some(breach) = after.judge_words(self)
        {
            return Some(breach);
        }
        // Where memory is not atomic, the last write of an unlock can land after the unlock.
        if event.was == Phase::Idle { self.judge_cleanup(event, after) } else { None }
    }

    fn judge_cleanup(&self, event: &Event<'_>, after: &mut impl StateAfterwards) -> Option<Breach> {
        let is_owned = |word: &Word| word.is_lock_word() && !word.is_empty();
        let violated = event.roles.iter().all(|role| role.phase == Phase::Idle && !role.is_cut)
            && self.contract.is_promised(Property::Cleanup)
            && after.is_settled()
            && after.words().iter().any(is_owned);
        violated.then(|| Property::Cleanup.into())
    }

    fn judge_ending(&self, event: &Event<'_>, after: &mut impl StateAfterwards) -> Option<Breach> {
        let mover = event.roles[event.mover];
        let has_company = || event.others().any(|(_, role)| role.phase == Phase::Inside);
        let property = match mover.phase {
            Phase::Idle => return self.judge_cleanup(event, after),
            Phase::Decided => return self.judge_decision(event, after),
            Phase::Inside if has_company() && self.contract.is_promised(Property::Exclusion) => {
                Property::Exclusion
            }
            Phase::Inside | Phase::Returned if self.has_bad_rank(event) => Property::Ranks,
            Phase::Returned if has_bad_names(event, after) => Property::Names,
            _ => return None,
        };
        Some(property.into())
    }

    /// For the last step of a task or an agreement.
    fn judge_decision(
        &self,
        event: &Event<'_>,
        after: &mut impl StateAfterwards,
    ) -> Option<Breach> {
        if matches!(self.contract.goal, Goal::Task { .. }) {
            if self.contract.predicates.is_empty() {
                return None;
            }
            let mut sights = Self::sights(event.roles, event.mover, after);
            return sights.find_map(|sight| after.judge_entrants(self, &sight));
        }
        if !event.is_proposed(event.roles[event.mover].decision, after.inputs()) {
            return Some(Property::Validity.into());
        }
        let decided = event.roles.iter().filter_map(|role| role.decision).unique().count();
        if decided > self.at_most() { Some(Property::Agreement.into()) } else { None }
    }

    fn has_bad_rank(&self, event: &Event<'_>) -> bool {
        event.roles[event.mover].rank.is_some_and(|rank| {
            !(1..=self.size.n()).contains(&rank.into())
                || event.others().any(|(_, role)| role.rank == Some(rank))
        })
    }

    /// The first invariant that does not hold.
    pub(in crate::check) fn judge_words(&self, words: &[Word]) -> Option<Breach> {
        // They are about the algorithm's own words, which de-anonymization replaces.
        if !words.iter().all(|word| word.is_lock_word()) {
            return None;
        }
        let mut invariants = self.contract.invariants.iter();
        invariants.find_map(|(name, holds)| {
            consult(Property::Invariant, name, || holds(self.size, words))
        })
    }

    /// The first predicate that does not hold.
    pub(in crate::check) fn judge_entrants(&self, entrants: &[Entrant]) -> Option<Breach> {
        let mut predicates = self.contract.predicates.iter();
        predicates.find_map(|(name, holds)| {
            consult(Property::Predicate, name, || holds(self.size, entrants))
        })
    }
}

/// Whether a process that has just returned lacks a name from 1 to m, or differs from one that returned before.
fn has_bad_names(event: &Event<'_>, after: &mut impl StateAfterwards) -> bool {
    let map = after.map(event.mover);
    let is_complete = (1..=map.len() as u32).all(|name| map.contains(&Some(name)));
    let mut returned = event.others().filter(|(_, role)| role.phase == Phase::Returned);
    !is_complete || returned.any(|(other, _)| after.map(other) != map)
}

/// Runs the user's own test. If that panics, the algorithm is not to blame.
fn consult(property: Property, name: &str, holds: impl FnOnce() -> bool) -> Option<Breach> {
    match panics::catch(holds) {
        Ok(true) => None,
        Ok(false) => Some(Breach::Of(property, name.into())),
        Err(message) => Some(Breach::Misuse(format!("its {property} {name:?} panics: {message}"))),
    }
}

impl Event<'_> {
    fn enters_silently(&self) -> bool {
        self.is_silent && self.was == Phase::Entering && !self.ended
    }

    /// Whether some process that has begun has this input.
    fn is_proposed(&self, value: Option<u32>, inputs: &[u32]) -> bool {
        let proposers = inputs.iter().filter(|&&input| Some(input) == value);
        let absent = self.roles.iter().filter(|role| role.is_unstarted && role.input == value);
        proposers.count() > absent.count()
    }

    fn others(&self) -> impl Iterator<Item = (usize, &Role)> {
        self.roles.iter().enumerate().filter(|&(process, _)| process != self.mover)
    }
}
