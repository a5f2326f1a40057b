//! How a contender that owns no register waits for a lock. It serves processes and threads alike.
//!
//! | A waiter that | does this | until | and then |
//! |---|---|---|---|
//! | **spins** | attempts again and again | `SPIN` is over | dozes |
//! | **stands back** | leaves the lock's memory alone, since the holder keeps coming back | `STAND_BACK` is over | spins |
//! | **dozes** | sleeps, since the holder may have lost its core | the next unlock, or `DOZE` | queues; the head spins again |
//! | **queues** | sleeps in the [queue](super::queue) | it is the head | spins |
//! | **naps** | sleeps through the unlocks, as the head of a lock with many registers | its `TURN` is over | spins |
//!
//! | The lock is | Who may attempt | It becomes so when |
//! |---|---|---|
//! | **open** | anybody, so a running process need not wait for a sleeper to wake | the head enters or gives up |
//! | **reserved** | the head; all others queue | the head has waited for one `TURN`, or an unlock finds it silent for that long |
//!
//! A *newcomer* is a waiter that has not queued yet, and the *head* is the first in the queue.
//! A newcomer skips its doze if the lock is reserved, or if its attempts are
//! [intrusive](Contender::is_intrusive).
//!
//! A reservation is the starvation mode of Go's mutex. It bounds a wait by about one turn, or one
//! section if that is longer, for each rival ahead. A waiter remembers nothing between passages.

use std::hint::spin_loop;
use std::ops::ControlFlow::{self, Break, Continue};
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::thread;
use std::time::{Duration, Instant};

use super::event_count::EventCount;
use super::queue::{PATIENCE, Queue, QueueWords};
use super::{Deadline, LAST_LOOK, SPIN, spin_for};

/// A waiter is overtaken once others have made this many passages since it last looked. That shows a
/// holder in a tight loop, which takes the lock again as soon as it has left.
const PASSAGES_TO_OVERTAKE: u32 = 2;
/// The delay between an overtaken waiter's attempts. Each attempt takes a cache line from the
/// holder, and this is long enough for a tight loop to make up for that.
const STAND_BACK: Duration = Duration::from_micros(5);
/// Bounds what a lost wake-up costs, and how late a holder's death is noticed.
const DOZE: Duration = Duration::from_millis(2);
/// How long the head lets others go first. It may nap for all that time.
const TURN: Duration = Duration::from_micros(800);
// A longer nap would delay noticing a death, and a head that slept for the queue's patience would be passed over.
const _: () =
    assert!(TURN.as_micros() <= DOZE.as_micros() && DOZE.as_micros() < PATIENCE.as_micros());
/// Even if nobody has asked to be woken, one unlock in this many checks whether the head is overdue.
const UNLOCKS_PER_QUEUE_CHECK: u32 = 32;

// These four are indices into the `HintWords`.

/// The event count of [`Policy::changes`].
const CHANGES: usize = 0;
/// The number of passages so far. Only the holder writes it.
const PASSAGES: usize = 1;
/// One of the three values below.
const RESERVATION: usize = 2;
/// Not 0 while the holder is still the head of the queue, which it leaves when it unlocks.
const HOLDER_IS_HEAD: usize = 3;

const OPEN: u32 = 0;
const RESERVED: u32 = 1;
/// Reserved too, and a newcomer has since gone to sleep, which leaves a core for the head.
const MAKING_WAY: u32 = 2;

/// The words that every passage touches, which belong in the lock's own cache line. They begin as
/// zeros. The fast path uses them relaxed, because a stale value only changes who waits how long.
///
/// Named mutexes store them, so their indices and values are part of the format in `docs/internals.md`.
pub(crate) type HintWords = [AtomicU32; 4];

/// How a wait ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum WaitOutcome {
    Entered,
    /// The deadline has passed, or the contender sees no point in waiting on.
    GaveUp,
}

/// A waiter's side of a lock.
pub(crate) trait Contender {
    /// Tries to enter. If the wait is to continue, the contender must own no register.
    fn attempt(&mut self) -> ControlFlow<WaitOutcome>;

    /// Whether an attempt goes over many registers. Such attempts slow the holder down far more than
    /// a look at one word does, so a waiter that is being overtaken stops making them.
    fn is_intrusive(&self) -> bool {
        false
    }

