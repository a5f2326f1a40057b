//! How a process in a tight loop takes and leaves a lock while it has company.
//!
//! The register and the data are two cache lines, where a plain mutex may have one. What hides the
//! second depends on the processor, on how far apart its cores are, and on the load, so
//! [trials](super::trial) choose. A manner changes timing only.

use std::hint::spin_loop;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::fence;

use crate::sys::{hold_back, prefetch_to_write};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Manner {
    /// As with no rival. It costs nothing, and so suits cores that are close together.
    Plain,
    /// Fetches the data along with the register, and sends the unlock out before going on.
    Prompt,
    /// Keeps off the holder's cache lines, at the price of coming late.
    Careful,
}

impl Manner {
    /// In the order in which they are tried.
    pub(super) const ALL: [Self; 3] = [Self::Prompt, Self::Plain, Self::Careful];

    /// `data` is the address of what the lock protects.
    #[inline(always)]
    pub(super) fn before_lock(self, data: usize) {
        match self {
            Self::Plain => {}
            Self::Prompt => prefetch_to_write(data),
            // Or the processor would fetch the register and the data while I still work outside.
            Self::Careful => hold_back(),
        }
    }

    #[inline(always)]
    pub(super) fn before_retry(self) {
        const SPINS: usize = 2;
        /// Between distant cores, about the time in which the holder fetches its data and lets go.
        const CAREFUL_SPINS: usize = 10;
        if self == Self::Careful {
            (0..CAREFUL_SPINS).for_each(|_| spin_loop());
            hold_back();
        } else {
            (0..SPINS).for_each(|_| spin_loop());
        }
    }

    #[inline(always)]
    pub(super) fn after_unlock(self) {
        if self == Self::Prompt {
            fence(SeqCst);
        }
    }
}
