//! Contention management, for algorithms that finish only when they run alone.
//!
//! A *round* ends whenever the machine reports that it is waiting. A process first makes a few rounds
//! at once, since often nobody else is there. If that is not enough, it joins the
//! [queue](super::queue), and goes on when it is the head. So it sleeps only for as long as others
//! really run. The queue passes over a head that dies or stops, which keeps the algorithm
//! obstruction-free. Where the memory has no room for a queue, a process sleeps for a random part of
//! a doubling window instead.

use std::thread;
use std::time::Duration;

use super::queue::{Queue, QueueTicket};
use super::{Deadline, Policy};
use crate::model::{Size, fresh_rng};

/// The most rounds that a process makes before it first backs off.
const FIRST_ROUNDS: usize = 16;
const SHORTEST_WINDOW: Duration = Duration::from_micros(200);
/// The window doubles until it is this many times the first.
const MAX_GROWTH: u32 = 4096;

/// The back-off of one process. It leaves the queue when it is dropped.
pub(crate) struct Backoff<'a> {
    size: Size,
    queue: Option<Queue<'a>>,
    /// Held while this process is the head.
    ticket: Option<QueueTicket>,
    rounds_left: usize,
    times_backed_off: u32,
}

impl<'a> Backoff<'a> {
    pub(in crate::driver) fn new(size: Size, policy: Option<Policy<'a>>) -> Self {
        let rounds_left = rounds_alone(size).min(FIRST_ROUNDS);
        Self {
            size,
            queue: policy.map(Policy::queue),
            ticket: None,
            rounds_left,
            times_backed_off: 0,
        }
    }

    /// About the time that all n need to run alone, one after another, at m² accesses each and
    /// 20 ns for an access.
    pub(crate) fn first_window(size: Size) -> Duration {
        let accesses = size.n() as u64 * (size.m() * size.m()) as u64;
        Duration::from_nanos(20 * accesses).max(SHORTEST_WINDOW)
    }

    pub(in crate::driver) fn round_ended(&mut self) {
        self.rounds_left -= 1;
        if self.rounds_left == 0 {
            self.back_off();
        }
        if let (Some(queue), Some(_)) = (self.queue, self.ticket) {
            queue.show_life();
        }
    }

    fn back_off(&mut self) {
        let growth = 2u32.saturating_pow(self.times_backed_off);
        self.times_backed_off += 1;
        if let Some(queue) = self.queue {
            self.leave_queue();
            self.ticket = queue.join(Deadline::NEVER);
            // It gets twice as many rounds each time, so that in the end any algorithm has enough.
            self.rounds_left = rounds_alone(self.size).saturating_mul(growth as usize);
        } else {
            let window = Self::first_window(self.size) * growth.min(MAX_GROWTH);
            thread::sleep(window.mul_f32(fresh_rng().f32()));
            self.rounds_left = rounds_alone(self.size);
        }
    }

    fn leave_queue(&mut self) {
        if let (Some(queue), Some(ticket)) = (self.queue, self.ticket.take()) {
            queue.leave(ticket);
        }
    }
}

impl Drop for Backoff<'_> {
    fn drop(&mut self) {
        self.leave_queue();
    }
}

/// Alone, a process may have to overwrite each register, twice if it changes its mind.
fn rounds_alone(size: Size) -> usize {
    2 * size.m() + 2
}