    /// Called by the head when nobody has passed since it last looked. The holder may be dead.
    fn check_holder(&mut self) -> ControlFlow<WaitOutcome> {
        Continue(())
    }
}

/// The number of a passage that is ending.
#[derive(Clone, Copy)]
pub(crate) struct Passage(u32);

/// One lock's hints and wait queue, with the rules above for using them.
#[derive(Clone, Copy)]
pub(crate) struct Policy<'a> {
    hints: &'a HintWords,
    queue: Queue<'a>,
}

impl<'a> Policy<'a> {
    pub(crate) fn new(hints: &'a HintWords, queue: &'a QueueWords) -> Self {
        Self { hints, queue: Queue(queue) }
    }

    pub(super) fn queue(self) -> Queue<'a> {
        self.queue
    }

    /// Notified by each unlock, and by a contender that has changed a register.
    #[inline]
    pub(crate) fn changes(self) -> EventCount<'a> {
        EventCount(&self.hints[CHANGES])
    }

    /// Whether only the head may take the lock. A newcomer must then call [`wait`](Self::wait) with
    /// no attempt of its own. If it asks only after it has entered, it must unlock and then wait.
    #[inline]
    pub(crate) fn is_reserved(self) -> bool {
        self.hints[RESERVATION].load(Relaxed) != OPEN
    }

    /// The holder calls this just before the algorithm's unlock.
    #[inline]
    pub(crate) fn count_passage(self) -> Passage {
        let passages = self.passages().wrapping_add(1);
        self.hints[PASSAGES].store(passages, Relaxed);
        Passage(passages)
    }

    /// The holder calls this just after the algorithm's unlock, to wake any waiters.
    #[inline]
    pub(crate) fn released(self, passage: Passage) {
        let is_head = self.hints[HOLDER_IS_HEAD].load(Relaxed) != 0;
        if is_head
            || self.changes().is_awaited()
            || passage.0.is_multiple_of(UNLOCKS_PER_QUEUE_CHECK)
        {
            self.attend_to_waiters();
        }
    }

    #[cold]
    #[inline(never)]
    fn attend_to_waiters(self) {
        // The head may be asleep or have no core, and then cannot make the reservation itself. If it is
        // this very holder, after a long section, the next head has waited that long too.
        if self.queue.silence().is_some_and(|silence| silence > TURN) {
            self.reserve();
        }
        self.changes().notify_all();
        let holder_is_head = &self.hints[HOLDER_IS_HEAD];
        if holder_is_head.load(Relaxed) != 0 && holder_is_head.swap(0, SeqCst) != 0 {
            self.queue.finish_leaving();
        }
    }

    /// Makes attempts until one of them ends the wait, or until the deadline.
    pub(crate) fn wait(self, deadline: Deadline, contender: &mut dyn Contender) -> WaitOutcome {
        let mut waiter = Waiter { policy: self, deadline, contender, has_dozed: false };
        waiter.wait().break_value().unwrap_or(WaitOutcome::GaveUp)
    }

    #[inline]
    fn passages(self) -> u32 {
        self.hints[PASSAGES].load(Relaxed)
    }

    // These two look before they store, since a store would take the cache line from the holder.

    fn reserve(self) {
        if !self.is_reserved() {
            self.hints[RESERVATION].store(RESERVED, SeqCst);
        }
    }

    fn open(self) {
        if self.is_reserved() {
            self.hints[RESERVATION].store(OPEN, SeqCst);
        }
    }
}

/// One wait. Each method breaks with the outcome if the wait has ended.
struct Waiter<'a> {
    policy: Policy<'a>,
    deadline: Deadline,
    contender: &'a mut dyn Contender,
    /// Whether it has dozed since it became the head.
    has_dozed: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum WaiterRole {
    Newcomer,
    Head,
}

