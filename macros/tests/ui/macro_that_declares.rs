#![allow(unused)]
use anonmem::listing::*;

macro_rules! define {
    ($name:ident = $value:expr) => {
        let $name = $value;
    };
}

#[algorithm]
struct Mine {
    mine: Registers,
}

#[algorithm(model = ReadWrite)]
impl Mine {
    fn lock(&mut self, p: Process) {
        let taken = false;
        {
            define!(taken = true);
            p.read(p.local(1));
        }
        p.assume(taken);
    }

    fn unlock(&mut self, p: Process) {}
}

fn main() {}
