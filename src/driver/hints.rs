//! Wake-up hints: four words outside the registers that say who sleeps.
//!
//! They decide only how long a process pauses between steps. Every sleep has a time-out, so
//! whatever they hold, and whoever dies holding them, the cost is time.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::time::Duration;

use crate::os::futex::{self, Woke};

#[derive(Clone, Copy, Debug)]
pub(super) struct Hints<'a>(pub(super) &'a [AtomicU32; 4]);

impl<'a> Hints<'a> {
    /// Rung when a lock's registers change.
    #[inline(always)]
    pub(super) fn lock_bell(self) -> Bell<'a> {
        Bell(&self.0[0])
    }

    /// Rung during the handshake, whose sleepers do not care about passages.
    pub(super) fn names_bell(self) -> Bell<'a> {
        Bell(&self.0[1])
    }

    pub(super) fn gate(self) -> Gate<'a> {
        Gate(&self.0[2])
    }

    /// Counts the times that a process in a tight loop took the lock from another.
    pub(super) fn streaks(self) -> &'a AtomicU32 {
        &self.0[3]
    }
}

/// Wakes all its sleepers, and costs a writer one load when there are none.
///
/// ```text
/// 31 ........ 2    1       0
/// times rung    | HUNGRY | ASLEEP
/// ```
#[derive(Clone, Copy)]
pub(super) struct Bell<'a>(&'a AtomicU32);

const ASLEEP: u32 = 1;
const HUNGRY: u32 = 2;
const FLAGS: u32 = ASLEEP | HUNGRY;

impl Bell<'_> {
    /// Relaxed: nothing is published through the bell, and a stale answer only delays a sleeper.
    #[inline(always)]
    pub(super) fn is_wanted(self) -> bool {
        self.0.load(Relaxed) & FLAGS != 0
    }

    /// Asks to be woken. Look at the registers once more, then `sleep` with the result.
    pub(super) fn arm(self) -> u32 {
        self.0.fetch_or(ASLEEP, SeqCst) | ASLEEP
    }

    /// Returns whether it was cut short.
    pub(super) fn sleep(self, armed: u32, timeout: Duration) -> bool {
        futex::wait(self.0, armed, timeout) != Woke::TimedOut
    }

    pub(super) fn ring(self) {
        // Adding 3 to a word with ASLEEP set clears that bit and counts the ring.
        let rung = |word| (word & ASLEEP != 0).then(|| u32::wrapping_add(word, FLAGS));
        if self.0.fetch_update(SeqCst, SeqCst, rung).is_ok() {
            futex::wake_all(self.0);
        }
    }

    /// Asks the next process that unlocks to let others go first.
    pub(super) fn beg(self) {
        if self.0.load(SeqCst) & HUNGRY == 0 {
            self.0.fetch_or(HUNGRY, SeqCst);
        }
    }

    /// Withdraws that request, and says whether there was one.
    pub(super) fn take_plea(self) -> bool {
        self.0.load(SeqCst) & HUNGRY != 0 && self.0.fetch_and(!HUNGRY, SeqCst) & HUNGRY != 0
    }
}

/// A line in which waiters sleep, so that only the one at its head watches the registers.
///
/// ```text
/// 31 ... 1    0
/// turn     | TAKEN
/// ```
#[derive(Clone, Copy)]
pub(super) struct Gate<'a>(&'a AtomicU32);

const TAKEN: u32 = 1;

/// The gate's word during my time at the head.
#[derive(Clone, Copy, Debug)]
pub(super) struct Turn(u32);

impl Gate<'_> {
    /// Waits for the head of the line. Gives `None` if time is up and the head shows life.
    pub(super) fn line_up(self, timeout: Duration) -> Option<Turn> {
        loop {
            let word = self.0.load(SeqCst);
            if word & TAKEN != 0 {
                match futex::wait(self.0, word, timeout) {
                    Woke::Changed => continue,
                    Woke::TimedOut if self.0.load(SeqCst) != word => return None,
                    // A head that has not moved in all this time may be dead: replace it.
                    Woke::TimedOut | Woke::Called => {}
                }
            }
            let turn = (self.0.load(SeqCst) | TAKEN).wrapping_add(2);
            self.0.store(turn, SeqCst);
            return Some(Turn(turn));
        }
    }

    /// Tells those behind that the head is not dead, unless it has been replaced already.
    pub(super) fn show_life(self, Turn(turn): Turn) -> Turn {
        let next = turn.wrapping_add(2);
        Turn(self.0.compare_exchange(turn, next, SeqCst, SeqCst).map_or(turn, |_| next))
    }

    /// Hands the head straight to the longest sleeper, so that nobody can push in. Says whether
    /// there was one.
    pub(super) fn pass_on(self, Turn(turn): Turn) -> bool {
        let open = || self.0.compare_exchange(turn, turn & !TAKEN, SeqCst, SeqCst).is_ok();
        // Someone may fall asleep between the first call and the opening.
        self.0.load(SeqCst) == turn
            && (futex::wake_one(self.0) || open() && futex::wake_one(self.0))
    }
}
