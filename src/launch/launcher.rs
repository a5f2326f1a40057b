//! The library's way to launch a program of the user's as the workers.

use std::ffi::OsStr;
use std::io::Write;
use std::process::Command;
use std::time::Duration;

use super::WorkerReport;
use super::plan::Request;
use super::program::shipped_lock;
use super::ticket::NamingBy;
use crate::driver::Extent;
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
    /// It has no lock yet: `run` looks that up, since only `run` can fail.
    request: Request,
    lock: String,
    timeout: Option<Duration>,
}

impl Launcher {
    /// `n` workers, with `anchor`, its default m, random permutations and no time-out.
    pub fn new(n: usize) -> Self {
        let request = Request {
            n: Some(n),
            naming: Some(Format::default()),
            shake: Extent::FirstPart,
            ..Request::default()
        };
        Self { request, lock: LockKind::default().to_string(), timeout: None }
    }

    /// m, which must be in M(n).
    pub fn registers(mut self, m: usize) -> Self {
        self.request.m = Some(m);
        self
    }

    /// The lock.
    pub fn lock(self, lock: LockKind) -> Self {
        self.lock_named(&lock.to_string())
    }

    /// Any shipped lock for anonymous registers. Besides those of [`LockKind`], there are `"baton"`
    /// and `"pair"`, which starve nobody.
    pub fn lock_named(mut self, name: &str) -> Self {
        self.lock = name.into();
        self
    }

    /// Has [`Worker::deanonymize`](crate::Worker::deanonymize) elect a leader. The workers then have
    /// no lock, and m is any number with gcd(m, n) = 1, by default n + 1.
    pub fn naming_by_election(mut self) -> Self {
        self.request.naming_by = NamingBy::Election;
        self
    }

    /// Has [`Worker::deanonymize`](crate::Worker::deanonymize) find the greatest identity, which
    /// then leads. The workers have no lock, and m is any number, by default n.
    pub fn naming_by_order(mut self) -> Self {
        self.request.naming_by = NamingBy::Order;
        self
    }

    /// The format of the registers after de-anonymization.
    pub fn format(mut self, format: Format) -> Self {
        self.request.naming = Some(format);
        self
    }

    /// Leaves out the random pauses in each worker's first passages. Those make the workers meet,
    /// so that a lock which lets two in is caught.
    pub fn plain(mut self) -> Self {
        self.request.shake = Extent::Nothing;
        self
    }

    /// Makes the permutations repeatable.
    pub fn seed(mut self, seed: u64) -> Self {
        self.request.seed = Some(seed);
        self
    }

    /// A bound on the whole run.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.timeout = Some(timeout);
        self
    }

    /// Starts the workers and waits for them. If one fails or time runs out, the rest are killed;
    /// so they are if the calling process dies. Whatever they started has five seconds to end after
    /// them, and is then [cut off](WorkerReport::cut_off). A line on standard error names what was,
    /// and another says what this system cannot promise.
    ///
    /// The error is [`Error::Violated`] if two workers were seen inside a lock at once, or if they
    /// did not agree on ranks and names.
    pub fn run(
        &self,
        program: impl AsRef<OsStr>,
        arguments: impl IntoIterator<Item = impl AsRef<OsStr>>,
    ) -> Result<Vec<WorkerReport>, Error> {
        let mut request = self.request.clone();
        if request.naming_by == NamingBy::Lock {
            request.lock = Some(shipped_lock(&self.lock)?);
        }
        let arguments: Vec<_> = arguments.into_iter().collect();
        let command = || {
            let mut command = Command::new(&program);
            command.args(&arguments);
            command
        };
        let note = |text: &str| drop(writeln!(std::io::stderr(), "anonmem: {text}"));
        let report = request.plan()?.run_program(command, self.timeout, None, note)?;
        match report.violation() {
            Some(violation) => Err(Error::Violated(violation)),
            None => Ok(report.workers),
        }
    }
}
