//! Sleepers that are called in the order in which they came.
//!
//! The kernel keeps that order, but a sleeper that handles a signal or times out loses its place
//! there. So each also draws a ticket, and listens on the channel of that number. A call goes to the
//! next number's channel, or failing that to the longest sleeper. Released programs draw no ticket,
//! and listen and call on all channels, which keeps the kernel's order.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use crate::sys::futex::{self, Woke};

#[derive(Clone, Copy)]
pub(crate) struct Queue<'a> {
    /// The word to sleep on, whose meaning is the caller's.
    pub(crate) word: &'a AtomicU32,
    /// The last number drawn, and the last called.
    pub(crate) tickets: &'a [AtomicU32; 2],
}

#[derive(Clone, Copy)]
pub(crate) struct Ticket(u32);

/// Whether `later` comes after `earlier`, among numbers that wrap.
fn follows(later: u32, earlier: u32) -> bool {
    later.wrapping_sub(earlier).cast_signed() > 0
}

impl Queue<'_> {
    /// Sleeps while the word holds `expected`. It draws a ticket if there is none, and a call uses
    /// that up. Signals do not end the sleep.
    pub(crate) fn sleep(
        self,
        ticket: &mut Option<Ticket>,
        expected: u32,
        timeout: Duration,
    ) -> Woke {
        let [drawn, called] = self.tickets;
        let is_new = ticket.is_none();
        let Ticket(mine) =
            *ticket.get_or_insert_with(|| Ticket(drawn.fetch_add(1, SeqCst).wrapping_add(1)));
        let missed_my_call = || !follows(mine, called.load(SeqCst));
        let woke = if !is_new && missed_my_call() {
            None
        } else {
            futex::wait_on_channel(self.word, expected, timeout, mine, missed_my_call)
        };
        if woke == Some(Woke::Called) {
            // This passes over the numbers of those who have left or died.
            called.store(mine, SeqCst);
        }
        let woke = woke.unwrap_or(Woke::Called);
        ticket.take_if(|_| woke == Woke::Called);
        woke
    }

    /// Wakes one sleeper, and says whether there was one.
    pub(crate) fn call_next(self) -> bool {
        let [drawn, called] = self.tickets;
        let last = called.load(SeqCst);
        if follows(drawn.load(SeqCst), last) {
            let next = last.wrapping_add(1);
            called.store(next, SeqCst);
            if futex::wake_one_on_channel(self.word, next) {
                return true;
            }
        }
        futex::wake_one(self.word)
    }
}
