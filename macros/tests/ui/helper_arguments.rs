#![allow(unused)]
use anonmem::listing::*;

#[algorithm]
struct Mine;

#[algorithm(model = ReadWrite)]
impl Mine {
    fn lock(&mut self, p: Process) {
        self.claim(p);
    }

    fn unlock(&mut self, p: Process) {}

    fn claim(&self, p: Process, x: Register) {}
}

fn main() {
    anonmem::algorithms::Counted::new(Mine::default());
}
