//! Randomised back-off, for algorithms that finish only when they run alone.

use std::thread;
use std::time::Duration;

use super::hints::Bell;
use crate::model::Size;
use crate::model::fresh_rng;

const FIRST_ROUNDS: usize = 16;
const SHORTEST_WINDOW: Duration = Duration::from_micros(200);
/// The window doubles until it is this many times the first.
const GROWTH: u32 = 4096;

/// Lets a process run for some rounds, then sleeps for a random part of a doubling window, or
/// until someone has decided.
pub(crate) struct Backoff<'a> {
    size: Size,
    rounds_left: usize,
    window: Duration,
    /// With its value from before these rounds, so that no decision meanwhile is slept through.
    bell: Option<(Bell<'a>, u32)>,
}

impl<'a> Backoff<'a> {
    pub(super) fn new(size: Size, bell: Option<Bell<'a>>) -> Self {
        let rounds_left = rounds_alone(size).min(FIRST_ROUNDS);
        Self {
            size,
            rounds_left,
            window: Self::first_window(size),
            bell: bell.map(|bell| (bell, bell.arm())),
        }
    }

    /// About the time that all n need to run alone, one after another.
    pub(crate) fn first_window(size: Size) -> Duration {
        let accesses = size.n() as u64 * (size.m() * size.m()) as u64;
        Duration::from_nanos(20 * accesses).max(SHORTEST_WINDOW)
    }

    pub(super) fn round_ended(&mut self) {
        self.rounds_left -= 1;
        if self.rounds_left > 0 {
            return;
        }
        let sleep = self.window.mul_f32(fresh_rng().f32());
        if let Some((bell, armed)) = &mut self.bell {
            bell.sleep(*armed, sleep);
            *armed = bell.arm();
        } else {
            thread::sleep(sleep);
        }
        self.window = (2 * self.window).min(GROWTH * Self::first_window(self.size));
        self.rounds_left = rounds_alone(self.size);
    }

    pub(super) fn decided(self) {
        self.bell.inspect(|(bell, _)| bell.ring());
    }
}

/// Alone, a process may have to overwrite each register, twice if it changes its mind.
fn rounds_alone(size: Size) -> usize {
    2 * size.m() + 2
}
