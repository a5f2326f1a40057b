//! Launching a program of the user's as the workers.

use std::ffi::OsStr;
use std::io::Write;
use std::process::Command;
use std::sync::Once;
use std::time::Duration;

use super::WorkerReport;
use super::plan::{Plan, Request};
use super::report::RunReport;
use super::supervisor::{Patience, Supervisor};
use super::ticket::NamingBy;
use crate::algorithms::{catalog, election};
use crate::driver::Extent;
use crate::sys::children::Keepers;
use crate::sys::processes::Processes;
use crate::sys::relay::Relay;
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
    naming_by: NamingBy,
    format: Format,
    shake: Extent,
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
            naming_by: NamingBy::Lock,
            format: Format::default(),
            shake: Extent::FirstPart,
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

    /// Has [`Worker::deanonymize`](crate::Worker::deanonymize) elect a leader. The workers then have
    /// no lock, and m is any number with gcd(m, n) = 1, by default n + 1.
    pub fn naming_by_election(self) -> Self {
        Self { naming_by: NamingBy::Election, ..self }
    }

    /// The format of the registers after de-anonymization.
    pub fn format(mut self, format: Format) -> Self {
        self.format = format;
        self
    }

    /// Leaves out the random pauses in each worker's first passages. Those make workers meet, and
    /// [`run`](Self::run) fails with [`Error::Violated`] if two are then inside a lock at once.
    pub fn plain(self) -> Self {
        Self { shake: Extent::Nothing, ..self }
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
    /// so they are if the calling process dies. Whatever they started has five seconds to end after
    /// them, and is then [cut off](WorkerReport::cut_off). A line on standard error names what was,
    /// and another says what this system cannot promise.
    pub fn run(
        &self,
        program: impl AsRef<OsStr>,
        arguments: impl IntoIterator<Item = impl AsRef<OsStr>>,
    ) -> Result<Vec<WorkerReport>, Error> {
        let Self { n, m, seed, naming_by, .. } = *self;
        let lock = match naming_by {
            NamingBy::Lock => Some(catalog().find(&self.lock.to_string())?.clone()),
            NamingBy::Election => None,
        };
        if let Some(m) = m {
            // A typed error, where the plan would speak of flags.
            lock.clone().unwrap_or_else(election::entry).admit(crate::Size::new(n, m)?)?;
        }
        let arguments: Vec<_> = arguments.into_iter().collect();
        let command = || {
            let mut command = Command::new(&program);
            command.args(&arguments);
            command
        };
        let request = Request {
            n: Some(n),
            m,
            lock,
            naming: Some(self.format),
            naming_by,
            shake: self.shake,
            seed,
            ..Request::default()
        };
        let note = |text: &str| drop(writeln!(std::io::stderr(), "anonmem: {text}"));
        let report = request.plan()?.run_program(command, self.timeout, None, note)?;
        match report.violation() {
            Some(violation) => Err(Error::Violated(violation)),
            None => Ok(report.workers),
        }
    }
}

impl Plan {
    /// Runs n copies of `command`, for at most `timeout` in all.
    pub(crate) fn run_program(
        &self,
        command: impl Fn() -> Command,
        timeout: Option<Duration>,
        relay: Option<&mut Relay>,
        note: impl Fn(&str),
    ) -> Result<RunReport, Error> {
        // A worker's guard hands out `&mut T`, which is sound only under a lock that excludes.
        match self.settings.lock.as_deref().map(LockKind::named) {
            None if self.elects() => {}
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
        supervisor.keepers = Some(Keepers::new().map_err(Error::os("reserve a descriptor"))?);
        let patience = timeout.map_or(Patience::Endless, Patience::Total);
        let started = (0..self.size.n()).try_for_each(|worker| {
            supervisor.may_go_on(patience)?;
            self.spawn_one(&mut supervisor, worker, command())
        });
        let outcome = started.and_then(|()| {
            static SAID: Once = Once::new();
            SAID.call_once(|| shortcomings(&supervisor, relay.as_deref()).for_each(&note));
            supervisor.finish(patience, |_| {})
        });
        if let Some(cut_off) = supervisor.wind_down(outcome.is_ok(), patience, relay) {
            note(&cut_off);
        }
        outcome.map(|()| RunReport::of_workers(self, &supervisor))
    }
}

/// What a run cannot promise on this system.
fn shortcomings(
    supervisor: &Supervisor,
    relay: Option<&Relay>,
) -> impl Iterator<Item = &'static str> + use<> {
    // The command has little memory to hold on to.
    let is_lean = relay.is_some() || supervisor.keepers.iter().all(Keepers::start_afresh);
    [
        (
            supervisor.members.iter().all(|member| member.child.adopts()),
            "this system has no subreaper, so a process whose parent has ended may outlive the run",
        ),
        (
            Processes::can_be_listed(),
            "/proc does not list our processes, so what a worker starts gets no signal but SIGKILL, and cannot be named",
        ),
        (
            relay.is_none_or(Relay::has_witnesses),
            "`cat` cannot be run, so a signal to the whole job may reach the workers twice",
        ),
        (
            is_lean,
            "this program cannot be started again as a keeper, so its present memory and mappings are held until the run ends",
        ),
    ]
    .into_iter()
    .filter_map(|(is_there, without)| (!is_there).then_some(without))
}
