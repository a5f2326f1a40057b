//! The drills that a worker runs, over any way to protect a section.

use std::hint::black_box;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::time::{Duration, Instant};
use std::{io, thread};

use nix::time::ClockId;
use serde::{Deserialize, Serialize};

use crate::driver::Driver;
use crate::launch::run_segment::RunSegment;
use crate::launch::status::{Doing, Field, WorkerStatus, nanos, now};
use crate::model::Lock;
use crate::sys::signals;

/// The work of one round of a loop.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Load {
    pub(crate) inside_ns: u32,
    pub(crate) outside_ns: u32,
}

impl Load {
    pub(super) const NONE: Self = Self { inside_ns: 0, outside_ns: 0 };
}

/// A load, and what the launcher found this processor's speed to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Work {
    pub(super) load: Load,
    pub(super) spins_per_microsecond: u32,
}

impl Work {
    /// Inside and outside.
    fn spins(self) -> [u32; 2] {
        [self.load.inside_ns, self.load.outside_ns].map(|ns| ns * self.spins_per_microsecond / 1000)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Drill {
    /// Pass until told to stop.
    Loop { work: Work, timed: bool },
    /// Pass once, after a holder.
    Wait { holder_dies: bool },
    /// Be that holder: sleep inside, then unlock or die.
    Hold { time: Duration, dies: bool },
    /// De-anonymize, as the workers of `run` do.
    Name,
}

/// How long others keep out of the way of a hand-off.
pub(super) const HAND_OFF_ROOM: Duration = Duration::from_millis(3);

/// The word that ends a heat, well away from the counter.
pub(super) fn stop_signal(shared: &RunSegment) -> &AtomicU64 {
    shared.segment.word(shared.data_offset() + 1024)
}

/// Waits go into four buckets for each power of two.
pub(super) const BUCKETS: usize = 256;

fn bucket(nanos: u64) -> usize {
    let shift = nanos.max(4).ilog2() - 2;
    (4 * u64::from(shift) + (nanos >> shift)) as usize
}

/// The longest wait that falls into a bucket.
pub(super) fn bucket_limit(bucket: usize) -> u64 {
    let shift = (bucket / 4).saturating_sub(1);
    (((bucket - 4 * shift + 1) as u128) << shift).saturating_sub(1) as u64
}

#[inline(always)]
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

pub(super) fn spins_per_microsecond() -> u32 {
    const SPINS: u32 = 200_000;
    let time = |_| {
        let start = Instant::now();
        spin(SPINS);
        start.elapsed()
    };
    let best = (0..20).map(time).min().unwrap_or_default();
    (f64::from(SPINS) * 1e-6 / best.as_secs_f64()) as u32
}

/// A way to run a critical section.
pub(crate) trait Protect {
    fn protect(&mut self, section: impl FnOnce()) -> io::Result<()>;
}

pub(crate) struct Anonymous<L>(pub(crate) Driver<'static>, pub(crate) L);

impl<L: Lock> Protect for Anonymous<L> {
    #[inline(always)]
    fn protect(&mut self, section: impl FnOnce()) -> io::Result<()> {
        self.0.lock(&mut self.1, None, ());
        section();
        self.0.unlock(&mut self.1);
        Ok(())
    }
}

pub(crate) struct Track<'a> {
    pub(super) drill: Drill,
    pub(super) shared: &'a RunSegment,
    pub(super) status: &'a WorkerStatus,
}

impl Track<'_> {
    pub(crate) fn run(&self, mut lock: impl Protect) -> io::Result<()> {
        let (status, section) = (self.status, self.shared.section());
        let line_up = || {
            status.begin(Doing::Ready);
            self.shared.await_start();
            status.stamp(Field::Began);
        };
        // In the drills with a holder, `Ended` is the moment of its release, or of a waiter's entry.
        let pass_once = || {
            status.set(Field::Overlaps, section.pass(|| {}).1.into());
            status.set(Field::Sections, 1);
            status.stamp(Field::Ended);
        };
        if let Drill::Hold { time, dies } = self.drill {
            lock.protect(|| {
                line_up();
                thread::sleep(time);
                pass_once();
                if dies {
                    signals::die();
                }
            })?;
            // Exiting takes far longer than a hand-off, and the waiter may need this core.
            thread::sleep(HAND_OFF_ROOM);
            return Ok(());
        }
        line_up();
        let cpu_before = nanos(ClockId::CLOCK_PROCESS_CPUTIME_ID);
        match self.drill {
            Drill::Loop { work, timed: false } => self.repeat::<false>(&mut lock, work.spins())?,
            Drill::Loop { work, timed: true } => self.repeat::<true>(&mut lock, work.spins())?,
            _ => lock.protect(pass_once)?,
        }
        status.set(Field::CpuNanos, nanos(ClockId::CLOCK_PROCESS_CPUTIME_ID) - cpu_before);
        Ok(())
    }

    #[inline(never)]
    fn repeat<const TIMED: bool>(
        &self,
        lock: &mut impl Protect,
        [inside, outside]: [u32; 2],
    ) -> io::Result<()> {
        let (section, stop, waits) =
            (self.shared.section(), stop_signal(self.shared), self.status.table());
        let mut sections = 0;
        loop {
            let (asked, mut entered) = (if TIMED { now() } else { 0 }, 0);
            lock.protect(
                #[inline(always)]
                || {
                    if TIMED {
                        entered = now();
                    }
                    if section.pass(|| work(inside)).1 {
                        self.status.set(Field::Overlaps, 1);
                    }
                },
            )?;
            if TIMED {
                // Relaxed, as all of the status is.
                let bucket = &waits[bucket(entered - asked)];
                bucket.store(bucket.load(Relaxed) + 1, Relaxed);
            }
            sections += 1;
            work(outside);
            if stop.load(SeqCst) != 0 {
                break;
            }
        }
        self.status.stamp(Field::Ended);
        self.status.set(Field::Sections, sections);
        Ok(())
    }
}

#[test]
fn each_wait_falls_in_the_bucket_whose_limit_is_next() {
    for nanos in (0..3000).chain([1 << 40, u64::MAX >> 1]) {
        let bucket = bucket(nanos);
        assert!(nanos <= bucket_limit(bucket) && (bucket == 0 || bucket_limit(bucket - 1) < nanos));
    }
}
