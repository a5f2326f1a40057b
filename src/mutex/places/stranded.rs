//! The registers of `ladder` bear no identity, so nobody can free those of a dead participant. This
//! module lets the others tell whether there are any, so that they get an error and do not hang.
//!
//! A participant is *active* while it may own registers. A register whose owner has died is *stranded*.
//! A rescuer that finds a dead participant active sets [`SegmentLayout::STRANDED`], which is only a suspicion.
//! `is_stranded` can confirm it, and `clear_stranded` withdraws it.

use std::sync::atomic::Ordering::{Relaxed, Release, SeqCst};

use itertools::Itertools;

use super::{Place, SegmentLayout};

impl Place {
    /// Records whether this participant may own registers. It does nothing for the other locks.
    #[inline]
    pub(in crate::mutex) fn set_active(&self, active: bool) {
        if self.header.lock.has_identities() {
            return;
        }
        // Relaxed: only this participant writes it, and the store below releases it.
        let activations = self.segment.word(SegmentLayout::activations(self.index));
        activations.store(activations.load(Relaxed).wrapping_add(active.into()), Relaxed);
        // Release is enough. After `true`, the swap that wins a register releases this store, so
        // whoever sees that register owned sees the flag set. A `false` comes after the stores that
        // free the registers. A rescuer acts on the flag only once it has the identity byte.
        self.segment.word(SegmentLayout::active(self.index)).store(active.into(), Release);
    }

    /// Whether a dead participant may have left registers behind.
    pub(in crate::mutex) fn may_be_stranded(&self) -> bool {
        !self.header.lock.has_identities() && self.flag(SegmentLayout::STRANDED)
    }

    /// Whether a register is certainly stranded: it was owned at a time when nobody was active.
    pub(in crate::mutex) fn is_stranded(&self) -> bool {
        if !self.may_be_stranded() {
            return false;
        }
        let places = || 0..self.header.size.n();
        let activations = |place| self.segment.word(SegmentLayout::activations(place)).load(SeqCst);
        let all_idle = || !places().any(|place| self.flag(SegmentLayout::active(place)));
        // Somebody could become active and idle again between the two `all_idle`s. As in a sequence
        // lock, the counts would then differ.
        let before = places().map(activations).collect_vec();
        all_idle()
            && self.registers_from(0).any(|word| !word.is_empty())
            && all_idle()
            && places().map(activations).eq(before)
    }

    /// Is called on entering. The holder owns all m registers, and so knows that the dead own none.
    pub(in crate::mutex) fn clear_stranded(&self) {
        if self.may_be_stranded() {
            self.set_flag(SegmentLayout::STRANDED, false);
        }
    }
}
