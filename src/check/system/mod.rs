//! The transition system of the exhaustive search: its first states, and the steps from each.
//!
//! A [`GlobalState`] is a table of small numbers, which the [`dictionaries`] explain. The modules are in
//! three layers, and each uses only those before it.
//!
//! 1. **Local steps.** A [`trial`] runs one machine for one step, [`reruns`] make sure that it would
//!    go the same way again, and the [`memo`] remembers it. [`snapshots`], [`silence`] and
//!    [`rehearsal`] each keep one more fact about such steps.
//! 2. **Parts of a transition.** The [`origin`] is the state that is being expanded. [`postponed`] and
//!    [`futile`] leave out reads that need not be made, [`check_in`] shortens de-anonymization,
//!    [`weak`] applies a memory model, and
//!    [`invariants`] asks a user's invariants.
//! 3. **[`System`]** puts them together: [`successors`] chains one process's local steps, and
//!    [`arrival`] makes a transition of them. [`steps`] hands out the local steps alone, for the covering search.

mod arrival;
pub(super) mod check_in;
pub(super) mod dictionaries;
mod findings;
mod futile;
mod halt;
mod invariants;
pub(super) mod lanes;
mod local;
mod marks;
mod memo;
mod mode;
pub(super) mod numbering;
mod origin;
mod postponed;
mod rehearsal;
mod reruns;
mod silence;
mod snapshots;
pub(super) mod state;
pub(super) mod steps;
mod successors;
mod transitions;
mod trial;
mod weak;

use std::sync::{Mutex, MutexGuard, PoisonError};

use self::dictionaries::Dictionaries;
pub(super) use self::findings::Findings;
use self::futile::Futility;
pub(crate) use self::halt::Halt;
pub(super) use self::halt::UNREPEATABLE;
use self::invariants::Judged;
pub(super) use self::local::{Local, Way};
pub(super) use self::marks::Marks;
use self::memo::Memo;
pub(crate) use self::mode::Orders;
pub(super) use self::mode::{IdleVisits, Mode, Reductions, Symmetry};
use self::origin::Origin;
use self::state::{Flag, GlobalState};
pub(super) use self::transitions::{Annotation, Fault, Movers, Transition, Transitions, mover_bit};
use self::trial::StepRunner;
use super::machines::Machines;
use super::spec::role::Role;
use super::spec::{CycleKind, Spec};
use super::{MAX_M, members};
use crate::model::{Size, Word};

/// The memo begins again at this many effects, which take about 100 MB.
const MAX_EFFECTS: usize = 1 << 19;

/// All of a system that threads share.
#[derive(Clone, Copy)]
pub(super) struct Setting<'s> {
    pub(super) spec: &'s Spec,
    pub(super) mode: &'s Mode,
    pub(super) inputs: &'s [u32],
    /// A system adds its own when it is dropped.
    pub(super) all_findings: &'s Mutex<Findings>,
}

/// One thread's view of the transition system. Threads agree on all numbers in a [`GlobalState`], and
/// each has a memo of its own.
pub(super) struct System<'s> {
    pub(super) spec: &'s Spec,
    pub(super) mode: &'s Mode,
    pub(super) inputs: &'s [u32],
    pub(super) size: Size,
    /// Whether what a process may do depends on its control state alone.
    has_plain_moves: bool,
    all_findings: &'s Mutex<Findings>,
    memo: Memo<'s>,
    origin: Origin,
    futility: Futility,
    judged: Judged,
}

impl<'s> System<'s> {
    pub(super) fn new(setting: Setting<'s>, machines: &Machines) -> Self {
        let Spec { size, contract, .. } = setting.spec;
        Self::of(setting, machines.afresh(), Dictionaries::new(*size, contract.facts.layout))
    }

    fn of(setting: Setting<'s>, machines: Machines, dictionaries: Dictionaries) -> Self {
        let Setting { spec, mode, inputs, all_findings } = setting;
        let runner = StepRunner { spec, mode, inputs, size: spec.size, dictionaries, machines };
        Self {
            spec,
            mode,
            inputs,
            size: spec.size,
            has_plain_moves: !spec.has_weak_memory()
                && !spec.may_ever_unsettle()
                && mode.most_busy >= spec.size.n(),
            all_findings,
            memo: Memo::new(runner),
            origin: Origin::default(),
            futility: Futility::new(),
            judged: Judged::default(),
        }
    }

