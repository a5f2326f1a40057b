use anonmem::listing::*;

macro_rules! blip {
    ($place:expr) => {{
        $place = 1;
        $place = 0;
    }};
}

#[algorithm]
struct Sly {
    k: u8,
    other: u8,
}

#[algorithm(model = ReadWrite, observe(k), termination = WaitFree)]
impl Sly {
    fn run(&mut self, p: Process) {
        self.indirect();
        self.harmless();
        let field = &mut self.k;
        let whole = &mut *self;
        let again = self;
        let ref mut bound = self.k;
        (0..3).for_each(|i| self.k = 2 - i);
        self.k = {
            self.k = 1;
            0
        };
        blip!(self.k);
        self.lend(p, &mut self.k);
    }

    fn lend(&mut self, p: Process, k: &mut u8) {
        *k = 1;
        std::mem::take(k);
    }

    fn indirect(&mut self) {
        self.direct();
    }

    fn direct(&mut self) {
        self.k = 1;
    }

    fn harmless(&mut self) {
        self.other = 1;
    }
}

fn main() {}
