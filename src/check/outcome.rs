//! What a check found.

use super::run::Halt;
use super::system::Orders;
use super::{Counterexample, Property};

/// What a [`Check`](super::Check) found.
#[derive(Debug)]
#[non_exhaustive]
pub struct Outcome {
    /// The answer.
    pub verdict: Verdict,
    /// How many states it stored, counting symmetric ones once.
    pub states: usize,
    /// Whether processes were kept apart, because they hold identities that it cannot renumber.
    pub kept_processes_apart: bool,
    pub(crate) orders: Orders,
    /// Why it is incomplete.
    pub(crate) halt: Option<Halt>,
}

/// The answer of a [`Check`](super::Check).
#[derive(Debug)]
#[non_exhaustive]
pub enum Verdict {
    /// Every reachable state was explored, and there is no fault.
    Holds,
    /// There is a fault.
    Violated(Box<Counterexample>),
    /// The search stopped early, having found no fault.
    Incomplete,
}

impl Outcome {
    /// Whether the verdict is [`Verdict::Holds`].
    pub fn holds(&self) -> bool {
        matches!(self.verdict, Verdict::Holds)
    }

    /// Whether it is incomplete because the memory ran out.
    pub(crate) fn ran_out_of_memory(&self) -> bool {
        self.halt == Some(Halt::OutOfMemory)
    }

    /// The property that was violated, if any.
    pub fn violated(&self) -> Option<Property> {
        match &self.verdict {
            Verdict::Violated(fault) => Some(fault.property()),
            _ => None,
        }
    }
}
