//! Runs of de-anonymization as a whole: passages, check-in and the handshake, on one memory.

use itertools::Itertools;

use super::handshake::{HandshakeRun, RUNNING};
use super::locks::counting_habits;
use super::memory::Seat;
use super::process::LockProcess;
use super::record::{Runs, if_any, schedule};
use super::show;
use crate::algorithms::Counted;
use crate::model::{Format, Lock, Size, Word};

/// As (n, m). Each lock runs at those that it admits.
const SIZES: [(usize, usize); 6] = [(2, 1), (3, 1), (2, 3), (2, 5), (3, 5), (4, 5)];
const RUNS_A_SIZE: u64 = 30;
/// Further runs, at (2,3), that begin with [`stale_claim`]. About one in thirty of `rw`'s loses a name.
const RUNS_WITH_STALE_CLAIM: u64 = 150;
/// For each process and register. A run is cut there, or soon after all have returned.
const MOVES: usize = 60;

pub(super) fn joined<L: Lock>(lock: L) -> Runs {
    let lock = Counted::new(lock);
    let mut runs = Runs::default();
    let sizes = SIZES.map(|(n, m)| Size::new(n, m).unwrap());
    let admitted = sizes.into_iter().filter(|&size| L::admit(size).is_ok());
    for (size, seed) in admitted.cartesian_product(0..RUNS_A_SIZE) {
        run(&mut runs, &lock, size, seed, Vec::new());
    }
    let size = Size::new(2, 3).unwrap();
    for seed in 0..RUNS_WITH_STALE_CLAIM {
        run(&mut runs, &lock, size, seed, stale_claim(size));
    }
    runs
}

/// The turns that lead to the fault of NETYS in `docs/errata.md`, which random ones hardly ever find.
/// Process 1 decides on a claim, process 0 goes on to the last write of `rw`'s unlock, and then
/// process 1 has the time to enter and to write the names.
fn stale_claim(size: Size) -> Vec<usize> {
    let m = size.m();
    [vec![1], vec![0; 4 * m + 1], vec![1; 6 * m]].concat()
}

/// `opening` says who makes each of the first moves.
fn run<L: Lock>(runs: &mut Runs, lock: &Counted<L>, size: Size, seed: u64, opening: Vec<usize>) {
    let rng = &mut runs.begin(size, seed);
    let habits = counting_habits(lock, rng);
    let format = rng.choice([Format::OneBit, Format::Tagged]).unwrap();
    let mut words = vec![Word::EMPTY; size.m()];
    let mut processes = (0..size.n())
        .map(|i| (LockProcess::new(lock, Seat::new(size, i, rng)), None::<HandshakeRun>))
        .collect_vec();
    let rest = schedule(rng, size, MOVES * size.n() * size.m());
    for i in opening.into_iter().chain(rest) {
        let (process, handshake) = &mut processes[i];
        let made = match process.make_move(&mut words, rng, &habits) {
            Some(made) => Some((made.text(i), made.access, made.label)),
            None => {
                let rank = process.rank.expect("only a process with a rank is done with the lock");
                let handshake =
                    handshake.get_or_insert_with(|| HandshakeRun::new(rank.into(), format));
                handshake.make_move(i, &mut process.seat, &mut words, rng)
            }
        };
        let Some((made, access, label)) = made else { continue };
        let show =
            |&word| show::later_word(word, format).unwrap_or_else(|| show::lock_word(word, size));
        let columns = [
            if_any(access),
            words.iter().map(show).join(" "),
            format!("{:?}", process.phase),
            if_any(process.rank),
            handshake.as_ref().map_or(RUNNING.into(), HandshakeRun::result),
        ];
        runs.add(&made, &columns, label);
    }
}
