//! The parts of the benchmark.

/// A part of the benchmark.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Part {
    /// The cost of a passage with no rival
    Alone,
    /// Throughput and waits with an empty section
    Empty,
    /// Throughput and waits with 1 µs of work inside and outside
    Work,
    /// `Mutex<T>` beside its two peers, with 0 to 20 µs of work inside and outside
    Sweep,
    /// The same at the hardest loads, with the section's data in `T` and in the peers' cache lines
    Beside,
    /// Each process's share of a long run
    Shares,
    /// Hand-off to a sleeping waiter
    HandOff,
    /// Waiters' CPU time while the holder sleeps for long
    Idle,
    /// From a holder's death to the next entry
    Recovery,
    /// De-anonymization
    Naming,
}

impl Part {
    /// Whether its rows are the three contenders of the sweep, at one load after another.
    pub(crate) fn is_swept(self) -> bool {
        matches!(self, Self::Sweep | Self::Beside)
    }
}
