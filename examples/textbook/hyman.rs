//! Hyman, *Comments on a Problem in Concurrent Programming Control*, 1966. It is wrong.

use anonmem::Entry;
use anonmem::listing::*;

pub fn entry() -> Entry {
    Entry::lock("hyman", Hyman::default())
        .paper("Hyman, 1966")
        .sizes("n = 2")
        .idea("A process takes the turn when it sees that the other's flag is down.")
}

#[algorithm]
struct Hyman;

#[algorithm(shared(flag: [bool; 2] = false, turn: usize = 1))]
impl Hyman {
    fn admit(size: Size) -> Result<(), SizeError> {
        crate::for_two(size)
    }

    fn lock(&mut self, p: Process) {
        let (i, j) = (p.index(), 1 - p.index());
        p.write(flag[i], true);
        while p.read(turn) != i {
            p.wait_until(|| !p.read(flag[j]));
            p.write(turn, i);
        }
    }

    fn unlock(&mut self, p: Process) {
        p.write(flag[p.index()], false);
    }
}
