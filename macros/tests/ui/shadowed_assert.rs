#![allow(unused_macros)]

use anonmem::listing::*;

macro_rules! assert {
    ($condition:expr) => {};
}

#[algorithm]
struct Quiet;

#[algorithm(model = ReadWrite, termination = WaitFree)]
impl Quiet {
    fn run(&mut self, p: Process) {
        assert!(p.read(p.local(1)) == EMPTY);
    }
}

fn main() {}
