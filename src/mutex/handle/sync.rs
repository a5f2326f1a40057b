//! A handle that the threads of a process share.
//!
//! They are one participant, with one place and one identity. In general a thread first passes a
//! [`Turnstile`], and then uses the plain handle behind it.
//!
//! `anchor` allows a shorter way. Once the anchor is known, a passage keeps no state, and its swap
//! succeeds only on a free register, whoever else has the same identity. So threads skip the
//! turnstile, and each make that swap and wait as a process does. The thread behind the turnstile
//! waits for such a holder as for any other, and the place dies with all of them or with none.

mod guard;
mod turnstile;

use std::cell::UnsafeCell;
use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::ptr::NonNull;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use bytemuck::Pod;

pub use self::guard::{SyncGuard, SyncLockError, SyncOwnerDied};
use self::turnstile::Turnstile;
use super::guard::{Duty, Refusal};
use super::{InsideFlag, Mutex};
use crate::algorithms::Anchor;
use crate::driver::{Entered, ForThreads};
use crate::mutex::condition::Condition;
use crate::mutex::places::{Patrol, Place};
use crate::sys::fork::Birthplace;
use crate::{Error, LockKind, Size};

/// A [`Mutex`] handle for many threads. It locks through `&self`, and all its clones share one place.
///
/// Its guard is not `Send`, so a task that may move between threads cannot hold it across `.await`.
///
/// ```
/// use anonmem::SyncMutex;
///
/// let name = format!("doc-sync-{}", std::process::id());
/// let count = SyncMutex::named(&name, 0u64)?;
/// std::thread::scope(|scope| {
///     for _ in 0..4 {
///         scope.spawn(|| *count.lock().unwrap() += 1);
///     }
/// });
/// assert_eq!(*count.lock()?, 4);
///
/// drop(count);
/// anonmem::mutex::remove(&name)?;
/// # Ok::<(), anonmem::Error>(())
/// ```
#[derive(Clone)]
pub struct SyncMutex<T: Pod>(Arc<Shared<T>>);

struct Shared<T: Pod> {
    short_way: OnceLock<ForThreads>,
    turnstile: Turnstile,
    /// For the thread that has passed the turnstile. It keeps the segment mapped for the rest.
    plain: UnsafeCell<Mutex<T>>,
    place: Arc<Place>,
    birthplace: Birthplace,
    inside: InsideFlag,
    data: NonNull<T>,
    condition: Condition,
}

// SAFETY: as for `Mutex`.
unsafe impl<T: Pod> Send for Shared<T> {}
// SAFETY: the turnstile guards the plain handle, and the lock guards the flag and `T`.
unsafe impl<T: Pod> Sync for Shared<T> {}
// A panic inside is reported to the next holder.
impl<T: Pod> UnwindSafe for Shared<T> {}
impl<T: Pod> RefUnwindSafe for Shared<T> {}

/// How a thread came to hold the lock.
#[derive(Clone, Copy)]
enum Way {
    Short(Entered),
    Turnstile,
}

impl<T: Pod> From<Mutex<T>> for SyncMutex<T> {
    fn from(plain: Mutex<T>) -> Self {
        Self(Arc::new(Shared {
            short_way: OnceLock::new(),
            turnstile: Turnstile::new(),
            birthplace: plain.birthplace,
            inside: InsideFlag(plain.inside.0),
            data: plain.data,
            condition: plain.condition(),
            place: Arc::clone(&plain.place),
            plain: UnsafeCell::new(plain),
        }))
    }
}

impl<T: Pod> SyncMutex<T> {
    /// [`Mutex::named`], for threads. Any other [`Mutex`] converts with `into`.
    pub fn named(name: &str, initial: T) -> Result<Self, Error> {
        Mutex::named(name, initial).map(Self::from)
    }

    /// The name that it was opened by.
    pub fn name(&self) -> &str {
        &self.0.place.name
    }

    /// How many participants and registers it has.
    pub fn size(&self) -> Size {
        self.0.place.header.size
    }

    /// Which lock it uses.
    pub fn lock_kind(&self) -> LockKind {
        self.0.place.header.lock
    }

    /// Waits for the lock. Signals do not end the wait. A thread that holds it waits for itself.
    #[inline(always)]
    pub fn lock(&self) -> Result<SyncGuard<'_, T>, SyncLockError<'_, T>> {
        self.0.lock_until(None)
    }

