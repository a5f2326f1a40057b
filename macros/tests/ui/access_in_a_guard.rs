#![allow(unused)]
use anonmem::listing::*;

#[algorithm]
struct Mine;

#[algorithm(model = ReadWrite)]
impl Mine {
    fn lock(&mut self, p: Process) {
        match 1 {
            _ if p.read(p.local(1)) == EMPTY => {}
            _ => {}
        }
    }

    fn unlock(&mut self, p: Process) {}
}

fn main() {
    anonmem::algorithms::Counted::new(Mine::default());
}
