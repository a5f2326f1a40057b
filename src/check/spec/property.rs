//! What can be promised, and how a step can fail.

use std::fmt;

use serde::{Deserialize, Serialize};

/// Something that an algorithm promises.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Property {
    /// No two processes are inside at once.
    Exclusion,
    /// While an operation is under way and the schedule is fair, some operation ends.
    Progress,
    /// Every waiting process gets in.
    Starvation,
    /// When all are idle, no register is owned.
    Cleanup,
    /// The ranks are distinct, and from 1 to n.
    Ranks,
    /// All maps are complete, and give each register the same name.
    Names,
    /// No protocol write lands once a process has returned.
    LateWrite,
    /// Every decision was proposed.
    Validity,
    /// Few enough values are decided.
    Agreement,
    /// A process decides whatever the others do.
    WaitFreedom,
    /// A process that runs alone decides.
    ObstructionFreedom,
    /// If all take part, all finish.
    Termination,
    /// One of a task's own predicates over the inputs and outputs.
    Predicate,
    /// One of the algorithm's own invariants, over the registers or over the whole state.
    Invariant,
    /// The algorithm does not panic.
    Assertion,
    /// A process that could give up never goes round a loop without saying that it waits.
    SilentWait,
}

impl fmt::Display for Property {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// What is wrong with a step.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(in crate::check) enum Breach {
    /// With the name of the predicate or the invariant, or with what the panic said.
    Of(Property, String),
    /// It breaks a rule of machines, or a limit of the checker, so there is no verdict.
    Misuse(String),
}

impl From<Property> for Breach {
    fn from(property: Property) -> Self {
        Self::Of(property, String::new())
    }
}

impl Breach {
    /// Whether both break the same promise. Panics may say different things.
    pub(in crate::check) fn is_like(&self, other: &Self) -> bool {
        let is_panic = |breach: &Self| matches!(breach, Self::Of(Property::Assertion, _));
        self == other || is_panic(self) && is_panic(other)
    }
}
