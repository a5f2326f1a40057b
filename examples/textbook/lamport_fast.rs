//! Lamport, *A Fast Mutual Exclusion Algorithm*, 1987. It can starve.

use anonmem::Entry;
use anonmem::listing::*;

pub fn entry() -> Entry {
    Entry::lock("lamport-fast", Fast::default())
        .paper("Lamport, 1987")
        .idea("Whoever finds y free, and x still its own, is in. Alone, a passage is 7 accesses.")
}

#[algorithm]
struct Fast;

#[algorithm(shared(b: [bool; n] = false, x: usize = 0, y: Option<usize> = None))]
impl Fast {
    fn lock(&mut self, p: Process) {
        let i = p.index();
        loop {
            p.write(b[i], true);
            p.write(x, i);
            if p.read(y).is_some() {
                p.write(b[i], false);
            } else {
                p.write(y, Some(i));
                if p.read(x) == i {
                    return;
                }
                p.write(b[i], false);
                for j in 0..p.n() {
                    p.wait_until(|| !p.read(b[j]));
                }
                if p.read(y) == Some(i) {
                    return;
                }
            }
            p.wait_until(|| p.read(y).is_none());
        }
    }

    fn unlock(&mut self, p: Process) {
        p.write(y, None);
        p.write(b[p.index()], false);
    }
}
