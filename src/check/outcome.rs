//! What a check found.

use std::fmt;

use super::memory::DomainSources;
use super::system::Orders;
use super::{Counterexample, Property};
use crate::model::Line;

/// What a [`Check`](super::Check) found.
#[derive(Debug)]
#[non_exhaustive]
pub struct Outcome {
    /// The answer.
    pub verdict: Verdict,
    /// How many states it stored, counting symmetric ones once.
    pub states: usize,
    /// Whether the covering search gave the verdict. Each of its [`states`](Self::states) is a set
    /// of the ordinary search's.
    pub is_by_covering: bool,
    /// Whether processes were kept apart, because they hold identities that it cannot renumber, or
    /// because a predicate depends on their order.
    pub kept_processes_apart: bool,
    /// If the search came to its end with no fault: the lines of the listing that no run comes to.
    pub unreached: Vec<Line>,
    /// Whether some run was cut short by `p.assume`.
    pub was_cut: bool,
    /// Under [`Tso`](super::MemoryModel::Tso), whether some write had to wait for room in its buffer.
    pub met_buffer_bound: bool,
    /// Whether registers were kept apart, because an invariant depends on their order.
    pub(crate) kept_registers_apart: bool,
    pub(crate) domains: DomainSources,
    pub(crate) random_runs: u64,
    pub(crate) is_from_a_random_run: bool,
    pub(crate) orders: Orders,
    pub(crate) reason: Option<Reason>,
}

/// The answer of a [`Check`](super::Check).
#[derive(Debug)]
#[non_exhaustive]
pub enum Verdict {
    /// Every reachable state was explored, and there is no fault.
    Holds,
    /// There is a fault.
    Violated(Box<Counterexample>),
    /// No fault was found, but not every run was explored. [`Outcome::why_incomplete`] says why.
    Incomplete,
}

/// Why a verdict is [incomplete](Verdict::Incomplete).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reason {
    /// It came to [`max_states`](super::Check::max_states).
    StateLimit,
    /// The states did not fit in the memory that it may use.
    OutOfMemory,
    /// It was told to stop.
    Interrupted,
    /// Only [random runs](super::Check::random) were asked for.
    RandomRuns,
    /// `p.assume` cut some run short. Every run was explored up to its cut.
    Cut,
    /// Some run needed a longer store buffer than the checker has. All other runs were explored.
    BufferBound,
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::StateLimit => "state limit",
            Self::OutOfMemory => "out of memory",
            Self::Interrupted => "interrupted",
            Self::RandomRuns => "random runs",
            Self::Cut => "cut",
            Self::BufferBound => "buffer bound",
        })
    }
}

impl Outcome {
    /// Whether the verdict is [`Verdict::Holds`].
    pub fn holds(&self) -> bool {
        matches!(self.verdict, Verdict::Holds)
    }

    /// If the verdict is [`Verdict::Incomplete`], why.
    pub fn why_incomplete(&self) -> Option<Reason> {
        self.reason
    }

    pub(super) fn incomplete(self, reason: Reason) -> Self {
        Self { verdict: Verdict::Incomplete, reason: Some(reason), ..self }
    }

    /// Whether the search came to its end, or to a bound, and found no fault.
    pub(crate) fn is_exhausted(&self) -> bool {
        self.holds() || matches!(self.reason, Some(Reason::Cut | Reason::BufferBound))
    }

    /// The property that was violated, if any.
    pub fn violated(&self) -> Option<Property> {
        match &self.verdict {
            Verdict::Violated(fault) => Some(fault.property()),
            _ => None,
        }
    }
}
