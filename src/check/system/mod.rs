//! The transition system of the exhaustive search: its first states, and the steps from each.
//!
//! A step of a process is cut in three. [`local`] remembers which accesses a local state may ask
//! for, [`memory`] says what they may be answered, and [`local`] again what becomes of the process
//! then. From the [`origin`], a [`walk`] puts the three together until its [`arrival`], and
//! [`postponed`] leaves out the reads that need not be made yet.

mod aftermath;
mod arrival;
pub(super) mod dictionaries;
mod found;
mod futile;
pub(super) mod lanes;
mod local;
mod marks;
pub(crate) mod memory;
mod mode;
pub(super) mod numbering;
mod origin;
mod postponed;
mod reruns;
mod silence;
mod snapshots;
pub(crate) mod state;
pub(super) mod steps;
mod trial;
mod walk;
mod weak;

use std::sync::{Mutex, MutexGuard, PoisonError};

use self::dictionaries::Dictionaries;
pub(super) use self::found::{Fault, Found, Movers, Transition};
pub(super) use self::futile::IdleVisits;
pub(super) use self::local::{Local, Way};
pub(super) use self::marks::Marks;
use self::memory::MemoryModel;
pub(crate) use self::mode::Orders;
pub(super) use self::mode::{Mode, Reductions};
pub(super) use self::postponed::Cue;
use self::state::{Flag, MAX_N, State};
use super::machines::Machines;
use super::spec::role::Role;
use super::spec::{Sought, Spec};
use crate::model::{Coverage, Size, Word};

/// Why a search ended with no answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Halt {
    StateLimit,
    OutOfMemory,
    Interrupted,
    /// It must begin again: with an order for each process, without one of the symmetries, or
    /// without postponing reads.
    NeedsOrder,
    NeedsDistinctProcesses,
    NeedsDistinctRegisters,
    NeedsEveryRead,
    /// Likewise, without taking postponed reads for futile.
    NeedsMarks,
    /// Likewise, with a flag on the process whose silent wait is sought.
    NeedsWatching,
    Misuse(&'static str),
}

impl From<&'static str> for Halt {
    fn from(misuse: &'static str) -> Self {
        Self::Misuse(misuse)
    }
}

/// The same step went in two ways.
pub(super) const UNREPEATABLE: Halt = Halt::Misuse(
    "its steps depend on something besides its state, memory and notes, such as a coin, a clock or a static",
);

/// What a search has seen on its way, which a verdict must mention.
#[derive(Default)]
pub(super) struct Findings {
    pub(super) reached: Coverage,
    pub(super) was_cut: bool,
    pub(super) met_full_buffer: bool,
    /// Under `safe`: words that were written to registers, and are not in their domains.
    pub(super) new_words: Vec<(usize, Word)>,
    /// The idle visits that some run really makes, if the search is a rehearsal.
    pub(super) idle_visits: IdleVisits,
    silent_steps: silence::SilentSteps,
    /// The steps that are yet to be made again, to see that they hide no coin.
    samples: Vec<reruns::Sample>,
}

/// All of a system that threads share.
#[derive(Clone, Copy)]
pub(super) struct Setting<'s> {
    pub(super) spec: &'s Spec,
    pub(super) mode: &'s Mode,
    pub(super) inputs: &'s [u32],
    /// A system adds its own when it is dropped.
    pub(super) all_findings: &'s Mutex<Findings>,
}

/// One thread's view.
pub(super) struct System<'s> {
    pub(super) spec: &'s Spec,
    pub(super) mode: &'s Mode,
    pub(super) inputs: &'s [u32],
    pub(super) size: Size,
    /// Whether what a process may do depends on its life alone.
    has_plain_moves: bool,
    pub(super) dictionaries: Dictionaries,
    machines: Box<dyn Machines>,
    all_findings: &'s Mutex<Findings>,
    findings: Findings,
    memo: local::Memo,
    reruns: reruns::Reruns,
    judged: aftermath::Judged,
    origin: origin::Origin,
    futility: futile::Futility,
}

