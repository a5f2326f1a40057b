//! Wake-up hints: words outside the registers that say who sleeps. Programs of segment version 1
//! may share them, and use a fourth of their own.
//!
//! They decide only how long a process pauses between steps. Every sleep has a time-out, so
//! whatever they hold, and whoever dies holding them, the cost is time.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::time::Duration;

use super::board::Board;
use super::queue::{Queue, Ticket};
use crate::sys::Segment;
use crate::sys::futex::{self, Woke};

/// From the first words to the later ones. A named segment keeps other things between them.
const TICKETS: usize = 40;
const BOARD: usize = 48;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Hints<'a> {
    /// The words that released programs know.
    first: &'a [AtomicU32; 4],
    tickets: &'a [AtomicU32; 2],
    board: &'a [AtomicU32; 4],
}

impl<'a> Hints<'a> {
    /// They take one cache line.
    pub(super) fn at(segment: &'a Segment, offset: usize) -> Self {
        Self {
            first: segment.futexes(offset),
            tickets: segment.futexes(offset + TICKETS),
            board: segment.futexes(offset + BOARD),
        }
    }

    /// Stands in where the caller's memory has no room for hints. Never written.
    pub(super) fn none() -> Self {
        static FOUR: [AtomicU32; 4] = [const { AtomicU32::new(0) }; 4];
        static TWO: [AtomicU32; 2] = [const { AtomicU32::new(0) }; 2];
        Self { first: &FOUR, tickets: &TWO, board: &FOUR }
    }

    /// Rung when a lock's registers change.
    #[inline(always)]
    pub(super) fn lock_bell(self) -> Bell<'a> {
        Bell(&self.first[0])
    }

    /// Rung during the handshake, whose sleepers do not care about passages.
    pub(super) fn names_bell(self) -> Bell<'a> {
        Bell(&self.first[1])
    }

    pub(super) fn board(self) -> Board<'a> {
        Board::new(self.board)
    }

    pub(super) fn gate(self) -> Gate<'a> {
        Gate(Queue { word: &self.first[2], tickets: self.tickets })
    }
}

/// Wakes all its sleepers, and costs a writer one load when there are none.
///
/// ```text
/// 31 ........ 2    1       0
/// times rung    | HUNGRY | ASLEEP
/// ```
#[derive(Clone, Copy)]
pub(crate) struct Bell<'a>(pub(crate) &'a AtomicU32);

const ASLEEP: u32 = 1;
const HUNGRY: u32 = 2;
const FLAGS: u32 = ASLEEP | HUNGRY;

/// What a bell asks of a process that unlocks.
#[derive(Clone, Copy, Debug)]
pub(super) struct Wanted(u32);

impl Wanted {
    pub(super) const AT_ONCE: Self = Self(ASLEEP);
    /// At once, or at the end of its turn.
    pub(super) const AT_ALL: Self = Self(FLAGS);
}

impl Bell<'_> {
    /// Relaxed: nothing is published through the bell, and a stale answer only delays a sleeper.
    #[inline(always)]
    pub(super) fn is_wanted(self, Wanted(flags): Wanted) -> bool {
        self.0.load(Relaxed) & flags != 0
    }

    /// Asks to be woken. Look at the registers once more, then `sleep` with the result.
    pub(crate) fn arm(self) -> u32 {
        self.0.fetch_or(ASLEEP, SeqCst) | ASLEEP
    }

    pub(crate) fn sleep(self, armed: u32, timeout: Duration) {
        futex::wait(self.0, armed, timeout);
    }

    pub(crate) fn ring(self) {
        // Adding 3 to a word with ASLEEP set clears that bit and counts the ring.
        let rung = |word| (word & ASLEEP != 0).then(|| u32::wrapping_add(word, FLAGS));
        if self.0.fetch_update(SeqCst, SeqCst, rung).is_ok() {
            futex::wake_all(self.0);
        }
    }

    /// Asks those who unlock to make way once their turns are over.
    pub(super) fn beg(self) {
        if !self.is_begged() {
            self.0.fetch_or(HUNGRY, SeqCst);
        }
    }

    pub(super) fn is_begged(self) -> bool {
        self.0.load(SeqCst) & HUNGRY != 0
    }

    /// Withdraws that request, and says whether there was one.
    pub(super) fn take_plea(self) -> bool {
        self.is_begged() && self.0.fetch_and(!HUNGRY, SeqCst) & HUNGRY != 0
    }
}

/// A line in which waiters sleep, so that only the one at its head watches the registers.
///
/// ```text
/// 31 ... 1    0
/// turn     | TAKEN
/// ```
#[derive(Clone, Copy)]
pub(super) struct Gate<'a>(Queue<'a>);

const TAKEN: u32 = 1;

/// The gate's word during my time at the head.
#[derive(Clone, Copy, Debug)]
pub(super) struct Head(u32);

impl Gate<'_> {
    /// Waits for the head of the line. Gives `None` if time is up and the head shows life;
    /// `ticket` then keeps my place.
    pub(super) fn line_up(self, ticket: &mut Option<Ticket>, timeout: Duration) -> Option<Head> {
        loop {
            let word = self.0.word.load(SeqCst);
            if word & TAKEN != 0 {
                match self.0.sleep(ticket, word, timeout) {
                    Woke::Changed => continue,
                    Woke::TimedOut if self.0.word.load(SeqCst) != word => return None,
                    // A head that has not moved in all this time may be dead: replace it.
                    Woke::TimedOut | Woke::Called => {}
                }
            }
            let turn = (self.0.word.load(SeqCst) | TAKEN).wrapping_add(2);
            self.0.word.store(turn, SeqCst);
            *ticket = None;
            return Some(Head(turn));
        }
    }

    /// Changes whenever the line moves up.
    pub(super) fn calls(self) -> u32 {
        let [_, called] = self.0.tickets;
        called.load(SeqCst)
    }

    /// Tells those behind that the head is not dead, unless it has been replaced already.
    pub(super) fn show_life(self, Head(turn): Head) -> Head {
        let next = turn.wrapping_add(2);
        Head(self.0.word.compare_exchange(turn, next, SeqCst, SeqCst).map_or(turn, |_| next))
    }

    /// Hands the head straight to the longest sleeper, so that nobody can push in. Says whether
    /// there was one.
    pub(super) fn pass_on(self, Head(turn): Head) -> bool {
        let open = || self.0.word.compare_exchange(turn, turn & !TAKEN, SeqCst, SeqCst).is_ok();
        // Someone may fall asleep between the first call and the opening.
        self.0.word.load(SeqCst) == turn && (self.0.call_next() || open() && self.0.call_next())
    }
}
