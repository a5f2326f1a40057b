//! When the [covering search](crate::check::covering) runs beside the ordinary one, and for how long.
//!
//! It can be a thousand times quicker, or come to nothing, and nobody can tell which beforehand. So it
//! has a tenth of the ordinary search's time. The exception is a large check of a lock that makes no
//! passes. Covering has won each of those that we have tried beyond 4 million states, so there its share
//! grows until it is equal.
//!
//! As with the probes, time is counted in work and not by the clock.

use crate::check::covering::{Conclusion, Covering, Doubt, Progress};
use crate::check::machines::Machines;
use crate::check::search::{GoOn, Limits};
use crate::check::spec::contract::Goal;
use crate::check::system::Setting;
use crate::model::Size;

/// Before the ordinary search has so many states, a tenth of its time is too little to be of use.
const FIRST_TURN: usize = 100_000;
/// Its share is one tenth for each so many states of the ordinary search, and at least one.
const STATES_FOR_A_TENTH: u64 = 3_000_000;
/// After this much work it lets the ordinary search see whether another thread has found a fault.
const WORK_OF_A_TURN: u64 = 4_000_000;
/// What the ordinary search may need for each of its states.
const BYTES_OF_A_STATE: usize = 64;
/// With less memory the covering search does not run, since it counts its bytes only roughly.
const LEAST_BYTES: usize = 256 << 20;

enum Standing<'s> {
    NotBegun,
    Running(Box<Covering<'s>>),
    /// It has left the memory to the ordinary search, and can begin again once that has ended.
    CrowdedOut,
    /// With the number of states that it kept, and the number that the ordinary search had then.
    Concluded {
        conclusion: Conclusion,
        kept: usize,
        at: usize,
    },
    GivenUp,
}

pub(super) struct Shortcut<'s> {
    setting: Setting<'s>,
    machines: &'s Machines,
    limits: Limits,
    audit_shares: usize,
    standing: Standing<'s>,
}

impl<'s> Shortcut<'s> {
    /// The setting must have a mode for covering.
    pub(super) fn new(
        setting: Setting<'s>,
        machines: &'s Machines,
        limits: Limits,
        audit_shares: usize,
    ) -> Self {
        let standing =
            if limits.bytes >= LEAST_BYTES { Standing::NotBegun } else { Standing::GivenUp };
        Self { setting, machines, limits, audit_shares, standing }
    }

    /// Takes a turn, if one is due when the ordinary search has so many states. Says whether that
    /// search is still needed.
    pub(super) fn tick(&mut self, states: usize) -> bool {
        if states >= FIRST_TURN && !matches!(self.standing, Standing::CrowdedOut) {
            let left = self.limits.bytes.saturating_sub(BYTES_OF_A_STATE * states);
            self.take_turn(states, left.min(self.limits.bytes / 2));
        }
        match &self.standing {
            // A safety fault matters more than a cycle, so one is sought for a while.
            Standing::Concluded { conclusion: Conclusion::Violated(fault), at, .. } => {
                fault.is_cycle() && states < at + self.setting.mode.states_after_cycle()
            }
            Standing::Concluded { .. } => false,
            _ => true,
        }
    }

    /// Uses the rest of its share alone, after the ordinary search has run out of memory at so many
    /// states. It says no if it was told to stop.
    pub(super) fn go_on_alone(&mut self, states: usize, go_on: GoOn<'_>) -> bool {
        while self.take_turn(states, self.limits.bytes) {
            if !go_on(states) {
                return false;
            }
        }
        true
    }

    /// What it has concluded, and how many states it kept.
    pub(super) fn into_conclusion(self) -> Option<(Conclusion, usize)> {
        let Standing::Concluded { conclusion, kept, .. } = self.standing else { return None };
        Some((conclusion, kept))
    }

    /// Says whether it could use another turn at once.
    fn take_turn(&mut self, states: usize, bytes: usize) -> bool {
        let covering = match std::mem::replace(&mut self.standing, Standing::GivenUp) {
            Standing::NotBegun | Standing::CrowdedOut => {
                Covering::new(self.setting, self.machines, Some(self.audit_shares))
            }
            Standing::Running(covering) => Ok(covering),
            over => {
                self.standing = over;
                return false;
            }
        };
        let progress = covering.and_then(|covering| {
            let until = self.allowance(&covering, states).min(covering.work() + WORK_OF_A_TURN);
            covering.advance(until, Limits { bytes, ..self.limits })
        });
        self.standing = match progress {
            Ok(Progress::Paused(covering)) => Standing::Running(covering),
            Ok(Progress::Concluded(conclusion, kept)) => {
                Standing::Concluded { conclusion, kept, at: states }
            }
            Err(Doubt::TooLarge) => Standing::CrowdedOut,
            Err(Doubt::Unfit | Doubt::Cycle) => Standing::GivenUp,
        };
        matches!(&self.standing, Standing::Running(it) if it.work() < self.allowance(it, states))
    }

    /// How much work it may have done in all, when the ordinary search has so many states.
    fn allowance(&self, covering: &Covering<'_>, states: usize) -> u64 {
        let states = states as u64;
        let tenth = states * work_of_a_state(self.setting.spec.size) / 10;
        let is_lock = matches!(self.setting.spec.contract.goal, Goal::Lock);
        if is_lock && !covering.has_met_a_pass() {
            tenth * states.clamp(STATES_FOR_A_TENTH, 10 * STATES_FOR_A_TENTH) / STATES_FOR_A_TENTH
        } else {
            tenth
        }
    }
}

/// How much work the covering search does in the time that the ordinary one takes for a state. That has
/// about one transition for each process and register. The figures are fitted to our own algorithms.
fn work_of_a_state(size: Size) -> u64 {
    (15 + 3 * size.n() * size.m() / 2) as u64
}

#[test]
fn crowded_out_it_concludes_once_it_has_the_memory() {
    use crate::algorithms::Rmw;
    use crate::check::{Check, covering};

    let check = Check::lock(Rmw::new(), Size::new(2, 3).unwrap());
    let (spec, _, mode) = check.validate().unwrap();
    let mode = &covering::mode_beside(&spec, &mode).unwrap();
    let setting = Setting { spec: &spec, mode, inputs: &[], all_findings: &Default::default() };
    let limits = Limits { states: None, bytes: LEAST_BYTES, threads: 1 };
    let mut shortcut = Shortcut::new(setting, &check.machines, limits, 100);

    let all_that_fit = LEAST_BYTES / BYTES_OF_A_STATE;
    assert!(shortcut.tick(all_that_fit));
    assert!(matches!(shortcut.standing, Standing::CrowdedOut));
    assert!(shortcut.go_on_alone(all_that_fit, &mut |_| true));
    assert!(matches!(shortcut.into_conclusion(), Some((Conclusion::Holds(_), _))));
}
