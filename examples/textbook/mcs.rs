//! The queue lock of Mellor-Crummey and Scott, *Algorithms for Scalable Synchronization on
//! Shared-Memory Multiprocessors*, 1991. A process's index stands for the pointer to its node.

use anonmem::Entry;
use anonmem::check::Property::{Exclusion, Starvation};
use anonmem::listing::*;

pub fn entry() -> Entry {
    Entry::lock("mcs", Mcs::default())
        .paper("Mellor-Crummey and Scott, 1991")
        .idea("Join a queue by fetch-and-store, and wait on your own flag for the one ahead.")
        .promises([Exclusion, Starvation])
}

#[algorithm]
struct Mcs;

#[algorithm(
    model = IndexedReadModifyWrite,
    shared(tail: Option<usize> = None, next: [Option<usize>; n] = None, locked: [bool; n] = false),
)]
impl Mcs {
    fn lock(&mut self, p: Process) {
        let i = p.index();
        p.write(next[i], None);
        if let Some(ahead) = p.fetch_and_store(tail, Some(i)) {
            p.write(locked[i], true);
            p.write(next[ahead], Some(i));
            p.wait_until(|| !p.read(locked[i]));
        }
    }

    fn unlock(&mut self, p: Process) {
        let i = p.index();
        if p.read(next[i]).is_none() && p.compare_and_swap(tail, Some(i), None) {
            return;
        }
        loop {
            match p.read(next[i]) {
                Some(behind) => return p.write(locked[behind], false),
                None => p.wait(),
            }
        }
    }
}
