#![allow(unused)]
use anonmem::listing::*;

#[algorithm]
struct Mine;

#[algorithm(model = ReadWrite, speed = 3)]
impl Mine {
    fn lock(&mut self, p: Process) {
        p.read(p.local(1));
    }

    fn unlock(&mut self, p: Process) {}
}

fn main() {
    anonmem::algorithms::Counted::new(Mine::default());
}
