//! Entering and leaving a lock, by its listing.
//!
//! An operation begins in the listing's loops, unless the process is shaken or the lock is reserved.
//! Where the loops stop, as they do at a wait, it goes on by steps. While the listing may own
//! registers, the process makes only short [`Delays`], because others may be waiting for it. Whenever the
//! listing says that it owns none, the [`Policy`] takes over.
//!
//! A listing says so by [`Status::Queued`]. That only permits a long sleep, and the policy decides
//! whether the process joins the wait queue.

use std::ops::ControlFlow::{self, Break, Continue};
use std::time::Instant;

use super::steps::{LOCK, Stop, UNLOCK};
use super::{Driver, Watcher};
use crate::driver::waiting::{Contender, Deadline, Delays, Policy, WaitOutcome};
use crate::model::{Line, Lock, Status};

impl Driver<'_> {
    /// Returns whether it entered. It gives up if the deadline passes or the watcher says to stop, and
    /// then panics unless the listing has a `give_up`. With neither it always enters, and callers rely on that.
    #[inline(always)]
    pub(crate) fn lock<L: Lock>(
        &mut self,
        lock: &mut L,
        deadline: Option<Instant>,
        watcher: impl Watcher,
    ) -> bool {
        let mut stop = None;
        if !self.is_shaken() && !self.policy.is_some_and(Policy::is_reserved) {
            let first_stop = self.run_loops::<LOCK, L>(lock);
            if first_stop.status == Status::Done {
                return true;
            }
            stop = Some(first_stop);
        }
        // The braces move the watcher to a temporary. To borrow the argument itself would make the
        // fast path store it on the stack too.
        self.lock_slowly(lock, stop, Deadline::at(deadline), &mut { watcher })
    }

    /// `stop` is `None` if the operation has yet to begin.
    #[cold]
    #[inline(never)]
    fn lock_slowly(
        &mut self,
        lock: &mut dyn DynLock,
        stop: Option<Stop>,
        deadline: Deadline,
        watcher: &mut dyn Watcher,
    ) -> bool {
        let policy = self.policy;
        let mut slow_lock =
            SlowLock { driver: self, lock, has_begun: stop.is_some(), deadline, watcher };
        let outcome = match (slow_lock.until_it_owns_nothing(stop), policy) {
            (Break(outcome), _) => outcome,
            (Continue(()), Some(policy)) => policy.wait(deadline, &mut slow_lock),
            (Continue(()), None) => slow_lock.poll(),
        };
        if outcome == WaitOutcome::Entered {
            self.shaking.entered();
        } else if slow_lock.has_begun {
            lock.unlock_by_steps(self);
        }
        outcome == WaitOutcome::Entered
    }

    /// Enters if that takes no waiting, even if the lock is reserved for another.
    #[inline]
    pub(crate) fn try_lock<L: Lock>(&mut self, lock: &mut L) -> bool {
        let mut status = Status::Working;
        if self.is_shaken() {
            lock.begin_lock(self);
        } else {
            status = self.run_loops::<LOCK, L>(lock).status;
        }
        // The loops also hand over at a cold helper, which is not yet a wait.
        if status == Status::Working {
            status = self.resume(lock).status;
        }
        if status == Status::Done {
            self.shaking.entered();
        } else {
            lock.unlock_by_steps(self);
        }
        status == Status::Done
    }

    #[inline(always)]
    pub(crate) fn unlock<L: Lock>(&mut self, lock: &mut L) {
        let passage = self.policy.map(Policy::count_passage);
        if self.is_shaken() {
            self.unlock_shaken(lock);
        } else if self.run_loops::<UNLOCK, L>(lock).status != Status::Done {
            self.run(lock);
        }
        if let (Some(policy), Some(passage)) = (self.policy, passage) {
            policy.released(passage);
        }
    }

    /// Clears what an earlier user of this identity left, if the lock can.
    pub(crate) fn rescue(&mut self, lock: &mut impl Lock) {
        if lock.rescue(&mut self.memory_and_notes().1) {
            self.run(lock);
        }
    }

    #[cold]
    fn unlock_shaken(&mut self, lock: &mut dyn DynLock) {
        self.shaking.leaving();
        lock.unlock_by_steps(self);
    }

    /// A shaken process goes by steps throughout, since the loops are compiled without a shaker.
    #[inline]
    fn is_shaken(&self) -> bool {
        self.shaking.shaker().is_some()
    }
}