    /// Waits for the lock, and calls `repair` if the last holder died or panicked inside. Its error
    /// borrows nothing, so `?` can turn it into a `Box<dyn Error>`.
    #[inline(always)]
    pub fn lock_or_repair(&self, repair: impl FnOnce(&mut T)) -> Result<SyncGuard<'_, T>, Error> {
        SyncLockError::repaired(self.lock(), repair).map_err(Error::from)
    }

    /// Takes the lock if no live rival is in the way. Never sleeps.
    pub fn try_lock(&self) -> Result<SyncGuard<'_, T>, SyncLockError<'_, T>> {
        let shared = &*self.0;
        let (way, duty) = match shared.short_way() {
            Some(way) if way.try_lock(Anchor::at_first_register) => {
                (Way::Short(Entered::Calmly), shared.inside.enter())
            }
            _ => {
                shared.pass(|turnstile| turnstile.try_pass().ok_or(Refusal::WouldBlock))?;
                // SAFETY: this thread has just passed the turnstile.
                unsafe { shared.enter_plainly(Mutex::attempt)? }
            }
        };
        SyncGuard::new(shared, way, duty)
    }

    /// Waits for the lock, and gives up after `timeout`.
    pub fn try_lock_for(
        &self,
        timeout: Duration,
    ) -> Result<SyncGuard<'_, T>, SyncLockError<'_, T>> {
        self.0.lock_until(Instant::now().checked_add(timeout))
    }

    /// As [`Mutex::try_lock_or_repair`].
    pub fn try_lock_or_repair(
        &self,
        repair: impl FnOnce(&mut T),
    ) -> Result<SyncGuard<'_, T>, Error> {
        SyncLockError::repaired(self.try_lock(), repair).map_err(Error::from)
    }

    /// As [`Mutex::try_lock_for_or_repair`].
    pub fn try_lock_for_or_repair(
        &self,
        timeout: Duration,
        repair: impl FnOnce(&mut T),
    ) -> Result<SyncGuard<'_, T>, Error> {
        SyncLockError::repaired(self.try_lock_for(timeout), repair).map_err(Error::from)
    }

    /// As [`Mutex::wait_while`].
    pub fn wait_while(
        &self,
        condition: impl FnMut(&mut T) -> bool,
    ) -> Result<SyncGuard<'_, T>, SyncLockError<'_, T>> {
        self.wait_timeout_while(Duration::MAX, condition)
    }

    /// As [`Mutex::wait_timeout_while`].
    pub fn wait_timeout_while(
        &self,
        timeout: Duration,
        condition: impl FnMut(&mut T) -> bool,
    ) -> Result<SyncGuard<'_, T>, SyncLockError<'_, T>> {
        self.wait(timeout, condition, |deadline| self.0.lock_until(deadline))
    }

    /// As [`Mutex::wait_while_or_repair`].
    pub fn wait_while_or_repair(
        &self,
        condition: impl FnMut(&mut T) -> bool,
        repair: impl FnMut(&mut T),
    ) -> Result<SyncGuard<'_, T>, Error> {
        self.wait_timeout_while_or_repair(Duration::MAX, condition, repair)
    }

    /// As [`Mutex::wait_timeout_while_or_repair`].
    pub fn wait_timeout_while_or_repair(
        &self,
        timeout: Duration,
        condition: impl FnMut(&mut T) -> bool,
        mut repair: impl FnMut(&mut T),
    ) -> Result<SyncGuard<'_, T>, Error> {
        let lock = |deadline| SyncLockError::repaired(self.0.lock_until(deadline), &mut repair);
        Ok(self.wait(timeout, condition, lock)?)
    }

    /// As [`Mutex::notify_all`].
    pub fn notify_all(&self) {
        self.0.condition.notify_all();
    }

    fn wait<'a>(
        &self,
        timeout: Duration,
        mut condition: impl FnMut(&mut T) -> bool,
        mut lock: impl FnMut(Option<Instant>) -> Result<SyncGuard<'a, T>, SyncLockError<'a, T>>,
    ) -> Result<SyncGuard<'a, T>, SyncLockError<'a, T>> {
        let deadline = Instant::now().checked_add(timeout);
        loop {
            let mut guard = lock(deadline)?;
            if !condition(&mut guard) {
                return Ok(guard);
            }
            self.0.condition.sleep_after(|| drop(guard), deadline)?;
        }
    }
}

