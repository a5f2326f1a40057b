//! Finishing a run fairly, by round robin.
//!
//! A process keeps its turn until it ends an operation, says that it waits, or is back where the
//! turn began. This schedule depends on the state alone, so a run that makes no progress must come
//! back to a state. Brent's method notices that with one stored state.

use super::Play;
use crate::check::spec::role::Move;

/// At first a turn lasts for at most so many steps for each register.
const STEPS_IN_A_TURN: usize = 8;

/// Why a process's turn is over.
#[derive(PartialEq)]
enum TurnEnd {
    OperationEnded,
    Yielded,
    OutOfSteps,
}

impl Play<'_> {
    /// Goes on until all have finished, or to a fault, or until nobody can get any further.
    pub(crate) fn finish_fairly(&mut self) {
        while self.take_turns_until_progress() {}
    }

    /// Says whether some operation has ended.
    pub(super) fn take_turns_until_progress(&mut self) -> bool {
        let mut longest_turn = STEPS_IN_A_TURN * (self.world.words.len() + 2);
        let mut earlier = self.world.clone();
        let mut rounds = 0_usize;
        while !self.is_over() {
            let position = self.position();
            let ends: Vec<_> = (0..self.passages.len())
                .map(|process| self.take_turn(process, longest_turn))
                .collect();
            if ends.contains(&TurnEnd::OperationEnded) {
                return true;
            }
            if ends.contains(&TurnEnd::OutOfSteps) {
                // An obstruction-free algorithm ends only if some turn is long enough.
                longest_turn *= 2;
            } else if self.position() == position || self.world.is_same(&earlier, 0) {
                self.judge_cycle();
                return false;
            }
            rounds += 1;
            if rounds.is_power_of_two() {
                earlier = self.world.clone();
            }
        }
        false
    }

    fn take_turn(&mut self, process: usize, longest_turn: usize) -> TurnEnd {
        if self.is_over() || !self.has_work(process) {
            return TurnEnd::Yielded;
        }
        let must_run_alone = self.setup.spec.asks_obstruction_freedom();
        let before = self.world.clone();
        for _ in 0..longest_turn {
            let choices = [Move::Drain].into_iter().chain(self.owed_move(process));
            let Some(effect) = self.first_possible(process, choices, &mut |_| Some(0)) else {
                return TurnEnd::Yielded;
            };
            if effect.ended {
                return TurnEnd::OperationEnded;
            }
            if self.world.is_same(&before, process) {
                if must_run_alone {
                    self.stop_rivals_of(process);
                }
                return TurnEnd::Yielded;
            }
            if effect.waited && !must_run_alone {
                return TurnEnd::Yielded;
            }
        }
        TurnEnd::OutOfSteps
    }

    /// A loop violates obstruction-freedom only once all the others have stopped for good.
    fn stop_rivals_of(&mut self, process: usize) {
        for rival in (0..self.passages.len()).filter(|&rival| rival != process) {
            while self.turn(rival, Move::Drain, &mut |_| Some(0)).is_some() {}
            self.turn(rival, Move::Stop, &mut |_| Some(0));
        }
    }
}
