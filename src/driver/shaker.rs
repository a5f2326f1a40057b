//! Random pauses between accesses, which bring out the schedules that a fault needs.

use std::hint::spin_loop;
use std::sync::Mutex;
use std::thread;
use std::time::{Duration, Instant};

use crate::model::Size;

/// A yield that takes this long has fed some other program, so the next few are skipped.
const COSTLY_YIELD: Duration = Duration::from_millis(1);

#[derive(Debug)]
pub(crate) struct Shaker {
    /// The generator, and how many yields to skip.
    state: Mutex<(fastrand::Rng, u32)>,
    m: usize,
}

impl Shaker {
    pub(crate) fn new(seed: u64, size: Size) -> Self {
        // Without this, the shortest sleep takes 50 µs. If it fails, shaking is only slower.
        let _ = nix::sys::prctl::set_timerslack(1);
        Self { state: Mutex::new((fastrand::Rng::with_seed(seed), 0)), m: size.m() }
    }

    /// A passage gets about as many pauses at any m.
    pub(super) fn before_access(&self) {
        self.pause(self.m.max(5) * 16);
    }

    /// One of the m reads of a snapshot.
    pub(super) fn before_read_of_snapshot(&self) {
        self.pause(self.m.max(5) * 16 * self.m);
    }

    pub(crate) fn inside_section(&self) {
        self.pause(32);
    }

    /// Of every `odds` calls, about 24 pause.
    #[cold]
    fn pause(&self, odds: usize) {
        let Ok(mut state) = self.state.lock() else { return };
        let (rng, skipped) = &mut *state;
        match rng.usize(..odds) {
            0..8 => (0..rng.u32(..200)).for_each(|_| spin_loop()),
            8..18 if *skipped > 0 => *skipped -= 1,
            8..18 => {
                let began = Instant::now();
                thread::yield_now();
                *skipped = if began.elapsed() > COSTLY_YIELD { 200 } else { 0 };
            }
            18..24 => {
                let longest = if rng.u8(..32) == 0 { 500_000 } else { 20_000 };
                thread::sleep(Duration::from_nanos(rng.u64(1000..longest)));
            }
            _ => {}
        }
    }
}
