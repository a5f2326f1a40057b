//! Knuth, *Additional Comments on a Problem in Concurrent Programming Control*, 1966.

use anonmem::Entry;
use anonmem::check::Property::{Exclusion, Starvation};
use anonmem::listing::*;

pub fn entry() -> Entry {
    Entry::lock("knuth", Knuth::default())
        .paper("Knuth, 1966")
        .idea("Claim once all from the turn down to me are idle. The turn then moves on below me.")
        .promises([Exclusion, Starvation])
}

#[derive(Clone, Copy, PartialEq, Record)]
enum Control {
    Idle,
    Wants,
    Claims,
}

#[algorithm]
struct Knuth;

#[algorithm(shared(control: [Control; n] = Control::Idle, turn: usize = 0))]
impl Knuth {
    fn lock(&mut self, p: Process) {
        let i = p.index();
        loop {
            p.write(control[i], Control::Wants);
            let mut j = p.read(turn);
            while j != i {
                if p.read(control[j]) == Control::Idle {
                    j = (j + p.n() - 1) % p.n();
                } else {
                    p.wait();
                    j = p.read(turn);
                }
            }
            p.write(control[i], Control::Claims);
            if (0..p.n()).rev().all(|j| j == i || p.read(control[j]) != Control::Claims) {
                break;
            }
            p.wait();
        }
        p.write(turn, i);
    }

    fn unlock(&mut self, p: Process) {
        p.write(turn, (p.index() + p.n() - 1) % p.n());
        p.write(control[p.index()], Control::Idle);
    }
}
