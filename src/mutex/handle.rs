//! [`Mutex`], and its ways to get a guard.

use std::fmt;
use std::marker::PhantomData;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;
use std::time::Duration;

use bytemuck::Pod;

use super::guard::{LockError, MutexGuard};
use super::layout::SegmentLayout;
use super::raw::RawMutex;
use super::section::DataState;
use crate::driver::{Deadline, EventCount};
use crate::error::LockFailure;
use crate::sys::Segment;
use crate::{Error, LockKind, Size};

/// A waiter tests its condition this often even if nobody notifies it, since a process may be killed
/// between changing the data and notifying.
const LONGEST_SLEEP: Duration = Duration::from_millis(50);

/// A handle on a named `T` that processes share, behind an anonymous lock.
///
/// Each process opens a handle of its own, which takes one of the n places and draws a private
/// permutation. Threads share a handle, by reference or by `clone`. The data outlives all handles,
/// until it is [removed](super::remove).
///
/// ```
/// use anonmem::Mutex;
///
/// let name = format!("doc-{}", std::process::id());
/// let accounts = Mutex::named(&name, [100u64, 0])?;
///
/// // Even if this process is killed, the others see both changes or neither.
/// accounts.update(|accounts| {
///     accounts[0] -= 30;
///     accounts[1] += 30;
/// })?;
/// assert_eq!(*accounts.lock()?, [70, 30]);
///
/// drop(accounts);
/// anonmem::mutex::remove(&name)?;
/// # Ok::<(), anonmem::Error>(())
/// ```
#[derive(Clone)]
pub struct Mutex<T: Pod> {
    /// The data has the size and the alignment of `T`. Every cast to `T` relies on that.
    pub(super) raw: Arc<RawMutex>,
    /// The handle owns no `T`, so whether it is `Send` and `Sync` does not depend on `T`.
    data: PhantomData<fn(T) -> T>,
}

// A panic inside is undone, or reported to the next holder.
impl<T: Pod> UnwindSafe for Mutex<T> {}
impl<T: Pod> RefUnwindSafe for Mutex<T> {}

impl<T: Pod> Mutex<T> {
    pub(super) fn from_raw(raw: RawMutex) -> Self {
        let header = raw.place.header;
        assert!(header.data_size == size_of::<T>() && header.data_align == align_of::<T>());
        Self { raw: Arc::new(raw), data: PhantomData }
    }

    /// A handle with a place of its own, as a forked child needs. For a thread, `clone` will do.
    ///
    /// A child's copy does not keep the mutex from being removed. It then gets [`Error::NotFound`].
    pub fn try_clone(&self) -> Result<Self, Error> {
        self.raw.try_clone().map(Self::from_raw)
    }

    /// The name that it was opened by.
    pub fn name(&self) -> &str {
        &self.raw.place.name
    }

    /// How many participants and registers it has.
    pub fn size(&self) -> Size {
        self.raw.place.header.size
    }

    /// Which lock it uses.
    pub fn lock_kind(&self) -> LockKind {
        self.raw.place.header.lock
    }

    /// The segment, and the offset of `T` in it.
    pub(crate) fn locate_data(&self) -> (Arc<Segment>, usize) {
        (Arc::clone(&self.raw.place.segment), self.raw.place.layout.data)
    }

    /// Waits for the lock. Signals do not end the wait.
    ///
    /// If a holder dies with its guard, the next one gets [`LockError::OwnerDied`], and must repair
    /// the data. [`update`](Self::update) needs no repair.
    #[inline(always)]
    pub fn lock(&self) -> Result<MutexGuard<'_, T>, LockError<'_, T>> {
        self.lock_until(Deadline::NEVER)
    }

    /// Takes the lock if no live rival holds it, even ahead of those who wait. Never sleeps.
    pub fn try_lock(&self) -> Result<MutexGuard<'_, T>, LockError<'_, T>> {
        MutexGuard::new(self.raw.try_lock(DataState::Torn))
    }

    /// Waits for the lock, and gives up after `timeout`.
    pub fn try_lock_for(&self, timeout: Duration) -> Result<MutexGuard<'_, T>, LockError<'_, T>> {
        self.lock_until(Deadline::after(timeout))
    }

    /// Waits for the lock, and calls `repair` if the last holder died or panicked with its guard. Its
    /// error borrows nothing, so `?` can turn it into a `Box<dyn Error>`.
    #[inline(always)]
    pub fn lock_or_repair(&self, repair: impl FnOnce(&mut T)) -> Result<MutexGuard<'_, T>, Error> {
        Ok(LockError::repaired(self.lock(), repair)?)
    }

    /// [`try_lock`](Self::try_lock), with the repair and the error of
    /// [`lock_or_repair`](Self::lock_or_repair).
    pub fn try_lock_or_repair(
        &self,
        repair: impl FnOnce(&mut T),
    ) -> Result<MutexGuard<'_, T>, Error> {
        Ok(LockError::repaired(self.try_lock(), repair)?)
    }

    /// The same for [`try_lock_for`](Self::try_lock_for).
    pub fn try_lock_for_or_repair(
        &self,
        timeout: Duration,
        repair: impl FnOnce(&mut T),
    ) -> Result<MutexGuard<'_, T>, Error> {
        Ok(LockError::repaired(self.try_lock_for(timeout), repair)?)
    }

    #[inline(always)]
    fn lock_until(&self, deadline: Deadline) -> Result<MutexGuard<'_, T>, LockError<'_, T>> {
        // We cannot see whether a guard is being written through, so any death with one counts as torn.
        MutexGuard::new(self.raw.lock(deadline, DataState::Torn))
    }
}

