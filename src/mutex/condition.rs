//! Waiting for the data to change.
//!
//! A notification is one more wake-up hint. Waiters also look by themselves now and then, so one
//! that is lost with its sender costs only time, and a waiter that dies leaves nothing to clear up.

use std::sync::Arc;
use std::time::{Duration, Instant};

use bytemuck::Pod;

use super::handle::{LockError, Mutex, MutexGuard};
use super::header::CONDITION;
use crate::driver::Bell;
use crate::sys::Segment;

const LONGEST_SLEEP: Duration = Duration::from_millis(50);

fn bell(segment: &Segment) -> Bell<'_> {
    Bell(&segment.futexes::<1>(CONDITION)[0])
}

impl<T: Pod> Mutex<T> {
    /// Locks, and for as long as `condition` is true, unlocks and sleeps until
    /// [notified](Self::notify_all). It returns at once with [`LockError::OwnerDied`]: repair the
    /// data, and call it again.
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
        mut condition: impl FnMut(&mut T) -> bool,
    ) -> Result<MutexGuard<'_, T>, LockError<'_, T>> {
        let (deadline, segment) =
            (Instant::now().checked_add(timeout), Arc::clone(&self.place.segment));
        // Armed inside the lock, so that no change after my look can go unheard.
        let judge = |data: &mut T| condition(data).then(|| bell(&segment).arm());
        self.lock_when(deadline, judge, |armed| {
            let left =
                deadline.map_or(LONGEST_SLEEP, |end| end.saturating_duration_since(Instant::now()));
            bell(&segment).sleep(armed, left.min(LONGEST_SLEEP));
            !left.is_zero()
        })
    }

    /// Wakes all who wait for a condition. Call it after changing the data, once the guard is gone.
    /// With no waiter it costs one load.
    pub fn notify_all(&self) {
        bell(&self.place.segment).ring();
    }
}
