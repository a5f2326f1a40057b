#![allow(unused)]
use anonmem::listing::*;

#[algorithm]
struct Mine {
    mine: Registers,
}

#[algorithm(model = ReadWrite)]
impl Mine {
    fn lock(&mut self, p: Process) {
        for x in self.mine {
            p.read(x);
        }
    }

    fn unlock(&mut self, p: Process) {}
}

fn main() {}
