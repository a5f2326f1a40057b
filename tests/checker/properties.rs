//! Each property, for each kind of entry and each memory, has a small listing that must fail it.
//! The same listing without the flaw holds, so it is the flaw that is found.
//!
//! The properties of de-anonymization need a listing that names registers, which only this crate
//! can write. They are in `src/check/scenario/tests.rs`.

use anonmem::check::MemoryModel::{Atomic, Regular, Safe, Tso};
use anonmem::check::{Check, Property};
use anonmem::listing::*;
use anonmem::{Entry, Results};

use crate::support::{of_entry, violated};

const NONE: u32 = 0;
const WALKS_IN: u32 = 1;
const WAITS_IN_VAIN: u32 = 2;
const ALWAYS_YIELDS: u32 = 3;
const LEAVES_ITS_FLAG: u32 = 4;
const SPINS: u32 = 5;
const PANICS: u32 = 6;
const WRITES_A_SPARE: u32 = 7;
const INVENTS: u32 = 8;
const KEEPS_ITS_OWN: u32 = 9;

/// The register that no right listing here writes.
const SPARE: usize = 3;

#[track_caller]
fn under_each_memory(check: impl Fn() -> Check, expected: Option<Property>) {
    for memory in [Atomic, Regular, Safe, Tso] {
        assert_eq!(violated(check().memory(memory)), expected, "{:?}", check().memory(memory));
    }
}

fn with_invariant(entry: Entry) -> Entry {
    entry.common_names().invariant("the spare is not used", |all: &[bool]| !all[SPARE - 1])
}

/// Burns's lock for two, in which the second process yields.
#[algorithm]
struct Lock {
    #[parameter]
    flaw: u32,
}

#[algorithm(model = IndexedReadWrite, register = bool)]
impl Lock {
    fn lock(&mut self, p: Process) {
        assert!(self.flaw != PANICS);
        let mine: Register = p.local(1 + p.index());
        let other: Register = p.local(2 - p.index());
        loop {
            p.write(mine, true);
            p.fence();
            if self.flaw == WALKS_IN || !p.read(other) {
                return;
            }
            if p.index() == 1 && self.flaw != WAITS_IN_VAIN {
                p.write(mine, false);
            }
            while p.read(other) {
                if self.flaw != SPINS {
                    p.wait();
                }
            }
            if p.index() == 0 {
                return;
            }
            p.wait();
        }
    }

    fn unlock(&mut self, p: Process) {
        if self.flaw == WRITES_A_SPARE {
            p.write(p.local(SPARE), true);
        }
        p.write(p.local(1 + p.index()), self.flaw == LEAVES_ITS_FLAG);
    }

    fn give_up(&mut self, p: Process) {
        self.unlock(p);
    }
}

#[test]
fn of_a_lock() {
    use Property::*;
    let table: [(u32, &[Property], Option<Property>); 8] = [
        (NONE, &[Exclusion, Progress, Cleanup], None),
        (WALKS_IN, &[Exclusion], Some(Exclusion)),
        (WAITS_IN_VAIN, &[Progress], Some(Progress)),
        (ALWAYS_YIELDS, &[Starvation], Some(Starvation)),
        (LEAVES_ITS_FLAG, &[Cleanup], Some(Cleanup)),
        (SPINS, &[], Some(SilentWait)),
        (PANICS, &[], Some(Assertion)),
        (WRITES_A_SPARE, &[], Some(Invariant)),
    ];
    for (flaw, promises, expected) in table {
        let entry = with_invariant(Entry::lock("lock", Lock::new(flaw)).promises(promises));
        under_each_memory(|| of_entry(&entry, 2, SPARE).giving_up(), expected);
        if flaw != SPINS {
            under_each_memory(|| of_entry(&entry, 2, SPARE), expected);
        }
    }
}

/// An input is ten times a flaw, plus a number of its own. Without a flaw it is returned.
#[algorithm(model = AnonymousReadWrite, register = bool)]
fn solve(p: Process, input: u32) -> u32 {
    let flaw: u32 = input / 10;
    assert!(flaw != PANICS);
    p.write(p.local(if flaw == WRITES_A_SPARE { SPARE } else { 1 }), true);
    p.wait_until(|| flaw != WAITS_IN_VAIN || p.read(p.local(2)));
    if flaw == INVENTS { input + 1 } else { input }
}

macro_rules! one_shot {
    ($($name:ident: $operation:ident, $termination:ident;)*) => {$(
        #[algorithm]
        struct $name;

        #[algorithm(model = AnonymousReadWrite, register = bool, termination = $termination)]
        impl $name {
            fn $operation(&mut self, p: Process, input: u32) -> u32 {
                solve(p, input)
            }
        }
    )*};
}

one_shot! {
    WaitFreeAgreement: propose, WaitFree;
    ObstructionFreeAgreement: propose, ObstructionFree;
    WaitFreeTask: run, WaitFree;
    ObstructionFreeTask: run, ObstructionFree;
    TaskForAll: run, AllTakePart;
}

/// `wrong_output` is the property that an output which nobody put in violates.
fn of_a_one_shot(entry: Entry, liveness: Property, wrong_output: Property) {
    let entry = with_invariant(entry);
    let table = [
        (NONE, None),
        (WAITS_IN_VAIN, Some(liveness)),
        (INVENTS, Some(wrong_output)),
        (PANICS, Some(Property::Assertion)),
        (WRITES_A_SPARE, Some(Property::Invariant)),
    ];
    for (flaw, expected) in table {
        under_each_memory(|| of_entry(&entry, 2, SPARE).values([10 * flaw; 2]), expected);
    }
}

#[test]
fn of_an_agreement() {
    for (entry, liveness) in [
        (Entry::agreement::<WaitFreeAgreement>("a", |_| 1), Property::WaitFreedom),
        (Entry::agreement::<ObstructionFreeAgreement>("a", |_| 1), Property::ObstructionFreedom),
    ] {
        let apart = [10 * KEEPS_ITS_OWN, 10 * KEEPS_ITS_OWN + 1];
        under_each_memory(|| of_entry(&entry, 2, 1).values(apart), Some(Property::Agreement));
        of_a_one_shot(entry, liveness, Property::Validity);
    }
}

#[test]
fn of_a_task() {
    let echoes = |all: &Results<u32>| all.finished().all(|(input, output)| input == output);
    for (entry, liveness) in [
        (Entry::task("t", WaitFreeTask), Property::WaitFreedom),
        (Entry::task("t", ObstructionFreeTask), Property::ObstructionFreedom),
        (Entry::task("t", TaskForAll), Property::Termination),
    ] {
        of_a_one_shot(entry.predicate("it echoes", echoes), liveness, Property::Predicate);
    }
}