impl Waiter<'_> {
    fn wait(&mut self) -> ControlFlow<WaitOutcome> {
        let Policy { queue, .. } = self.policy;
        let passages_at_start = self.policy.passages();
        self.outwait_reservation();
        self.spin(WaiterRole::Newcomer)?;
        if !self.policy.is_reserved() && !self.contender.is_intrusive() {
            self.doze()?;
        }
        let Some(ticket) = queue.join(self.deadline) else {
            // Time is up. If the lock is reserved for a head that has gone, it may well be free,
            // so the waiter makes one attempt before it gives up.
            if self.policy.is_reserved() && !queue.has_live_head() {
                self.contender.attempt()?;
            }
            return Break(WaitOutcome::GaveUp);
        };
        self.has_dozed = false;
        let outcome = self.wait_as_head(passages_at_start);
        self.policy.open();
        if outcome == Break(WaitOutcome::Entered) && !self.has_dozed && queue.has_successor(ticket)
        {
            // The holder stays in the queue until it unlocks. If its successor were woken now, it
            // could take this core, only to find the lock taken. After a doze the holder leaves at
            // once, since sections are then long, and the successor must watch for its death.
            queue.begin_leaving(ticket);
            self.policy.hints[HOLDER_IS_HEAD].store(1, SeqCst);
        } else {
            queue.leave(ticket);
        }
        outcome
    }

    /// The head needs only one core. So the first newcomer to meet a reservation queues at once, and
    /// later ones spin until it ends. If all slept, cores would stand idle until their successors woke.
    fn outwait_reservation(&self) {
        if !self.policy.is_reserved() {
            return;
        }
        let reservation = &self.policy.hints[RESERVATION];
        if reservation.compare_exchange(RESERVED, MAKING_WAY, SeqCst, SeqCst).is_ok() {
            return;
        }
        let end = Deadline::after(SPIN);
        while self.policy.is_reserved() && !end.has_passed() {
            spin_loop();
        }
    }

    /// Spins and sleeps alternately until the wait ends, and reserves the lock once `TURN` is over.
    fn wait_as_head(&mut self, mut passages_seen: u32) -> ControlFlow<WaitOutcome> {
        let turn = Deadline::after(TURN);
        loop {
            self.policy.queue.show_life();
            if turn.has_passed() {
                self.policy.reserve();
            }
            if self.policy.passages() == passages_seen {
                self.contender.check_holder()?;
            }
            passages_seen = self.policy.passages();
            self.spin(WaiterRole::Head)?;
            let may_nap = self.contender.is_intrusive() && !turn.has_passed();
            if may_nap && self.is_overtaken_since(passages_seen) {
                // A doze would end with the next unlock, and cost the holder a system call each time.
                thread::sleep(self.deadline.limit(turn.limit(TURN)));
            } else {
                self.doze()?;
            }
            if self.deadline.has_passed() {
                return Break(WaitOutcome::GaveUp);
            }
        }
    }

    /// Makes attempts for about `SPIN`. A newcomer stops as soon as the lock is reserved.
    fn spin(&mut self, role: WaiterRole) -> ControlFlow<WaitOutcome> {
        let end = Deadline::after(SPIN);
        let mut passages_seen = self.policy.passages();
        while role == WaiterRole::Head || !self.policy.is_reserved() {
            let is_overtaken = self.is_overtaken_since(passages_seen);
            if is_overtaken && self.contender.is_intrusive() {
                // Its attempts would only slow the holder, so it waits the time out without any.
                spin_for(SPIN);
                break;
            }
            self.contender.attempt()?;
            if end.has_passed() {
                break;
            }
            if is_overtaken {
                spin_for(STAND_BACK);
                passages_seen = self.policy.passages();
            }
            spin_loop();
        }
        Continue(())
    }

    /// Sleeps until the next unlock, or for `DOZE`. The attempts before the sleep catch an unlock
    /// that missed the request to be woken.
    fn doze(&mut self) -> ControlFlow<WaitOutcome> {
        let key = self.policy.changes().prepare();
        let asked = Instant::now();
        while asked.elapsed() < LAST_LOOK {
            self.contender.attempt()?;
            spin_loop();
        }
        self.contender.attempt()?;
        self.has_dozed = true;
        self.policy.changes().sleep(key, self.deadline.limit(DOZE));
        self.contender.attempt()
    }

    fn is_overtaken_since(&self, passages_seen: u32) -> bool {
        self.policy.passages().wrapping_sub(passages_seen) >= PASSAGES_TO_OVERTAKE
    }
}

impl std::fmt::Debug for Policy<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Policy").field("hints", self.hints).finish_non_exhaustive()
    }
}
