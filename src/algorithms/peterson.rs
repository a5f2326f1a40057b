//! Peterson's n-process lock on the named memory, as NETYS section 7 suggests. Needs m ≥ 2n − 1,
//! with those registers at 0.
//!
//! Register k holds the level of rank k, and register n + l the last rank to reach level l.
//!
//! It does not declare its variables, as `examples/textbook/filter.rs` does: stored traces have its
//! words as application data, and programs name its type with its model.

use crate::Entry;
use crate::listing::*;
use crate::model::Format;

pub(crate) fn entry() -> Entry {
    Entry::ranked_lock("peterson", Peterson::new)
        .starting_with([Word::from_data(Format::OneBit, 1, 0); 16])
        .paper("Peterson, IPL 12, 1981")
        .sizes("m ≥ 2n − 1")
        .idea("Processes climb n − 1 levels, and the last to reach a level waits there.")
}

/// The starvation-free lock that ranks and common names make possible, with reads and writes
/// only. [`Named::into_peterson`](crate::Named::into_peterson) sets it up.
#[algorithm]
pub struct Peterson {
    rank: usize,
    format: Format,
}

#[algorithm(model = AnonymousReadWrite)]
impl Peterson {
    pub(crate) fn new(rank: usize, format: Format) -> Self {
        Self { rank, format, ..Self::default() }
    }

    fn admit(size: Size) -> Result<(), SizeError> {
        let reason = "Peterson's lock needs 2n − 1 registers, one for each process and each level";
        size.require(2 * size.n() - 1, reason)
    }

    fn lock(&mut self, p: Process) {
        for level in 1..p.n() {
            #[line("Peterson 1")]
            self.put(p, self.rank, level);
            #[line("Peterson 2")]
            self.put(p, p.n() + level, self.rank);
            #[line("Peterson 3")]
            while self.get(p, p.n() + level) == self.rank && self.is_level_shared(p, level) {
                p.wait();
            }
        }
    }

    #[line("Peterson 4")]
    fn is_level_shared(&self, p: Process, level: usize) -> bool {
        (1..=p.n()).any(|other| other != self.rank && self.get(p, other) >= level)
    }

    #[line("Peterson 5")]
    fn unlock(&mut self, p: Process) {
        self.put(p, self.rank, 0);
    }

    fn give_up(&mut self, p: Process) {
        self.unlock(p);
    }

    fn get(&self, p: Process, name: usize) -> usize {
        p.read(p.local(name)).data(self.format).unwrap_or(0) as usize
    }

    fn put(&self, p: Process, name: usize, value: usize) {
        p.write(p.local(name), Word::from_data(self.format, name as u32, value as u64));
    }
}
