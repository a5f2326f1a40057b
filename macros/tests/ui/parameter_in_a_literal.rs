#![allow(unused)]
use anonmem::listing::*;

#[algorithm]
struct Mine {
    k: usize,
}

#[algorithm(model = ReadWrite)]
impl Mine {
    fn lock(&mut self, p: Process) {}

    fn unlock(&mut self, p: Process) {}
}

fn main() {
    anonmem::algorithms::Counted::new(Mine { k: 2 });
}