/// A lock as a trait object, so that the slow path is compiled once and not for each lock.
trait DynLock {
    fn begin_lock(&mut self, driver: &mut Driver<'_>);
    fn resume(&mut self, driver: &mut Driver<'_>) -> Stop;
    /// To a listing, an unlock that comes before it has entered means giving up.
    fn unlock_by_steps(&mut self, driver: &mut Driver<'_>);
    fn next_line(&self) -> Line;
    fn goes_over_registers(&self) -> bool;
}

impl<L: Lock> DynLock for L {
    fn begin_lock(&mut self, driver: &mut Driver<'_>) {
        self.lock(&mut driver.memory_and_notes().1);
    }

    fn resume(&mut self, driver: &mut Driver<'_>) -> Stop {
        driver.resume(self)
    }

    #[cold]
    fn unlock_by_steps(&mut self, driver: &mut Driver<'_>) {
        self.unlock(&mut driver.memory_and_notes().1);
        driver.run(self);
    }

    fn next_line(&self) -> Line {
        self.line()
    }

    fn goes_over_registers(&self) -> bool {
        L::GOES_OVER_REGISTERS
    }
}

/// A `lock` operation that did not run straight through. Its methods break with the outcome if the
/// operation has ended, and continue if the process must wait on and owns no register.
struct SlowLock<'e, 'a> {
    driver: &'e mut Driver<'a>,
    lock: &'e mut dyn DynLock,
    /// Whether the listing's `lock` was called. If not, there is nothing to give up.
    has_begun: bool,
    deadline: Deadline,
    watcher: &'e mut dyn Watcher,
}

impl SlowLock<'_, '_> {
    /// Goes on until the process owns nothing, and can be left to the policy.
    fn until_it_owns_nothing(&mut self, stop: Option<Stop>) -> ControlFlow<WaitOutcome> {
        if let Some(stop) = stop {
            return self.continue_from(stop);
        }
        if !self.driver.is_shaken() {
            // Only shaking or a reservation keeps the loops from running, so the lock is reserved.
            self.watcher.met_reservation();
            return Continue(());
        }
        // A waiter that sleeps long races with nobody, so a shaken one keeps looking for a while.
        self.attempt()?;
        while !self.deadline.has_passed() && self.driver.shaking.try_poll() {
            self.attempt()?;
        }
        Continue(())
    }

    /// Steps and delays in turn, until the listing has entered or says that it owns nothing.
    fn continue_from(&mut self, mut stop: Stop) -> ControlFlow<WaitOutcome> {
        let mut delays = Delays::new(self.driver.changes(), self.deadline);
        loop {
            // Only the loops stop so, and they always say that they wrote, which must be kept.
            if stop.status == Status::Working {
                stop.status = self.lock.resume(self.driver).status;
            }
            if stop.status == Status::Done {
                return Break(WaitOutcome::Entered);
            }
            if stop.wrote {
                delays.announce_change();
            }
            if !self.watcher.waiting(self.lock.next_line(), stop.status) {
                return Break(WaitOutcome::GaveUp);
            }
            if stop.status == Status::Queued {
                return Continue(());
            }
            if self.deadline.has_passed() {
                return Break(WaitOutcome::GaveUp);
            }
            self.driver.delay(&mut delays);
            self.watcher.resuming();
            stop = self.lock.resume(self.driver);
        }
    }

    /// Stands in for the policy on a memory that has no hints.
    fn poll(&mut self) -> WaitOutcome {
        let mut delays = Delays::new(None, self.deadline);
        while !self.deadline.has_passed() {
            self.driver.delay(&mut delays);
            if let Break(outcome) = self.attempt() {
                return outcome;
            }
        }
        WaitOutcome::GaveUp
    }
}

impl Contender for SlowLock<'_, '_> {
    fn attempt(&mut self) -> ControlFlow<WaitOutcome> {
        self.watcher.resuming();
        if !self.has_begun {
            self.has_begun = true;
            self.lock.begin_lock(self.driver);
        }
        let stop = self.lock.resume(self.driver);
        self.continue_from(stop)
    }

    fn is_intrusive(&self) -> bool {
        self.lock.goes_over_registers()
    }
}
