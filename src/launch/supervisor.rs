//! The worker processes of one run, from their start to their certain end.

mod diagnosis;
mod ending;

use std::fs::File;
use std::os::fd::{AsRawFd, OwnedFd};
use std::process::Command;
use std::sync::atomic::Ordering::SeqCst;
use std::thread;
use std::time::{Duration, Instant};

use nix::fcntl::OFlag;
use nix::sys::signal::Signal;

use super::run_segment::RunSegment;
use super::status::{Doing, Field, StatusFlag, WorkerStatus};
use super::ticket::{Settings, VERSION, WorkerTicket};
use crate::Error;
use crate::check::spec::contract::Contract;
use crate::model::{Content, ContentLayout, Declaration, Permutation, Size, Word};
use crate::sys::children::{Child, Keepers};
use crate::sys::fork::privately;
use crate::sys::signals;

/// The time between two looks at the workers grows from the first to the longest.
const FIRST_TICK: Duration = Duration::from_micros(200);
const LONGEST_TICK: Duration = Duration::from_millis(25);

/// When to give up on the workers.
#[derive(Clone, Copy)]
pub(crate) enum Patience {
    Endless,
    /// After this long with no progress.
    Stall(Duration),
    /// After this long in all, the time to start them included.
    Total(Duration),
}

/// What changes for as long as a run is getting on.
#[derive(Default, PartialEq)]
struct Activity {
    totals: [u64; 4],
    words: Vec<Word>,
}

/// One worker, as the launcher sees it.
pub(crate) struct WorkerProcess {
    pub(crate) child: Child,
    pub(crate) status: WorkerStatus,
    pub(crate) permutation: Permutation,
    identity: Option<usize>,
    /// Its death by SIGKILL is part of the plan.
    pub(crate) doomed: bool,
    /// Those of its processes that were still running when their time was up.
    pub(super) cut_off: Vec<String>,
}

/// Dropping it kills and reaps every worker that is left.
pub(crate) struct Supervisor {
    pub(crate) shared: RunSegment,
    pub(crate) workers: Vec<WorkerProcess>,
    file: File,
    size: Size,
    settings: Settings,
    /// What the registers hold.
    layout: ContentLayout,
    /// Whether their words carry the stamps that snapshots need.
    has_stamps: bool,
    shared_variables: Option<Declaration>,
    /// Whether a change in a register shows that the run has not stalled.
    pub(super) writes_are_progress: bool,
    /// The length of the table on each worker's status.
    pub(crate) table_len: usize,
    /// If the workers are a program of the user's, which may start others.
    pub(super) keepers: Option<Keepers>,
    /// The time that has passed in this run, apart from any for which it was suspended.
    elapsed: Duration,
    /// Each worker gets its status under this one number, which so says nothing about it.
    status_slot: OwnedFd,
}

impl Supervisor {
    /// `contract` is that of the algorithm, if there is one.
    pub(crate) fn new(
        size: Size,
        settings: Settings,
        contract: Option<&Contract>,
    ) -> Result<Self, Error> {
        if signals::is_ignored(Signal::SIGCHLD) {
            return Err(Error::Invalid(
                "SIGCHLD is ignored in this process, so it cannot learn how workers end; restore \
                 the default action first"
                    .into(),
            ));
        }
        let (shared, file) = RunSegment::create(size)?;
        Ok(Self {
            shared,
            workers: Vec::new(),
            size,
            settings,
            layout: contract.map_or(Word::LAYOUT, |contract| contract.facts.layout),
            has_stamps: contract.is_some_and(|contract| contract.has_snapshots),
            shared_variables: contract.and_then(|contract| contract.facts.shared),
            writes_are_progress: false,
            table_len: size.m(),
            keepers: None,
            elapsed: Duration::ZERO,
            status_slot: privately(|| file.try_clone())
                .map_err(Error::os("reserve a descriptor"))?
                .into(),
            file,
        })
    }

    /// Starts one more worker, adding its ticket and its permutation to `command`'s arguments.
    pub(crate) fn spawn(
        &mut self,
        mut command: Command,
        permutation: Permutation,
        identity: Option<usize>,
    ) -> Result<&mut WorkerProcess, Error> {
        let (status, status_file) = WorkerStatus::create(self.table_len)?;
        nix::unistd::dup3(status_file, &mut self.status_slot, OFlag::O_CLOEXEC)
            .map_err(Error::os("pass on a worker's status"))?;
        let descriptors = [self.file.as_raw_fd(), self.status_slot.as_raw_fd()];
        let ticket = WorkerTicket {
            version: VERSION,
            n: self.size.n(),
            settings: self.settings.clone(),
            identity,
            descriptors,
            lifeline: self.keepers.as_ref().map(Keepers::lifeline),
        };
        command.args(ticket.arguments(&permutation));
        let program = command.get_program().to_string_lossy().into_owned();
        let began = Instant::now();
        let child = match &self.keepers {
            Some(keepers) => keepers.spawn(command, descriptors),
            None => Child::spawn(command, descriptors),
        };
        let child = child.map_err(|cause| match cause.raw_os_error() {
            Some(libc::ENOENT | libc::EACCES | libc::ENOEXEC | libc::ENOTDIR) => {
                Error::Invalid(format!("cannot run {program}: {cause}"))
            }
            _ => Error::os("start a worker")(cause),
        })?;
        self.count_time(began);
        let index = self.workers.len();
        self.workers.push(WorkerProcess {
            child,
            status,
            permutation,
            identity,
            doomed: false,
            cut_off: Vec::new(),
        });
        Ok(&mut self.workers[index])
    }

