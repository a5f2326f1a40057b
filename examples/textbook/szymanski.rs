//! Szymanski, *A Simple Solution to Lamport's Concurrent Programming Problem with Linear Wait*, 1988.

use anonmem::Entry;
use anonmem::check::Property::{Exclusion, Starvation};
use anonmem::listing::*;

pub fn entry() -> Entry {
    Entry::lock("szymanski", Szymanski::default())
        .paper("Szymanski, 1988")
        .idea("A batch gathers in a waiting room and shuts the door. Lower numbers then go first.")
        .promises([Exclusion, Starvation])
}

#[derive(Clone, Copy, PartialEq, PartialOrd, Record)]
enum Flag {
    Away,
    Outside,
    Waiting,
    InDoorway,
    DoorShut,
}

use Flag::*;

#[algorithm]
struct Szymanski;

#[algorithm(shared(flag: [Flag; n] = Away))]
impl Szymanski {
    fn lock(&mut self, p: Process) {
        let i = p.index();
        p.write(flag[i], Outside);
        for j in 0..p.n() {
            p.wait_until(|| p.read(flag[j]) < InDoorway);
        }
        p.write(flag[i], InDoorway);
        if (0..p.n()).any(|j| p.read(flag[j]) == Outside) {
            p.write(flag[i], Waiting);
            p.wait_until(|| (0..p.n()).any(|j| p.read(flag[j]) == DoorShut));
        }
        p.write(flag[i], DoorShut);
        for j in 0..i {
            p.wait_until(|| p.read(flag[j]) < Waiting);
        }
    }

    fn unlock(&mut self, p: Process) {
        for j in p.index() + 1..p.n() {
            p.wait_until(|| ![Waiting, InDoorway].contains(&p.read(flag[j])));
        }
        p.write(flag[p.index()], Away);
    }
}
