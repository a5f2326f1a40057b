//! A handle on a mutex, and its passages.

#[macro_use]
mod guard;
mod sync;

use std::ptr::NonNull;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicU64, compiler_fence};
use std::time::{Duration, Instant};
use std::{fmt, thread};

use bytemuck::Pod;

use self::guard::Duty;
pub(super) use self::guard::Refusal;
pub use self::guard::{LockError, MutexGuard, OwnerDied};
pub use self::sync::{SyncGuard, SyncLockError, SyncMutex, SyncOwnerDied};
use super::places::{Patrol, Place};
use crate::algorithms::{Anchor, AnyLock, with_lock};
use crate::driver::Driver;
use crate::sys::Segment;
use crate::sys::fork::Birthplace;
use crate::{Error, LockKind, Size};

type Repair<'a, T> = &'a mut dyn FnMut(&mut T);

/// One participant's handle on a named, shared `T` behind an anonymous lock.
///
/// Each thread or process opens a handle of its own, which takes one of the n places and draws a
/// private permutation. Threads can also share one, as a [`SyncMutex`]. The segment outlives all
/// handles, until it is [removed](super::remove).
///
/// ```
/// use anonmem::Mutex;
///
/// let name = format!("doc-{}", std::process::id());
/// let mut mine = Mutex::named(&name, [100u64, 0])?;
/// let mut theirs = mine.try_clone()?;
///
/// // The closure runs if the last holder died half-way.
/// let mut accounts = mine.lock_or_repair(|accounts| accounts[1] = 100 - accounts[0])?;
/// accounts[0] -= 30;
/// accounts[1] += 30;
/// assert!(theirs.try_lock().is_err());
/// drop(accounts);
/// assert_eq!(*theirs.lock()?, [70, 30]);
///
/// drop((mine, theirs));
/// anonmem::mutex::remove(&name)?;
/// # Ok::<(), anonmem::Error>(())
/// ```
pub struct Mutex<T: Pod> {
    driver: Driver<'static>,
    machine: AnyLock,
    birthplace: Birthplace,
    /// Still set when a guard was leaked.
    held: bool,
    /// The flag beside `T`, and `T`. Both point into the segment that `place` keeps mapped.
    inside: InsideFlag,
    data: NonNull<T>,
    pub(super) place: Arc<Place>,
}

// SAFETY: the pointers are into shared memory, which is not tied to a thread, and `T` is plain
// data.
unsafe impl<T: Pod> Send for Mutex<T> {}
// SAFETY: a shared reference to a handle reaches neither `T` nor the lock.
unsafe impl<T: Pod> Sync for Mutex<T> {}

impl<T: Pod> Mutex<T> {
    pub(super) fn in_place(place: Place) -> Result<Self, Error> {
        Ok(Self {
            driver: place.own_driver(),
            machine: place.header.lock.machine(),
            birthplace: Birthplace::here().map_err(Error::os("watch for forks"))?,
            held: false,
            inside: InsideFlag(place.segment.locate(place.header.inside(), 1)),
            data: place.segment.locate(place.header.data(), 1),
            place: Arc::new(place),
        })
    }

    /// Another handle on the same mutex, for another thread or a forked child. It takes a place.
    pub fn try_clone(&self) -> Result<Self, Error> {
        let place = &self.place;
        Self::in_place(Place::take(&place.name, &place.reopen()?, &place.path(), place.header)?)
    }

    /// The segment, and the offset of `T` in it.
    pub(crate) fn locate_data(&self) -> (Arc<Segment>, usize) {
        (Arc::clone(&self.place.segment), self.place.header.data())
    }

    /// The name that it was opened by.
    pub fn name(&self) -> &str {
        &self.place.name
    }

    /// How many participants and registers it has.
    pub fn size(&self) -> Size {
        self.place.header.size
    }

    /// Which lock it uses.
    pub fn lock_kind(&self) -> LockKind {
        self.place.header.lock
    }

    /// Waits for the lock. Signals do not end the wait.
    #[inline(always)]
    pub fn lock(&mut self) -> Result<MutexGuard<'_, T>, LockError<'_, T>> {
        let duty = self.acquire(None)?;
        MutexGuard::new(self, duty)
    }

