#![allow(unused)]
use anonmem::listing::*;

#[derive(Clone, Default, Value)]
struct Level(u32);

impl std::ops::AddAssign<u32> for Level {
    fn add_assign(&mut self, more: u32) {}
}

#[algorithm]
struct Mine {
    all: [Level; 2],
}

#[algorithm(model = ReadWrite)]
impl Mine {
    fn lock(&mut self, p: Process) {
        self.all[usize::from(p.read(p.local(1)) == EMPTY)] += u32::from(p.read(p.local(1)) == EMPTY);
    }

    fn unlock(&mut self, p: Process) {}
}

fn main() {
    anonmem::algorithms::Counted::new(Mine::default());
}
