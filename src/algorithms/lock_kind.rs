//! The locks that a [`Mutex`](crate::Mutex) or a [`Worker`](crate::Worker) chooses among at run time.

use std::fmt;

use super::{Anchor, Ladder, Rmw, Rw};
use crate::model::{Machine, Size, SizeError};

/// One of the anonymous locks.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize,
)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum LockKind {
    /// [`Rw`]: reads and writes only.
    Rw,
    /// [`Rmw`]: compare-and-swap.
    Rmw,
    /// [`Ladder`]: compare-and-swap, without identities.
    Ladder,
    /// [`Anchor`]: compare-and-swap, on one register that all have agreed on. The fastest, and the
    /// default.
    #[default]
    Anchor,
}

impl LockKind {
    /// All the kinds.
    pub const ALL: &[Self] = &[Self::Rw, Self::Rmw, Self::Ladder, Self::Anchor];

    /// n processes and the default m: the least above 1 in M(n).
    pub fn default_size(self, n: usize) -> Result<Size, SizeError> {
        Size::new(n, 1)?;
        let m = Size::admissible(n).find(|&m| m > 1).expect("a prime above n is within the limits");
        Size::new(n, m)
    }

    /// Whether the lock is meant for this size.
    pub fn admit(self, size: Size) -> Result<(), SizeError> {
        fn ask<A: Machine>(_: &A, size: Size) -> Result<(), SizeError> {
            A::admit(size)
        }
        with_lock!(&self.machine(), lock => ask(lock, size))
    }

    pub(crate) fn named(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|kind| kind.to_string() == name)
    }

    pub(crate) fn has_identities(self) -> bool {
        self != Self::Ladder
    }

    pub(crate) fn machine(self) -> AnyLock {
        match self {
            Self::Rw => AnyLock::Rw(Default::default()),
            Self::Rmw => AnyLock::Rmw(Default::default()),
            Self::Ladder => AnyLock::Ladder(Default::default()),
            Self::Anchor => AnyLock::Anchor(Default::default()),
        }
    }
}

impl fmt::Display for LockKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Rw => "rw",
            Self::Rmw => "rmw",
            Self::Ladder => "ladder",
            Self::Anchor => "anchor",
        })
    }
}

/// A machine of any kind, for a caller that cannot afford a trait object.
#[derive(Clone, Debug)]
#[repr(u8)]
pub(crate) enum AnyLock {
    Rw(Rw),
    Rmw(Rmw),
    Ladder(Ladder),
    Anchor(Anchor),
}

/// Evaluates `$body` with `$lock` bound to the machine inside an [`AnyLock`].
macro_rules! with_lock {
    ($any:expr, $lock:pat => $body:expr) => {
        match $any {
            $crate::algorithms::AnyLock::Anchor($lock) => $body,
            $crate::algorithms::AnyLock::Rmw($lock) => $body,
            $crate::algorithms::AnyLock::Rw($lock) => $body,
            $crate::algorithms::AnyLock::Ladder($lock) => $body,
        }
    };
}
pub(crate) use with_lock;
