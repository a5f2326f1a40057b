use anonmem::listing::*;

#[algorithm]
struct Listing;

#[algorithm(model = ReadWrite)]
impl Listing {
    fn lock(&mut self, p: Process) {
        let mut k = 0u32;
        p.registers().filter(|_| k == 0).any(move |x| {
            k += 1;
            p.read(x) != EMPTY
        });
    }

    fn unlock(&mut self, p: Process) {
        p.write(p.local(1), EMPTY);
    }
}

fn main() {}
