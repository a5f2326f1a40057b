//! One process of a lock, moving as the Coq machines do: one access a move.

use fastrand::Rng;

use super::memory::{Operation, Seat};
use crate::model::{Host, Lock, Model, Status, Word};

/// The chances, at each move where it is possible.
const UNSETTLED: f64 = 0.1;
const CHECKING_IN: f64 = 0.5;

/// What the processes of a run do, besides passages.
pub(super) struct Habits<L> {
    /// The chance, at each move of entering.
    pub(super) giving_up: f64,
    /// The chance, at every move.
    pub(super) dying: f64,
    pub(super) check_in: Option<fn(&mut L) -> u16>,
}

/// As in Coq, where a process is outside until the first access of `lock` has taken effect.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum CoqPhase {
    Outside,
    Entering,
    Inside,
    Leaving,
}

#[derive(Default)]
pub(super) struct CoqMove {
    verb: &'static str,
    /// The register that a step chose.
    choice: Option<usize>,
    pub(super) access: Option<Operation>,
    pub(super) label: &'static str,
}

impl CoqMove {
    /// As `proofs/tie/Players.v` reads it.
    pub(super) fn text(&self, process: usize) -> String {
        match self.choice {
            Some(x) => format!("{} {process} {x}", self.verb),
            None => format!("{} {process}", self.verb),
        }
    }
}

pub(super) struct LockProcess<L> {
    lock: L,
    /// The lock before its first use, with which a rescuer begins.
    fresh: L,
    pub(super) seat: Seat,
    pub(super) phase: CoqPhase,
    /// Whether it is in a call of `lock`.
    trying: bool,
    pub(super) rank: Option<u16>,
}

impl<L: Lock> LockProcess<L> {
    pub(super) fn new(lock: &L, seat: Seat) -> Self {
        Self {
            lock: lock.clone(),
            fresh: lock.clone(),
            seat,
            phase: CoqPhase::Outside,
            trying: false,
            rank: None,
        }
    }

    /// `None` if it has checked in and left, and so never locks again.
    pub(super) fn make_move(
        &mut self,
        words: &mut [Word],
        rng: &mut Rng,
        habits: &Habits<L>,
    ) -> Option<CoqMove> {
        if rng.f64() < habits.dying {
            return Some(self.die(words));
        }
        match (self.phase, self.rank, habits.check_in) {
            (CoqPhase::Outside, Some(_), _) => return None,
            (CoqPhase::Outside, ..) if !self.trying => {
                self.lock.lock(self.seat.stepper().notes());
                self.trying = true;
            }
            (CoqPhase::Inside, None, Some(check_in)) if rng.f64() < CHECKING_IN => {
                self.rank = Some(check_in(&mut self.lock));
                return Some(CoqMove { verb: "check-in", ..CoqMove::default() });
            }
            (CoqPhase::Inside, ..) => self.lock.unlock(self.seat.stepper().notes()),
            _ => {}
        }
        // Not proved: with counters, giving up before any snapshot has settled. See docs/proofs.md.
        let is_proved =
            self.phase != CoqPhase::Outside || habits.check_in.is_none() || !L::Model::SNAPSHOTS;
        if self.trying && is_proved && rng.f64() < habits.giving_up {
            return Some(self.give_up(words));
        }
        Some(self.step(words, rng.f64() >= UNSETTLED))
    }

    /// Its further steps are its rescuer's, and after those a new process has its identity.
    fn die(&mut self, words: &[Word]) -> CoqMove {
        self.lock = self.fresh.clone();
        assert!(self.lock.rescue(self.seat.stepper().notes()), "this lock has no rescue");
        self.begin_leaving(words);
        CoqMove { verb: "die", ..CoqMove::default() }
    }

    fn give_up(&mut self, words: &[Word]) -> CoqMove {
        let verb = if self.phase == CoqPhase::Outside { "give-up-early" } else { "give-up" };
        self.lock.unlock(self.seat.stepper().notes());
        self.begin_leaving(words);
        CoqMove { verb, ..CoqMove::default() }
    }

    fn begin_leaving(&mut self, words: &[Word]) {
        self.trying = false;
        self.phase = CoqPhase::Leaving;
        self.run_to_access(words);
    }

    fn step(&mut self, words: &mut [Word], settles: bool) -> CoqMove {
        self.run_to_access(words);
        let label = self.lock.line().label;
        let (status, access) = self.seat.step(&mut self.lock, words, settles);
        if access == Some(Operation::UnsettledSnapshot) {
            return CoqMove { verb: "pause", ..CoqMove::default() };
        }
        self.phase = if self.trying { CoqPhase::Entering } else { CoqPhase::Leaving };
        let next = if status == Status::Done {
            self.end_operation();
            None
        } else {
            self.run_to_access(words)
        };
        // The machine picks the register of a write at the snapshot that decides on it.
        let picked = next.filter(|next| matches!(next, Operation::Write(_)));
        let choice = [access, picked].into_iter().flatten().find_map(Operation::register);
        CoqMove { verb: "step", choice: Some(choice.unwrap_or(0)), access, label }
    }

    /// Takes the steps that make no access, which the machines lack. Gives the access that comes
    /// next, unless the operation has ended.
    fn run_to_access(&mut self, words: &[Word]) -> Option<Operation> {
        loop {
            // A lock keeps nothing in its notes, so a copy can try the step.
            let mut copy = self.lock.clone();
            match self.seat.step(&mut copy, &mut words.to_vec(), true) {
                (_, Some(access)) => return Some(access),
                (status, None) => {
                    self.lock = copy;
                    if status == Status::Done {
                        self.end_operation();
                        return None;
                    }
                }
            }
        }
    }

    fn end_operation(&mut self) {
        self.phase = if self.trying { CoqPhase::Inside } else { CoqPhase::Outside };
        self.trying = false;
    }
}
