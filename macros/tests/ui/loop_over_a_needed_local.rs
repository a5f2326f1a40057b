#![allow(unused)]
use anonmem::listing::*;

#[algorithm]
struct Mine {
    mine: Registers,
}

#[algorithm(model = ReadWrite)]
impl Mine {
    fn lock(&mut self, p: Process) {
        let mine = p.registers();
        for x in mine {
            p.read(x);
        }
        p.read(p.pick(&mine));
    }

    fn unlock(&mut self, p: Process) {}
}

fn main() {}
