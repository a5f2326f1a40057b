//! A run whose workers are a program of the user's.

use std::process::Command;
use std::sync::Once;
use std::time::Duration;

use itertools::Itertools;

use super::plan::Plan;
use super::report::RunReport;
use super::supervisor::{Patience, Supervisor};
use crate::algorithms::catalog;
use crate::sys::children::Keepers;
use crate::sys::processes::ProcessTable;
use crate::sys::relay::Relay;
use crate::{Entry, Error, LockKind};

/// A lock that a [`Worker`](crate::Worker) can find by its name, and use on anonymous registers.
pub(super) fn shipped_lock(name: &str) -> Result<Entry, Error> {
    let catalog = catalog();
    let locks = catalog.locks().filter(|lock| !lock.contract.common_names);
    locks.clone().find(|lock| lock.name == name).cloned().ok_or_else(|| {
        Error::Invalid(format!(
            "a program's workers have only the shipped locks {}, and not {name:?}; to run another, \
             call `into_participant` in the program",
            locks.map(|lock| lock.name).join(", ")
        ))
    })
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
        self.require_exclusion()?;
        let mut supervisor = self.supervisor()?;
        supervisor.keepers = Some(Keepers::new().map_err(Error::os("reserve a descriptor"))?);
        let patience = timeout.map_or(Patience::Endless, Patience::Total);
        let mut supervise = || {
            for worker in 0..self.size.n() {
                supervisor.may_go_on(patience)?;
                self.spawn_one(&mut supervisor, worker, command())?;
            }
            static SAID: Once = Once::new();
            SAID.call_once(|| note_shortcomings(&supervisor, relay.as_deref(), &note));
            supervisor.finish(patience, |_| {})
        };
        let outcome = supervise();
        // What the workers started is seen out however the run has ended.
        if let Some(cut_off) = supervisor.wind_down(outcome.is_ok(), patience, relay) {
            note(&cut_off);
        }
        outcome.map(|()| RunReport::of_workers(self, &supervisor))
    }

    /// A worker's guard hands out `&mut T`, which is sound only under a lock that excludes.
    fn require_exclusion(&self) -> Result<(), Error> {
        let Some(lock) = &self.request.lock else { return Ok(()) };
        let name = shipped_lock(lock.name)?.name;
        // At a size that was forced on them, these may hang, but they still let only one in.
        let excludes = match LockKind::named(name) {
            Some(LockKind::Rw) => self.size.m() > self.size.n(),
            Some(_) => true,
            None => lock.admit(self.size).is_ok(),
        };
        if excludes {
            return Ok(());
        }
        Err(Error::Invalid(format!(
            "at n = {} and m = {}, {name} cannot protect a program's data; use a size that it admits",
            self.size.n(),
            self.size.m()
        )))
    }
}

/// Says what a run cannot promise on this system.
fn note_shortcomings(supervisor: &Supervisor, relay: Option<&Relay>, note: impl Fn(&str)) {
    if !supervisor.workers.iter().all(|worker| worker.child.adopts()) {
        note(
            "this system has no subreaper, so a process whose parent has ended may outlive the run",
        );
    }
    if !ProcessTable::can_be_listed() {
        note(
            "/proc does not list our processes, so what a worker starts gets no signal but \
             SIGKILL, and cannot be named",
        );
    }
    if relay.is_some_and(|relay| !relay.has_witnesses()) {
        note("`cat` cannot be run, so a signal to the whole job may reach the workers twice");
    }
    // Only the command has a relay, and it has little memory to hold on to.
    if relay.is_none() && !supervisor.keepers.iter().all(Keepers::start_afresh) {
        note(
            "this program cannot be started again as a keeper, so its present memory and mappings \
             are held until the run ends",
        );
    }
}
