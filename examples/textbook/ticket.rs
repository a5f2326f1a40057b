//! The ticket lock, as in Mellor-Crummey and Scott, *Algorithms for Scalable Synchronization on
//! Shared-Memory Multiprocessors*, 1991. Its counters wrap round, so its states are finite.

use anonmem::Entry;
use anonmem::check::Property::{Exclusion, Starvation};
use anonmem::listing::*;

pub fn entry() -> Entry {
    Entry::lock("ticket", Ticket::default())
        .paper("Mellor-Crummey and Scott, 1991")
        .sizes("n ≤ 256")
        .idea("Draw the next ticket by fetch-and-add, and wait until it is served.")
        .promises([Exclusion, Starvation])
}

#[algorithm]
struct Ticket;

#[algorithm(model = IndexedReadModifyWrite, shared(next: u8 = 0, serving: u8 = 0))]
impl Ticket {
    fn admit(size: Size) -> Result<(), SizeError> {
        let rule = "there are only 256 tickets; use n = 256 or less";
        (size.n() <= 256).then_some(()).ok_or(SizeError::unsuitable(rule))
    }

    fn lock(&mut self, p: Process) {
        let ticket = p.fetch_and_add(next, 1);
        p.wait_until(|| p.read(serving) == ticket);
    }

    fn unlock(&mut self, p: Process) {
        p.write(serving, p.read(serving).wrapping_add(1));
    }
}
