//! Dijkstra, *Solution of a Problem in Concurrent Programming Control*, 1965. It can starve.

use anonmem::Entry;
use anonmem::listing::*;

pub fn entry() -> Entry {
    Entry::lock("dijkstra", Dijkstra::default())
        .paper("Dijkstra, 1965")
        .idea("Take the turn from a process that does not want it, then enter if no other claims.")
}

#[algorithm]
struct Dijkstra;

#[algorithm(shared(want: [bool; n] = false, claim: [bool; n] = false, turn: usize = 0))]
impl Dijkstra {
    fn lock(&mut self, p: Process) {
        let i = p.index();
        p.write(want[i], true);
        loop {
            if p.read(turn) != i {
                p.write(claim[i], false);
                if !p.read(want[p.read(turn)]) {
                    p.write(turn, i);
                }
            } else {
                p.write(claim[i], true);
                if (0..p.n()).all(|j| j == i || !p.read(claim[j])) {
                    return;
                }
            }
            p.wait();
        }
    }

    fn unlock(&mut self, p: Process) {
        p.write(claim[p.index()], false);
        p.write(want[p.index()], false);
    }
}
