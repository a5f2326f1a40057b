//! Locks for common names, of each kind that `run --then` has to carry.

use anonmem::algorithms::{Anchor, Rw};
use anonmem::check::Property::{Exclusion, Progress};
use anonmem::listing::*;
use anonmem::{Cli, Entry};

/// Over bare registers, of which it takes no more than two. Register 2 counts those inside.
#[algorithm]
struct Gate;

const OPEN: u32 = 0;
const SHUT: u32 = u32::MAX;

#[algorithm(model = AnonymousReadModifyWrite, register = u32)]
impl Gate {
    fn admit(size: Size) -> Result<(), SizeError> {
        let rule = "the gate is for exactly two registers";
        (size.m() == 2).then_some(()).ok_or(SizeError::unsuitable(rule))
    }

    fn lock(&mut self, p: Process) {
        assert_eq!(p.m(), 2);
        p.wait_until(|| p.fetch_and_store(p.local(1), SHUT) == OPEN);
        p.fetch_and_add(p.local(2), 1);
    }

    fn unlock(&mut self, p: Process) {
        p.fetch_and_add(p.local(2), u32::MAX);
        p.write(p.local(1), OPEN);
    }
}

/// Its starting values depend on n, its record holds an identity, and one array has two indices.
#[algorithm]
struct Rich;

#[derive(Clone, Copy, PartialEq, Record)]
struct Seat {
    holder: Option<Identity>,
    size: u16,
}

#[algorithm(
    model = IndexedReadModifyWrite,
    shared(seat: Seat = Seat { holder: None, size: n as u16 }, grid: [[usize; 2]; n] = n + 7),
)]
impl Rich {
    fn lock(&mut self, p: Process) {
        let free = Seat { holder: None, size: p.n() as u16 };
        while p.compare_and_exchange(seat, free, Seat { holder: Some(p.me()), ..free }) != free {
            p.wait();
        }
        let found = p.fetch_and_add(grid[p.index()][1], 2);
        assert_eq!(found, p.n() + 7);
        let mut sum = 0;
        for i in 0..p.n() {
            sum += p.read(grid[i][0]) + p.read(grid[i][1]);
        }
        assert_eq!(sum, 2 * p.n() * (p.n() + 7) + 2);
    }

    fn unlock(&mut self, p: Process) {
        p.write(grid[p.index()][1], p.n() + 7);
        let seat = p.read(seat);
        assert!(seat.holder == Some(p.me()));
        p.write(seat, Seat { holder: None, ..seat });
    }
}

/// Its last process steps outside the array.
#[algorithm]
struct Stray;

#[algorithm(shared(flag: [bool; n] = false, turn: usize = 0))]
impl Stray {
    fn lock(&mut self, p: Process) {
        p.write(flag[p.index() + 1], true);
    }

    fn unlock(&mut self, p: Process) {
        p.write(turn, 1);
    }
}

/// Nobody ever gets its turn.
#[algorithm]
struct Stuck;

#[algorithm(shared(flag: [bool; n] = false, turn: usize = n))]
impl Stuck {
    fn lock(&mut self, p: Process) {
        p.write(flag[p.index()], true);
        p.wait_until(|| p.read(turn) == p.index());
    }

    fn unlock(&mut self, p: Process) {
        p.write(flag[p.index()], false);
    }
}

fn main() -> std::process::ExitCode {
    if std::env::args().nth(1).is_some_and(|job| job == "without-names") {
        let (worker, _) = anonmem::Worker::<()>::attach().unwrap();
        drop(worker.into_participant(Rich::default()).unwrap().lock());
        return std::process::ExitCode::SUCCESS;
    }
    let gate =
        |name| Entry::lock(name, Gate::default()).common_names().promises([Exclusion, Progress]);
    Cli::new()
        .entry(gate("gate").invariant("it counts 0 or 1", |all: &[u32]| all[1] <= 1))
        .entry(gate("boast").invariant("it stays shut", |all: &[u32]| all[0] == SHUT))
        .lock("rich", Rich::default())
        .lock("stuck", Stuck::default())
        .lock("stray", Stray::default())
        .entry(Entry::lock("named-rw", Rw::new()).common_names().registers_from(|n| n + 1))
        .entry(Entry::lock("named-anchor", Anchor::default()).common_names())
        .main()
}
