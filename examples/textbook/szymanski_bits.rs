//! Szymanski's lock of 1988, with its flag kept as three bits. It is right for two processes, and
//! wrong for three. `|` and `&` read both of their operands.

use anonmem::Entry;
use anonmem::check::Property::{Exclusion, Starvation};
use anonmem::listing::*;

pub fn entry() -> Entry {
    Entry::lock("szymanski-bits", Bits::default())
        .paper("Szymanski, 1988")
        .idea("The waiting room again, but a flag of three bits cannot change all at once.")
        .promises([Exclusion, Starvation])
}

#[algorithm]
struct Bits;

#[algorithm(shared(
    intent: [bool; n] = false,
    door_in: [bool; n] = false,
    door_out: [bool; n] = false,
))]
impl Bits {
    fn lock(&mut self, p: Process) {
        let i = p.index();
        p.write(intent[i], true);
        for j in 0..p.n() {
            p.wait_until(|| !p.read(intent[j]) | !p.read(door_in[j]));
        }
        p.write(door_in[i], true);
        if (0..p.n()).any(|j| p.read(intent[j]) & !p.read(door_in[j])) {
            p.write(intent[i], false);
            p.wait_until(|| (0..p.n()).any(|j| p.read(door_out[j])));
        }
        if !p.read(intent[i]) {
            p.write(intent[i], true);
        }
        p.write(door_out[i], true);
        for j in 0..i {
            p.wait_until(|| !p.read(door_in[j]));
        }
    }

    fn unlock(&mut self, p: Process) {
        let i = p.index();
        for j in i + 1..p.n() {
            p.wait_until(|| !p.read(door_in[j]) | p.read(door_out[j]));
        }
        p.write(intent[i], false);
        p.write(door_in[i], false);
        p.write(door_out[i], false);
    }
}
