//! The end of a run of a user's program: passing signals on, and seeing its descendants out.

use std::thread;
use std::time::{Duration, Instant};

use itertools::Itertools;
use nix::sys::signal::Signal;

use super::diagnosis::abridge;
use super::{LONGEST_TICK, Patience, Supervisor};
use crate::sys::processes::{ProcessInfo, ProcessTable};
use crate::sys::relay::{ArrivedSignal, Relay};
use crate::sys::signals;

/// How long descendants may outlast workers that ended well, as a filter on their output does.
const AFTER_SUCCESS: Duration = Duration::from_secs(5);
/// The same after a failure or a time-out, so that the last lines still reach a log.
const AFTER_FAILURE: Duration = Duration::from_millis(500);
/// How long a process has to end after a signal.
const AFTER_SIGNAL: Duration = Duration::from_secs(2);

impl Supervisor {
    /// Gives all that still runs its time, and notes on each worker what is then cut off. Returns
    /// a sentence that names those, if there are any. Dropping the supervisor kills them.
    pub(in crate::launch) fn wind_down(
        &mut self,
        ended_well: bool,
        patience: Patience,
        mut relay: Option<&mut Relay>,
    ) -> Option<String> {
        let grace = if signals::caught().is_some() {
            AFTER_SIGNAL
        } else if ended_well {
            self.within_time_out(AFTER_SUCCESS, patience)
        } else {
            self.workers.iter_mut().for_each(|worker| worker.child.stop_program());
            AFTER_FAILURE
        };
        if self.await_descendants(grace, relay.as_deref_mut()) {
            return None;
        }

        let mut processes = ProcessTable::list().unwrap_or_default();
        let mut left = Vec::<ProcessInfo>::new();
        let mut sentences = Vec::new();
        for (worker, number) in self.workers.iter_mut().zip(1..) {
            let living = worker.child.living(&mut processes);
            worker.cut_off = living.iter().map(ProcessInfo::to_string).collect();
            // Something is left that cannot be listed, as when there is no /proc.
            if living.is_empty() && !worker.child.is_gone() && !worker.child.sees_all() {
                sentences.push(format!("something that worker {number} started still ran"));
                if worker.child.adopts() {
                    worker.cut_off.push("unknown".into());
                }
            }
            left.extend(living);
        }
        // After a good run, what is left gets the chance to end cleanly before it is killed.
        if ended_well && signals::caught().is_none() && !left.is_empty() {
            left.iter().for_each(|process| process.signal(Signal::SIGTERM));
            self.await_descendants(self.within_time_out(AFTER_SIGNAL, patience), relay);
        }
        if !left.is_empty() {
            let names = abridge(left.iter().map(ProcessInfo::to_string).collect(), ", ");
            sentences
                .insert(0, format!("still running when the run was over, and so killed: {names}"));
        }
        if sentences.is_empty() { None } else { Some(abridge(sentences, "; ")) }
    }

    fn within_time_out(&self, grace: Duration, patience: Patience) -> Duration {
        match patience {
            Patience::Total(limit) => grace.min(limit.saturating_sub(self.elapsed)),
            _ => grace,
        }
    }

    /// Says whether all have ended in time. A signal that comes meanwhile sets the time anew.
    fn await_descendants(&mut self, grace: Duration, mut relay: Option<&mut Relay>) -> bool {
        let mut deadline = self.elapsed + grace;
        while !self.workers.iter_mut().all(|worker| worker.child.is_gone()) {
            if let Some(arrival) = relay.as_deref_mut().and_then(Relay::next) {
                self.pass_on(arrival);
                deadline = self.elapsed + AFTER_SIGNAL;
            }
            if self.elapsed >= deadline {
                return false;
            }
            let began = Instant::now();
            thread::sleep(LONGEST_TICK / 10);
            self.count_time(began);
        }
        true
    }

    /// Sends the signal to each process that its sender has not reached already.
    fn pass_on(&mut self, ArrivedSignal { signal, reached_our_group }: ArrivedSignal) {
        let mut processes = ProcessTable::list().unwrap_or_default();
        let living = self.workers.iter_mut().flat_map(|worker| worker.child.living(&mut processes));
        let unreached = living.filter(|process| !(reached_our_group && process.is_in_our_group()));
        unreached.collect_vec().iter().for_each(|process| process.signal(signal));
    }
}
