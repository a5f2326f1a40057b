//! The filter lock: Peterson's for n processes, from the same paper of 1981.

use anonmem::Entry;
use anonmem::check::Property::{Exclusion, Starvation};
use anonmem::listing::*;

pub fn entry() -> Entry {
    Entry::lock("filter", Filter::default())
        .paper("Peterson, 1981")
        .idea("Processes climb n − 1 levels, and the last to reach a level waits there.")
        .promises([Exclusion, Starvation])
}

#[algorithm]
struct Filter;

#[algorithm(shared(level: [usize; n] = 0, victim: [usize; n] = 0))]
impl Filter {
    fn lock(&mut self, p: Process) {
        let i = p.index();
        for l in 1..p.n() {
            p.write(level[i], l);
            p.write(victim[l], i);
            p.wait_until(|| {
                (0..p.n()).all(|j| j == i || p.read(level[j]) < l) || p.read(victim[l]) != i
            });
        }
    }

    fn unlock(&mut self, p: Process) {
        p.write(level[p.index()], 0);
    }
}
