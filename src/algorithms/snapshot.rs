//! A wait-free snapshot, and renaming from it: Losa and Gafni, PODC 2024 (arXiv 2405.03573). Reads
//! and writes, no identities, m ≥ n.
//!
//! Restated from the Lean formalisation in vasnesterov/formal_podc.

use crate::listing::*;
use crate::model::Task;
#[cfg(feature = "checker")]
use crate::{Entry, Results};

const PAPER: &str = "Losa and Gafni, PODC 2024";

#[cfg(feature = "checker")]
pub(crate) fn entry() -> Entry {
    Entry::task("snapshot", Snapshot::default())
        .paper(PAPER)
        .sizes("m ≥ n")
        .inputs_up_to(Numbers::MAX)
        .idea(
            "Each process spreads the set of inputs that it knows, rises a level when it reads that \
             set everywhere, and outputs it at level n.",
        )
        .predicate("each output has its own input, and only inputs", |all: &Results<Numbers>| {
            let inputs = inputs(all);
            all.finished().all(|(own, set)| Numbers::of(own).is_subset(set) && set.is_subset(inputs))
        })
        .predicate("any two outputs are nested", |all: &Results<Numbers>| {
            all.pairs().all(|((_, a), (_, b))| a.is_subset(b) || b.is_subset(a))
        })
}

#[cfg(feature = "checker")]
pub(crate) fn renaming_entry() -> Entry {
    Entry::task("renaming", Snapshot::default().then(name))
        .paper(PAPER)
        .sizes("m ≥ n")
        .inputs_up_to(Numbers::MAX)
        .idea("Each process takes a snapshot of the inputs, and names itself by its place in it.")
        .predicate("different inputs get different names", |all: &Results<u32>| {
            all.pairs().all(|((mine, a), (theirs, b))| mine == theirs || a != b)
        })
        .predicate("k different inputs get names from 1 to k(k + 1)/2", |all: &Results<u32>| {
            let k = inputs(all).iter().count() as u32;
            all.finished().all(|(_, name)| (1..=k * (k + 1) / 2).contains(&name))
        })
}

#[cfg(feature = "checker")]
fn inputs<T: Record>(all: &Results<T>) -> Numbers {
    all.inputs().map(Numbers::of).fold(Numbers::new(), Numbers::union)
}

/// Snapshots of one size are equal, so each size has a block of names to itself.
fn name(input: u32, snapshot: Numbers) -> u32 {
    let size = snapshot.iter().count() as u32;
    size * (size - 1) / 2 + snapshot.iter().filter(|&other| other <= input).count() as u32
}

#[derive(Clone, Copy, Record)]
struct KnownInputs {
    known: Numbers,
    level: u16,
}

/// Each process outputs a set of inputs that has its own, and any two outputs are nested.
#[algorithm]
pub struct Snapshot;

#[algorithm(model = AnonymousReadWrite, register = KnownInputs, termination = WaitFree)]
impl Snapshot {
    fn admit(size: Size) -> Result<(), SizeError> {
        size.require_registers(size.n(), "a snapshot needs a register for each process")
    }

    fn run(&mut self, p: Process, input: u32) -> Numbers {
        let mut known = Numbers::of(input);
        let mut level: u16 = 0;
        loop {
            #[line("snapshot 1")]
            for x in p.registers() {
                p.write(x, KnownInputs { known, level });
                #[line("snapshot 2")]
                let view = p.pass();
                let confirmed = view.all(|slot| slot.known == known);
                level = if confirmed { 1 + view.least(|slot| slot.level) } else { 0 };
                known = known.union(view.union(|slot| slot.known));
                if usize::from(level) >= p.n() {
                    return known;
                }
            }
        }
    }
}
