#![allow(unused)]
use anonmem::listing::*;

#[algorithm]
struct Mine {
    inner: anonmem::algorithms::Rmw,
}

#[algorithm(model = ReadWrite)]
impl Mine {
    fn lock(&mut self, p: Process) {
        self.inner.lock(p);
    }

    fn unlock(&mut self, p: Process) {}
}

fn main() {
    anonmem::algorithms::Counted::new(Mine::default());
}