    /// Gives a closure to send to another thread, where it makes that thread's view of the system.
    pub(super) fn view_for_thread(&self) -> impl FnOnce() -> Self + Send + use<'s> {
        let Self { spec, mode, inputs, all_findings, .. } = *self;
        let machines = self.memo.runner.machines.clone();
        let dictionaries = self.dictionaries().clone();
        let futility = self.futility.for_new_memo();
        let news = self.memo.news.clone();
        move || {
            let mut view =
                Self::of(Setting { spec, mode, inputs, all_findings }, machines, dictionaries);
            view.futility = futility;
            view.memo.news = news;
            view
        }
    }

    #[inline]
    pub(super) fn dictionaries(&self) -> &Dictionaries {
        &self.memo.runner.dictionaries
    }

    #[inline]
    pub(super) fn dictionaries_mut(&mut self) -> &mut Dictionaries {
        &mut self.memo.runner.dictionaries
    }

    /// Whether the watched process carries a flag, since symmetry renumbers it. If not, the states
    /// are the same whichever is watched.
    pub(super) fn flags_the_watched(&self) -> bool {
        let question = &self.spec.question;
        let seeks_silence = question.abort && !self.mode.allowed.local_silence;
        self.mode.symmetry.processes && (question.starvation || seeks_silence)
    }

    /// Whether any [`Flag`] is ever set.
    pub(super) fn has_flags(&self) -> bool {
        self.flags_the_watched() || self.spec.has_weak_memory()
    }

    pub(super) fn first_states(&mut self) -> Result<Vec<GlobalState>, Halt> {
        let mut state = GlobalState::default();
        for process in 0..self.size.n() {
            state.set_control(process, self.memo.runner.first_local(process)?.control);
        }
        let watching = |process| {
            let mut state = state;
            state.set(process, Flag::Watched, true);
            state
        };
        Ok(if self.flags_the_watched() {
            (0..self.size.n()).map(watching).collect()
        } else {
            vec![state]
        })
    }

    /// Fills `found` with every transition from `state`, but those of the `skipped` processes. Of
    /// the registers in `repeats`, which equal the one before them, a process tries only the first.
    #[inline]
    pub(super) fn expand(
        &mut self,
        state: &GlobalState,
        sought: CycleKind,
        skipped: u32,
        repeats: u16,
        found: &mut Transitions,
    ) -> Result<(), Halt> {
        self.make_room();
        let sought = self.sought_in(state, sought);
        self.origin.decode(&mut self.memo, state, sought);
        std::mem::swap(found, &mut self.origin.transitions);
        self.origin.transitions.clear();
        let added = members(!skipped & ((1 << self.size.n()) - 1))
            .try_for_each(|mover| self.add_transitions_of(mover, repeats));
        std::mem::swap(found, &mut self.origin.transitions);
        added.and_then(|()| self.futility.confirm(&mut self.memo))
    }

    /// Every transition from `state`, with its annotations.
    pub(super) fn transitions(
        &mut self,
        state: &GlobalState,
        sought: CycleKind,
    ) -> Result<Vec<Transition>, Halt> {
        let mut found = Transitions::default();
        self.origin.annotations = Some(Vec::new());
        let expanded = self.expand(state, sought, 0, 0, &mut found);
        self.origin.annotations = None;
        expanded.map(|()| found.into_vec())
    }

    /// Lets the memo begin again if it is full, with all that goes by its numbers. None of those may
    /// be in use, so this is called only between two states.
    #[inline]
    fn make_room(&mut self) {
        if self.memo.effects.len().max(self.origin.decoded.len()) > MAX_EFFECTS {
            self.memo.forget();
            self.origin.decoded = Default::default();
            self.futility = self.futility.for_new_memo();
        }
    }

    /// A process's role, as the rules see it.
    #[inline]
    pub(super) fn role(&mut self, state: &GlobalState, process: usize) -> Role {
        state
            .seen_role(process, self.dictionaries_mut().controls.value(state.control(process)).role)
    }

    /// `sought` with the watched process that this state has a flag for.
    #[inline]
    pub(super) fn sought_in(&self, state: &GlobalState, sought: CycleKind) -> CycleKind {
        match sought {
            _ if sought.watched().is_none() || !self.flags_the_watched() => sought,
            CycleKind::Stall { .. } => CycleKind::Stall { watched: state.watched() },
            CycleKind::SilentWait { .. } => CycleKind::SilentWait { watched: state.watched() },
        }
    }

    /// The processes and buffers that a fair schedule need not move. Under atomic memory that
    /// includes every buffer.
    #[inline]
    pub(super) fn resting(&mut self, state: &GlobalState, sought: CycleKind) -> Movers {
        let sought = self.sought_in(state, sought);
        let mut resting = 0;
        for process in 0..self.size.n() {
            let role = self.role(state, process);
            let must_drain = self.spec.has_weak_memory()
                && sought.needs_fairness()
                && role.drains()
                && !self.dictionaries_mut().buffer(state, process).writes.is_empty();
            let may_rest = self.spec.may_rest(process, role, sought);
            if may_rest {
                resting |= mover_bit(process, false);
            }
            if !must_drain {
                resting |= mover_bit(process, true);
            }
        }
        resting
    }

    pub(super) fn words_in(&mut self, numbers: &[u16; MAX_M]) -> Vec<Word> {
        self.dictionaries_mut().words_in(numbers)
    }

    #[cfg(test)]
    pub(super) fn variables(
        &mut self,
        state: &GlobalState,
        process: usize,
    ) -> crate::model::Variables {
        let runner = &mut self.memo.runner;
        let (local, _) = runner.local_in(state, process);
        runner.consult(&local, |actor, notes| actor.variables(notes)).unwrap_or_default()
    }

    /// Whether each process must be watched in turn. Every reachable step must have been made.
    pub(super) fn needs_watching(&mut self) -> Result<bool, Halt> {
        if self.mode.allowed.local_silence && !self.may_wait_silently() {
            return Ok(false);
        }
        if self.mode.symmetry.processes && !self.flags_the_watched() {
            return Err(Halt::NeedsWatching);
        }
        Ok(true)
    }

    /// Whether the steps so far have a cycle that does not wait, and that takes no snapshot.
    pub(super) fn may_wait_silently(&mut self) -> bool {
        let m = self.size.m();
        self.pool_findings().silent_steps.have_cycle(m)
    }

    /// Makes the samples of a finished search again. The audit is shared among so many `searches`.
    pub(super) fn audit(&mut self, searches: usize) -> Result<(), Halt> {
        let samples = std::mem::take(&mut self.pool_findings().samples);
        reruns::audit(&mut self.memo.runner, &samples, searches)
    }

    /// Adds this view's findings to those of all views, and gives those.
    fn pool_findings(&mut self) -> MutexGuard<'s, Findings> {
        let mut all = self.all_findings.lock().unwrap_or_else(PoisonError::into_inner);
        all.merge(std::mem::take(&mut self.memo.findings));
        all
    }
}

impl Drop for System<'_> {
    fn drop(&mut self) {
        drop(self.pool_findings());
    }
}
