//! Why a search stops early.

/// Why a search ended with no answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Halt {
    StateLimit,
    OutOfMemory,
    Interrupted,
    /// The search must begin again, with a fixed order for each process.
    NeedsOrder,
    /// It must begin again, without the symmetry of processes.
    NeedsDistinctProcesses,
    /// It must begin again, without the symmetry of registers.
    NeedsDistinctRegisters,
    /// It must begin again, without postponing reads.
    NeedsEveryRead,
    /// It must begin again, without taking postponed reads for futile.
    NeedsMarks,
    /// It must begin again, and let reads see the check-in counter.
    NeedsCounts,
    /// It must begin again, with a flag on the process whose silent wait is sought.
    NeedsWatching,
    /// The listing broke a rule of the notation, which the text names.
    Misuse(&'static str),
}

impl From<&'static str> for Halt {
    fn from(misuse: &'static str) -> Self {
        Self::Misuse(misuse)
    }
}

/// The same step went in two ways.
pub(in crate::check) const UNREPEATABLE: Halt = Halt::Misuse(
    "its steps depend on something besides its state, memory and notes, such as a coin, a clock or a static",
);