impl<T: Pod> Shared<T> {
    #[inline(always)]
    fn lock_until(
        &self,
        deadline: Option<Instant>,
    ) -> Result<SyncGuard<'_, T>, SyncLockError<'_, T>> {
        let (way, duty) = match self.short_way() {
            Some(way) if way.lock_calmly(Anchor::at_first_register) => {
                (Way::Short(Entered::Calmly), self.inside.enter())
            }
            _ => self.wait(deadline)?,
        };
        SyncGuard::new(self, way, duty)
    }

    #[inline(always)]
    fn short_way(&self) -> Option<&ForThreads> {
        self.short_way.get().filter(|_| self.birthplace.is_here())
    }

    #[inline(never)]
    fn wait(&self, deadline: Option<Instant>) -> Result<(Way, Duty), Refusal> {
        let (short_way, mut patrol) = (self.short_way(), Patrol::new(&self.place));
        let lock =
            |way: &ForThreads| way.lock(Anchor::at_first_register, deadline, || patrol.goes_on());
        match short_way.and_then(lock) {
            Some(entered) => Ok((Way::Short(entered), self.inside.enter())),
            // If that wait has failed, the plain handle looks for the dead once more, and says why.
            None => self.wait_at_turnstile(deadline, short_way.is_some()),
        }
    }

    #[inline(never)]
    fn wait_at_turnstile(
        &self,
        deadline: Option<Instant>,
        has_tried_short_way: bool,
    ) -> Result<(Way, Duty), Refusal> {
        self.pass(|turnstile| turnstile.pass(deadline).ok_or(Refusal::TimedOut))?;
        if !has_tried_short_way && self.short_way.get().is_some() {
            // Or each thread that came this early would wait for a whole round of turns, one by one.
            self.turnstile.leave();
            return self.wait(deadline);
        }
        // SAFETY: this thread has just passed the turnstile.
        unsafe { self.enter_plainly(|plain| plain.acquire(deadline)) }
    }

    #[inline(always)]
    fn pass(&self, pass: impl FnOnce(&Turnstile) -> Result<(), Refusal>) -> Result<(), Refusal> {
        // A child's copy of the turnstile may be held by a thread that the child does not have.
        if self.birthplace.is_here() { pass(&self.turnstile) } else { Err(Refusal::Forked) }
    }

    /// # Safety
    /// This thread has passed the turnstile. On an error it has left it again.
    #[inline(always)]
    unsafe fn enter_plainly(
        &self,
        enter: impl FnOnce(&mut Mutex<T>) -> Result<Duty, Refusal>,
    ) -> Result<(Way, Duty), Refusal> {
        // SAFETY: the turnstile admits one thread.
        let entered = enter(unsafe { &mut *self.plain.get() });
        entered.map(|duty| (Way::Turnstile, duty)).inspect_err(|_| self.turnstile.leave())
    }

    #[inline(always)]
    fn leave(&self, way: Way, duty: Duty, birthplace: Birthplace) {
        if !birthplace.is_here() {
            return;
        }
        let (Way::Short(entered), Some(short_way)) = (way, self.short_way.get()) else {
            return self.leave_by_turnstile(duty);
        };
        if duty.is_discharged() {
            self.inside.lower();
        }
        // SAFETY: a guard is dropped once, and by the thread that locked.
        unsafe { short_way.unlock(Anchor::at_first_register, entered) }
    }

    #[inline(never)]
    fn leave_by_turnstile(&self, duty: Duty) {
        // SAFETY: this thread has passed the turnstile.
        let plain = unsafe { &mut *self.plain.get() };
        plain.leave(duty, self.birthplace);
        if self.short_way.get().is_none()
            && let Some(way) = plain.driver.for_threads()
        {
            self.short_way.get_or_init(|| way);
        }
        self.turnstile.leave();
    }
}

impl<T: Pod> Drop for Shared<T> {
    fn drop(&mut self) {
        // The plain handle does not know of a guard that was taken the short way, and leaked.
        let plain = self.plain.get_mut();
        if self.short_way.get().is_some() && self.birthplace.is_here() && !plain.held {
            plain.place.free_own_registers();
        }
    }
}

impl<T: Pod> fmt::Debug for SyncMutex<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut debug = f.debug_struct("SyncMutex");
        debug.field("lock", &self.lock_kind()).field("size", &self.size()).finish_non_exhaustive()
    }
}
