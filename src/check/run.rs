//! Steps, and runs of them.

use super::property::{Breach, Property};
use super::role::Move;
use super::search::state::State;
use super::simulation::{Access, Takes};

/// What tells one first state from another.
#[derive(Clone, Debug, Default)]
pub(super) struct Start {
    /// Each process's proposal or input, if it has one.
    pub(super) proposals: Vec<u32>,
    /// For starvation, the process that is asked about.
    pub(super) watched: Option<usize>,
}

/// All that is needed to make a step again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Step {
    pub(super) process: usize,
    pub(super) choice: Move,
    pub(super) takes: Takes,
}

#[derive(Clone)]
pub(super) struct Transition {
    pub(super) step: Step,
    pub(super) after: State,
    pub(super) access: Option<Access>,
    /// It found its register by a label.
    pub(super) went_by_name: bool,
    pub(super) stalls: bool,
    pub(super) breach: Option<Breach>,
}

impl Transition {
    pub(super) fn blank() -> Self {
        let step = Step { process: 0, choice: Move::Step, takes: Takes::default() };
        Self {
            step,
            after: State::default(),
            access: None,
            went_by_name: false,
            stalls: false,
            breach: None,
        }
    }

    /// Nothing follows a panic or a misuse.
    pub(super) fn is_dead_end(&self) -> bool {
        matches!(self.breach, Some(Breach::Misuse(_) | Breach::Of(Property::Assertion, _)))
    }
}

/// A way to a fault. If the fault is a cycle, the steps from `loop_start` on repeat for ever.
#[derive(Clone, Debug)]
pub(super) struct Run {
    pub(super) start: Start,
    pub(super) steps: Vec<Step>,
    pub(super) loop_start: Option<usize>,
}

impl Run {
    /// How many steps it takes to reach the fault.
    pub(super) fn lead_in(&self) -> usize {
        self.loop_start.unwrap_or(self.steps.len())
    }
}

/// Why a search ended with no answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Halt {
    StateLimit,
    OutOfMemory,
    Interrupted,
    /// It must begin again, with an order for each process.
    NeedsOrder,
    /// It must begin again, without treating processes as interchangeable.
    NeedsDistinctProcesses,
    Misuse(&'static str),
}

impl From<&'static str> for Halt {
    fn from(misuse: &'static str) -> Self {
        Self::Misuse(misuse)
    }
}

/// The search saw the fault, so only a machine that answers differently now can hide it.
pub(super) const UNREPEATABLE: Halt =
    Halt::Misuse("its steps depend on something besides its state, memory and notes");
