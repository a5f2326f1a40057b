//! Randomised exponential back-off, for algorithms that finish only when they run alone.

use std::thread;
use std::time::Duration;

use super::event_count::{EventCount, Key};
use crate::model::{Size, fresh_rng};

/// The most rounds that a process makes before its first sleep.
const FIRST_ROUNDS: usize = 16;
const SHORTEST_WINDOW: Duration = Duration::from_micros(200);
/// The window doubles until it is this many times the first.
const GROWTH: u32 = 4096;

/// Lets a process run for some rounds. It then sleeps for a random part of a doubling window, or
/// until someone has decided.
pub(crate) struct Backoff<'a> {
    size: Size,
    rounds_left: usize,
    window: Duration,
    /// The key is from before these rounds, so that no decision meanwhile is slept through.
    decisions: Option<(EventCount<'a>, Key)>,
}

impl<'a> Backoff<'a> {
    pub(in crate::driver) fn new(size: Size, decisions: Option<EventCount<'a>>) -> Self {
        Self {
            size,
            rounds_left: rounds_alone(size).min(FIRST_ROUNDS),
            window: Self::first_window(size),
            decisions: decisions.map(|decisions| (decisions, decisions.prepare())),
        }
    }

    /// About the time that all n need to run alone, one after another.
    pub(crate) fn first_window(size: Size) -> Duration {
        let accesses = size.n() as u64 * (size.m() * size.m()) as u64;
        Duration::from_nanos(20 * accesses).max(SHORTEST_WINDOW)
    }

    pub(in crate::driver) fn round_ended(&mut self) {
        self.rounds_left -= 1;
        if self.rounds_left > 0 {
            return;
        }
        let sleep = self.window.mul_f32(fresh_rng().f32());
        if let Some((decisions, key)) = &mut self.decisions {
            decisions.sleep(*key, sleep);
            *key = decisions.prepare();
        } else {
            thread::sleep(sleep);
        }
        self.window = (2 * self.window).min(GROWTH * Self::first_window(self.size));
        self.rounds_left = rounds_alone(self.size);
    }

    pub(in crate::driver) fn decided(self) {
        if let Some((decisions, _)) = self.decisions {
            decisions.notify_all();
        }
    }
}

/// Alone, a process may have to overwrite each register, twice if it changes its mind.
fn rounds_alone(size: Size) -> usize {
    2 * size.m() + 2
}
