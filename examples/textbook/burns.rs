//! Burns's lock with one bit for each process, from Burns and Lynch, *Bounds on Shared Memory for
//! Mutual Exclusion*, 1993. It can starve.

use anonmem::Entry;
use anonmem::listing::*;

pub fn entry() -> Entry {
    Entry::lock("burns", Burns::default())
        .paper("Burns and Lynch, 1993")
        .idea("Give way to every lower number, and outwait every higher one.")
}

#[algorithm]
struct Burns;

#[algorithm(shared(flag: [bool; n] = false))]
impl Burns {
    fn lock(&mut self, p: Process) {
        let i = p.index();
        loop {
            p.write(flag[i], false);
            for j in 0..i {
                p.wait_until(|| !p.read(flag[j]));
            }
            p.write(flag[i], true);
            if (0..i).all(|j| !p.read(flag[j])) {
                break;
            }
        }
        for j in i + 1..p.n() {
            p.wait_until(|| !p.read(flag[j]));
        }
    }

    fn unlock(&mut self, p: Process) {
        p.write(flag[p.index()], false);
    }
}
