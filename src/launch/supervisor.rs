//! The worker processes of one run, from their start to their certain end.

use std::fs::File;
use std::os::fd::AsRawFd;
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Command, ExitStatus};
use std::thread;
use std::time::{Duration, Instant};

use itertools::Itertools;
use nix::sys::signal::Signal;

use super::run_segment::RunSegment;
use super::status::{Doing, Field, WorkerStatus};
use super::ticket::{Settings, Ticket};
use crate::Error;
use crate::model::{Identity, Permutation, Size};
use crate::os::children;

const LONGEST_TICK: Duration = Duration::from_millis(25);
/// How many workers, or registers, a message lists.
const LISTED: usize = 64;

/// When to give up on the workers.
#[derive(Clone, Copy)]
pub(crate) enum Patience {
    Endless,
    /// After this long with no progress.
    Stall(Duration),
    /// After this long in all.
    Total(Duration),
}

pub(crate) struct Member {
    pub(crate) child: Child,
    pub(crate) status: WorkerStatus,
    pub(crate) permutation: Permutation,
    identity: Option<usize>,
    pub(super) exit: Option<ExitStatus>,
    /// Its death by SIGKILL is part of the plan.
    pub(crate) doomed: bool,
}

/// Dropping it kills and reaps every worker that is left.
pub(crate) struct Supervisor {
    pub(crate) shared: RunSegment,
    pub(crate) members: Vec<Member>,
    file: File,
    size: Size,
    settings: Settings,
    /// The length of the table on each worker's status.
    pub(crate) table_len: usize,
}

impl Supervisor {
    pub(crate) fn new(size: Size, settings: Settings) -> Result<Self, Error> {
        let (shared, file) = RunSegment::create(size)?;
        Ok(Self { shared, members: Vec::new(), file, size, settings, table_len: size.m() })
    }

    /// Starts one more worker, adding its ticket and its permutation to `command`'s arguments.
    pub(crate) fn spawn(
        &mut self,
        mut command: Command,
        permutation: Permutation,
        identity: Option<usize>,
    ) -> Result<&mut Member, Error> {
        let (status, status_file) = WorkerStatus::create(self.table_len)?;
        let descriptors = [self.file.as_raw_fd(), status_file.as_raw_fd()];
        command.args(Ticket::arguments(
            self.size.n(),
            self.settings,
            identity,
            descriptors,
            &permutation,
        ));
        let program = command.get_program().to_string_lossy().into_owned();
        let child =
            children::spawn(command, descriptors).map_err(|cause| match cause.raw_os_error() {
                Some(libc::ENOENT | libc::EACCES | libc::ENOEXEC | libc::ENOTDIR) => {
                    Error::Invalid(format!("cannot run {program}: {cause}"))
                }
                _ => Error::os("start a worker")(cause),
            })?;
        let index = self.members.len();
        self.members.push(Member {
            child,
            status,
            permutation,
            identity,
            exit: None,
            doomed: false,
        });
        Ok(&mut self.members[index])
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
            progress(supervisor.total(Field::Sections) + supervisor.total(Field::PetersonSections));
            false
        })
    }

    pub(crate) fn total(&self, field: Field) -> u64 {
        self.members.iter().fold(0, |sum, member| sum.wrapping_add(member.status.get(field)))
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
        let (mut tick, mut waited, mut last_seen) =
            (Duration::from_micros(200), Duration::ZERO, [0; 4]);
        while !self.reap()? && !enough(self) {
            let seen = [Field::Doing, Field::Sections, Field::PetersonSections, Field::Steps]
                .map(|field| self.total(field));
            match patience {
                Patience::Stall(_) if seen != last_seen => {
                    (waited, last_seen) = (Duration::ZERO, seen)
                }
                Patience::Stall(limit) if waited >= limit => {
                    return Err(self.timed_out(&format!("no progress for {limit:?}")));
                }
                Patience::Total(limit) if waited >= limit => {
                    return Err(self.timed_out(&format!("not finished after {limit:?}")));
                }
                _ => {}
            }
            let before = Instant::now();
            thread::sleep(tick);
            // Time for which the whole job was suspended is not the workers' fault.
            waited += before.elapsed().min(10 * LONGEST_TICK);
            tick = LONGEST_TICK.min(tick * 5 / 4);
        }
        Ok(())
    }

    /// Notes who has ended, and says whether all have.
    pub(super) fn reap(&mut self) -> Result<bool, Error> {
        let someone_is_naming =
            self.members.iter().any(|member| member.status.doing() == Doing::Naming);
        for (member, worker) in self.members.iter_mut().zip(1..) {
            if member.exit.is_none() {
                member.exit = member.child.try_wait().map_err(Error::os("wait for a worker"))?;
            }
            if let Some(fate) = member.failure(someone_is_naming) {
                return Err(Error::WorkerFailed { worker, pid: member.child.id(), fate });
            }
        }
        Ok(self.members.iter().all(|member| member.exit.is_some()))
    }

    pub(super) fn timed_out(&self, headline: &str) -> Error {
        let worker_of = |owner: Identity| {
            let position =
                self.members.iter().position(|member| member.identity == Some(owner.index()));
            position.map_or("?".into(), |index| format!("W{}", index + 1))
        };
        let words = self.shared.words().into_iter().map(|word| word.describe(worker_of));
        let workers = self.members.iter().zip(1..).map(|(member, number)| {
            format!("W{number} (pid {}): {}", member.child.id(), member.status.whereabouts())
        });
        let (registers, workers) = (abridge(words, " "), abridge(workers, "\n  "));
        Error::TimedOut(format!(
            "{headline}; the workers were stopped\n  registers: {registers}\n  {workers}"
        ))
    }
}

impl Member {
    fn failure(&self, someone_is_naming: bool) -> Option<String> {
        let exit = self.exit?;
        match (exit.signal().map(Signal::try_from), exit.code(), self.status.doing()) {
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
        // Neither call can fail in a way that leaves the worker alive.
        self.members.iter_mut().for_each(|member| drop(member.child.kill()));
        self.members.iter_mut().for_each(|member| drop(member.child.wait()));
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
