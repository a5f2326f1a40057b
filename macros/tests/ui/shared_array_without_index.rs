#![allow(unused)]
use anonmem::listing::*;

#[algorithm]
struct Mine;

#[algorithm(shared(flag: [bool; n] = false))]
impl Mine {
    fn lock(&mut self, p: Process) {
        p.read(flag);
    }

    fn unlock(&mut self, p: Process) {}
}

fn main() {
    anonmem::algorithms::Counted::new(Mine::default());
}
