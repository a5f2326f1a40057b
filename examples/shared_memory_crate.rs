//! An anonymous lock inside a segment that the `shared_memory` crate made.
//!
//!     cargo run --example shared_memory_crate

mod support;

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

use anonmem::algorithms::Rmw;
use anonmem::{Participant, Permutation, Size};
use shared_memory::{Shmem, ShmemConf};

const N: usize = 4;
const M: usize = 5;
const PASSAGES: u64 = 20_000;

#[repr(C)]
struct Layout {
    registers: [AtomicU64; M],
    counter: AtomicU64,
}

fn layout(segment: &Shmem) -> &Layout {
    assert!(segment.len() >= size_of::<Layout>());
    // SAFETY: the mapping is page-aligned, long enough and outlives the borrow, and it holds only
    // atomics, which begin as 0.
    unsafe { &*segment.as_ptr().cast() }
}

fn take_part(os_id: &str, identity: usize) -> support::Result {
    let segment = ShmemConf::new().os_id(os_id).open()?;
    let shared = layout(&segment);
    let registers = Permutation::random(Size::new(N, M)?).arrange(&shared.registers);
    let mut me = Participant::new(Rmw::new(), registers, N, Some(identity))?;
    for _ in 0..PASSAGES {
        let _held = me.lock();
        support::add_one_unsafely(&shared.counter);
    }
    Ok(())
}

fn main() -> support::Result {
    if let [os_id, identity] = &support::arguments()[..] {
        return take_part(os_id, identity.parse()?);
    }
    let segment = ShmemConf::new().size(size_of::<Layout>()).create()?;
    support::run_copies(N, segment.get_os_id())?;
    let count = layout(&segment).counter.load(SeqCst);
    assert_eq!(count, N as u64 * PASSAGES);
    println!("ok: {N} processes counted to {count}");
    Ok(())
}
