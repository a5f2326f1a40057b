//! The snapshot, by double collect (PODC, section II-B). A *collect* reads each register once.
//!
//! Every write carries its writer and that writer's sequence number, so no word is written twice.
//! A register that shows the same word at two moments therefore held it all along, and when every
//! register does, the memory held those words when the second collect began. The first collect
//! may be of any age, and may be patched with the process's own writes, so an undisturbed snapshot
//! takes only one. If the collects differ, it collects afresh, and unless the old collect was recent, once
//! more to confirm that. If nothing confirms it, the snapshot is *unsettled*, and the listing must retry.
//!
//! Sequence numbers wrap at 2³³. A snapshot can be fooled only if a writer makes a multiple of
//! 2³³ writes between two reads of a register, and the last of them puts the same word there.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use crate::model::bits::put_bit;
use crate::model::{Identity, Rivals, Selection, SnapshotAttempt, View, Word, fresh_rng};
use crate::sys::registers::AtomicU64;

/// A register's bits, with their stamp. The shaker and the tests put their own code around a load.
pub(super) trait RawRegister {
    fn load(&self) -> u64;
    fn store(&self, bits: u64);
}

impl RawRegister for &AtomicU64 {
    #[inline]
    fn load(&self) -> u64 {
        AtomicU64::load(self, SeqCst)
    }

    #[inline]
    fn store(&self, bits: u64) {
        AtomicU64::store(self, bits, SeqCst);
    }
}

/// The last word known of each register, and a census of those words.
#[derive(Debug)]
pub(super) struct Collector<'a> {
    me: Identity,
    last: Box<[u64]>,
    /// The registers that held ⊥, and those that held my identity. Each has a bit, up to
    /// the greatest m of 64 · 64.
    empty: [u64; 64],
    mine: [u64; 64],
    /// How many are mine.
    owned: usize,
    /// How many are neither empty nor mine.
    foreign: usize,
    sequence: u64,
    /// Where whoever takes over my identity will look for the sequence number.
    sequence_slot: Option<&'a AtomicU64>,
}

impl<'a> Collector<'a> {
    pub(super) fn new(me: Identity, m: usize, sequence_slot: Option<&'a AtomicU64>) -> Self {
        let sequence = match sequence_slot {
            Some(slot) => slot.load(SeqCst),
            // A random start keeps a reused identity off its old numbers.
            None => fresh_rng().u32(..).into(),
        };
        let mut collector =
            Self { last: vec![0; m].into(), sequence, sequence_slot, ..Self::unused(me) };
        for x in 0..m {
            collector.record(x, 0);
        }
        collector
    }

    /// A stand-in for a passage that takes no snapshot. It allocates nothing, so it costs nothing.
    #[inline]
    pub(super) fn unused(me: Identity) -> Self {
        Self {
            me,
            last: Box::default(),
            empty: [0; 64],
            mine: [0; 64],
            owned: 0,
            foreign: 0,
            sequence: 0,
            sequence_slot: None,
        }
    }

    #[inline(always)]
    pub(super) fn write(
        &mut self,
        me: Identity,
        registers: &[impl RawRegister],
        x: usize,
        word: Word,
    ) {
        let sequence = self.sequence.wrapping_add(1);
        self.sequence = sequence;
        if let Some(slot) = self.sequence_slot {
            // Relaxed: the SeqCst store below releases it, and my successor gets the identity
            // through a kernel lock.
            slot.store(sequence, Relaxed);
        }
        let bits = word.stamped(me, sequence);
        registers[x].store(bits);
        self.record_own(me, x, word, bits);
    }

    /// The usual write turns ⊥ into mine or mine into ⊥, which needs little book-keeping.
    #[inline]
    fn record_own(&mut self, me: Identity, x: usize, word: Word, bits: u64) {
        // The remainder spares a bounds check.
        let index = x / 64 % 64;
        let bit = 1 << (x % 64);
        if word.is_empty() && self.mine[index] & bit != 0 {
            self.owned -= 1;
        } else if word.split_count().0 == Word::owned_by(me) && self.empty[index] & bit != 0 {
            self.owned += 1;
        } else {
            return self.record(x, bits);
        }
        self.mine[index] ^= bit;
        self.empty[index] ^= bit;
        self.last[x] = bits;
    }

    /// Compares the registers with the last collect, and collects afresh if they differ. If the
    /// last one `is_recent`, the difference shows a rival at work, and the snapshot is unsettled.
    #[inline(always)]
    pub(super) fn snapshot(
        &mut self,
        registers: &[impl RawRegister],
        is_recent: bool,
    ) -> SnapshotAttempt<'_> {
        if !self.is_unchanged(registers) && !self.collect_afresh(registers, is_recent) {
            return SnapshotAttempt::Unsettled { present: self.owned > 0 };
        }
        let rivals =
            if self.foreign == 0 { Rivals::default() } else { Rivals::among(&self.last, self.me) };
        SnapshotAttempt::Settled(View {
            empty: Selection(&self.empty),
            mine: Selection(&self.mine),
            holes: registers.len() - self.owned - self.foreign,
            owned: self.owned,
            rivals: rivals.count,
            best_rival: rivals.most_owned,
            words: &self.last,
        })
    }

    /// Makes a collect, and compares it with the last. It gathers the differing bits, so that the
    /// loop needs no branch for each register.
    #[inline]
    fn is_unchanged(&self, registers: &[impl RawRegister]) -> bool {
        let mut differing = 0;
        for (register, &last) in registers.iter().zip(&self.last[..registers.len()]) {
            differing |= register.load() ^ last;
        }
        differing == 0
    }

    /// Records a new collect, and returns whether another confirms it. With a rival at work that is
    /// unlikely, and is not tried.
    #[cold]
    fn collect_afresh(&mut self, registers: &[impl RawRegister], is_recent: bool) -> bool {
        for (x, register) in registers.iter().enumerate() {
            self.record(x, register.load());
        }
        !is_recent && self.is_unchanged(registers)
    }

    #[cold]
    fn record(&mut self, x: usize, bits: u64) {
        let old = Word::from_bits(self.last[x]);
        let new = Word::from_bits(bits);
        self.last[x] = bits;
        let is_mine = |word: Word| word.owner() == Some(self.me);
        let is_foreign = |word: Word| usize::from(!word.is_empty() && !is_mine(word));
        self.foreign = self.foreign + is_foreign(new) - is_foreign(old);
        self.owned = self.owned + usize::from(is_mine(new)) - usize::from(is_mine(old));
        put_bit(&mut self.empty, x, new.is_empty());
        put_bit(&mut self.mine, x, is_mine(new));
    }
}

#[cfg(test)]
mod tests;
