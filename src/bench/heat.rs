//! The launcher's side of a heat: one contender, run once.

use std::os::fd::AsRawFd;
use std::sync::atomic::Ordering::SeqCst;
use std::thread;
use std::time::Duration;

use itertools::Itertools;

use super::contender::MeasuredLock;
use super::job::{BenchJob, Data, SectionWords};
use super::workload::{HAND_OFF_ROOM, Workload, stop_signal};
use crate::catalog::{Catalog, Entry};
use crate::driver::laps::BUCKETS;
use crate::launch::job::Job;
use crate::launch::plan::{Plan, Request};
use crate::launch::status::Field;
use crate::launch::supervisor::{Patience, Supervisor};
use crate::mutex::{Mutex, Options};
use crate::{Error, Format};

const PATIENCE: Patience = Patience::Stall(Duration::from_secs(20));
/// A printed algorithm that has not finished this long after the signal to stop has stalled.
const PATIENCE_WITH_PRINTED: Patience = Patience::Stall(Duration::from_millis(400));

#[derive(Clone)]
pub(super) struct Heat<'a> {
    pub(super) catalog: &'a Catalog,
    pub(super) contender: MeasuredLock,
    /// How many of the n processes run.
    pub(super) workers: usize,
    pub(super) n: usize,
    pub(super) m: Option<usize>,
    pub(super) workload: Workload,
    pub(super) data: Data,
    pub(super) window: Duration,
}

/// What one heat gave.
#[derive(Clone)]
pub(super) struct Measurement {
    /// For a section, for a hand-off, or for the whole de-anonymization.
    pub(super) nanos: f64,
    /// CPU time over elapsed time: of all workers together, or of the busiest waiter.
    pub(super) cores: f64,
    pub(super) sections: Vec<u64>,
    pub(super) waits: Vec<u64>,
    pub(super) exclusive: bool,
}

impl<'a> Heat<'a> {
    pub(super) fn timed(&self) -> Self {
        let Workload::Loop { work, .. } = self.workload else { return self.clone() };
        Self { workload: Workload::Loop { work, timed: true }, ..self.clone() }
    }

    /// The anonymous lock that it uses, if any.
    pub(super) fn lock(&self) -> Option<&'a Entry> {
        match &self.contender {
            MeasuredLock::Shipped(lock) | MeasuredLock::Printed(lock) => {
                self.catalog.find(lock).ok()
            }
            other => self.catalog.find(&other.segment_lock()?.to_string()).ok(),
        }
    }

    pub(super) fn plan(&self) -> Result<Plan, Error> {
        Request {
            n: Some(self.n),
            m: self.m,
            lock: self.lock().cloned(),
            naming: if self.workload == Workload::Name { Some(Format::OneBit) } else { None },
            ..Request::default()
        }
        .plan()
    }

    /// `None` if it stalled.
    pub(super) fn run(&self) -> Result<Option<Measurement>, Error> {
        let plan = self.plan()?;
        if self.workload == Workload::Name {
            return Ok(Some(self.measure(&plan.count(0, PATIENCE, |_| {})?, 0)));
        }
        // A file with no name leaves nothing behind, and the workers can still open it.
        let options = match self.contender.segment_lock() {
            Some(lock) => Options::new().lock(lock).participants(self.n).registers(plan.size.m()),
            None => Options::new(),
        };
        let draft = match self.data {
            Data::Apart => options.prepare(|_: &mut u64| {})?,
            Data::Beside => options.prepare(|_: &mut SectionWords| {})?,
        };
        let path = format!("/proc/{}/fd/{}", std::process::id(), draft.file.as_raw_fd());
        let mut supervisor = plan.supervisor()?;
        supervisor.table_len = supervisor.table_len.max(BUCKETS);
        if matches!(self.contender, MeasuredLock::Pthread | MeasuredLock::Robust) {
            let mutex = self.data.pthread_mutex(&supervisor.shared);
            mutex
                .init(self.contender == MeasuredLock::Robust)
                .map_err(Error::os("make a pthread mutex"))?;
        }
        plan.spawn(&mut supervisor, self.workers, |worker| {
            let workload = match (self.workload, worker) {
                (Workload::Wait { holder_dies }, 0) => {
                    Workload::Hold { time: self.window, dies: holder_dies }
                }
                (workload, _) => workload,
            };
            BenchJob {
                contender: self.contender.clone(),
                workload,
                data: self.data,
                file: path.clone().into(),
            }
            .command()
        })?;
        supervisor.workers[0].doomed = self.workload == Workload::Wait { holder_dies: true };
        supervisor.start(PATIENCE)?;
        thread::sleep(self.window);
        stop_signal(&supervisor.shared).store(1, SeqCst);
        if matches!(self.workload, Workload::Wait { .. }) {
            thread::sleep(HAND_OFF_ROOM);
        }
        let patience = if self.contender.is_printed() { PATIENCE_WITH_PRINTED } else { PATIENCE };
        match supervisor.finish(patience, |_| {}) {
            Err(Error::TimedOut(_)) => return Ok(None),
            other => other?,
        }
        let mut counted_in_mutex = 0;
        if self.data == Data::Beside {
            let mutex = Mutex::<SectionWords>::join_nameless(&draft.file, path.as_ref())?;
            counted_in_mutex = mutex.lock()?[0];
        }
        Ok(Some(self.measure(&supervisor, counted_in_mutex)))
    }

    fn measure(&self, supervisor: &Supervisor, counted_in_mutex: u64) -> Measurement {
        let each = |field| supervisor.workers.iter().map(move |worker| worker.status.get(field));
        let sections = supervisor.total(Field::Sections);
        let elapsed = supervisor.nanos_until(Field::Ended) as f64;
        // Once the first worker has seen the signal to stop, each other passes at most once more,
        // and waits for a core behind those that are exiting. That is no cost of the lock.
        let (first, last) = each(Field::Ended).minmax().into_option().unwrap_or_default();
        let window = elapsed - (last - first) as f64;
        let (nanos, cpu) = match self.workload {
            Workload::Loop { .. } => (window / sections as f64, supervisor.total(Field::CpuNanos)),
            Workload::Name => (supervisor.nanos_until(Field::NamedAt) as f64, 0),
            Workload::Wait { .. } | Workload::Hold { .. } => {
                let released = supervisor.workers[0].status.get(Field::Ended);
                let entered = each(Field::Ended).skip(1).min().unwrap_or(released);
                (entered.saturating_sub(released) as f64, each(Field::CpuNanos).max().unwrap_or(0))
            }
        };
        let waits_in = |bucket: usize| {
            supervisor
                .workers
                .iter()
                .filter_map(|worker| worker.status.table().get(bucket))
                .map(|count| count.load(SeqCst))
                .sum()
        };
        Measurement {
            nanos,
            cores: cpu as f64 / window.max(1.0),
            sections: each(Field::Sections).collect(),
            waits: (0..BUCKETS).map(waits_in).collect(),
            exclusive: supervisor.total(Field::Overlaps) == 0
                && supervisor.shared.section().counter.load(SeqCst) + counted_in_mutex == sections,
        }
    }
}
