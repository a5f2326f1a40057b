//! Runs of a lock: by itself, with deaths, or with check-in.

use fastrand::Rng;
use itertools::Itertools;

use super::memory::Seat;
use super::process::{Habits, LockProcess};
use super::record::{Runs, if_any, schedule};
use super::show;
use crate::algorithms::Counted;
use crate::model::{Lock, Size, Word};

/// As (n, m). Each lock runs at those that it admits.
const SIZES: [(usize, usize); 9] =
    [(2, 1), (3, 1), (2, 3), (2, 5), (3, 5), (4, 5), (3, 7), (6, 7), (4, 11)];
const RUNS_A_SIZE: u64 = 40;
/// For each process.
const MOVES: usize = 80;

/// Each run has one of these chances. Long contests need the first.
const GIVING_UP: [f64; 3] = [0.0, 0.01, 0.08];
/// With the second, rescuers often die too.
const DYING: [f64; 2] = [0.02, 0.08];

pub(super) fn bare<L: Lock>(lock: L) -> Runs {
    runs(&lock, |rng| plain_habits(&lock, rng))
}

pub(super) fn dying<L: Lock>(lock: L) -> Runs {
    runs(&lock, |rng| Habits { dying: rng.choice(DYING).unwrap(), ..plain_habits(&lock, rng) })
}

pub(super) fn counted<L: Lock>(lock: L) -> Runs {
    let lock = Counted::new(lock);
    runs(&lock, |rng| counting_habits(&lock, rng))
}

fn plain_habits<L: Lock>(lock: &L, rng: &mut Rng) -> Habits<L> {
    let giving_up = if lock.facts().gives_up { rng.choice(GIVING_UP).unwrap() } else { 0.0 };
    Habits { giving_up, dying: 0.0, check_in: None }
}

pub(super) fn counting_habits<L: Lock>(lock: &Counted<L>, rng: &mut Rng) -> Habits<Counted<L>> {
    Habits { check_in: Some(Counted::check_in), ..plain_habits(lock, rng) }
}

fn admitted_sizes<L: Lock>() -> impl Iterator<Item = Size> {
    let sizes = SIZES.map(|(n, m)| Size::new(n, m).unwrap());
    sizes.into_iter().filter(|&size| L::admit(size).is_ok())
}

fn runs<L: Lock>(lock: &L, choose_habits: impl Fn(&mut Rng) -> Habits<L>) -> Runs {
    let mut runs = Runs::default();
    for (size, seed) in admitted_sizes::<L>().cartesian_product(0..RUNS_A_SIZE) {
        let rng = &mut runs.begin(size, seed);
        let habits = choose_habits(rng);
        let mut words = vec![Word::EMPTY; size.m()];
        let mut processes =
            (0..size.n()).map(|i| LockProcess::new(lock, Seat::new(size, i, rng))).collect_vec();
        for i in schedule(rng, size, MOVES * size.n()) {
            let process = &mut processes[i];
            let Some(made) = process.make_move(&mut words, rng, &habits) else {
                continue;
            };
            let mut columns = vec![
                if_any(made.access),
                words.iter().map(|&word| show::lock_word(word, size)).join(" "),
                format!("{:?}", process.phase),
            ];
            if habits.check_in.is_some() {
                columns.push(if_any(process.rank));
            }
            runs.add(&made.text(i), &columns, made.label);
        }
    }
    runs
}
