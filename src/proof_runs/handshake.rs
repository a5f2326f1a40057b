//! Runs of the handshake, among late writes of the lock and early ones of the application.

use fastrand::Rng;
use itertools::Itertools;

use super::memory::{Operation, Seat};
use super::record::{Runs, if_any, schedule};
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

struct Process {
    handshake: Handshake,
    seat: Seat,
    late_writes: usize,
    application_writes: usize,
    /// Its name for each physical register, once it has returned.
    names: Option<Vec<usize>>,
}

pub(super) fn runs() -> Runs {
    let mut runs = Runs::default();
    for ((n, m), seed) in SIZES.into_iter().cartesian_product(0..RUNS_A_SIZE) {
        run(&mut runs, Size::new(n, m).unwrap(), seed);
    }
    runs
}

fn run(runs: &mut Runs, size: Size, seed: u64) {
    let (n, m) = (size.n(), size.m());
    let rng = &mut runs.begin(size, seed);
    let format = rng.choice([Format::OneBit, Format::Tagged]).unwrap();
    let mut words = (0..m).map(|_| lock_word(rng, n)).collect_vec();
    let mut processes = (1..=n)
        .map(|rank| Process {
            handshake: Handshake::new(format).with_input(rank as u32),
            seat: Seat::new(size, 0, rng),
            late_writes: if rank < n && m > 1 { rng.usize(..=LATE_WRITES) } else { 0 },
            application_writes: APPLICATION_WRITES,
            names: None,
        })
        .collect_vec();
    for i in schedule(rng, size, MOVES * n * m) {
        let process = &mut processes[i];
        let x = rng.usize(..m);
        let (made, access, label) = match &process.names {
            None if process.late_writes > 0 => {
                process.late_writes -= 1;
                words[x] = lock_word(rng, n);
                (format!("late-write {i} {x}"), None, "")
            }
            None => {
                let (access, label) = process.step(&mut words);
                (format!("step {i} {}", access.register().unwrap()), Some(access), label)
            }
            Some(names) if process.application_writes > 0 => {
                process.application_writes -= 1;
                let value = rng.u64(..10);
                words[x] = Word::from_data(format, names[x] as u32, value);
                (format!("application-write {i} {x} {value}"), None, "")
            }
            Some(_) => continue,
        };
        let memory = words.iter().map(|&word| show(word, format)).join(" ");
        let result =
            process.names.as_ref().map_or("running".into(), |names| names.iter().join(" "));
        runs.add(&made, &[if_any(access), memory, result], label);
    }
}

impl Process {
    /// Goes on until it has made an access. Gives that and its line.
    fn step(&mut self, words: &mut [Word]) -> (Operation, &'static str) {
        loop {
            let label = self.handshake.line().label;
            let (status, access) = self.seat.step(&mut self.handshake, words, true);
            if status == Status::Done {
                let mut names = vec![0; words.len()];
                (1..=words.len()).for_each(|name| names[self.seat.named(name)] = name);
                self.names = Some(names);
                return (access.expect("the handshake ends with an access"), label);
            } else if let Some(access) = access {
                return (access, label);
            }
        }
    }
}

/// Any word that one of the locks could leave.
fn lock_word(rng: &mut Rng, n: usize) -> Word {
    let owned = Word::owned_by(Identity::new(rng.usize(..n)));
    let round = Word::from_number(rng.u32(1..=n as u32));
    let word = rng.choice([Word::EMPTY, Word::EMPTY.marked(), owned, owned.marked(), round]);
    word.unwrap().with_count(rng.u32(..=n as u32))
}

fn show(word: Word, format: Format) -> String {
    match (word.handshake(), word.data(format)) {
        (Some((message, name)), _) => format!("{message:?}{name}"),
        (_, Some(value)) => format!("={value}"),
        _ => "lock".to_owned(),
    }
}
