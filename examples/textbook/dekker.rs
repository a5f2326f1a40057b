//! Dekker's lock, from Dijkstra, *Cooperating Sequential Processes*, 1965.

use anonmem::Entry;
use anonmem::check::Property::{Exclusion, Starvation};
use anonmem::listing::*;

pub fn entry() -> Entry {
    Entry::lock("dekker", Dekker::default())
        .paper("Dekker, in Dijkstra, 1965")
        .sizes("n = 2")
        .idea("When both flags are up, the one whose turn it is not lowers its own and waits.")
        .promises([Exclusion, Starvation])
}

#[algorithm]
struct Dekker;

#[algorithm(shared(flag: [bool; 2] = false, turn: usize = 0))]
impl Dekker {
    fn admit(size: Size) -> Result<(), SizeError> {
        crate::for_two(size)
    }

    fn lock(&mut self, p: Process) {
        let (i, j) = (p.index(), 1 - p.index());
        p.write(flag[i], true);
        while p.read(flag[j]) {
            if p.read(turn) == i {
                p.wait();
            } else {
                p.write(flag[i], false);
                p.wait_until(|| p.read(turn) == i);
                p.write(flag[i], true);
            }
        }
    }

    fn unlock(&mut self, p: Process) {
        p.write(turn, 1 - p.index());
        p.write(flag[p.index()], false);
    }
}
