//! The workloads that a worker runs, over any way to protect a section.

use std::sync::atomic::AtomicU64;
use std::time::Duration;
use std::{io, thread};

use nix::time::ClockId;
use serde::{Deserialize, Serialize};

use crate::driver::laps::{DynProtect, Laps};
use crate::driver::workload::CountingSection;
use crate::launch::run_segment::RunSegment;
use crate::launch::status::{Doing, Field, WorkerStatus, nanos};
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
    fn spins(self, nanos: u32) -> u32 {
        nanos * self.spins_per_microsecond / 1000
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Workload {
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

impl Workload {
    /// Does one worker's part in a heat, and reports it on `status`.
    pub(super) fn run(
        self,
        lock: &mut dyn DynProtect,
        section: CountingSection<'_>,
        shared: &RunSegment,
        status: &WorkerStatus,
    ) -> io::Result<()> {
        let line_up = || {
            status.begin(Doing::Ready);
            shared.await_start();
            status.stamp(Field::Began);
        };
        // In the workloads with a holder, `Ended` is the moment of its release, or of a waiter's entry.
        let mut pass_once = || {
            status.set(Field::Overlaps, section.pass(|| {}).met_another.into());
            status.set(Field::Sections, 1);
            status.stamp(Field::Ended);
        };
        if let Workload::Hold { time, dies } = self {
            lock.pass(&mut || {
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
        match self {
            Workload::Loop { work, timed } => {
                let laps = Laps {
                    section,
                    stop: stop_signal(shared),
                    spins_inside: work.spins(work.load.inside_ns),
                    spins_outside: work.spins(work.load.outside_ns),
                };
                let lapped =
                    if timed { laps.run_timed(lock, status.table())? } else { lock.run(laps)? };
                status.stamp(Field::Ended);
                status.set(Field::Overlaps, lapped.has_overlapped.into());
                status.set(Field::Sections, lapped.sections);
            }
            _ => lock.pass(&mut pass_once)?,
        }
        status.set(Field::CpuNanos, nanos(ClockId::CLOCK_PROCESS_CPUTIME_ID) - cpu_before);
        Ok(())
    }
}
