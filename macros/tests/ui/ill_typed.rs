#![allow(unused)]
use anonmem::listing::*;

#[algorithm]
struct Mine;

#[algorithm(model = ReadWrite)]
impl Mine {
    fn lock(&mut self, p: Process) {
        let seen: u32 = p.read(p.local(1));
        p.write(p.local(2), Word::from_number(seen));
    }

    fn unlock(&mut self, p: Process) {}
}

fn main() {
    anonmem::algorithms::Counted::new(Mine::default());
}
