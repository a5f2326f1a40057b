#![allow(unused)]
use anonmem::listing::*;

#[algorithm]
struct Mine;

#[algorithm()]
impl Mine {
    fn lock(&mut self, p: Process) {
        p.read(p.local(1));
    }

    fn unlock(&mut self, p: Process) {}
}

fn main() {
    anonmem::algorithms::Counted::new(Mine::default());
}
