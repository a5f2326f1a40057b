//! The time that a process has had since it last stood in line.
//!
//! A change of process takes up to 0.1 ms in a virtual machine, so turns must be long. But 64
//! processes on two cores should each get a few in a third of a second, so they cannot be longer.

use std::thread;
use std::time::{Duration, Instant};

/// A turn in company.
pub(super) const TURN: Duration = Duration::from_millis(3);
/// Within that, a process offers its core to others this often.
const SLICE: Duration = Duration::from_micros(500);
/// A turn alone is shorter, since all the others wait for it.
pub(super) const SOLO: Duration = Duration::from_micros(1400);
/// Then it runs on while the next one wakes. One that takes longer is waiting for the same core.
pub(super) const HANDOVER: Duration = Duration::from_micros(120);

#[derive(Clone, Copy, Debug)]
pub(super) struct Turn {
    /// The process came to the head of the line for it.
    is_earned: bool,
    slice_began: Instant,
    earlier_slices: Duration,
}

impl Turn {
    pub(super) fn earned() -> Self {
        Self { is_earned: true, ..Self::taken(Instant::now()) }
    }

    pub(super) fn taken(now: Instant) -> Self {
        Self { is_earned: false, slice_began: now, earlier_slices: Duration::ZERO }
    }

    pub(super) fn length(self, now: Instant) -> Duration {
        self.earlier_slices + (now - self.slice_began)
    }

    /// Whether it is too soon to send the process to the back of the line. Otherwise it would lose
    /// the whole turn whenever it, or the holder, was off its core for a moment.
    pub(super) fn is_protected(self) -> bool {
        self.is_earned && self.length(Instant::now()) < SOLO
    }

    pub(super) fn is_slice_over(self, now: Instant) -> bool {
        now - self.slice_began >= SLICE
    }

    /// Those who wait for a core get it now, and not when I am inside. Their time is not mine.
    pub(super) fn offer_core(&mut self) {
        self.earlier_slices += self.slice_began.elapsed();
        thread::yield_now();
        self.slice_began = Instant::now();
    }
}
