//! Peterson, *Myths About the Mutual Exclusion Problem*, 1981.

use anonmem::Entry;
use anonmem::check::Property::{Exclusion, Starvation};
use anonmem::listing::*;

pub fn entry() -> Entry {
    Entry::lock("peterson-two", Peterson::default())
        .paper("Peterson, 1981")
        .sizes("n = 2")
        .idea("Each raises its flag and offers the turn to the other. The last to offer waits.")
        .promises([Exclusion, Starvation])
}

pub fn fenced_entry() -> Entry {
    Entry::lock("peterson-fenced", Fenced::default())
        .paper("Peterson, 1981")
        .sizes("n = 2")
        .idea("Peterson's lock, with the one fence that it needs where stores are buffered.")
        .promises([Exclusion, Starvation])
}

#[algorithm]
struct Peterson;

#[algorithm(shared(flag: [bool; 2] = false, turn: usize = 0))]
impl Peterson {
    fn admit(size: Size) -> Result<(), SizeError> {
        crate::for_two(size)
    }

    fn lock(&mut self, p: Process) {
        let (i, j) = (p.index(), 1 - p.index());
        p.write(flag[i], true);
        p.write(turn, j);
        p.wait_until(|| !p.read(flag[j]) || p.read(turn) == i);
    }

    fn unlock(&mut self, p: Process) {
        p.write(flag[p.index()], false);
    }
}

#[algorithm]
struct Fenced;

#[algorithm(shared(flag: [bool; 2] = false, turn: usize = 0))]
impl Fenced {
    fn admit(size: Size) -> Result<(), SizeError> {
        crate::for_two(size)
    }

    fn lock(&mut self, p: Process) {
        let (i, j) = (p.index(), 1 - p.index());
        p.write(flag[i], true);
        p.write(turn, j);
        p.fence();
        p.wait_until(|| !p.read(flag[j]) || p.read(turn) == i);
    }

    fn unlock(&mut self, p: Process) {
        p.write(flag[p.index()], false);
    }
}
