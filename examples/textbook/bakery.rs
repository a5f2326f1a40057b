//! Lamport, *A New Solution of Dijkstra's Concurrent Programming Problem*, 1974. Its numbers have
//! no bound, so check it with `--passages`.

use anonmem::Entry;
use anonmem::check::Property::{Exclusion, Starvation};
use anonmem::listing::*;

pub fn entry() -> Entry {
    Entry::lock("bakery", Bakery::default())
        .paper("Lamport, 1974")
        .idea("Take a number above all that you see, and wait for those with a lower one.")
        .promises([Exclusion, Starvation])
}

pub fn hasty_entry() -> Entry {
    Entry::lock("bakery-hasty", Hasty::default()).idea(
        "The bakery without `choosing`, which is wrong: a number can be taken and not yet shown.",
    )
}

#[algorithm]
struct Bakery;

#[algorithm(shared(choosing: [bool; n] = false, number: [u32; n] = 0))]
impl Bakery {
    fn lock(&mut self, p: Process) {
        let i = p.index();
        p.write(choosing[i], true);
        let mut mine: u32 = 1;
        for j in 0..p.n() {
            mine = mine.max(p.read(number[j]) + 1);
        }
        p.write(number[i], mine);
        p.write(choosing[i], false);
        for j in 0..p.n() {
            p.wait_until(|| !p.read(choosing[j]));
            p.wait_until(|| goes_first((mine, i), (p.read(number[j]), j)));
        }
    }

    fn unlock(&mut self, p: Process) {
        p.write(number[p.index()], 0);
    }
}

/// Each is a number and an index. Number 0 is not in the queue.
fn goes_first(me: (u32, usize), other: (u32, usize)) -> bool {
    other.0 == 0 || me <= other
}

#[algorithm]
struct Hasty;

#[algorithm(shared(number: [u32; n] = 0))]
impl Hasty {
    fn lock(&mut self, p: Process) {
        let i = p.index();
        let mut mine: u32 = 1;
        for j in 0..p.n() {
            mine = mine.max(p.read(number[j]) + 1);
        }
        p.write(number[i], mine);
        for j in 0..p.n() {
            p.wait_until(|| goes_first((mine, i), (p.read(number[j]), j)));
        }
    }

    fn unlock(&mut self, p: Process) {
        p.write(number[p.index()], 0);
    }
}
