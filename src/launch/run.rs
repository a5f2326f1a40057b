//! The main job: protect a counter, de-anonymize, and use the names. Both sides of it.

use std::cell::Cell;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::plan::Plan;
use super::report::RunReport;
use super::run_segment::RunSegment;
use super::status::{Doing, Field, WorkerStatus};
use super::supervisor::{Patience, Supervisor};
use super::task::Task;
use super::ticket::Attachment;
use crate::algorithms::Peterson;
use crate::algorithms::catalog::with_lock;
use crate::driver::{Driver, Watcher};
use crate::model::{Line, Lock, Status};
use crate::{Error, Named};

/// The critical section, which notices when it is not alone.
///
/// Its accesses are relaxed on purpose: ordering them is the job of the lock under test.
#[derive(Clone, Copy)]
pub(crate) struct Section<'a> {
    pub(crate) counter: &'a AtomicU64,
    pub(crate) occupied: &'a AtomicU64,
}

impl<'a> Section<'a> {
    pub(crate) fn of(shared: &'a RunSegment) -> Self {
        let words = shared.segment.words(shared.data_offset(), 2);
        Self { counter: &words[0], occupied: &words[1] }
    }

    /// Adds 1 with a separate load and store. Returns the old count, and whether it met anyone.
    #[inline(always)]
    pub(crate) fn pass(self, between: impl FnOnce()) -> (u64, bool) {
        let met_on_entry = self.occupied.load(Relaxed) != 0;
        self.occupied.store(1, Relaxed);
        let count = self.counter.load(Relaxed);
        between();
        self.counter.store(count + 1, Relaxed);
        let met_on_exit = self.occupied.load(Relaxed) == 0;
        self.occupied.store(0, Relaxed);
        (count, met_on_entry | met_on_exit)
    }
}

/// Publishes where a worker waits.
#[derive(Clone, Copy)]
pub(super) struct Whereabouts<'a>(pub(super) &'a WorkerStatus);

impl Watcher for Whereabouts<'_> {
    fn pausing(&mut self, line: Line, _: Status) -> bool {
        self.0.set_waiting_line(line);
        true
    }

    /// With many registers, n check-ins can outlast the time-out, so each counts as progress.
    fn checked_in(&mut self) {
        self.0.set(Field::Steps, 1);
    }
}

/// Also notes the count at a passage's first wait, to tell how many went ahead from then on.
struct Overtaking<'a> {
    status: &'a WorkerStatus,
    section: Section<'a>,
    since: &'a Cell<Option<u64>>,
}

impl Watcher for Overtaking<'_> {
    fn pausing(&mut self, line: Line, waiting: Status) -> bool {
        self.since.set(self.since.get().or_else(|| Some(self.section.counter.load(Relaxed))));
        Whereabouts(self.status).pausing(line, waiting)
    }
}

/// A worker's part in the main job.
#[derive(Serialize, Deserialize)]
pub(crate) struct Counting {
    pub(crate) iterations: u64,
    pub(crate) then_peterson: bool,
}

/// What a worker stores in the register of its rank.
pub(super) fn stored_value(rank: usize) -> u64 {
    1000 + rank as u64
}

impl Task for Counting {
    const NAME: &str = "count";

    fn work(&self, attachment: Attachment) -> Result<(), Error> {
        let Attachment { settings, mut driver, shared, status, .. } = attachment;
        let section = Section::of(&shared);
        status.begin(Doing::Ready);
        shared.await_start();
        status.begin(Doing::Locking);
        status.stamp(Field::Began);
        let Some(kind) = settings.lock else {
            self.pass_unprotected(section, &status);
            status.stamp(Field::Ended);
            status.begin(Doing::Finished);
            return Ok(());
        };
        let mut any = kind.machine(settings.as_printed).counted();
        let fields = [Field::Sections, Field::Overtaken];
        with_lock!(&mut any, lock => self.pass(&mut driver, lock, section, &status, fields));
        status.stamp(Field::Ended);

        if let Some(format) = settings.naming {
            status.begin(Doing::Naming);
            let rank = with_lock!(&mut any, lock => driver.deanonymize(lock, format, settings.as_printed, Whereabouts(&status)));
            let named = Named::new(driver, rank, format);
            status.set_names(rank, &named.map());
            if self.then_peterson {
                status.begin(Doing::Peterson);
                let fields = [Field::PetersonSections, Field::PetersonOvertaken];
                self.pass(
                    &mut named.into_driver(),
                    &mut Peterson::new(rank, format),
                    section,
                    &status,
                    fields,
                );
            } else if named.size().m() > 1 && !settings.as_printed {
                named.write(rank, stored_value(rank))?;
            }
        }
        status.begin(Doing::Finished);
        Ok(())
    }
}

impl Counting {
    #[inline(never)]
    fn pass(
        &self,
        driver: &mut Driver<'_>,
        lock: &mut impl Lock,
        section: Section<'_>,
        status: &WorkerStatus,
        [sections, overtaken]: [Field; 2],
    ) {
        let (since, sections) = (Cell::new(None), status.field(sections));
        for done in 1..=self.iterations {
            driver.lock(lock, None, Overtaking { status, section, since: &since });
            let (count, met) = section.pass(|| {});
            driver.unlock(lock);
            // Relaxed, as all of the status is.
            sections.store(done, Relaxed);
            if met {
                status.field(Field::Overlaps).fetch_add(1, SeqCst);
            }
            if let Some(then) = since.get() {
                since.set(None);
                status.set(overtaken, status.get(overtaken).max(count.saturating_sub(then)));
            }
        }
    }

    fn pass_unprotected(&self, section: Section<'_>, status: &WorkerStatus) {
        for done in 1..=self.iterations {
            // Now and then it pauses inside, so that even a short run on one core has overlaps.
            let dawdle = || {
                if done % 4096 == 1 {
                    std::thread::sleep(Duration::from_micros(200));
                }
            };
            if section.pass(dawdle).1 {
                status.field(Field::Overlaps).fetch_add(1, SeqCst);
            }
            status.set(Field::Sections, done);
        }
    }
}

impl Plan {
    /// How many sections the built-in workers will pass through in all.
    pub fn sections(&self, iterations: u64) -> Result<u64, Error> {
        let phases = if self.then_peterson { 2 } else { 1 };
        let total = iterations.checked_mul(phases * self.size.n() as u64);
        total.ok_or_else(|| {
            Error::Invalid(format!(
                "{iterations} iterations would overflow the counter; ask for fewer"
            ))
        })
    }

    /// Runs the built-in workers, giving up after `stall` with no progress.
    pub fn run(
        &self,
        iterations: u64,
        stall: Duration,
        progress: impl FnMut(u64),
    ) -> Result<RunReport, Error> {
        let expected = self.sections(iterations)?;
        let supervisor = self.count(iterations, Patience::Stall(stall), progress)?;
        Ok(RunReport::of_counting(self, &supervisor, iterations, expected))
    }

    pub(crate) fn count(
        &self,
        iterations: u64,
        patience: Patience,
        progress: impl FnMut(u64),
    ) -> Result<Supervisor, Error> {
        let task = Counting { iterations, then_peterson: self.then_peterson };
        let mut supervisor = self.supervisor()?;
        self.spawn(&mut supervisor, self.size.n(), |_| task.command())?;
        supervisor.start(patience)?;
        supervisor.finish(patience, progress)?;
        Ok(supervisor)
    }
}
