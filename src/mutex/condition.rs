//! Waiting for the data to change.
//!
//! A notification is one more wake-up hint. Waiters also look by themselves now and then, so one
//! that is lost with its sender costs only time, and a waiter that dies leaves nothing to clear up.

use std::sync::Arc;
use std::time::{Duration, Instant};

use bytemuck::Pod;

use super::handle::{LockError, Mutex, MutexGuard, Refusal};
use super::header::CONDITION;
use crate::Error;
use crate::driver::Bell;
use crate::sys::Segment;

const LONGEST_SLEEP: Duration = Duration::from_millis(50);

fn bell(segment: &Segment) -> Bell<'_> {
    Bell(&segment.futexes::<1>(CONDITION)[0])
}

/// A mutex's one condition variable.
pub(super) struct Condition(Arc<Segment>);

impl Condition {
    /// Unlocks, and sleeps until there is reason to look again.
    pub(super) fn sleep_after(
        &self,
        unlock: impl FnOnce(),
        deadline: Option<Instant>,
    ) -> Result<(), Refusal> {
        // Armed inside the lock, so that no change after my look can go unheard.
        let armed = bell(&self.0).arm();
        unlock();
        let left =
            deadline.map_or(LONGEST_SLEEP, |end| end.saturating_duration_since(Instant::now()));
        if left.is_zero() {
            return Err(Refusal::TimedOut);
        }
        bell(&self.0).sleep(armed, left.min(LONGEST_SLEEP));
        Ok(())
    }

    pub(super) fn notify_all(&self) {
        bell(&self.0).ring();
    }
}

impl<T: Pod> Mutex<T> {
    pub(super) fn condition(&self) -> Condition {
        Condition(Arc::clone(&self.place.segment))
    }

    /// Locks, and for as long as `condition` is true, unlocks and sleeps until
    /// [notified](Self::notify_all). It returns at once with [`LockError::OwnerDied`]: repair the
    /// data and call it again, or use [`wait_while_or_repair`](Self::wait_while_or_repair).
    ///
    /// ```
    /// use anonmem::Mutex;
    ///
    /// let name = format!("doc-wait-{}", std::process::id());
    /// let mut jobs = Mutex::named(&name, 0u64)?;
    /// let mut theirs = jobs.try_clone()?;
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
        &mut self,
        condition: impl FnMut(&mut T) -> bool,
    ) -> Result<MutexGuard<'_, T>, LockError<'_, T>> {
        self.wait_timeout_while(Duration::MAX, condition)
    }

    /// Like [`wait_while`](Self::wait_while), but gives [`LockError::TimedOut`] after `timeout`.
    pub fn wait_timeout_while(
        &mut self,
        timeout: Duration,
        condition: impl FnMut(&mut T) -> bool,
    ) -> Result<MutexGuard<'_, T>, LockError<'_, T>> {
        self.lock_unless(timeout, condition, None)
    }

    /// Like [`wait_while`](Self::wait_while), but whenever a holder has died or panicked inside, it
    /// calls `repair` and goes on. Its error borrows nothing, so `?` can turn it into a
    /// `Box<dyn Error>`.
    ///
    /// ```
    /// # let name = format!("doc-repair-{}", std::process::id());
    /// let mut jobs = anonmem::Mutex::named(&name, 1u64)?;
    /// *jobs.wait_while_or_repair(|count| *count == 0, |count| *count = 0)? -= 1;
    /// # drop(jobs);
    /// # anonmem::mutex::remove(&name)?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn wait_while_or_repair(
        &mut self,
        condition: impl FnMut(&mut T) -> bool,
        repair: impl FnMut(&mut T),
    ) -> Result<MutexGuard<'_, T>, Error> {
        self.wait_timeout_while_or_repair(Duration::MAX, condition, repair)
    }

    /// Like [`wait_while_or_repair`](Self::wait_while_or_repair), but gives up after `timeout`.
    pub fn wait_timeout_while_or_repair(
        &mut self,
        timeout: Duration,
        condition: impl FnMut(&mut T) -> bool,
        mut repair: impl FnMut(&mut T),
    ) -> Result<MutexGuard<'_, T>, Error> {
        Ok(self.lock_unless(timeout, condition, Some(&mut repair))?)
    }

    /// Wakes all who wait for a condition. Call it after changing the data, once the guard is gone.
    /// With no waiter it costs one load.
    pub fn notify_all(&self) {
        bell(&self.place.segment).ring();
    }
}
