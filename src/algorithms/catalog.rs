//! Choosing among the three anonymous locks at run time, and the sizes that each accepts.

use std::fmt;

use super::{Counted, Ladder, Rmw, Rw};
use crate::model::{Machine, Size, SizeError};

/// Up to this n, exhaustive search covers the sizes of `rw` that the argument for m > 2n does not.
const RW_SEARCHED_UP_TO: usize = 6;

/// One of the anonymous locks.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize,
)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum LockKind {
    /// [`Rw`]: reads and writes only.
    Rw,
    /// [`Rmw`]: compare-and-swap. The fastest.
    #[default]
    Rmw,
    /// [`Ladder`]: compare-and-swap, without identities.
    Ladder,
}

impl LockKind {
    /// All the kinds.
    pub const ALL: &[Self] = &[Self::Rw, Self::Rmw, Self::Ladder];

    /// n processes and the default m: the least above 1 in M(n), and for `rw` from n = 7 the
    /// least above 2n.
    pub fn default_size(self, n: usize) -> Result<Size, SizeError> {
        self.least_size(n, 2)
    }

    /// Whether the lock is meant for this size.
    pub fn admit(self, size: Size) -> Result<(), SizeError> {
        match self {
            Self::Rw => Rw::admit(size),
            Self::Rmw => Rmw::admit(size),
            Self::Ladder => Ladder::admit(size),
        }
    }

    /// The default size, among those with at least `least_m` registers.
    pub(crate) fn least_size(self, n: usize, least_m: usize) -> Result<Size, SizeError> {
        Size::new(n, 1)?;
        let mut sizes = Size::admissible(n).filter_map(|m| Size::new(n, m).ok());
        sizes
            .find(|&size| size.m() >= least_m.max(2) && !self.progress_is_open(size))
            .ok_or(SizeError::Registers(least_m))
    }

    /// Whether this is `rw` at a size where neither search nor argument shows progress.
    pub(crate) fn progress_is_open(self, size: Size) -> bool {
        self == Self::Rw && size.n() > RW_SEARCHED_UP_TO && size.m() <= 2 * size.n()
    }

    pub(crate) fn has_identities(self) -> bool {
        self != Self::Ladder
    }

    pub(crate) fn machine(self, printed: bool) -> AnyLock {
        match (self, printed) {
            (Self::Rw, false) => AnyLock::Rw(Rw::new()),
            (Self::Rw, true) => AnyLock::Rw(Rw::as_printed()),
            (Self::Rmw, false) => AnyLock::Rmw(Rmw::new()),
            (Self::Rmw, true) => AnyLock::Rmw(Rmw::as_printed()),
            (Self::Ladder, false) => AnyLock::Ladder(Ladder::new()),
            (Self::Ladder, true) => AnyLock::Ladder(Ladder::as_printed()),
        }
    }
}

impl fmt::Display for LockKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Rw => "rw",
            Self::Rmw => "rmw",
            Self::Ladder => "ladder",
        })
    }
}

/// A machine of any kind. The three have different models, so they share no trait object.
#[derive(Clone, Debug)]
pub(crate) enum AnyLock<A = Rw, B = Rmw, C = Ladder> {
    Rw(A),
    Rmw(B),
    Ladder(C),
}

pub(crate) type AnyCounted = AnyLock<Counted<Rw>, Counted<Rmw>, Counted<Ladder>>;

impl AnyLock {
    pub(crate) fn counted(self) -> AnyCounted {
        match self {
            Self::Rw(lock) => AnyLock::Rw(Counted::new(lock)),
            Self::Rmw(lock) => AnyLock::Rmw(Counted::new(lock)),
            Self::Ladder(lock) => AnyLock::Ladder(Counted::new(lock)),
        }
    }
}

/// Evaluates `$body` with `$lock` bound to the machine inside an [`AnyLock`].
macro_rules! with_lock {
    ($any:expr, $lock:pat => $body:expr) => {
        match $any {
            $crate::algorithms::catalog::AnyLock::Rmw($lock) => $body,
            $crate::algorithms::catalog::AnyLock::Rw($lock) => $body,
            $crate::algorithms::catalog::AnyLock::Ladder($lock) => $body,
        }
    };
}
pub(crate) use with_lock;
