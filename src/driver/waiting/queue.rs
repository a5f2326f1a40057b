//! The wait queue: sleepers in the order of their tickets, which a signal does not change.
//!
//! The holder of the front ticket is the *head*. It alone makes attempts, and sleeps only briefly. It shows
//! that it lives by writing the time as a *heartbeat*. Each of the others sleeps on its ticket's *seat*, a futex
//! word. To *call* a ticket is to move the front to it, add 1 to its seat, and wake its holder.
//!
//! When the head leaves, it calls tickets until it has woken somebody, and so skips those who have
//! died, stopped or given up. If the head itself falls silent, a sleeper whose time-out has ended
//! makes those calls for it.
//!
//! A waiter that is skipped while it happens to be awake acts as a second head. That costs it
//! nothing, and costs the others one turn.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::thread;
use std::time::{Duration, UNIX_EPOCH};

use super::Deadline;
use crate::sys::futex;

/// A head that has been silent for this long is passed over.
pub(super) const PATIENCE: Duration = Duration::from_millis(10);
/// A sleeper adds this to its time-out for each ticket ahead, so that a long queue stays idle.
const PATIENCE_PER_TICKET: Duration = Duration::from_micros(500);

// These five are indices into the `QueueWords`.

/// The ticket that the next waiter draws.
const BACK: usize = 0;
/// The head's ticket. It equals the back if nobody waits.
const FRONT: usize = 1;
/// When the head was called or last showed life, in microseconds of the wall clock.
const HEARTBEAT: usize = 2;
/// The ticket of a head that has entered the lock, and will leave the queue when it unlocks.
const LEAVER: usize = 3;
/// The seats begin in the next cache line. Tickets use them in rotation.
const FIRST_SEAT: usize = 16;
const SEATS: usize = 1024;
/// A waiter with a deadline draws no ticket while the queue is this long. Short time-outs in a loop
/// could otherwise abandon so many tickets that they shared the seats of real sleepers.
const CROWDED: u32 = SEATS as u32 / 2;

/// The shared state of a queue. It begins as zeros. Like the hints, it is part of a stored format.
pub(crate) type QueueWords = [AtomicU32; FIRST_SEAT + SEATS];

#[derive(Clone, Copy, Debug)]
pub(super) struct Queue<'a>(pub(super) &'a QueueWords);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct QueueTicket(u32);

impl QueueTicket {
    /// How far this ticket is behind `earlier`, or 0 if it is not behind. Tickets wrap.
    fn distance_from(self, earlier: Self) -> u32 {
        self.0.wrapping_sub(earlier.0).cast_signed().max(0).cast_unsigned()
    }

    fn next(self) -> Self {
        Self(self.0.wrapping_add(1))
    }
}

impl<'a> Queue<'a> {
    /// Sleeps until the caller is the head, or until the deadline. The head must [`leave`](Self::leave).
    /// `None` abandons any ticket that was drawn, and a later call skips that.
    pub(super) fn join(self, deadline: Deadline) -> Option<QueueTicket> {
        while !deadline.is_never() && !deadline.has_passed() && self.len() >= CROWDED {
            thread::sleep(deadline.limit(PATIENCE_PER_TICKET));
            self.pass_over_silent_head(None);
        }
        if deadline.has_passed() {
            return None;
        }
        let ticket = QueueTicket(self.0[BACK].fetch_add(1, SeqCst));
        loop {
            // The seat is read first, so that a call after the look at the front ends the sleep.
            let calls = self.seat(ticket).load(SeqCst);
            let ahead = ticket.distance_from(self.front());
            // This comes before any reason to give up. Whoever woke us has stopped calling, so we must
            // act as head.
            if ahead == 0 {
                return Some(ticket);
            }
            if deadline.has_passed() {
                return None;
            }
            let patience = PATIENCE + PATIENCE_PER_TICKET * ahead.min(SEATS as u32);
            futex::wait(self.seat(ticket), calls, deadline.limit(patience));
            if ticket.distance_from(self.front()) > 0 {
                self.pass_over_silent_head(Some(ticket));
            }
        }
    }

    pub(super) fn leave(self, head: QueueTicket) {
        self.call_next(head, None);
    }

