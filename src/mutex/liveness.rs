//! A waiter's check that those in its way are alive.

use std::time::{Duration, Instant};

use super::places::Place;
use crate::driver::Watcher;
use crate::model::{Line, Status};

/// A wait this long is worth the system calls of a check.
const INTERVAL: Duration = Duration::from_millis(2);
/// How long a waiter that cannot ask the kernel hopes for the lock all the same.
const LONGEST_BLIND_WAIT: Duration = Duration::from_secs(1);

/// The checks of one wait.
pub(super) struct LivenessCheck<'a> {
    pub(super) place: &'a Place,
    last_check: Option<Instant>,
    /// Since when the kernel has not said who lives.
    blind_since: Option<Instant>,
}

impl<'a> LivenessCheck<'a> {
    pub(super) fn new(place: &'a Place) -> Self {
        Self { place, last_check: None, blind_since: None }
    }

    /// Clears up after the dead. Returns whether there is any point in waiting on.
    pub(super) fn run(&mut self) -> bool {
        if self.place.rescue_the_dead().is_ok() {
            self.blind_since = None;
        } else if self.blind_since.get_or_insert_with(Instant::now).elapsed() > LONGEST_BLIND_WAIT {
            return false;
        }
        // Whether a dead `ladder` participant owns anything can be seen only while nobody is trying.
        !self.place.may_be_stranded()
    }
}

/// For a lock that goes by steps. Its waiter may own registers, and a dead rival need not be the holder.
impl Watcher for LivenessCheck<'_> {
    fn pausing(&mut self, _: Line, status: Status) -> bool {
        self.place.set_active(status != Status::Queued);
        let now = Instant::now();
        let last_check = self.last_check.get_or_insert(now);
        if now - *last_check < INTERVAL {
            return true;
        }
        *last_check = now;
        self.run()
    }

    fn standing_back(&mut self) {
        self.place.set_active(false);
    }

    fn resuming(&mut self) {
        self.place.set_active(true);
    }
}
