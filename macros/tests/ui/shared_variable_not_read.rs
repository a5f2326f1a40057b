#![allow(unused)]
use anonmem::listing::*;

#[algorithm]
struct Mine;

#[algorithm(shared(turn: usize = 0))]
impl Mine {
    fn lock(&mut self, p: Process) {
        if turn == 0 {}
    }

    fn unlock(&mut self, p: Process) {}
}

fn main() {
    anonmem::algorithms::Counted::new(Mine::default());
}
