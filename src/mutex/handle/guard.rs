//! What locking a [`Mutex`] returns.

use std::ops::{Deref, DerefMut};
use std::{fmt, thread};

use bytemuck::Pod;

use super::Mutex;
use crate::Error;
use crate::error::LockFailure;
use crate::sys::fork::Birthplace;

/// Access to the shared `T`, until it is dropped.
///
/// If it is dropped by a panic, the next holder gets [`LockError::OwnerDied`]. A forked child's
/// copy holds nothing: dropping it does nothing, and using it panics.
#[must_use = "the lock is released at once if the guard is not kept"]
pub struct MutexGuard<'a, T: Pod> {
    mutex: &'a mut Mutex<T>,
    duty: Duty,
    /// A copy of the handle's, which the compiler can keep in registers.
    birthplace: Birthplace,
}

/// When a guard must leave word that `T` may be torn.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Duty {
    ReportPanic,
    /// The section began during unwinding, so that panic does not cut it short.
    Nothing,
    /// It was torn already, and the caller has not acknowledged that.
    PassOnReport,
}

impl Duty {
    #[inline(always)]
    pub(super) fn now() -> Self {
        if thread::panicking() { Self::Nothing } else { Self::ReportPanic }
    }

    /// Whether a section that ends now leaves `T` whole.
    #[inline(always)]
    pub(super) fn is_discharged(self) -> bool {
        self == Self::ReportPanic && !thread::panicking() || self == Self::Nothing
    }
}

impl<'a, T: Pod> MutexGuard<'a, T> {
    #[inline(always)]
    pub(super) fn plain(mutex: &'a mut Mutex<T>, duty: Duty) -> Self {
        Self { birthplace: mutex.birthplace, mutex, duty }
    }

    #[inline(always)]
    pub(super) fn new(mutex: &'a mut Mutex<T>, duty: Duty) -> Result<Self, LockError<'a, T>> {
        let guard = Self::plain(mutex, duty);
        if duty == Duty::PassOnReport {
            Err(LockError::OwnerDied(OwnerDied(guard)))
        } else {
            Ok(guard)
        }
    }
}

impl<T: Pod> Deref for MutexGuard<'_, T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        self.birthplace.assert_here();
        // SAFETY: this handle holds the lock, `T` is mapped and aligned, and any bits are a `T`.
        unsafe { self.mutex.data.as_ref() }
    }
}

impl<T: Pod> DerefMut for MutexGuard<'_, T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut T {
        self.birthplace.assert_here();
        // SAFETY: as in `deref`, and the guard is borrowed exclusively.
        unsafe { self.mutex.data.as_mut() }
    }
}

impl<T: Pod> Drop for MutexGuard<'_, T> {
    #[inline(always)]
    fn drop(&mut self) {
        self.mutex.leave(self.duty, self.birthplace);
    }
}

impl<T: Pod + fmt::Debug> fmt::Debug for MutexGuard<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}

/// The lock, on data that its last holder may have left half-written.
///
/// If this is dropped unopened, the next holder gets the same report.
pub struct OwnerDied<'a, T: Pod>(MutexGuard<'a, T>);

impl<'a, T: Pod> OwnerDied<'a, T> {
    /// Takes the guard, and with it the duty to repair the data before dropping it.
    pub fn into_guard(mut self) -> MutexGuard<'a, T> {
        self.0.duty = Duty::now();
        self.0
    }
}

impl<T: Pod> fmt::Debug for OwnerDied<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("..")
    }
}

/// Why locking gave no plain guard.
#[non_exhaustive]
pub enum LockError<'a, T: Pod> {
    /// The caller holds the lock, but the last holder died or panicked inside the section.
    OwnerDied(OwnerDied<'a, T>),
    /// `try_lock` met a rival.
    WouldBlock,
    /// Time ran out.
    TimedOut,
    /// A participant of a `ladder` mutex died while it may have owned registers.
    Unrecoverable,
    /// The handle was inherited through `fork`.
    Forked,
    /// The lock is taken, and the kernel cannot be asked whether its holder lives.
    HolderUnknown,
}

/// The errors that come with no lock.
pub(in crate::mutex) enum Refusal {
    WouldBlock,
    TimedOut,
    Unrecoverable,
    Forked,
    HolderUnknown,
}

/// The methods and traits of an error with these variants. There is one for each kind of guard.
macro_rules! lock_error {
    ($name:ident, $guard:ident) => {
        impl<'a, T: Pod> $name<'a, T> {
            /// Turns an `OwnerDied` into its guard, after `repair`.
            #[inline(always)]
            pub(super) fn repaired(
                outcome: Result<$guard<'a, T>, Self>,
                repair: impl FnOnce(&mut T),
            ) -> Result<$guard<'a, T>, Self> {
                let Err(Self::OwnerDied(died)) = outcome else { return outcome };
                let mut guard = died.into_guard();
                repair(&mut guard);
                Ok(guard)
            }

            fn failure(&self) -> LockFailure {
                match self {
                    Self::OwnerDied(_) => LockFailure::OwnerDied,
                    Self::WouldBlock => LockFailure::WouldBlock,
                    Self::TimedOut => LockFailure::TimedOut,
                    Self::Unrecoverable => LockFailure::Unrecoverable,
                    Self::Forked => LockFailure::Forked,
                    Self::HolderUnknown => LockFailure::HolderUnknown,
                }
            }
        }

        impl<T: Pod> fmt::Debug for $name<'_, T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                let guard = if let Self::OwnerDied(_) = self { "(..)" } else { "" };
                write!(f, "{:?}{guard}", self.failure())
            }
        }

        impl<T: Pod> fmt::Display for $name<'_, T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.failure().fmt(f)
            }
        }

        impl<T: Pod> std::error::Error for $name<'_, T> {}

        impl<T: Pod> From<Refusal> for $name<'_, T> {
            fn from(refusal: Refusal) -> Self {
                match refusal {
                    Refusal::WouldBlock => Self::WouldBlock,
                    Refusal::TimedOut => Self::TimedOut,
                    Refusal::Unrecoverable => Self::Unrecoverable,
                    Refusal::Forked => Self::Forked,
                    Refusal::HolderUnknown => Self::HolderUnknown,
                }
            }
        }

        /// Lets `?` pass the error on. An `OwnerDied` releases the lock, and stays to be reported.
        impl<T: Pod> From<$name<'_, T>> for Error {
            fn from(error: $name<'_, T>) -> Self {
                error.failure().into()
            }
        }

        /// Likewise.
        impl<T: Pod> From<$name<'_, T>> for std::io::Error {
            fn from(error: $name<'_, T>) -> Self {
                Error::from(error).into()
            }
        }
    };
}

lock_error!(LockError, MutexGuard);
