//! A write to a register is sequentially consistent, as the papers, the checker and the proofs assume.
//!
//! A weaker store lets the writer's next read overtake it, and two processes then enter `rw` once
//! in millions of passages, if each has a core to itself. So these tests look at the instructions.
//! On x86-64 a sequentially consistent store is an `xchg`, and any weaker one is a `mov`.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

use anonmem::Participant;
use anonmem::algorithms::{Ladder, Rw};
use anonmem::model::Lock;
use nix::sys::ptrace;

use crate::support::{Child, shared, stop_for_tracing};

const M: usize = 3;

/// Whether the instruction that begins with these bytes empties the store buffer.
fn is_fence(code: [u8; 8]) -> bool {
    const LOCK_PREFIX: u8 = 0xf0;
    const XCHG: u8 = 0x87;
    // A prefix for 64 bits comes before the operation.
    matches!(code, [LOCK_PREFIX, ..] | [0x48..=0x4f, XCHG, ..])
}

/// For each instruction that changes a register in one passage, whether it is a fence.
fn writes_of_a_passage(lock: impl Lock) -> Vec<bool> {
    let registers: &[AtomicU64; M] = shared();
    let memory = || registers.each_ref().map(|register| register.load(SeqCst));
    let mut child = Child::traced(|| {
        let mut participant = Participant::new(lock, registers, 2, Some(0)).unwrap();
        stop_for_tracing();
        drop(participant.lock());
    });
    let mut writes = Vec::new();
    loop {
        let next = ptrace::getregs(child.pid()).unwrap().rip;
        // The vDSO, which has the clock, cannot always be read.
        let code = ptrace::read(child.pid(), next as ptrace::AddressType);
        let before = memory();
        if !child.step() {
            return writes;
        } else if memory() != before {
            writes.push(is_fence(code.unwrap().to_le_bytes()));
        }
    }
}

#[test]
fn every_write_of_rw_is_a_fence() {
    assert_eq!(writes_of_a_passage(Rw::new()), [true; 2 * M]);
}

/// This is the `write` of every listing without snapshots.
#[test]
fn the_last_write_of_ladder_is_a_fence() {
    assert_eq!(writes_of_a_passage(Ladder::new()).last(), Some(&true));
}
