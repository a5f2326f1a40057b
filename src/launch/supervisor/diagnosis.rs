//! Putting into words why a run cannot go on: a worker has failed, or time has run out.

use std::os::unix::process::ExitStatusExt;

use nix::sys::signal::Signal;

use super::{Supervisor, WorkerProcess};
use crate::Error;
use crate::launch::status::{Doing, StatusFlag};
use crate::model::Identity;

/// How many workers, registers or processes a message lists.
const LISTED: usize = 64;

impl Supervisor {
    /// The worker that is most to blame, if any has failed.
    pub(super) fn failure(&self) -> Option<Error> {
        let someone_is_naming =
            self.workers.iter().any(|worker| worker.status.doing() == Doing::Naming);
        // After a panic inside the lock the others fail too, so that worker comes first.
        let has_panicked = |worker: &WorkerProcess| worker.status.has(StatusFlag::Panicked);
        let has_failed = |worker: &WorkerProcess| worker.failure(someone_is_naming).is_some();
        let index = match self.workers.iter().position(has_panicked) {
            Some(index) => index,
            None => self.workers.iter().position(has_failed)?,
        };
        let worker = &self.workers[index];
        let fate = worker.failure(someone_is_naming)?;
        Some(Error::WorkerFailed { worker: index + 1, pid: worker.child.pid(), fate })
    }

    /// The error for a time-out, which shows the registers and where each worker is.
    pub(super) fn timed_out(&self, headline: &str) -> Error {
        let registers = abridge(self.registers_as_text(), " ");
        let workers = self.workers.iter().zip(1..).map(|(worker, number)| {
            format!("W{number} (pid {}): {}", worker.child.pid(), worker.status.whereabouts())
        });
        let workers = abridge(workers.collect(), "\n  ");
        Error::TimedOut(format!(
            "{headline}; the workers were stopped\n  registers: {registers}\n  {workers}"
        ))
    }

    fn registers_as_text(&self) -> Vec<String> {
        let worker_of = |owner: Identity| {
            let has_it = |worker: &WorkerProcess| worker.identity == Some(owner.index());
            match self.workers.iter().position(has_it) {
                Some(index) => format!("W{}", index + 1),
                None => "?".into(),
            }
        };
        // A size that was forced may have no room for the variables.
        let variables = match self.shared_variables {
            Some(declared) if declared.admit(self.size).is_ok() => (declared.elements)(self.size),
            _ => Vec::new(),
        };
        let words = self.words().into_iter().enumerate();
        words
            .map(|(x, word)| match variables.get(x) {
                Some(variable) if word.is_lock_word() => {
                    format!("{}={}", variable.name, variable.text(word, &worker_of))
                }
                _ => self.layout.text(word, self.size, &worker_of),
            })
            .collect()
    }
}

impl WorkerProcess {
    /// How it has failed, if it has. An exit with status 0 is a failure if it strands the others.
    fn failure(&self, someone_is_naming: bool) -> Option<String> {
        if self.status.has(StatusFlag::Panicked) {
            return Some("panicked inside the lock, so the shared data may be torn".into());
        }
        if someone_is_naming && self.status.has(StatusFlag::OwnAlgorithm) {
            return Some("turned to its own algorithm while another de-anonymizes".into());
        }
        let exit = self.child.exit()?;
        if let Some(Ok(signal)) = exit.signal().map(Signal::try_from) {
            let was_planned = self.doomed && signal == Signal::SIGKILL;
            let fate = format!("was killed by {signal} (signal {})", signal as i32);
            return if was_planned { None } else { Some(fate) };
        }
        let doing = self.status.doing();
        let was_using_lock = self.status.has(StatusFlag::Busy)
            || matches!(doing, Doing::Locking | Doing::Inside | Doing::Naming);
        if !exit.success() {
            Some(format!("failed with {exit}"))
        } else if was_using_lock {
            Some("exited while it was using the lock".into())
        } else if someone_is_naming && doing < Doing::Named {
            Some("exited without joining the de-anonymization, which needs all".into())
        } else {
            None
        }
    }
}

/// Joins the first few items, and says how many more there are.
pub(super) fn abridge(mut items: Vec<String>, separator: &str) -> String {
    if items.len() > LISTED {
        let more = items.split_off(LISTED).len();
        items.push(format!("… and {more} more"));
    }
    items.join(separator)
}
