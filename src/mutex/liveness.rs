//! A waiter's check that those in its way are alive.
//!
//! Nobody is told of a death, so waiters poll. With `anchor`, the waiting policy runs the check when
//! the lock has stood still. With the other locks, the driver reports each pause to a [`Watcher`].

use std::time::{Duration, Instant};

use super::places::Place;
use crate::driver::Watcher;
use crate::model::{Line, Status};

/// The time before the watcher's first check, and between checks. Each one costs system calls.
const INTERVAL: Duration = Duration::from_millis(2);
/// How long a waiter goes on while it is *blind*: unable to ask the kernel who is alive.
const LONGEST_BLIND_WAIT: Duration = Duration::from_secs(1);

/// The checks of one wait.
pub(super) struct LivenessCheck<'a> {
    place: &'a Place,
    last_check: Option<Instant>,
    /// When the current run of failed checks began.
    blind_since: Option<Instant>,
}

impl<'a> LivenessCheck<'a> {
    pub(super) fn new(place: &'a Place) -> Self {
        Self { place, last_check: None, blind_since: None }
    }

    /// Clears up after the dead. Returns `false` if the waiter should withdraw, so that
    /// `RawMutex::wait` can decide whether to fail or to wait again.
    pub(super) fn run(&mut self) -> bool {
        if self.place.rescue_the_dead().is_ok() {
            self.blind_since = None;
        } else if self.blind_since.get_or_insert_with(Instant::now).elapsed() > LONGEST_BLIND_WAIT {
            return false;
        }
        // Whether a dead `ladder` participant owns a register can be seen only while no live one may
        // own any. So every waiter withdraws.
        !self.place.may_be_stranded()
    }
}

/// With `rw`, `rmw` and `ladder` a waiter may own registers, so a dead waiter can block the lock as a
/// dead holder does. The watcher therefore also records whether its own participant may own any.
impl Watcher for LivenessCheck<'_> {
    fn waiting(&mut self, _: Line, status: Status) -> bool {
        // A waiter that is queued owns no register.
        self.place.set_active(status != Status::Queued);
        let now = Instant::now();
        let last_check = self.last_check.get_or_insert(now);
        if now - *last_check < INTERVAL {
            return true;
        }
        *last_check = now;
        self.run()
    }

    fn met_reservation(&mut self) {
        self.place.set_active(false);
    }

    fn resuming(&mut self) {
        self.place.set_active(true);
    }
}
