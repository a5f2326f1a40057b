#![allow(unused)]
use anonmem::listing::*;

#[algorithm]
struct Mine;

#[algorithm(model = IndexedReadModifyWrite, shared(held: bool = false))]
impl Mine {
    fn lock(&mut self, p: Process) {
        p.wait_until(|| p.swap(held, false, true));
    }

    fn unlock(&mut self, p: Process) {
        p.write_won(held, false);
    }
}

fn main() {}
