//! Runs of a lock, by itself or with check-in.

use fastrand::Rng;
use itertools::Itertools;

use super::memory::{Operation, Seat};
use super::record::{Runs, if_any, schedule};
use crate::algorithms::Counted;
use crate::model::{Host, Lock, Model, Size, Status, Word};

/// As (n, m). Each lock runs at those that it admits.
const SIZES: [(usize, usize); 9] =
    [(2, 1), (3, 1), (2, 3), (2, 5), (3, 5), (4, 5), (3, 7), (6, 7), (4, 11)];
const RUNS_A_SIZE: u64 = 40;
/// For each process.
const MOVES: usize = 80;

/// The chances, at each move where it is possible.
const UNSETTLED: f64 = 0.1;
const CHECKING_IN: f64 = 0.5;
/// Each run has one of these. Long contests need the first.
const GIVING_UP: [f64; 3] = [0.0, 0.01, 0.08];

pub(super) fn bare(lock: impl Lock) -> Runs {
    runs(lock, None)
}

pub(super) fn counted(lock: impl Lock) -> Runs {
    runs(Counted::new(lock), Some(Counted::check_in))
}

type CheckIn<L> = Option<fn(&mut L) -> u16>;

fn runs<L: Lock>(lock: L, check_in: CheckIn<L>) -> Runs {
    let mut runs = Runs::default();
    let sizes = SIZES.map(|(n, m)| Size::new(n, m).unwrap());
    let admitted = sizes.into_iter().filter(|&size| L::admit(size).is_ok());
    for (size, seed) in admitted.cartesian_product(0..RUNS_A_SIZE) {
        let rng = &mut runs.begin(size, seed);
        let giving_up = rng.choice(GIVING_UP).unwrap();
        let mut words = vec![Word::EMPTY; size.m()];
        let mut processes =
            (0..size.n()).map(|i| Process::new(&lock, Seat::new(size, i, rng))).collect_vec();
        for i in schedule(rng, size, MOVES * size.n()) {
            let process = &mut processes[i];
            let Some(made) = process.make_move(&mut words, rng, giving_up, check_in) else {
                continue;
            };
            let mut columns = vec![
                if_any(made.access),
                words.iter().copied().map(show).join(" "),
                format!("{:?}", process.phase),
            ];
            columns.extend(check_in.map(|_| if_any(process.rank)));
            let choice = made.choice.map(|x| format!(" {x}")).unwrap_or_default();
            runs.add(&format!("{} {i}{choice}", made.verb), &columns, made.label);
        }
    }
    runs
}

fn show(word: Word) -> String {
    let (word, count) = word.split_count();
    let content = match (word.owner(), word.number()) {
        (Some(owner), _) => format!("P{}", owner.index()),
        (_, number) => if_any(number),
    };
    let mark = if word.is_marked() { "*" } else { "" };
    if count == 0 { content + mark } else { format!("{content}{mark}+{count}") }
}

/// As in Coq, where a process is outside until the first access of `lock` has taken effect.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Phase {
    Outside,
    Entering,
    Inside,
    Leaving,
}

#[derive(Default)]
struct Move {
    verb: &'static str,
    /// The register that a step chose.
    choice: Option<usize>,
    access: Option<Operation>,
    label: &'static str,
}

struct Process<L> {
    lock: L,
    seat: Seat,
    phase: Phase,
    /// Whether it is in a call of `lock`.
    trying: bool,
    rank: Option<u16>,
}

impl<L: Lock> Process<L> {
    fn new(lock: &L, seat: Seat) -> Self {
        Self { lock: lock.clone(), seat, phase: Phase::Outside, trying: false, rank: None }
    }

    /// `None` if it has checked in and left, and so never locks again.
    fn make_move(
        &mut self,
        words: &mut [Word],
        rng: &mut Rng,
        giving_up: f64,
        check_in: CheckIn<L>,
    ) -> Option<Move> {
        match (self.phase, self.rank, check_in) {
            (Phase::Outside, Some(_), _) => return None,
            (Phase::Outside, ..) if !self.trying => {
                self.lock.lock(self.seat.stepper().notes());
                self.trying = true;
            }
            (Phase::Inside, None, Some(check_in)) if rng.f64() < CHECKING_IN => {
                self.rank = Some(check_in(&mut self.lock));
                return Some(Move { verb: "check-in", ..Move::default() });
            }
            (Phase::Inside, ..) => self.lock.unlock(self.seat.stepper().notes()),
            _ => {}
        }
        // Not proved: with counters, giving up before any snapshot has settled. See docs/proofs.md.
        let is_proved = self.phase != Phase::Outside || check_in.is_none() || !L::Model::SNAPSHOTS;
        Some(if self.trying && is_proved && rng.f64() < giving_up {
            self.give_up(words)
        } else {
            self.step(words, rng.f64() >= UNSETTLED)
        })
    }

    fn give_up(&mut self, words: &[Word]) -> Move {
        let verb = if self.phase == Phase::Outside { "give-up-early" } else { "give-up" };
        self.lock.unlock(self.seat.stepper().notes());
        (self.trying, self.phase) = (false, Phase::Leaving);
        self.run_to_access(words);
        Move { verb, ..Move::default() }
    }

    fn step(&mut self, words: &mut [Word], settles: bool) -> Move {
        self.run_to_access(words);
        let label = self.lock.line().label;
        let (status, access) = self.seat.step(&mut self.lock, words, settles);
        if access == Some(Operation::UnsettledSnapshot) {
            return Move { verb: "pause", ..Move::default() };
        }
        self.phase = if self.trying { Phase::Entering } else { Phase::Leaving };
        let next = if status == Status::Done {
            self.end_operation();
            None
        } else {
            self.run_to_access(words)
        };
        // The machine picks the register of a write at the snapshot that decides on it.
        let picked = next.filter(|next| matches!(next, Operation::Write(_)));
        let choice = [access, picked].into_iter().flatten().find_map(Operation::register);
        Move { verb: "step", choice: Some(choice.unwrap_or(0)), access, label }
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
        self.phase = if self.trying { Phase::Inside } else { Phase::Outside };
        self.trying = false;
    }
}
