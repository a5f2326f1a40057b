//! The worker processes of one run, from their start to their certain end.

mod ending;

use std::fs::File;
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::process::ExitStatusExt;
use std::process::Command;
use std::sync::atomic::Ordering::SeqCst;
use std::thread;
use std::time::{Duration, Instant};

use itertools::Itertools;
use nix::fcntl::OFlag;
use nix::sys::signal::Signal;

use super::run_segment::RunSegment;
use super::status::{Doing, Field, Flag, WorkerStatus};
use super::ticket::{Settings, Ticket};
use crate::Error;
use crate::check::spec::contract::Contract;
use crate::model::{Content, Declaration, Identity, Layout, Permutation, Size, Word};
use crate::sys::children::{Child, Keepers};
use crate::sys::fork::privately;
use crate::sys::signals;

const LONGEST_TICK: Duration = Duration::from_millis(25);
/// How many workers, or registers, a message lists.
const LISTED: usize = 64;

/// When to give up on the workers.
#[derive(Clone, Copy)]
pub(crate) enum Patience {
    Endless,
    /// After this long with no progress.
    Stall(Duration),
    /// After this long in all, the time to start them included.
    Total(Duration),
}

pub(crate) struct Member {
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
    pub(crate) members: Vec<Member>,
    file: File,
    size: Size,
    settings: Settings,
    /// What its registers hold, and whether with stamps.
    contents: (Layout, bool),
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
            members: Vec::new(),
            size,
            settings,
            contents: contract.map_or((Word::LAYOUT, false), |contract| {
                (contract.facts.layout, contract.has_snapshots)
            }),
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
    ) -> Result<&mut Member, Error> {
        let (status, status_file) = WorkerStatus::create(self.table_len)?;
        nix::unistd::dup3(status_file, &mut self.status_slot, OFlag::O_CLOEXEC)
            .map_err(Error::os("pass on a worker's status"))?;
        let descriptors = [self.file.as_raw_fd(), self.status_slot.as_raw_fd()];
        command.args(Ticket::arguments(
            self.size.n(),
            self.settings.clone(),
            identity,
            descriptors,
            self.keepers.as_ref().map(Keepers::lifeline),
            &permutation,
        ));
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
        let index = self.members.len();
        self.members.push(Member {
            child,
            status,
            permutation,
            identity,
            doomed: false,
            cut_off: Vec::new(),
        });
        Ok(&mut self.members[index])
    }

    /// Time for which the whole job was suspended is not the workers' fault.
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
            supervisor.members.iter().all(|member| member.status.doing() >= Doing::Ready)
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

    /// In physical order.
    pub(crate) fn words(&self) -> Vec<Word> {
        let word = if self.contents.1 { Word::unstamped } else { Word::from_bits };
        self.shared.registers().iter().map(|register| word(register.load(SeqCst))).collect()
    }

    pub(crate) fn total(&self, field: Field) -> u64 {
        self.members.iter().fold(0, |sum, member| sum.wrapping_add(member.status.get(field)))
    }

    pub(super) fn greatest(&self, field: Field) -> u64 {
        self.members.iter().map(|member| member.status.get(field)).max().unwrap_or(0)
    }

    /// From the first worker's first passage until the last worker stamped `end`.
    pub(crate) fn nanos_until(&self, end: Field) -> u64 {
        let stamps = |field| self.members.iter().map(move |member| member.status.get(field));
        stamps(end).max().unwrap_or(0).saturating_sub(stamps(Field::Began).min().unwrap_or(0))
    }

    /// Supervises until all have ended or `enough` says so.
    pub(crate) fn watch(
        &mut self,
        patience: Patience,
        mut enough: impl FnMut(&Self) -> bool,
    ) -> Result<(), Error> {
        let (mut tick, mut last_progress, mut last_seen) =
            (Duration::from_micros(200), self.elapsed, Default::default());
        // Workers that a signal to the whole job has ended are no failure of their own.
        while signals::caught().is_some() || !self.reap()? && !enough(self) {
            let began = Instant::now();
            self.may_go_on(patience)?;
            let counts = [Field::Doing, Field::Sections, Field::ThenSections, Field::Steps]
                .map(|field| self.total(field));
            let seen = (counts, self.writes_are_progress.then(|| self.words()));
            if seen != last_seen {
                (last_progress, last_seen) = (self.elapsed, seen);
            } else if let Patience::Stall(limit) = patience
                && self.elapsed - last_progress >= limit
            {
                return Err(self.timed_out(&format!("no progress for {limit:?}")));
            }
            thread::sleep(tick);
            self.count_time(began);
            tick = LONGEST_TICK.min(tick * 5 / 4);
        }
        Ok(())
    }

    /// Notes who has ended, and says whether all have.
    fn reap(&mut self) -> Result<bool, Error> {
        for member in &mut self.members {
            member.child.poll().map_err(Error::os("wait for a worker"))?;
        }
        let anyone = |doing| self.members.iter().any(|member| member.status.doing() == doing);
        let someone_is_naming = anyone(Doing::Naming);
        // The others fail because of a panic inside the lock, so that comes first.
        let numbered = self.members.iter().zip(1..);
        for (member, worker) in
            numbered.sorted_by_key(|(member, _)| !member.status.has(Flag::Panicked))
        {
            if let Some(fate) = member.failure(someone_is_naming) {
                return Err(Error::WorkerFailed { worker, pid: member.child.pid(), fate });
            }
        }
        let ended = self.members.iter().filter(|member| member.child.exit().is_some());
        if self.members.iter().any(|member| member.status.has(Flag::OwnAlgorithm)) {
            let uncounted = ended.clone().filter(|member| member.status.raise(Flag::Finished));
            uncounted.for_each(|_| self.shared.count_finished());
        }
        Ok(ended.count() == self.members.len())
    }

    pub(super) fn timed_out(&self, headline: &str) -> Error {
        let worker_of = |owner: Identity| {
            let position =
                self.members.iter().position(|member| member.identity == Some(owner.index()));
            position.map_or("?".into(), |index| format!("W{}", index + 1))
        };
        let declared = self.shared_variables.filter(|all| all.admit(self.size).is_ok());
        let declared = declared.map(|all| (all.elements)(self.size)).unwrap_or_default();
        let words = self.words().into_iter().enumerate().map(|(x, word)| match declared.get(x) {
            Some(variable) if word.is_lock_word() => {
                format!("{}={}", variable.name, variable.text(word, &worker_of))
            }
            _ => self.contents.0.text(word, self.size, &worker_of),
        });
        let workers = self.members.iter().zip(1..).map(|(member, number)| {
            format!("W{number} (pid {}): {}", member.child.pid(), member.status.whereabouts())
        });
        let (registers, workers) = (abridge(words, " "), abridge(workers, "\n  "));
        Error::TimedOut(format!(
            "{headline}; the workers were stopped\n  registers: {registers}\n  {workers}"
        ))
    }
}

