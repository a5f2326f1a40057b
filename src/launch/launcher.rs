//! Launching a program of the user's as the workers.

use std::ffi::OsStr;
use std::process::Command;
use std::time::Duration;

use super::WorkerReport;
use super::plan::{Plan, Request};
use super::report::RunReport;
use super::supervisor::Patience;
use crate::algorithms::catalog;
use crate::{Error, Format, LockKind};

/// What `anonmem run -- PROGRAM` does, as a library call.
///
/// ```
/// let workers = anonmem::Launcher::new(3).seed(7).run("true", [""; 0])?;
/// assert_eq!(workers.len(), 3);
/// assert_eq!(workers[0].permutation.len(), 5);
/// # Ok::<(), anonmem::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Launcher {
    n: usize,
    m: Option<usize>,
    lock: LockKind,
    format: Format,
    seed: Option<u64>,
    timeout: Option<Duration>,
}

impl Launcher {
    /// `n` workers, with `rmw`, its default m, random permutations and no time-out.
    pub fn new(n: usize) -> Self {
        Self {
            n,
            m: None,
            lock: LockKind::default(),
            format: Format::default(),
            seed: None,
            timeout: None,
        }
    }

    /// m, which must be in M(n).
    pub fn registers(mut self, m: usize) -> Self {
        self.m = Some(m);
        self
    }

    /// The lock.
    pub fn lock(mut self, lock: LockKind) -> Self {
        self.lock = lock;
        self
    }

    /// The format of the registers after de-anonymization.
    pub fn format(mut self, format: Format) -> Self {
        self.format = format;
        self
    }

    /// Makes the permutations repeatable.
    pub fn seed(mut self, seed: u64) -> Self {
        self.seed = Some(seed);
        self
    }

    /// A bound on the whole run.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout: Some(timeout), ..self }
    }

    /// Starts the workers and waits for them. If one fails or time runs out, the rest are killed;
    /// so they are if the calling process dies. Whatever they started ends with the run.
    pub fn run(
        &self,
        program: impl AsRef<OsStr>,
        arguments: impl IntoIterator<Item = impl AsRef<OsStr>>,
    ) -> Result<Vec<WorkerReport>, Error> {
        let Self { n, m, seed, .. } = *self;
        if let Some(m) = m {
            // A typed error, where the plan would speak of flags.
            self.lock.admit(crate::Size::new(n, m)?)?;
        }
        let arguments: Vec<_> = arguments.into_iter().collect();
        let command = || {
            let mut command = Command::new(&program);
            command.args(&arguments);
            command
        };
        let lock = Some(catalog().find(&self.lock.to_string())?.clone());
        let request =
            Request { n: Some(n), m, lock, naming: Some(self.format), seed, ..Request::default() };
        Ok(request.plan()?.run_program(command, self.timeout)?.workers)
    }
}

impl Plan {
    /// Runs n copies of `command`, for at most `timeout` in all.
    pub(crate) fn run_program(
        &self,
        command: impl Fn() -> Command,
        timeout: Option<Duration>,
    ) -> Result<RunReport, Error> {
        // A worker's guard hands out `&mut T`, which is sound only under a lock that excludes.
        match self.settings.lock.as_deref().map(LockKind::named) {
            None => {
                return Err(Error::Invalid(
                    "a program of your own needs a lock; drop --lock none".into(),
                ));
            }
            Some(None) => {
                let cure = "to run another, call `Worker::into_participant` in the program";
                return Err(Error::Invalid(format!(
                    "a program's workers have only the shipped locks; {cure}"
                )));
            }
            Some(Some(LockKind::Rw)) if self.size.m() <= self.size.n() => {
                return Err(Error::Invalid(
                    "with m ≤ n, rw cannot protect a program's data; use a larger m".into(),
                ));
            }
            Some(_) => {}
        }
        let mut supervisor = self.supervisor()?;
        supervisor.runs_program = true;
        let patience = timeout.map_or(Patience::Endless, Patience::Total);
        for worker in 0..self.size.n() {
            supervisor.may_go_on(patience)?;
            self.spawn_one(&mut supervisor, worker, command())?;
        }
        supervisor.finish(patience, |_| {})?;
        Ok(RunReport::of_workers(self, &supervisor))
    }
}
