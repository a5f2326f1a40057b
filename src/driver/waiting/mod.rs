//! How a process or a thread spends its time while it cannot go on.
//!
//! Any delay is legal in an asynchronous model, so nothing here is part of an algorithm. The shared
//! words of this module are hints, and every sleep has a time-out. Whatever those words hold, and
//! whoever dies or stops while using them, the only cost is time.
//!
//! | Who waits | How |
//! |---|---|
//! | a contender for a lock that owns no register | [`Policy`]: it spins, dozes, and joins a queue |
//! | any other process that needs a step of another | [`Delays`]: it spins, and sleeps until a register changes |
//! | a process that finishes only when it runs alone | [`Backoff`]: it lets others run first |
//!
//! Each of the three makes its own sleeps, and so does the [`queue`]. The driver's only other sleeps are
//! the [shaker's](super::shaker). A lock's deadline shortens the sleeps of its entering, but not the
//! shaker's or those of giving up. Otherwise a sleep takes a few milliseconds at most, with three exceptions:
//!
//! - in the queue, up to half a second, unless its own seat is called;
//! - in [`Delays`] among many, half a millisecond for each process, unless a register changes;
//! - in a [`Backoff`] that has no queue, a second or more, and nothing can wake it.

mod backoff;
mod delays;
mod event_count;
mod policy;
mod queue;

use std::hint::spin_loop;
use std::time::{Duration, Instant};

pub(crate) use backoff::Backoff;
pub(super) use delays::Delays;
pub(crate) use event_count::EventCount;
pub(crate) use policy::{Contender, HintWords, Policy, WaitOutcome};
pub(crate) use queue::QueueWords;

/// How long a waiter spins before it sleeps: about what it costs to sleep and be woken.
const SPIN: Duration = Duration::from_micros(20);
/// How long a waiter stays awake after it has asked to be woken. An unlock has no fence between its
/// store and its check for sleepers, so each side can miss the other's write. By the waiter's last
/// look at the registers, that store has almost always arrived.
const LAST_LOOK: Duration = Duration::from_micros(2);

/// When a wait must end, if ever.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Deadline(Option<Instant>);

impl Deadline {
    pub(crate) const NEVER: Self = Self(None);

    /// A time-out that is too long for the clock never ends.
    pub(crate) fn after(timeout: Duration) -> Self {
        Self(Instant::now().checked_add(timeout))
    }

    pub(crate) fn at(end: Option<Instant>) -> Self {
        Self(end)
    }

    pub(crate) fn instant(self) -> Option<Instant> {
        self.0
    }

    pub(crate) fn is_never(self) -> bool {
        self.0.is_none()
    }

    pub(crate) fn has_passed(self) -> bool {
        self.0.is_some_and(|end| Instant::now() >= end)
    }

    /// Shortens a sleep that would overrun the deadline.
    pub(crate) fn limit(self, sleep: Duration) -> Duration {
        match self.0 {
            Some(end) => sleep.min(end.saturating_duration_since(Instant::now())),
            None => sleep,
        }
    }
}

/// Keeps the core, and touches no shared memory.
fn spin_for(time: Duration) {
    let began = Instant::now();
    while began.elapsed() < time {
        spin_loop();
    }
}