impl Member {
    fn failure(&self, someone_is_naming: bool) -> Option<String> {
        if self.status.has(Flag::Panicked) {
            return Some("panicked inside the lock, so the shared data may be torn".into());
        }
        if someone_is_naming && self.status.has(Flag::OwnAlgorithm) {
            return Some("turned to its own algorithm while another de-anonymizes".into());
        }
        let exit = self.child.exit()?;
        let doing = if self.status.has(Flag::Busy) { Doing::Inside } else { self.status.doing() };
        match (exit.signal().map(Signal::try_from), exit.code(), doing) {
            (Some(Ok(Signal::SIGKILL)), ..) if self.doomed => None,
            (Some(Ok(signal)), ..) => {
                Some(format!("was killed by {signal} (signal {})", signal as i32))
            }
            (None, Some(0), Doing::Locking | Doing::Inside | Doing::Naming) => {
                Some("exited while it was using the lock".into())
            }
            (None, Some(0), doing) if doing < Doing::Named && someone_is_naming => {
                Some("exited without joining the de-anonymization, which needs all".into())
            }
            (None, Some(0), _) => None,
            _ => Some(format!("failed with {exit}")),
        }
    }
}

impl Drop for Supervisor {
    fn drop(&mut self) {
        // All at once, before each is waited for.
        self.members.iter_mut().for_each(|member| member.child.kill());
    }
}

fn abridge(items: impl Iterator<Item = String>, separator: &str) -> String {
    let mut items = items.collect_vec();
    if items.len() > LISTED {
        let more = items.split_off(LISTED).len();
        items.push(format!("… and {more} more"));
    }
    items.join(separator)
}
