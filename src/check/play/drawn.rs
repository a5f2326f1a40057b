//! A schedule that a seed draws.
//!
//! The checker's random runs hunt for faults, and may leave processes out. This one is to be read:
//! all take part, each moves in bursts, and one that only waits is seldom picked. When nothing has
//! happened for long, the processes take turns, which either ends an operation or finds a cycle.

use fastrand::Rng;
use itertools::Itertools;

use super::{Play, StepSummary};
use crate::check::spec::role::{Move, Phase};
use crate::model::Word;

/// A run draws one of these, for every eight registers.
const LONGEST_BURSTS: [usize; 4] = [2, 3, 5, 12];
/// One pick in so many may fall on a process that is waiting.
const ODDS_OF_A_WAITER: u32 = 4;
/// How many steps may pass with no write, and with no operation ending, before the processes take
/// turns. Both are for each register and each process that has work.
const PATIENCE_FOR_A_WRITE: usize = 3;
const PATIENCE_FOR_AN_ENDING: usize = 16;

struct DrawnSchedule {
    rng: Rng,
    longest_burst: usize,
    /// For each process, whether it has waited since it last wrote or ended an operation.
    is_waiting: Vec<bool>,
    /// How many more times a process may give up or die. A run in which all do shows little.
    mishaps_left: usize,
    steps_since_a_write: usize,
    steps_since_an_ending: usize,
}

impl Play<'_> {
    /// Goes on until all have finished, or to a fault, or until nobody can get any further.
    pub(crate) fn finish_at_random(&mut self, seed: u64) {
        let size = self.setup.spec.size;
        // The seed itself has drawn the permutations.
        let mut rng = Rng::with_seed(seed).fork();
        let mut schedule = DrawnSchedule {
            longest_burst: LONGEST_BURSTS[rng.usize(..LONGEST_BURSTS.len())] * size.m().div_ceil(8),
            rng,
            is_waiting: vec![false; size.n()],
            mishaps_left: size.n().div_ceil(2),
            steps_since_a_write: 0,
            steps_since_an_ending: 0,
        };
        loop {
            let busy = (0..size.n()).filter(|&process| self.has_work(process)).collect_vec();
            if self.is_over() || busy.is_empty() {
                return;
            }
            if !schedule.has_lost_patience(busy.len() * (size.m() + 2)) {
                let process = schedule.pick(busy);
                schedule.make_burst(self, process);
            } else if self.take_turns_until_progress() {
                schedule.steps_since_a_write = 0;
                schedule.steps_since_an_ending = 0;
            } else {
                return;
            }
        }
    }
}

impl DrawnSchedule {
    /// `one_scan_each` is about how many steps it takes for all to read every register.
    fn has_lost_patience(&self, one_scan_each: usize) -> bool {
        self.steps_since_a_write > PATIENCE_FOR_A_WRITE * one_scan_each
            || self.steps_since_an_ending > PATIENCE_FOR_AN_ENDING * one_scan_each
    }

    fn pick(&mut self, mut busy: Vec<usize>) -> usize {
        let all_wait = busy.iter().all(|&process| self.is_waiting[process]);
        if !all_wait && self.rng.u32(..ODDS_OF_A_WAITER) != 0 {
            busy.retain(|&process| !self.is_waiting[process]);
        }
        busy[self.rng.usize(..busy.len())]
    }

    fn make_burst(&mut self, play: &mut Play<'_>, process: usize) {
        for _ in 0..self.rng.usize(1..=self.longest_burst) {
            self.steps_since_a_write += 1;
            self.steps_since_an_ending += 1;
            let Some(effect) = self.make_step(play, process) else { return };
            if effect.ended {
                self.steps_since_an_ending = 0;
            }
            if effect.wrote || effect.ended {
                self.steps_since_a_write = 0;
                self.is_waiting[process] = false;
            }
            self.is_waiting[process] |= effect.waited;
            if effect.waited || effect.ended {
                return;
            }
        }
    }

    fn make_step(&mut self, play: &mut Play<'_>, process: usize) -> Option<StepSummary> {
        let is_in_a_passage = play.world.roles[process].phase != Phase::Idle;
        let steps_in_a_passage = 4 * (play.world.words.len() + 2);
        let has_a_mishap =
            is_in_a_passage && self.mishaps_left > 0 && self.rng.usize(..steps_in_a_passage) == 0;
        let mut mishaps = [Move::GiveUp, Move::Crash];
        let mut choices = Vec::from_iter(play.owed_move(process));
        choices.push(Move::Drain);
        self.rng.shuffle(&mut mishaps);
        self.rng.shuffle(&mut choices);

        let mut adversary = |words: &[Word]| Some(self.rng.usize(..words.len()));
        if has_a_mishap && let Some(effect) = play.first_possible(process, mishaps, &mut adversary)
        {
            self.mishaps_left -= 1;
            return Some(effect);
        }
        play.first_possible(process, choices, &mut adversary)
    }
}
