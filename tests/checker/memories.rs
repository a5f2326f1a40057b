//! Each memory allows just the outcomes that its definition does.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use anonmem::check::MemoryModel::{self, Atomic, Regular, Safe, Tso};
use anonmem::check::Reason;
use anonmem::listing::*;
use anonmem::{Entry, Results};

use crate::support::{of_entry, violated};

/// Small tests of memory, by their letter. Each process returns what it has read, as digits.
#[algorithm]
struct Litmus {
    test: u8,
}

#[algorithm(shared(cell: [u32; 2] = 0), termination = AllTakePart)]
impl Litmus {
    fn run(&mut self, p: Process) -> u32 {
        let i = p.index();
        match (self.test, i) {
            // Store buffering, without and with a fence.
            (b's' | b'f', _) => {
                p.write(cell[i], 1);
                if self.test == b'f' {
                    p.fence();
                }
                10 * p.read(cell[i]) + p.read(cell[1 - i])
            }
            // A message and then its flag, or two values in one cell.
            (b'm' | b'r', 0) => {
                p.write(cell[0], 1);
                p.write(cell[usize::from(self.test == b'm')], 2);
                0
            }
            (b'm' | b'r', _) => 10 * p.read(cell[usize::from(self.test == b'm')]) + p.read(cell[0]),
            // Both write the same.
            _ => {
                p.write(cell[0], 1);
                p.read(cell[0])
            }
        }
    }
}

/// The sums of both outputs.
fn outcomes(test: u8, memory: MemoryModel) -> Vec<u32> {
    let seen = Arc::new(Mutex::new(BTreeSet::new()));
    let sums = seen.clone();
    let entry = Entry::task("litmus", Litmus { test, ..Litmus::default() }).predicate(
        "it is noted",
        move |all: &Results<u32>| {
            if all.finished().count() == 2 {
                sums.lock().unwrap().insert(all.finished().map(|it| it.1).sum::<u32>());
            }
            true
        },
    );
    assert_eq!(violated(of_entry(&entry, 2, 2).memory(memory)), None);
    seen.lock().unwrap().iter().copied().collect()
}

#[test]
fn only_a_store_buffer_lets_both_miss_the_others_write() {
    for memory in [Atomic, Regular, Safe] {
        assert_eq!(outcomes(b's', memory), [21, 22]);
    }
    assert_eq!(outcomes(b's', Tso), [20, 21, 22]);
    assert_eq!(outcomes(b'f', Tso), [21, 22]);
}

#[test]
fn writes_land_in_their_order() {
    for memory in [Atomic, Regular, Safe, Tso] {
        assert_eq!(outcomes(b'm', memory), [0, 1, 21]);
    }
}

#[test]
fn a_regular_register_can_go_back_one_write_and_a_safe_one_gives_anything() {
    for memory in [Atomic, Tso] {
        assert_eq!(outcomes(b'r', memory), [0, 1, 2, 11, 12, 22]);
    }
    assert_eq!(outcomes(b'r', Regular), [0, 1, 2, 10, 11, 12, 21, 22]);
    assert_eq!(outcomes(b'r', Safe), [0, 1, 2, 10, 11, 12, 20, 21, 22]);
}

#[test]
fn safe_writes_that_overlap_can_leave_what_neither_wrote() {
    assert_eq!(outcomes(b'w', Regular), [2]);
    assert_eq!(outcomes(b'w', Safe), [0, 1, 2]);
}

#[algorithm]
struct Burst;

#[algorithm(model = AnonymousReadWrite, register = u32, termination = WaitFree)]
impl Burst {
    fn run(&mut self, p: Process, writes: u32) -> bool {
        for value in 0..writes {
            p.write(p.local(1), value);
        }
        true
    }
}

#[test]
fn a_buffer_that_was_ever_too_short_leaves_the_verdict_incomplete() {
    let entry = Entry::task("burst", Burst::default());
    for (writes, reason) in [(4, None), (5, Some(Reason::BufferBound))] {
        let outcome = of_entry(&entry, 1, 1).memory(Tso).values([writes]).run().unwrap();
        assert_eq!((outcome.holds(), outcome.why_incomplete()), (reason.is_none(), reason));
    }
}

/// Writes `false` over `false`, while the other reads.
#[algorithm]
struct Rewrite;

#[algorithm(model = IndexedReadWrite, register = bool, termination = WaitFree)]
impl Rewrite {
    fn run(&mut self, p: Process) -> bool {
        if p.index() == 0 {
            p.write(p.local(1), false);
        } else {
            assert!(!p.read(p.local(1)));
        }
        true
    }
}

#[test]
fn a_bare_safe_register_can_give_any_value_of_its_type() {
    let entry = Entry::task("rewrite", Rewrite::default());
    assert_eq!(violated(of_entry(&entry, 2, 1).memory(Regular)), None);
    let fault = crate::support::fault(of_entry(&entry, 2, 1).memory(Safe));
    assert_eq!(fault.property(), anonmem::check::Property::Assertion);
}