    /// Whether this ticket is at the front, and another is behind it.
    pub(super) fn has_successor(self, head: QueueTicket) -> bool {
        self.front() == head && self.len() > 1
    }

    /// Notes a head's ticket, so that it can leave later by [`finish_leaving`](Self::finish_leaving).
    pub(super) fn begin_leaving(self, head: QueueTicket) {
        self.0[LEAVER].store(head.0, SeqCst);
    }

    pub(super) fn finish_leaving(self) {
        self.leave(QueueTicket(self.0[LEAVER].load(SeqCst)));
    }

    /// Relaxed: the heartbeat publishes nothing.
    pub(super) fn show_life(self) {
        self.0[HEARTBEAT].store(wall_clock(), Relaxed);
    }

    /// How long the head has been silent, or `None` if nobody waits.
    pub(super) fn silence(self) -> Option<Duration> {
        if self.len() == 0 {
            return None;
        }
        let heartbeat = self.0[HEARTBEAT].load(Relaxed);
        let micros = wall_clock().wrapping_sub(heartbeat).cast_signed().unsigned_abs();
        Some(Duration::from_micros(micros.into()))
    }

    pub(super) fn has_live_head(self) -> bool {
        self.silence().is_some_and(|silence| silence <= PATIENCE)
    }

    fn pass_over_silent_head(self, caller: Option<QueueTicket>) {
        let head = self.front();
        if self.silence().is_some_and(|silence| silence > PATIENCE) {
            self.call_next(head, caller);
        }
    }

    /// If `head` is still at the front, moves the front on to the first sleeper, or to the caller.
    fn call_next(self, mut head: QueueTicket, caller: Option<QueueTicket>) {
        while self.0[FRONT].compare_exchange(head.0, head.next().0, SeqCst, SeqCst).is_ok() {
            head = head.next();
            self.show_life();
            self.seat(head).fetch_add(1, SeqCst);
            let is_empty = self.back().distance_from(head) == 0;
            if is_empty || caller == Some(head) || futex::wake_all(self.seat(head)) {
                return;
            }
        }
    }

    /// Abandoned tickets count until the front has passed them.
    fn len(self) -> u32 {
        let front = self.front();
        self.back().distance_from(front)
    }

    fn front(self) -> QueueTicket {
        QueueTicket(self.0[FRONT].load(SeqCst))
    }

    fn back(self) -> QueueTicket {
        QueueTicket(self.0[BACK].load(SeqCst))
    }

    fn seat(self, ticket: QueueTicket) -> &'a AtomicU32 {
        &self.0[FIRST_SEAT + ticket.0 as usize % SEATS]
    }
}

/// The one clock that all time namespaces share. If somebody sets it, one head is passed over early.
fn wall_clock() -> u32 {
    UNIX_EPOCH.elapsed().map_or(0, |time| time.as_micros() as u32)
}

#[cfg(all(test, linux))]
mod tests {
    use super::*;

    fn words_from(first_ticket: u32) -> QueueWords {
        let words = [const { AtomicU32::new(0) }; FIRST_SEAT + SEATS];
        words[BACK].store(first_ticket, SeqCst);
        words[FRONT].store(first_ticket, SeqCst);
        words
    }

    #[test]
    fn a_dead_head_and_abandoned_tickets_are_passed_over_even_as_tickets_wrap() {
        let words = words_from(u32::MAX - 2);
        let queue = Queue(&words);
        // These are the tickets of a head that never leaves, and of five who are gone.
        words[BACK].fetch_add(6, SeqCst);
        assert_eq!(queue.join(Deadline::NEVER), Some(QueueTicket(3)));
        queue.leave(QueueTicket(3));
        assert_eq!(queue.silence(), None);
    }

    #[test]
    fn waiters_with_a_deadline_cannot_lengthen_a_crowded_queue() {
        let words = words_from(0);
        let queue = Queue(&words);
        words[BACK].store(CROWDED, SeqCst);
        queue.show_life();
        let ticket = queue.join(Deadline::after(Duration::from_micros(100)));
        // On a busy machine the head may seem silent meanwhile, and the queue then empties.
        assert!(queue.len() == CROWDED && ticket.is_none() || queue.len() <= 1);
    }
}
