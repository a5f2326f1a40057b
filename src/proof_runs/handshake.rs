//! Runs of the handshake, among late writes of the lock and early ones of the application.

use fastrand::Rng;
use itertools::Itertools;

use super::memory::{Operation, Seat};
use super::record::{Runs, if_any, schedule};
use super::show;
use crate::model::{Format, Identity, Machine, Size, Status, Task, Word};
use crate::naming::handshake::Handshake;

/// As (n, m).
const SIZES: [(usize, usize); 8] = [(2, 1), (3, 1), (2, 3), (2, 5), (3, 4), (3, 5), (4, 5), (5, 7)];
const RUNS_A_SIZE: u64 = 60;
/// For each process and register. A run is cut there, or soon after all have returned.
const MOVES: usize = 40;
/// The most that a follower makes.
const LATE_WRITES: usize = 12;
const APPLICATION_WRITES: usize = 2;
/// The result of a process that has not returned.
pub(super) const RUNNING: &str = "running";

/// One process's handshake, and a few writes of the application after it.
pub(super) struct HandshakeRun {
    handshake: Handshake,
    format: Format,
    application_writes: usize,
    /// Its name for each physical register, once it has returned.
    names: Option<Vec<usize>>,
}

/// A move, as `proofs/tie/Players.v` reads it; its access; and the listing's line.
pub(super) type Made = (String, Option<Operation>, &'static str);

impl HandshakeRun {
    pub(super) fn new(rank: usize, format: Format) -> Self {
        let handshake = Handshake::new(format).with_input(rank as u32);
        Self { handshake, format, application_writes: APPLICATION_WRITES, names: None }
    }

    /// The next move of process `i`, unless it has made its last.
    pub(super) fn make_move(
        &mut self,
        i: usize,
        seat: &mut Seat,
        words: &mut [Word],
        rng: &mut Rng,
    ) -> Option<Made> {
        let Some(names) = &self.names else {
            let (access, label) = self.step(seat, words);
            return Some((
                format!("shake {i} {}", access.register().unwrap()),
                Some(access),
                label,
            ));
        };
        self.application_writes = self.application_writes.checked_sub(1)?;
        let x = rng.usize(..words.len());
        let value = rng.u64(..10);
        words[x] = Word::from_data(self.format, names[x] as u32, value);
        Some((format!("application-write {i} {x} {value}"), None, ""))
    }

    /// Goes on until it has made an access. Gives that and its line.
    fn step(&mut self, seat: &mut Seat, words: &mut [Word]) -> (Operation, &'static str) {
        loop {
            let label = self.handshake.line().label;
            let (status, access) = seat.step(&mut self.handshake, words, true);
            if status == Status::Done {
                let mut names = vec![0; words.len()];
                for name in 1..=words.len() {
                    names[seat.named(name)] = name;
                }
                self.names = Some(names);
                return (access.expect("the handshake ends with an access"), label);
            } else if let Some(access) = access {
                return (access, label);
            }
        }
    }

    pub(super) fn result(&self) -> String {
        self.names.as_ref().map_or(RUNNING.into(), |names| names.iter().join(" "))
    }
}

struct NamingProcess {
    handshake: HandshakeRun,
    seat: Seat,
    late_writes: usize,
}

pub(super) fn runs() -> Runs {
    let mut runs = Runs::default();
    for ((n, m), seed) in SIZES.into_iter().cartesian_product(0..RUNS_A_SIZE) {
        run(&mut runs, Size::new(n, m).unwrap(), seed);
    }
    runs
}

fn run(runs: &mut Runs, size: Size, seed: u64) {
    let n = size.n();
    let m = size.m();
    let rng = &mut runs.begin(size, seed);
    let format = rng.choice([Format::OneBit, Format::Tagged]).unwrap();
    let mut words = (0..m).map(|_| lock_word(rng, n)).collect_vec();
    let mut processes = (1..=n)
        .map(|rank| NamingProcess {
            handshake: HandshakeRun::new(rank, format),
            seat: Seat::new(size, 0, rng),
            late_writes: if rank < n && m > 1 { rng.usize(..=LATE_WRITES) } else { 0 },
        })
        .collect_vec();
    for i in schedule(rng, size, MOVES * n * m) {
        let process = &mut processes[i];
        let made = if process.late_writes > 0 {
            process.late_writes -= 1;
            let x = rng.usize(..m);
            words[x] = lock_word(rng, n);
            Some((format!("late-write {i} {x}"), None, ""))
        } else {
            process.handshake.make_move(i, &mut process.seat, &mut words, rng)
        };
        let Some((made, access, label)) = made else { continue };
        let show = |&word| show::later_word(word, format).unwrap_or_else(|| "lock".into());
        let memory = words.iter().map(show).join(" ");
        runs.add(&made, &[if_any(access), memory, process.handshake.result()], label);
    }
}

/// Any word that one of the locks could leave.
fn lock_word(rng: &mut Rng, n: usize) -> Word {
    let owned = Word::owned_by(Identity::new(rng.usize(..n)));
    let round = Word::from_number(rng.u32(1..=n as u32));
    let word = rng.choice([Word::EMPTY, Word::EMPTY.marked(), owned, owned.marked(), round]);
    word.unwrap().with_count(rng.u32(..=n as u32))
}
