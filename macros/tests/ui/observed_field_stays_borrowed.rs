use anonmem::listing::*;

#[algorithm]
struct Sly {
    all: [u8; 2],
}

#[algorithm(model = ReadWrite, observe(all), termination = WaitFree)]
impl Sly {
    fn run(&mut self, p: Process) {
        let first = self.all.first_mut().unwrap();
        *first = 1;
        *first = 0;
    }
}

fn main() {}