    /// Adds the time since `since` to the run's. A much longer time than any tick means that the
    /// whole job was suspended, which is not the workers' fault.
    fn count_time(&mut self, since: Instant) {
        self.elapsed += since.elapsed().min(10 * LONGEST_TICK);
    }

    /// Fails if the run as a whole is to end now.
    pub(super) fn may_go_on(&self, patience: Patience) -> Result<(), Error> {
        if let Some(signal) = signals::caught() {
            return Err(Error::TimedOut(format!("ended by {signal}; the workers were stopped")));
        }
        match patience {
            Patience::Total(limit) if self.elapsed >= limit => {
                Err(self.timed_out(&format!("not finished after {limit:?}")))
            }
            _ => Ok(()),
        }
    }

    /// Waits until all are ready, and lets them go together.
    pub(crate) fn start(&mut self, patience: Patience) -> Result<(), Error> {
        self.watch(patience, |supervisor| {
            supervisor.workers.iter().all(|worker| worker.status.doing() >= Doing::Ready)
        })?;
        self.shared.start();
        Ok(())
    }

    /// Waits until all have ended well, now and then passing on how many sections are done.
    pub(crate) fn finish(
        &mut self,
        patience: Patience,
        mut progress: impl FnMut(u64),
    ) -> Result<(), Error> {
        self.watch(patience, |supervisor| {
            progress(supervisor.total(Field::Sections) + supervisor.total(Field::ThenSections));
            false
        })
    }

    /// What the registers hold, in physical order.
    pub(crate) fn words(&self) -> Vec<Word> {
        let word = if self.has_stamps { Word::unstamped } else { Word::from_bits };
        self.shared.registers().iter().map(|register| word(register.load(SeqCst))).collect()
    }

    /// The sum over all workers.
    pub(crate) fn total(&self, field: Field) -> u64 {
        self.workers.iter().fold(0, |sum, worker| sum.wrapping_add(worker.status.get(field)))
    }

    pub(super) fn greatest(&self, field: Field) -> u64 {
        self.workers.iter().map(|worker| worker.status.get(field)).max().unwrap_or(0)
    }

    /// From the first worker's first passage until the last worker stamped `end`.
    pub(crate) fn nanos_until(&self, end: Field) -> u64 {
        let stamps = |field| self.workers.iter().map(move |worker| worker.status.get(field));
        stamps(end).max().unwrap_or(0).saturating_sub(stamps(Field::Began).min().unwrap_or(0))
    }

    /// Supervises until all have ended or `enough` says so.
    pub(crate) fn watch(
        &mut self,
        patience: Patience,
        mut enough: impl FnMut(&Self) -> bool,
    ) -> Result<(), Error> {
        let mut tick = FIRST_TICK;
        let mut last_seen = Activity::default();
        let mut last_change = self.elapsed;
        loop {
            // Workers that a signal to the whole job has ended are no failure of their own, so
            // they are not reaped then. `may_go_on` reports the signal.
            if signals::caught().is_none() && (self.reap()? || enough(self)) {
                return Ok(());
            }
            let began = Instant::now();
            self.may_go_on(patience)?;
            let seen = self.progress();
            if seen != last_seen {
                last_seen = seen;
                last_change = self.elapsed;
            } else if let Patience::Stall(limit) = patience
                && self.elapsed - last_change >= limit
            {
                return Err(self.timed_out(&format!("no progress for {limit:?}")));
            }
            thread::sleep(tick);
            self.count_time(began);
            // A short run should be seen to end soon, and a long one should cost few looks.
            tick = LONGEST_TICK.min(tick * 5 / 4);
        }
    }

    fn progress(&self) -> Activity {
        let fields = [Field::Doing, Field::Sections, Field::ThenSections, Field::Steps];
        Activity {
            totals: fields.map(|field| self.total(field)),
            words: if self.writes_are_progress { self.words() } else { Vec::new() },
        }
    }

    /// Notes who has ended, and says whether all have.
    fn reap(&mut self) -> Result<bool, Error> {
        for worker in &mut self.workers {
            worker.child.poll().map_err(Error::os("wait for a worker"))?;
        }
        if let Some(failure) = self.failure() {
            return Err(failure);
        }
        let has_ended = |worker: &WorkerProcess| worker.child.exit().is_some();
        // One that turns to its own algorithm waits until all have finished with the launcher's
        // lock. A worker that has ended cannot say so itself.
        if self.workers.iter().any(|worker| worker.status.has(StatusFlag::OwnAlgorithm)) {
            for worker in &self.workers {
                if has_ended(worker) && worker.status.raise(StatusFlag::Finished) {
                    self.shared.count_finished();
                }
            }
        }
        Ok(self.workers.iter().all(has_ended))
    }
}

impl Drop for Supervisor {
    fn drop(&mut self) {
        // All at once, before each is waited for.
        self.workers.iter_mut().for_each(|worker| worker.child.kill());
    }
}
