//! When the [covering search](crate::check::covering) runs beside the ordinary one, and for how long.
//!
//! It can be a thousand times quicker, or come to nothing, and nobody can tell which beforehand. So
//! it has a tenth of the time, and more only in proportion to the size of the sets that it
//! has found, which foretells that of the ordinary search.
//! As with the probes, time is counted in work and not by the clock.

use crate::check::covering::{Conclusion, Covering, Doubt, Progress};
use crate::check::machines::Machines;
use crate::check::search::{GoOn, Limits};
use crate::check::system::Setting;

/// A smaller search is over at once.
const FIRST_TURN: usize = 30_000;
/// The ordinary search takes about as long for one state as the covering search for this much work.
const WORK_OF_A_STATE: u64 = 60;
/// The covering search may always take the ordinary one's time divided by this.
const LEAST_SHARE: u64 = 10;
/// It may never take more than the ordinary one's time multiplied by this.
const MOST_MULTIPLE: u64 = 20;
/// How much work each of its [combinations](Covering::combinations) earns it, in its first pass and
/// in both. On our locks the ordinary search has from 10 to over 100 states for each.
const WORK_FOR_A_COMBINATION: [u64; 2] = [100, 400];
/// After this much work it lets the ordinary search see whether another thread has found a fault.
const WORK_OF_A_TURN: u64 = 4_000_000;
/// What the ordinary search may need for each of its states.
const BYTES_OF_A_STATE: usize = 64;
/// With less memory the covering search does not run, since it counts its bytes only roughly.
const LEAST_BYTES: usize = 256 << 20;

pub(super) struct Shortcut<'s> {
    /// `None` if it does not serve the question, or has given up for good.
    setting: Option<Setting<'s>>,
    machines: &'s dyn Machines,
    limits: Limits,
    covering: Option<Box<Covering<'s>>>,
    /// It has had to leave the memory to the ordinary search.
    is_crowded_out: bool,
    /// With the number of states that it kept.
    pub(super) conclusion: Option<(Conclusion, usize)>,
}

impl<'s> Shortcut<'s> {
    pub(super) fn new(
        setting: Option<Setting<'s>>,
        machines: &'s dyn Machines,
        limits: Limits,
    ) -> Self {
        Self {
            setting: if limits.bytes >= LEAST_BYTES { setting } else { None },
            machines,
            limits,
            covering: None,
            is_crowded_out: false,
            conclusion: None,
        }
    }

    /// Takes a turn, if one is due when the ordinary search has so many states.
    pub(super) fn tick(&mut self, states: usize) {
        if states >= FIRST_TURN && !self.is_crowded_out {
            let left = self.limits.bytes.saturating_sub(BYTES_OF_A_STATE * states);
            self.take_turn(states, left.min(self.limits.bytes / 2));
        }
    }

    /// Goes on alone, after the ordinary search has run out of memory at so many states. It says
    /// no if it was told to stop.
    pub(super) fn finish(&mut self, states: usize, go_on: GoOn<'_>) -> bool {
        while self.take_turn(states, self.limits.bytes) {
            if !go_on(states) {
                return false;
            }
        }
        true
    }

    /// Says whether it could use another turn.
    fn take_turn(&mut self, states: usize, bytes: usize) -> bool {
        let Some(setting) = self.setting else { return false };
        let covering = match self.covering.take() {
            Some(covering) => Ok(covering),
            None => Covering::new(setting, self.machines),
        };
        let progress = covering.and_then(|covering| {
            let until = allowance(&covering, states).min(covering.work() + WORK_OF_A_TURN);
            covering.advance(until, Limits { bytes, ..self.limits })
        });
        match progress {
            Ok(Progress::Paused(covering)) => {
                let has_time = covering.work() < allowance(&covering, states);
                self.covering = Some(covering);
                return has_time;
            }
            Ok(Progress::Concluded(conclusion, states)) => {
                self.conclusion = Some((conclusion, states));
                self.setting = None;
            }
            Err(Doubt::TooLarge) => self.is_crowded_out = true,
            Err(Doubt::Unfit | Doubt::Cycle) => self.setting = None,
        }
        false
    }
}

/// How much work it may have done in all, when the ordinary search has so many states.
fn allowance(covering: &Covering<'_>, states: usize) -> u64 {
    let rate = WORK_FOR_A_COMBINATION[usize::from(covering.is_in_second_pass())];
    let earned = covering.combinations().saturating_mul(rate);
    let so_far = states as u64 * WORK_OF_A_STATE;
    earned.clamp(so_far / LEAST_SHARE, so_far * MOST_MULTIPLE)
}