/// Waiting for the data to change. A mutex has one condition variable.
impl<T: Pod> Mutex<T> {
    /// Locks, and for as long as `condition` is true, unlocks and sleeps until
    /// [notified](Self::notify_all). If it finds the data torn, it returns at once with
    /// [`LockError::OwnerDied`]: repair the data and call it again, or use [`wait_while_or_repair`](Self::wait_while_or_repair).
    ///
    /// ```
    /// let name = format!("doc-wait-{}", std::process::id());
    /// let jobs = anonmem::Mutex::named(&name, 0u64)?;
    /// let theirs = jobs.clone();
    /// let producer = std::thread::spawn(move || {
    ///     *theirs.lock().unwrap() += 1;
    ///     theirs.notify_all();
    /// });
    /// *jobs.wait_while(|count| *count == 0)? -= 1;
    ///
    /// producer.join().unwrap();
    /// drop(jobs);
    /// anonmem::mutex::remove(&name)?;
    /// # Ok::<(), anonmem::Error>(())
    /// ```
    pub fn wait_while(
        &self,
        condition: impl FnMut(&mut T) -> bool,
    ) -> Result<MutexGuard<'_, T>, LockError<'_, T>> {
        self.wait_timeout_while(Duration::MAX, condition)
    }

    /// Like [`wait_while`](Self::wait_while), but gives [`LockError::TimedOut`] after `timeout`.
    pub fn wait_timeout_while(
        &self,
        timeout: Duration,
        condition: impl FnMut(&mut T) -> bool,
    ) -> Result<MutexGuard<'_, T>, LockError<'_, T>> {
        self.wait_for_condition(timeout, condition, |deadline| self.lock_until(deadline))
    }

    /// Like [`wait_while`](Self::wait_while), but whenever a holder has died or panicked with its
    /// guard, it calls `repair` and goes on. Its error borrows nothing, so `?` can turn it into a
    /// `Box<dyn Error>`.
    pub fn wait_while_or_repair(
        &self,
        condition: impl FnMut(&mut T) -> bool,
        repair: impl FnMut(&mut T),
    ) -> Result<MutexGuard<'_, T>, Error> {
        self.wait_timeout_while_or_repair(Duration::MAX, condition, repair)
    }

    /// Like [`wait_while_or_repair`](Self::wait_while_or_repair), but gives up after `timeout`.
    pub fn wait_timeout_while_or_repair(
        &self,
        timeout: Duration,
        condition: impl FnMut(&mut T) -> bool,
        mut repair: impl FnMut(&mut T),
    ) -> Result<MutexGuard<'_, T>, Error> {
        let lock = |deadline| LockError::repaired(self.lock_until(deadline), &mut repair);
        Ok(self.wait_for_condition(timeout, condition, lock)?)
    }

    /// Wakes all who wait for a condition. Call it after changing the data, once the guard is gone.
    /// With no waiter it costs one load.
    pub fn notify_all(&self) {
        self.notifications().notify_all();
    }

    /// The loop behind every `wait_` method. Their `lock`s differ in whether they repair the data.
    fn wait_for_condition<'a>(
        &self,
        timeout: Duration,
        mut condition: impl FnMut(&mut T) -> bool,
        mut lock: impl FnMut(Deadline) -> Result<MutexGuard<'a, T>, LockError<'a, T>>,
    ) -> Result<MutexGuard<'a, T>, LockError<'a, T>> {
        let deadline = Deadline::after(timeout);
        loop {
            let mut guard = lock(deadline)?;
            if !condition(&mut guard) {
                return Ok(guard);
            }
            self.unlock_and_sleep(guard, deadline).map_err(LockError::without_lock)?;
        }
    }

    /// Unlocks by dropping `hold`, which is a guard or a section. It then sleeps until a notification,
    /// the deadline or [`LONGEST_SLEEP`]. A sleep that reaches the deadline still returns `Ok`, so
    /// that the caller tests its condition once more. The next call then fails.
    pub(super) fn unlock_and_sleep<H>(
        &self,
        hold: H,
        deadline: Deadline,
    ) -> Result<(), LockFailure> {
        // The key records the count of notifications. It is made before unlocking, so a notification
        // for any later change prevents the sleep or ends it.
        let key = self.notifications().prepare();
        drop(hold);
        if deadline.has_passed() {
            return Err(LockFailure::TimedOut);
        }
        self.notifications().sleep(key, deadline.limit(LONGEST_SLEEP));
        Ok(())
    }

    fn notifications(&self) -> EventCount<'_> {
        let [word] = self.raw.place.segment.futexes(SegmentLayout::CONDITION);
        EventCount(word)
    }
}

impl<T: Pod> fmt::Debug for Mutex<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Mutex")
            .field("lock", &self.lock_kind())
            .field("size", &self.size())
            .finish_non_exhaustive()
    }
}