impl<'s> System<'s> {
    pub(super) fn new(setting: Setting<'s>, machines: &dyn Machines) -> Self {
        let Spec { size, contract, .. } = setting.spec;
        Self::of(setting, machines.afresh(), Dictionaries::new(*size, contract.facts.layout))
    }

    fn of(setting: Setting<'s>, machines: Box<dyn Machines>, dictionaries: Dictionaries) -> Self {
        let Setting { spec, mode, inputs, all_findings } = setting;
        let (findings, memo, reruns, judged, origin, futility) = Default::default();
        Self {
            spec,
            mode,
            inputs,
            size: spec.size,
            has_plain_moves: spec.memory() == MemoryModel::Atomic
                && !spec.may_ever_unsettle()
                && mode.most_busy >= spec.size.n(),
            dictionaries,
            machines,
            all_findings,
            findings,
            memo,
            reruns,
            judged,
            origin,
            futility,
        }
    }

    /// Makes another view in the thread that calls it.
    pub(super) fn invite(&self) -> impl FnOnce() -> Self + Send + use<'s> {
        let Self { spec, mode, inputs, all_findings, .. } = *self;
        let machines = self.machines.view();
        let dictionaries = self.dictionaries.clone();
        let futility = self.futility.clone();
        move || {
            let mut view =
                Self::of(Setting { spec, mode, inputs, all_findings }, machines, dictionaries);
            view.futility = futility;
            view
        }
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
        self.flags_the_watched() || self.is_weak()
    }

    pub(super) fn first_states(&mut self) -> Result<Vec<State>, Halt> {
        let mut state = State::default();
        for process in 0..self.size.n() {
            state.set_life(process, self.first_local(process)?.life);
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

    /// As the rules see it.
    #[inline]
    pub(super) fn role(&mut self, state: &State, process: usize) -> Role {
        state.seen_role(process, self.dictionaries.lives.value(state.life(process)).role)
    }

    /// `sought` with the watched process that this state has a flag for.
    #[inline]
    pub(super) fn sought_in(&self, state: &State, sought: Sought) -> Sought {
        match sought {
            _ if sought.watched().is_none() || !self.flags_the_watched() => sought,
            Sought::Stall { .. } => Sought::Stall { watched: state.watched() },
            Sought::SilentWait { .. } => Sought::SilentWait { watched: state.watched() },
        }
    }

    /// The processes and buffers that a fair schedule need not move.
    #[inline]
    pub(super) fn resting(&mut self, state: &State, sought: Sought) -> Movers {
        let sought = self.sought_in(state, sought);
        let mut resting = 0;
        for process in 0..self.size.n() {
            let role = self.role(state, process);
            let must_drain = self.is_weak()
                && sought.needs_fairness()
                && role.drains()
                && !self.buffer(state, process).writes.is_empty();
            let may_rest = self.spec.may_rest(process, role, sought);
            resting |= (Movers::from(may_rest) | Movers::from(!must_drain) << MAX_N) << process;
        }
        resting
    }
}

impl<'s> System<'s> {
    /// Adds this view's findings to those of all views, and gives those.
    fn pool_findings(&mut self) -> MutexGuard<'s, Findings> {
        let mut all = self.all_findings.lock().unwrap_or_else(PoisonError::into_inner);
        let own = std::mem::take(&mut self.findings);
        all.reached.merge(&own.reached);
        all.was_cut |= own.was_cut;
        all.met_full_buffer |= own.met_full_buffer;
        all.new_words.extend(own.new_words);
        all.idle_visits.merge(own.idle_visits);
        all.silent_steps.merge(own.silent_steps);
        all.samples.extend(own.samples);
        all
    }
}

impl Drop for System<'_> {
    fn drop(&mut self) {
        drop(self.pool_findings());
    }
}
