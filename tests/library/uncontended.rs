//! An uncontended passage allocates nothing and makes no system call, and a step allocates no box.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

use anonmem::listing::*;
use anonmem::mutex::Options;
use anonmem::{LockKind, Participant};

use crate::support::{Child, Name, shared, stop_for_tracing};

thread_local!(static ALLOCATIONS: Cell<u64> = const { Cell::new(0) });

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

// SAFETY: it passes everything on to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller's promises are the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: the caller's promises are the same.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[test]
fn no_allocation_and_no_system_call() {
    for (&kind, m) in itertools::iproduct!(LockKind::ALL, [3, 67]) {
        let (name, [passages, allocations]) = (Name::new(), shared());
        let mut child = Child::traced(|| {
            let mutex = Options::new()
                .participants(2)
                .registers(m)
                .lock(kind)
                .create(&name.0, 0u64)
                .unwrap();
            let before = ALLOCATIONS.get();
            stop_for_tracing();
            for _ in 0..100 {
                *mutex.lock().unwrap() += 1;
                *mutex.try_lock().unwrap() += 1;
                mutex.update(|count| *count += 1).unwrap();
                passages.fetch_add(3, SeqCst);
            }
            allocations.store(ALLOCATIONS.get() - before, SeqCst);
        });
        while passages.load(SeqCst) == 0 {
            assert!(child.step_to_system_call());
        }
        assert_eq!((passages.load(SeqCst), allocations.load(SeqCst)), (300, 0));
    }
}

#[algorithm(model = ReadWrite, register = u32)]
fn count_zeros(p: Process, reads: u32) -> u32 {
    let mut zeros = std::convert::identity(0);
    for _ in 0..reads {
        zeros += u32::from(p.read(p.local(1)) == 0);
        // A wait ends the call, even for a machine that runs on.
        p.wait();
    }
    zeros
}

#[algorithm]
struct Caller;

#[algorithm(model = ReadWrite, register = u32, termination = AllTakePart)]
impl Caller {
    fn run(&mut self, p: Process, reads: u32) -> u32 {
        count_zeros(p, reads)
    }
}

#[test]
fn a_callee_and_a_local_of_an_inferred_type_keep_their_boxes() {
    let [few, many] = [2, 20].map(|reads| {
        let registers = [AtomicU64::new(0)];
        let participant = Participant::new(Caller, &registers, 1, Some(0)).unwrap();
        let before = ALLOCATIONS.get();
        assert_eq!(participant.solve(reads), reads);
        ALLOCATIONS.get() - before
    });
    assert_eq!(few, many);
}
