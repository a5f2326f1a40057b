//! Registers that loom models, so that `tests/loom.rs` can explore the real driver.
//!
//! loom treats a `SeqCst` access as `AcqRel`, and so lets a later load overtake a store. A read/write
//! lock forbids that by `SeqCst`, which a [`Treatment`] therefore restores with a fence. Others
//! weaken an ordering, to show that the test can fail.

#![allow(missing_docs, reason = "exported only through `internal`")]

use std::ops::Deref;
use std::sync::atomic::Ordering::{self, Relaxed, Release, SeqCst};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Treatment {
    /// The orderings as the driver gives them, and so no stronger than `AcqRel`.
    Plain,
    /// A fence follows each store that the driver makes with `SeqCst`, and no other.
    FencedStores,
    RelaxedStores,
    SwapWithoutAcquire,
}

#[derive(Debug)]
pub struct AtomicU64 {
    atomic: loom::sync::atomic::AtomicU64,
    treatment: Treatment,
}

/// For the accesses that no treatment changes.
impl Deref for AtomicU64 {
    type Target = loom::sync::atomic::AtomicU64;

    fn deref(&self) -> &Self::Target {
        &self.atomic
    }
}

impl AtomicU64 {
    pub(crate) fn new(bits: u64) -> Self {
        Self::treated(bits, Treatment::Plain)
    }

    pub fn treated(bits: u64, treatment: Treatment) -> Self {
        Self { atomic: loom::sync::atomic::AtomicU64::new(bits), treatment }
    }

    pub(crate) fn load(&self, order: Ordering) -> u64 {
        self.atomic.load(order)
    }

    pub(crate) fn store(&self, bits: u64, order: Ordering) {
        let is_weakened = self.treatment == Treatment::RelaxedStores;
        self.atomic.store(bits, if is_weakened { Relaxed } else { order });
        if self.treatment == Treatment::FencedStores && order == SeqCst {
            loom::sync::atomic::fence(SeqCst);
        }
    }

    pub(crate) fn swap(&self, bits: u64, order: Ordering) -> u64 {
        self.atomic.swap(bits, self.of_swap(order))
    }

    pub(crate) fn compare_exchange(
        &self,
        old: u64,
        new: u64,
        success: Ordering,
        failure: Ordering,
    ) -> Result<u64, u64> {
        self.atomic.compare_exchange(old, new, self.of_swap(success), failure)
    }

    fn of_swap(&self, order: Ordering) -> Ordering {
        if self.treatment == Treatment::SwapWithoutAcquire { Release } else { order }
    }
}

pub(crate) fn yield_to_model() -> bool {
    loom::thread::yield_now();
    true
}