    /// Waits for the lock, and calls `repair` if the last holder died or panicked inside. Its error
    /// borrows nothing, so `?` can turn it into a `Box<dyn Error>`.
    #[inline(always)]
    pub fn lock_or_repair(
        &mut self,
        repair: impl FnOnce(&mut T),
    ) -> Result<MutexGuard<'_, T>, Error> {
        LockError::repaired(self.lock(), repair).map_err(Error::from)
    }

    /// Takes the lock if no live rival is in the way. Never sleeps.
    pub fn try_lock(&mut self) -> Result<MutexGuard<'_, T>, LockError<'_, T>> {
        let duty = self.attempt()?;
        MutexGuard::new(self, duty)
    }

    /// Waits for the lock, and gives up after `timeout`.
    pub fn try_lock_for(
        &mut self,
        timeout: Duration,
    ) -> Result<MutexGuard<'_, T>, LockError<'_, T>> {
        let duty = self.lock_until(Instant::now().checked_add(timeout))?;
        MutexGuard::new(self, duty)
    }

    /// [`try_lock`](Self::try_lock), with the repair and the error of
    /// [`lock_or_repair`](Self::lock_or_repair).
    pub fn try_lock_or_repair(
        &mut self,
        repair: impl FnOnce(&mut T),
    ) -> Result<MutexGuard<'_, T>, Error> {
        LockError::repaired(self.try_lock(), repair).map_err(Error::from)
    }

    /// The same for [`try_lock_for`](Self::try_lock_for).
    pub fn try_lock_for_or_repair(
        &mut self,
        timeout: Duration,
        repair: impl FnOnce(&mut T),
    ) -> Result<MutexGuard<'_, T>, Error> {
        LockError::repaired(self.try_lock_for(timeout), repair).map_err(Error::from)
    }

    /// Locks, and waits again for as long as `condition` is true.
    pub(super) fn lock_unless(
        &mut self,
        timeout: Duration,
        mut condition: impl FnMut(&mut T) -> bool,
        mut repair: Option<Repair<'_, T>>,
    ) -> Result<MutexGuard<'_, T>, LockError<'_, T>> {
        let (deadline, changes) = (Instant::now().checked_add(timeout), self.condition());
        loop {
            let is_torn = self.acquire(deadline)? == Duty::PassOnReport;
            if is_torn && repair.is_none() {
                return MutexGuard::new(self, Duty::PassOnReport);
            }
            let mut guard = MutexGuard::plain(self, Duty::now());
            if let Some(repair) = repair.as_mut().filter(|_| is_torn) {
                repair(&mut guard);
            }
            if !condition(&mut guard) {
                // The borrow checker would not let a loop return this one.
                std::mem::forget(guard);
                return MutexGuard::new(self, Duty::now());
            }
            changes.sleep_after(|| drop(guard), deadline)?;
        }
    }

    #[inline(always)]
    fn acquire(&mut self, deadline: Option<Instant>) -> Result<Duty, Refusal> {
        let entered = self.birthplace.is_here()
            && !self.held
            && (self.driver.lock_narrowly(Anchor::at_first_register) || self.lock_if_rmw(deadline));
        if entered { Ok(self.enter()) } else { self.lock_until(deadline) }
    }

    /// `rmw` is the other constructors' default, so it too is spared the general way.
    #[inline(always)]
    fn lock_if_rmw(&mut self, deadline: Option<Instant>) -> bool {
        let AnyLock::Rmw(lock) = &mut self.machine else { return false };
        self.driver.lock(lock, deadline, Patrol::new(&self.place))
    }

    fn attempt(&mut self) -> Result<Duty, Refusal> {
        if !self.birthplace.is_here() {
            return Err(Refusal::Forked);
        }
        // Each further round follows the rescue of one of the others.
        for _ in 0..self.size().n() {
            self.place.set_active(true);
            if self.held || with_lock!(&mut self.machine, lock => self.driver.try_lock(lock)) {
                self.place.note_entry();
                return Ok(self.enter());
            }
            self.place.set_active(false);
            if !self.place.rescue_the_dead().map_err(|_| Refusal::HolderUnknown)? {
                break;
            }
        }
        Err(if self.place.is_stranded() { Refusal::Unrecoverable } else { Refusal::WouldBlock })
    }

    #[cold]
    #[inline(never)]
    fn lock_until(&mut self, deadline: Option<Instant>) -> Result<Duty, Refusal> {
        let may_lock = self.birthplace.is_here() && !self.held;
        if may_lock && self.driver.retry_narrowly(Anchor::at_first_register) {
            return Ok(self.enter());
        }
        loop {
            if self.birthplace.is_here() && !self.held {
                self.place.set_active(true);
                let patrol = Patrol::new(&self.place);
                self.held =
                    with_lock!(&mut self.machine, lock => self.driver.lock(lock, deadline, patrol));
            }
            // If it failed, one more try, so that even the shortest time-out gets past a dead holder.
            match self.attempt() {
                Err(Refusal::WouldBlock) if deadline.is_some_and(|end| Instant::now() >= end) => {
                    return Err(Refusal::TimedOut);
                }
                // The patrol called the wait off, and nothing is stranded after all.
                Err(Refusal::WouldBlock) => thread::sleep(Duration::from_millis(1)),
                other => return other,
            }
        }
    }

    /// The first thing to do with the lock.
    #[inline(always)]
    fn enter(&mut self) -> Duty {
        self.held = true;
        self.inside.enter()
    }

    /// Unlocks. Unless `T` is whole, the next holder is told that the owner died.
    ///
    /// Dropping a guard is inlined only while this stays about as short as it is.
    #[inline(always)]
    fn leave(&mut self, duty: Duty, birthplace: Birthplace) {
        let is_usual = duty == Duty::ReportPanic && !thread::panicking() && birthplace.is_here();
        let end_section = || {
            self.inside.lower();
            self.held = false;
        };
        if !(is_usual && self.driver.unlock_narrowly(Anchor::at_first_register, end_section)) {
            self.leave_any(duty);
        }
    }

    #[cold]
    #[inline(never)]
    fn leave_any(&mut self, duty: Duty) {
        if !self.birthplace.is_here() {
            return;
        }
        if duty.is_discharged() {
            self.inside.lower();
        }
        self.held = false;
        match &mut self.machine {
            AnyLock::Rmw(lock) => self.driver.unlock(lock),
            _ => self.unlock_any(),
        }
    }

    #[inline(never)]
    fn unlock_any(&mut self) {
        with_lock!(&mut self.machine, lock => self.driver.unlock(lock));
        self.place.set_active(false);
        if let AnyLock::Anchor(lock) = &self.machine {
            self.driver.narrow_to(lock.anchor(), self.inside.word());
        }
    }
}

