//! A handle that the threads of a process share.
//!
//! They are one participant, with one place and one identity. In general a thread first passes a
//! [`Turnstile`], and then uses the plain handle behind it.
//!
//! `anchor` allows a shorter way. Once the anchor is known, a passage keeps no state, and its swap
//! succeeds only on a free register, whoever else has the same identity. So while there is no
//! contention, threads skip the turnstile and each make that swap. The thread behind the turnstile
//! waits for such a holder as for any other, and the place dies with all of them or with none.

mod guard;
mod turnstile;

use std::cell::UnsafeCell;
use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::ptr::NonNull;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use bytemuck::Pod;

pub use self::guard::{SyncGuard, SyncLockError, SyncOwnerDied};
use self::turnstile::Turnstile;
use super::guard::{Duty, Refusal};
use super::{InsideFlag, Mutex};
use crate::algorithms::Anchor;
use crate::driver::Narrow;
use crate::mutex::condition::Condition;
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
    /// Whether to try the short way. Relaxed: either answer is safe at any time.
    is_calm: AtomicBool,
    short_way: OnceLock<Narrow<'static>>,
    turnstile: Turnstile,
    /// For the thread that has passed the turnstile. It keeps the segment mapped for the rest.
    plain: UnsafeCell<Mutex<T>>,
    birthplace: Birthplace,
    inside: InsideFlag,
    data: NonNull<T>,
    condition: Condition,
    name: String,
    size: Size,
    lock: LockKind,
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
    Short,
    Turnstile,
}

impl<T: Pod> From<Mutex<T>> for SyncMutex<T> {
    fn from(plain: Mutex<T>) -> Self {
        Self(Arc::new(Shared {
            is_calm: AtomicBool::new(false),
            short_way: OnceLock::new(),
            turnstile: Turnstile::new(),
            birthplace: plain.birthplace,
            inside: InsideFlag(plain.inside.0),
            data: plain.data,
            condition: plain.condition(),
            name: plain.name().into(),
            size: plain.size(),
            lock: plain.lock_kind(),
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
        &self.0.name
    }

    /// How many participants and registers it has.
    pub fn size(&self) -> Size {
        self.0.size
    }

    /// Which lock it uses.
    pub fn lock_kind(&self) -> LockKind {
        self.0.lock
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
        repaired(self.lock(), repair).map_err(Error::from)
    }

    /// Takes the lock if no live rival is in the way. Never sleeps.
    pub fn try_lock(&self) -> Result<SyncGuard<'_, T>, SyncLockError<'_, T>> {
        let shared = &*self.0;
        let (way, duty) = match shared.enter_shortly() {
            Some(duty) => (Way::Short, duty),
            None => {
                let pass = |turnstile: &Turnstile| turnstile.try_pass().ok_or(Refusal::WouldBlock);
                (Way::Turnstile, shared.enter_by_turnstile(pass, Mutex::attempt)?)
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
        let lock = |deadline| repaired(self.0.lock_until(deadline), &mut repair);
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

#[inline(always)]
fn repaired<'a, T: Pod>(
    outcome: Result<SyncGuard<'a, T>, SyncLockError<'a, T>>,
    repair: impl FnOnce(&mut T),
) -> Result<SyncGuard<'a, T>, SyncLockError<'a, T>> {
    let Err(SyncLockError::OwnerDied(died)) = outcome else { return outcome };
    let mut guard = died.into_guard();
    repair(&mut guard);
    Ok(guard)
}

impl<T: Pod> Shared<T> {
    #[inline(always)]
    fn lock_until(
        &self,
        deadline: Option<Instant>,
    ) -> Result<SyncGuard<'_, T>, SyncLockError<'_, T>> {
        match self.enter_shortly() {
            Some(duty) => SyncGuard::new(self, Way::Short, duty),
            None => SyncGuard::new(self, Way::Turnstile, self.wait_at_turnstile(deadline)?),
        }
    }

    #[inline(always)]
    fn enter_shortly(&self) -> Option<Duty> {
        let may_try = self.is_calm.load(Relaxed) && self.birthplace.is_here();
        let way = self.short_way.get().filter(|_| may_try)?;
        way.lock(Anchor::at_first_register).then(|| self.inside.enter())
    }

    #[inline(never)]
    fn wait_at_turnstile(&self, deadline: Option<Instant>) -> Result<Duty, Refusal> {
        self.set_calm(false);
        let pass = |turnstile: &Turnstile| turnstile.pass(deadline).ok_or(Refusal::TimedOut);
        self.enter_by_turnstile(pass, |plain| plain.acquire(deadline))
    }

    #[inline(always)]
    fn enter_by_turnstile(
        &self,
        pass: impl FnOnce(&Turnstile) -> Result<(), Refusal>,
        enter: impl FnOnce(&mut Mutex<T>) -> Result<Duty, Refusal>,
    ) -> Result<Duty, Refusal> {
        // A child's copy of the turnstile may be held by a thread that the child does not have.
        if !self.birthplace.is_here() {
            return Err(Refusal::Forked);
        }
        pass(&self.turnstile)?;
        // SAFETY: this thread has passed the turnstile.
        enter(unsafe { &mut *self.plain.get() }).inspect_err(|_| self.turnstile.leave())
    }

    /// The caller holds the lock, and came by it this way.
    #[inline(always)]
    fn leave(&self, way: Way, duty: Duty, birthplace: Birthplace) {
        if !birthplace.is_here() {
            return;
        }
        let (Way::Short, Some(short_way)) = (way, self.short_way.get()) else {
            return self.leave_by_turnstile(duty);
        };
        if duty.is_discharged() {
            self.inside.lower();
        }
        if short_way.unlock(Anchor::at_first_register) {
            // Only the plain handle knows how to take turns with those who wait.
            self.set_calm(false);
        }
    }

    #[inline(never)]
    fn leave_by_turnstile(&self, duty: Duty) {
        // SAFETY: this thread has passed the turnstile.
        let plain = unsafe { &mut *self.plain.get() };
        plain.leave(duty, self.birthplace);
        if let Some(way) = plain.driver.narrow_if_calm() {
            self.short_way.get_or_init(|| way);
            self.set_calm(!self.turnstile.is_awaited());
        }
        self.turnstile.leave();
    }

    /// Writes only a change, since every passage reads this cache line.
    #[inline(always)]
    fn set_calm(&self, is_calm: bool) {
        if self.is_calm.load(Relaxed) != is_calm {
            self.is_calm.store(is_calm, Relaxed);
        }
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
