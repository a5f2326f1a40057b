//! Two locks for a class: Peterson's (1981), and Hyman's (1966), which is wrong. With common names
//! for the registers the first holds and the second fails. Without them, the first fails too.
//!
//!     cargo run --example textbook -- check peterson-two
//!     cargo run --example textbook -- check hyman
//!     cargo run --example textbook -- check peterson-two --permutations each

use anonmem::Entry;
use anonmem::check::Property::{Exclusion, Progress, Starvation};
use anonmem::listing::*;

/// Process i, which is 0 or 1, has register `FLAG + i`.
const FLAG: usize = 1;
const TURN: usize = 3;

fn for_two(size: Size) -> Result<(), SizeError> {
    let rule = "this lock is for two processes and three registers; use n = 2 and m = 3";
    ((size.n(), size.m()) == (2, 3)).then_some(()).ok_or(SizeError::unsuitable(rule))
}

#[algorithm]
struct Peterson;

#[algorithm(model = IndexedReadWrite, register = usize)]
impl Peterson {
    fn admit(size: Size) -> Result<(), SizeError> {
        for_two(size)
    }

    fn lock(&mut self, p: Process) {
        let (i, j) = (p.index(), 1 - p.index());
        p.write(p.local(FLAG + i), 1);
        p.write(p.local(TURN), j);
        while p.read(p.local(FLAG + j)) == 1 && p.read(p.local(TURN)) == j {
            p.wait();
        }
    }

    fn unlock(&mut self, p: Process) {
        p.write(p.local(FLAG + p.index()), 0);
    }
}

#[algorithm]
struct Hyman;

#[algorithm(model = IndexedReadWrite, register = usize)]
impl Hyman {
    fn admit(size: Size) -> Result<(), SizeError> {
        for_two(size)
    }

    fn lock(&mut self, p: Process) {
        let (i, j) = (p.index(), 1 - p.index());
        p.write(p.local(FLAG + i), 1);
        while p.read(p.local(TURN)) != i {
            while p.read(p.local(FLAG + j)) == 1 {
                p.wait();
            }
            p.write(p.local(TURN), i);
        }
    }

    fn unlock(&mut self, p: Process) {
        p.write(p.local(FLAG + p.index()), 0);
    }
}

/// Neither promises to leave the registers empty, since `TURN` stays set.
fn textbook(entry: Entry) -> Entry {
    entry.common_names().starting_with([0usize, 0, 1]).sizes("n = 2, m = 3").only_at_its_sizes()
}

fn main() -> std::process::ExitCode {
    let peterson =
        Entry::lock("peterson-two", Peterson::default()).promises([Exclusion, Starvation]);
    let hyman = Entry::lock("hyman", Hyman::default()).promises([Exclusion, Progress]);
    anonmem::Cli::new().entry(textbook(peterson)).entry(textbook(hyman)).main()
}
