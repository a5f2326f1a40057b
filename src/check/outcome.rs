//! What a check found.

use super::system::memory::DomainSources;
use super::system::{Halt, Orders};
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
    /// Whether processes were kept apart, because they hold identities that it cannot renumber, or
    /// because a predicate depends on their order.
    pub kept_processes_apart: bool,
    /// If it holds: the lines of the listing that no run comes to, of which it so says nothing.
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

    /// The property that was violated, if any.
    pub fn violated(&self) -> Option<Property> {
        match &self.verdict {
            Verdict::Violated(fault) => Some(fault.property()),
            _ => None,
        }
    }
}
