#![allow(unused)]
use anonmem::listing::*;

#[allow(non_upper_case_globals)]
const limit: usize = 3;

#[algorithm]
struct Mine {
    mine: Registers,
}

#[algorithm(model = ReadWrite)]
impl Mine {
    fn lock(&mut self, p: Process) {
        match p.m() {
            limit => match p.read(p.local(1)).number().unwrap_or(0) as usize {
                limit => p.wait(),
                _ => {}
            },
            _ => {}
        }
    }

    fn unlock(&mut self, p: Process) {}
}

fn main() {}