/// The word beside `T` that is set while someone is in the critical section.
struct InsideFlag(NonNull<AtomicU64>);

impl InsideFlag {
    #[inline(always)]
    fn word(&self) -> &AtomicU64 {
        // SAFETY: the handle that owns this keeps the segment mapped, and the word is only ever
        // used atomically.
        unsafe { self.0.as_ref() }
    }

    /// Raises it. If the last holder left it up, that is to be reported.
    #[inline(always)]
    fn enter(&self) -> Duty {
        // Relaxed: only the holder uses the flag, so the lock orders these accesses.
        let was_up = self.word().load(Relaxed) != 0;
        self.word().store(1, Relaxed);
        // A kill is like a signal: the flag must be up before the first write to `T` is issued.
        compiler_fence(SeqCst);
        if was_up { Duty::PassOnReport } else { Duty::now() }
    }

    #[inline(always)]
    fn lower(&self) {
        // Release: no write to `T` may follow it. The next holder acquires through the lock.
        self.word().store(0, Release);
    }
}

impl<T: Pod> Drop for Mutex<T> {
    fn drop(&mut self) {
        if self.held {
            self.leave_any(Duty::PassOnReport);
        }
        if self.birthplace.is_here() {
            self.place.vacate();
        }
    }
}

impl<T: Pod> fmt::Debug for Mutex<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut debug = f.debug_struct("Mutex");
        debug.field("lock", &self.lock_kind()).field("size", &self.size()).finish_non_exhaustive()
    }
}
