//! The benchmark's loop. A *lap* is one passage, and the work outside the lock that follows it.

use std::hint::black_box;
use std::io;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::time::Instant;

use super::workload::CountingSection;
use crate::driver::Driver;
use crate::model::Lock;

/// The length of a histogram of waits, which has four buckets for each power of two nanoseconds.
pub(crate) const BUCKETS: usize = 256;

/// The top three bits of the wait choose the bucket, together with their position.
fn bucket(nanos: u64) -> usize {
    let shift = nanos.max(4).ilog2() - 2;
    (4 * u64::from(shift) + (nanos >> shift)) as usize
}

/// The longest wait that falls into a bucket.
pub(crate) fn bucket_limit(bucket: usize) -> u64 {
    let shift = (bucket / 4).saturating_sub(1);
    (((bucket - 4 * shift + 1) as u128) << shift).saturating_sub(1) as u64
}

#[inline]
fn work(spins: u32) {
    if spins > 0 {
        spin(spins);
    }
}

/// Not inlined, so that every contender runs the same machine code.
#[inline(never)]
fn spin(spins: u32) {
    black_box((0..spins).fold(black_box(1u64), |value, _| value.wrapping_mul(value) ^ 5));
}

/// Calibrates the work inside and outside the lock, by the fastest of several timings.
pub(crate) fn spins_per_microsecond() -> u32 {
    const SPINS: u32 = 200_000;
    let time = |_| {
        let start = Instant::now();
        spin(SPINS);
        start.elapsed()
    };
    let best = (0..20).map(time).min().unwrap_or_default();
    (f64::from(SPINS) * 1e-6 / best.as_secs_f64()) as u32
}

/// A lock under measurement. `protect` locks it, runs the section, and unlocks it.
pub(crate) trait Protect {
    fn protect(&mut self, section: impl FnOnce()) -> io::Result<()>;
}

/// A bare lock of the catalog.
pub(crate) struct BareLock<L> {
    pub(crate) driver: Driver<'static>,
    pub(crate) lock: L,
}

impl<L: Lock> Protect for BareLock<L> {
    #[inline]
    fn protect(&mut self, section: impl FnOnce()) -> io::Result<()> {
        self.driver.lock(&mut self.lock, None, ());
        section();
        self.driver.unlock(&mut self.lock);
        Ok(())
    }
}

/// A loop of passages, until the signal to stop.
#[derive(Clone, Copy)]
pub(crate) struct Laps<'a> {
    pub(crate) section: CountingSection<'a>,
    pub(crate) stop: &'a AtomicU64,
    pub(crate) spins_inside: u32,
    pub(crate) spins_outside: u32,
}

/// What such a loop has done.
#[derive(Default)]
pub(crate) struct Lapped {
    pub(crate) sections: u64,
    pub(crate) has_overlapped: bool,
}

/// A [`Protect`] as a trait object. `pass` makes one passage, and `run` makes the whole loop.
pub(crate) trait DynProtect {
    fn pass(&mut self, section: &mut dyn FnMut()) -> io::Result<()>;
    fn run(&mut self, laps: Laps<'_>) -> io::Result<Lapped>;
}

impl<P: Protect> DynProtect for P {
    fn pass(&mut self, section: &mut dyn FnMut()) -> io::Result<()> {
        self.protect(section)
    }

    fn run(&mut self, laps: Laps<'_>) -> io::Result<Lapped> {
        let mut lapped = Lapped::default();
        loop {
            self.protect(
                #[inline(always)]
                || lapped.has_overlapped |= laps.pass_section(),
            )?;
            lapped.sections += 1;
            if !laps.goes_on_after_work() {
                return Ok(lapped);
            }
        }
    }
}

impl Laps<'_> {
    /// Like [`DynProtect::run`], but counts each wait in one of the [`BUCKETS`]. Beside the time that
    /// it takes to read the clock, a call through the trait object costs nothing.
    pub(crate) fn run_timed(
        self,
        lock: &mut dyn DynProtect,
        waits: &[AtomicU64],
    ) -> io::Result<Lapped> {
        let mut lapped = Lapped::default();
        loop {
            let asked = Instant::now();
            let mut entered = asked;
            lock.pass(&mut || {
                entered = Instant::now();
                lapped.has_overlapped |= self.pass_section();
            })?;
            // Relaxed: only this worker writes it, and the launcher reads it once the worker has ended.
            let bucket = &waits[bucket((entered - asked).as_nanos() as u64)];
            bucket.store(bucket.load(Relaxed) + 1, Relaxed);
            lapped.sections += 1;
            if !self.goes_on_after_work() {
                return Ok(lapped);
            }
        }
    }

    /// Says whether it met another process there.
    #[inline]
    fn pass_section(self) -> bool {
        self.section.pass(|| work(self.spins_inside)).met_another
    }

    /// Does the work outside the lock, and then looks for the signal to stop.
    #[inline]
    fn goes_on_after_work(self) -> bool {
        work(self.spins_outside);
        self.stop.load(SeqCst) == 0
    }
}

#[test]
fn each_wait_falls_in_the_bucket_whose_limit_is_next() {
    for nanos in (0..3000).chain([1 << 40, u64::MAX >> 1]) {
        let bucket = bucket(nanos);
        assert!(nanos <= bucket_limit(bucket) && (bucket == 0 || bucket_limit(bucket - 1) < nanos));
    }
}
