//! An uncontended passage allocates nothing and makes no system call.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::sync::atomic::Ordering::SeqCst;

use anonmem::LockKind;
use anonmem::mutex::Options;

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
