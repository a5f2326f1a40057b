//! What locking a [`Mutex`](super::Mutex) returns.

use std::fmt;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

use bytemuck::Pod;

use super::section::Section;
use crate::Error;
use crate::error::LockFailure;

/// Access to the shared `T`, until it is dropped.
///
/// If it is dropped by a panic, the next holder gets [`LockError::OwnerDied`]. A forked child's
/// copy holds nothing: dropping it does nothing, and using it panics.
///
/// As with std's poisoning, a guard that is taken while its thread is already unwinding does not
/// notice a second panic. In a destructor, use [`update`](super::Mutex::update).
///
/// It is not `Send`, so a task that may move between threads cannot hold it across `.await`.
///
/// ```compile_fail,E0277
/// fn spawn(_task: impl Send) {}
/// let count = anonmem::Mutex::named("never-made", 0u64).unwrap();
/// spawn(count.lock().unwrap());
/// ```
#[must_use = "the lock is released at once if the guard is not kept"]
pub struct MutexGuard<'a, T: Pod> {
    section: Section<'a>,
    data: PhantomData<&'a mut T>,
}

impl<'a, T: Pod> MutexGuard<'a, T> {
    /// Wraps the outcome of locking. The section must be one of a `Mutex<T>`, for this same `T`.
    #[inline]
    pub(super) fn new(locked: Result<Section<'a>, LockFailure>) -> Result<Self, LockError<'a, T>> {
        match locked {
            Ok(section) if section.is_torn() => {
                Err(LockError::OwnerDied(OwnerDied(Self { section, data: PhantomData })))
            }
            Ok(section) => Ok(Self { section, data: PhantomData }),
            Err(failure) => Err(LockError::without_lock(failure)),
        }
    }
}

impl<T: Pod> Deref for MutexGuard<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: the section holds the lock for as long as the guard is borrowed. The data has the
        // size and alignment of `T`, as `Mutex::from_raw` asserts, and any bits are a valid `Pod`.
        unsafe { self.section.data().cast().as_ref() }
    }
}

impl<T: Pod> DerefMut for MutexGuard<'_, T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: as in `deref`, and the guard is borrowed exclusively.
        unsafe { self.section.data().cast().as_mut() }
    }
}

impl<T: Pod + fmt::Debug> fmt::Debug for MutexGuard<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}

/// The lock, on data that its last holder may have left half-written.
///
/// If this is dropped without [`into_guard`](Self::into_guard), the next holder gets the same report.
pub struct OwnerDied<'a, T: Pod>(MutexGuard<'a, T>);

impl<'a, T: Pod> OwnerDied<'a, T> {
    /// Takes the guard, and with it the duty to repair the data before dropping it.
    #[inline]
    pub fn into_guard(mut self) -> MutexGuard<'a, T> {
        self.0.section.acknowledge();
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
    /// The caller holds the lock, but the last holder died or panicked while it had a guard.
    OwnerDied(OwnerDied<'a, T>),
    /// `try_lock` found the lock held, or contended for, by a live participant.
    WouldBlock,
    /// Time ran out.
    TimedOut,
    /// This thread holds the lock already, through a guard or an `OwnerDied`.
    WouldDeadlock,
    /// A participant of a `ladder` mutex died while it may have owned registers.
    Unrecoverable,
    /// The handle was inherited through `fork`.
    Forked,
    /// The lock is taken, and the kernel cannot be asked whether its holder lives.
    HolderUnknown,
}

impl<'a, T: Pod> LockError<'a, T> {
    /// Turns an `OwnerDied` into its guard, after `repair`.
    #[inline]
    pub(super) fn repaired(
        outcome: Result<MutexGuard<'a, T>, Self>,
        repair: impl FnOnce(&mut T),
    ) -> Result<MutexGuard<'a, T>, Self> {
        let Err(Self::OwnerDied(died)) = outcome else { return outcome };
        let mut guard = died.into_guard();
        repair(&mut guard);
        Ok(guard)
    }

    /// Converts a failure after which the caller does not hold the lock: any but `OwnerDied`.
    #[inline]
    pub(super) fn without_lock(failure: LockFailure) -> Self {
        match failure {
            LockFailure::OwnerDied => unreachable!("that report comes with the lock"),
            LockFailure::WouldBlock => Self::WouldBlock,
            LockFailure::TimedOut => Self::TimedOut,
            LockFailure::WouldDeadlock => Self::WouldDeadlock,
            LockFailure::Unrecoverable => Self::Unrecoverable,
            LockFailure::Forked => Self::Forked,
            LockFailure::HolderUnknown => Self::HolderUnknown,
        }
    }

    fn failure(&self) -> LockFailure {
        match self {
            Self::OwnerDied(_) => LockFailure::OwnerDied,
            Self::WouldBlock => LockFailure::WouldBlock,
            Self::TimedOut => LockFailure::TimedOut,
            Self::WouldDeadlock => LockFailure::WouldDeadlock,
            Self::Unrecoverable => LockFailure::Unrecoverable,
            Self::Forked => LockFailure::Forked,
            Self::HolderUnknown => LockFailure::HolderUnknown,
        }
    }
}

impl<T: Pod> fmt::Debug for LockError<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::OwnerDied(died) => f.debug_tuple("OwnerDied").field(died).finish(),
            other => fmt::Debug::fmt(&other.failure(), f),
        }
    }
}

impl<T: Pod> fmt::Display for LockError<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.failure(), f)
    }
}

impl<T: Pod> std::error::Error for LockError<'_, T> {}

/// Lets `?` pass the error on. An `OwnerDied` releases the lock, and the next holder gets it too.
impl<T: Pod> From<LockError<'_, T>> for Error {
    fn from(error: LockError<'_, T>) -> Self {
        error.failure().into()
    }
}

/// Converts by way of [`Error`], with the same effect on an `OwnerDied`.
impl<T: Pod> From<LockError<'_, T>> for std::io::Error {
    fn from(error: LockError<'_, T>) -> Self {
        Error::from(error).into()
    }
}
