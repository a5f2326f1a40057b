//! `rw`, `rmw` and `ladder`, for the threads of one handle. They are *stepped* in that a driver runs
//! their machines, whereas `anchor` needs neither once it has found its register.
//!
//! These listings keep state from `lock` to `unlock`, and a place has one identity, so only one thread
//! at a time can run them. A thread first passes the handle's *turnstile*, a plain lock within the
//! process, for which it waits by the same policy as for any other.

use std::cell::UnsafeCell;
use std::ops::ControlFlow::{self, Break, Continue};
use std::sync::atomic::Ordering::{Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU32};

use super::liveness::LivenessCheck;
use super::places::Place;
use crate::algorithms::{AnyLock, with_lock};
use crate::driver::{Contender, Deadline, Driver, HintWords, Policy, QueueWords, WaitOutcome};

pub(super) struct SteppedLock {
    turnstile: Turnstile,
    /// It belongs to the thread that has passed the turnstile.
    driven: UnsafeCell<DrivenLock>,
}

// SAFETY: the turnstile admits one thread at a time to `driven`, which is `Send`.
unsafe impl Sync for SteppedLock where DrivenLock: Send {}

/// What the algorithm sees as one process: the lock's variables, and the driver that runs it.
struct DrivenLock {
    driver: Driver<'static>,
    machine: AnyLock,
}

impl DrivenLock {
    #[inline]
    fn lock(&mut self, place: &Place, deadline: Deadline) -> bool {
        let check = LivenessCheck::new(place);
        with_lock!(&mut self.machine, lock => self.driver.lock(lock, deadline.instant(), check))
    }

    #[inline]
    fn try_lock(&mut self) -> bool {
        with_lock!(&mut self.machine, lock => self.driver.try_lock(lock))
    }
}

impl SteppedLock {
    pub(super) fn new(place: &Place) -> Self {
        let driven =
            DrivenLock { driver: place.own_driver(), machine: place.header.lock.machine() };
        Self { turnstile: Turnstile::new(), driven: UnsafeCell::new(driven) }
    }

    /// Enters, unless the deadline passes or the liveness check calls the wait off.
    /// It is not inlined into its cold caller, where it would be compiled for size.
    #[inline(never)]
    pub(super) fn lock(&self, place: &Place, deadline: Deadline) -> bool {
        if !self.turnstile.pass(deadline) {
            return false;
        }
        // SAFETY: this thread has just passed the turnstile.
        unsafe { self.enter(place, |driven| driven.lock(place, deadline)) }
    }

    pub(super) fn try_lock(&self, place: &Place) -> bool {
        if !self.turnstile.try_pass() {
            return false;
        }
        // SAFETY: this thread has just passed the turnstile.
        unsafe { self.enter(place, DrivenLock::try_lock) }
    }

    /// Calls `run_lock`, and returns whether that entered. If so, the thread keeps the turnstile until
    /// `unlock`. If not, this leaves the turnstile for it.
    ///
    /// # Safety
    /// This thread has just passed the turnstile.
    unsafe fn enter(&self, place: &Place, run_lock: impl FnOnce(&mut DrivenLock) -> bool) -> bool {
        place.set_active(true);
        // SAFETY: the caller has passed the turnstile, so no other thread has a reference to `driven`.
        let has_entered = run_lock(unsafe { &mut *self.driven.get() });
        if has_entered {
            place.clear_stranded();
        } else {
            place.set_active(false);
            self.turnstile.leave();
        }
        has_entered
    }

    /// # Safety
    /// The lock must be held through `self`, and this must be the only unlock of that passage.
    #[inline(never)]
    pub(super) unsafe fn unlock(&self, place: &Place) {
        // SAFETY: the holder has passed the turnstile, which admits one thread.
        let DrivenLock { driver, machine } = unsafe { &mut *self.driven.get() };
        with_lock!(machine, lock => driver.unlock(lock));
        place.set_active(false);
        self.turnstile.leave();
    }

    /// Whether a thread holds the lock, or is entering it.
    pub(super) fn is_in_use(&self) -> bool {
        self.turnstile.is_taken.load(SeqCst)
    }
}

/// The standard mutex would not do: it has no time-out, and lets a thread starve the rest.
struct Turnstile {
    is_taken: AtomicBool,
    hints: HintWords,
    queue: QueueWords,
}

impl Turnstile {
    fn new() -> Self {
        Self {
            is_taken: AtomicBool::new(false),
            hints: HintWords::default(),
            queue: std::array::from_fn(|_| AtomicU32::new(0)),
        }
    }

    fn policy(&self) -> Policy<'_> {
        Policy::new(&self.hints, &self.queue)
    }

    fn try_pass(&self) -> bool {
        !self.is_taken.swap(true, SeqCst)
    }

    fn pass(&self, deadline: Deadline) -> bool {
        if !self.policy().is_reserved() && self.try_pass() {
            return true;
        }
        self.policy().wait(deadline, &mut &*self) == WaitOutcome::Entered
    }

    fn leave(&self) {
        let passage = self.policy().count_passage();
        // Release: the swap of the next thread acquires all that this one has written.
        self.is_taken.store(false, Release);
        self.policy().released(passage);
    }
}

impl Contender for &Turnstile {
    fn attempt(&mut self) -> ControlFlow<WaitOutcome> {
        // Relaxed: the load only spares the holder a swap that would fail.
        if !self.is_taken.load(Relaxed) && self.try_pass() {
            return Break(WaitOutcome::Entered);
        }
        Continue(())
    }
}
