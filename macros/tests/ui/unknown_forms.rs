#![allow(unused)]
use anonmem::listing::*;

#[algorithm]
struct Mine {
    mine: Registers,
}

#[algorithm(model = ReadWrite)]
impl Mine {
    fn lock(&mut self, p: Process) {
        let some!(k) = Some(1) else { return };
        let later = async { 1 };
        let pointer = &raw mut self.mine;
        self.helper(p);
    }

    fn unlock(&mut self, p: Process) {}

    #[unknown]
    fn helper(self, p: Process) {}
}

fn main() {}
