//! What locking a [`SyncMutex`](super::SyncMutex) returns.

use std::fmt;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

use bytemuck::Pod;

use super::{Duty, Refusal, Shared, Way};
use crate::Error;
use crate::error::LockFailure;
use crate::sys::fork::Birthplace;

/// As [`MutexGuard`](crate::mutex::MutexGuard), but it stays with its thread.
///
/// ```compile_fail,E0277
/// fn spawn(_task: impl Send) {}
/// let count = anonmem::SyncMutex::named("never-made", 0u64).unwrap();
/// spawn(count.lock().unwrap());
/// ```
#[must_use = "the lock is released at once if the guard is not kept"]
pub struct SyncGuard<'a, T: Pod> {
    shared: &'a Shared<T>,
    way: Way,
    duty: Duty,
    /// A copy of the handle's, which the compiler can keep in registers.
    birthplace: Birthplace,
    not_send: PhantomData<std::sync::MutexGuard<'a, T>>,
}

impl<'a, T: Pod> SyncGuard<'a, T> {
    #[inline(always)]
    pub(super) fn new(
        shared: &'a Shared<T>,
        way: Way,
        duty: Duty,
    ) -> Result<Self, SyncLockError<'a, T>> {
        let guard =
            Self { shared, way, duty, birthplace: shared.birthplace, not_send: PhantomData };
        if duty == Duty::PassOnReport {
            Err(SyncLockError::OwnerDied(SyncOwnerDied(guard)))
        } else {
            Ok(guard)
        }
    }
}

impl<T: Pod> Deref for SyncGuard<'_, T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        self.birthplace.assert_here();
        // SAFETY: this thread holds the lock, `T` is mapped and aligned, and any bits are a `T`.
        unsafe { self.shared.data.as_ref() }
    }
}

impl<T: Pod> DerefMut for SyncGuard<'_, T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut T {
        self.birthplace.assert_here();
        // SAFETY: as in `deref`, and the guard is borrowed exclusively.
        unsafe { &mut *self.shared.data.as_ptr() }
    }
}

impl<T: Pod> Drop for SyncGuard<'_, T> {
    #[inline(always)]
    fn drop(&mut self) {
        self.shared.leave(self.way, self.duty, self.birthplace);
    }
}

impl<T: Pod + fmt::Debug> fmt::Debug for SyncGuard<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}

/// The lock, on data that its last holder may have left half-written.
///
/// If this is dropped unopened, the next holder gets the same report.
pub struct SyncOwnerDied<'a, T: Pod>(SyncGuard<'a, T>);

impl<'a, T: Pod> SyncOwnerDied<'a, T> {
    /// Takes the guard, and with it the duty to repair the data before dropping it.
    pub fn into_guard(mut self) -> SyncGuard<'a, T> {
        self.0.duty = Duty::now();
        self.0
    }
}

impl<T: Pod> fmt::Debug for SyncOwnerDied<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("..")
    }
}

/// Why locking a [`SyncMutex`](super::SyncMutex) gave no plain guard.
#[non_exhaustive]
pub enum SyncLockError<'a, T: Pod> {
    /// The caller holds the lock, but the last holder died or panicked inside the section.
    OwnerDied(SyncOwnerDied<'a, T>),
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

lock_error!(SyncLockError, SyncGuard);
