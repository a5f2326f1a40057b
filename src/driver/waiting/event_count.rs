//! An event count (Reed and Kanodia, 1979): a way to sleep until something has changed.
//!
//! A waiter calls [`prepare`](EventCount::prepare), looks at its condition once more, and then
//! sleeps. Whoever changes the condition calls [`notify_all`](EventCount::notify_all). A notification
//! between the look and the sleep changes the word, so that the sleep ends at once.
//!
//! ```text
//! 31 ............ 1      0
//!   notifications    | AWAITED
//! ```

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::time::Duration;

use crate::sys::futex;

/// Somebody sleeps, or is about to.
const AWAITED: u32 = 1;

#[derive(Clone, Copy, Debug)]
pub(crate) struct EventCount<'a>(pub(crate) &'a AtomicU32);

/// The word as a waiter left it.
#[derive(Clone, Copy)]
pub(crate) struct Key(u32);

impl EventCount<'_> {
    /// Asks to be woken by the next notification.
    pub(crate) fn prepare(self) -> Key {
        Key(self.0.fetch_or(AWAITED, SeqCst) | AWAITED)
    }

    /// Sleeps for at most `timeout`, unless there has been a notification since `key` was made.
    pub(crate) fn sleep(self, key: Key, timeout: Duration) {
        futex::wait(self.0, key.0, timeout);
    }

    /// Relaxed: nothing is published through this word, and a stale answer only delays a sleeper.
    #[inline]
    pub(super) fn is_awaited(self) -> bool {
        self.0.load(Relaxed) & AWAITED != 0
    }

    /// Costs one load if nobody waits.
    pub(crate) fn notify_all(self) {
        // Adding 1 clears AWAITED, and the carry counts the notification.
        let notified =
            |word: u32| if word & AWAITED == 0 { None } else { Some(word.wrapping_add(1)) };
        if self.0.fetch_update(SeqCst, SeqCst, notified).is_ok() {
            futex::wake_all(self.0);
        }
    }
}
