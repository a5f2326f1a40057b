//! Random pauses between accesses, which bring out the schedules that a fault needs.

use std::hint::spin_loop;
use std::sync::Mutex;
use std::thread;
use std::time::{Duration, Instant};

use crate::model::Size;

/// Long enough for a rival to make a few accesses.
pub(super) const USUAL_SLEEP: Duration = Duration::from_micros(20);
/// One sleep in 32 may take this long, so that a rival makes whole passages.
const LONG_SLEEP: Duration = Duration::from_micros(500);
/// A yield that takes this long has fed some other program, so the next few are skipped.
const COSTLY_YIELD: Duration = Duration::from_millis(1);

/// A swap counts as a write.
#[derive(Clone, Copy, Debug)]
pub(super) enum Touch {
    Read,
    Write,
    Snapshot,
}

#[derive(Debug)]
pub(crate) struct Shaker {
    state: Mutex<State>,
    /// Chances are divided by this, so that a passage gets about as many pauses at any m.
    scale: f32,
    m: f32,
}

#[derive(Debug)]
struct State {
    rng: fastrand::Rng,
    last: Touch,
    yields_to_skip: u32,
}

impl Shaker {
    pub(crate) fn new(seed: u64, size: Size) -> Self {
        crate::sys::sharpen_sleeps();
        let rng = fastrand::Rng::with_seed(seed);
        let state = Mutex::new(State { rng, last: Touch::Write, yields_to_skip: 0 });
        let m = size.m() as f32;
        Self { state, scale: (m / 5.0).max(1.0), m }
    }

    /// Most faults need a process to stall between what it saw and what it does about it, while a
    /// rival makes several accesses in a row. Equal chances would seldom give both.
    #[cold]
    pub(super) fn before(&self, access: Touch) {
        let Ok(mut state) = self.state.lock() else { return };
        let chance = match (std::mem::replace(&mut state.last, access), access) {
            (Touch::Read, Touch::Write) => 0.75,
            (Touch::Write, Touch::Read) => 0.3,
            (Touch::Write, Touch::Write) => 0.22,
            // A passage has m of these, and not one.
            (Touch::Snapshot, Touch::Write) => 0.25,
            _ => 0.05,
        };
        state.pause_by_chance(chance / self.scale);
    }

    /// One of the m reads of a snapshot.
    pub(super) fn before_read_of_snapshot(&self) {
        self.pause_by_chance(0.1 / self.scale / self.m);
    }

    pub(crate) fn inside_section(&self) {
        self.pause_by_chance(0.4);
    }

    #[cold]
    fn pause_by_chance(&self, chance: f32) {
        if let Ok(mut state) = self.state.lock() {
            state.pause_by_chance(chance);
        }
    }
}

impl State {
    fn pause_by_chance(&mut self, chance: f32) {
        if self.rng.f32() >= chance {
            return;
        }
        match self.rng.u8(..16) {
            0 => (0..self.rng.u32(..200)).for_each(|_| spin_loop()),
            1 if self.yields_to_skip > 0 => self.yields_to_skip -= 1,
            1 => {
                let began = Instant::now();
                thread::yield_now();
                self.yields_to_skip = if began.elapsed() > COSTLY_YIELD { 200 } else { 0 };
            }
            _ => {
                let longest = if self.rng.u8(..32) == 0 { LONG_SLEEP } else { USUAL_SLEEP };
                thread::sleep(longest.mul_f32(self.rng.f32()));
            }
        }
    }
}
