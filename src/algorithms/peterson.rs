//! Peterson's n-process lock, for the named memory, as NETYS section 7 suggests. It has 2n − 1
//! variables: each process's level, and for each level from 1 the rank of the last to reach it.

#[cfg(feature = "checker")]
use crate::Entry;
use crate::listing::*;

#[cfg(feature = "checker")]
pub(crate) fn entry() -> Entry {
    Entry::lock("peterson", Peterson::default())
        .paper("Peterson, IPL 12, 1981")
        .sizes("m ≥ 2n − 1")
        .idea("Processes climb n − 1 levels, and the last to reach a level waits there.")
}

/// The starvation-free lock that ranks and common names make possible, with reads and writes
/// only. Give it to [`Named::into_participant`](crate::Named::into_participant).
#[algorithm]
pub struct Peterson;

#[algorithm(shared(level: [usize; n] = 0, last: [usize; n - 1] = 0))]
impl Peterson {
    fn lock(&mut self, p: Process) {
        let i = p.index();
        let rank = i + 1;
        for l in 1..p.n() {
            #[line("Peterson 1")]
            p.write(level[i], l);
            #[line("Peterson 2")]
            p.write(last[l - 1], rank);
            #[line("Peterson 3")]
            p.wait_until(|| {
                p.read(last[l - 1]) != rank || (0..p.n()).all(|j| j == i || p.read(level[j]) < l)
            });
        }
    }

    #[line("Peterson 4")]
    fn unlock(&mut self, p: Process) {
        p.write(level[p.index()], 0);
    }

    fn give_up(&mut self, p: Process) {
        self.unlock(p);
    }
}
