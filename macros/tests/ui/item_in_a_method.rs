#![allow(unused)]
use anonmem::listing::*;

#[algorithm]
struct Mine;

#[algorithm(model = ReadWrite)]
impl Mine {
    fn lock(&mut self, p: Process) {
        const K: usize = 1;
    }

    fn unlock(&mut self, p: Process) {}
}

fn main() {
    anonmem::algorithms::Counted::new(Mine::default());
}
