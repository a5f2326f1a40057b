//! The memory that an algorithm for common names sees, on top of a de-anonymized one.
//!
//! Every named register must go on holding application data, so the algorithm's words travel inside
//! that data. De-anonymization leaves data 0 everywhere, which carries ⊥. So nobody has to set the
//! memory up, and no barrier is needed before the algorithm begins.

use crate::model::{
    Format, Identity, IndexedReadModifyWrite, Memory, Model, Register, Size, SnapshotAttempt, View,
    Word,
};

/// How an algorithm's words lie in named registers. Register x has the name x + 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Carrier {
    format: Format,
}

impl Carrier {
    pub(crate) fn new(format: Format) -> Self {
        Self { format }
    }

    /// The algorithm's word, given what a register holds. With snapshots, words carry stamps.
    #[inline]
    pub(crate) fn unload(self, held: Word, has_stamps: bool) -> Word {
        let data = held.data(self.format).expect("a named register must hold application data");
        // To go on could hang a lock, or let two in.
        assert!(
            Word::may_be_carried(data),
            "a process wrote {data} to a register of the algorithm"
        );
        if has_stamps { Word::from_carried_with_stamp(data) } else { Word::from_carried(data) }
    }

    /// What register `x` holds when it carries `word`.
    #[inline]
    fn load(self, x: Register, word: Word) -> Word {
        self.holding(x, word.carried())
    }

    /// What register `x` holds when its application data is `data`.
    #[inline]
    fn holding(self, x: Register, data: u64) -> Word {
        Word::from_data(self.format, x.0 as u32 + 1, data)
    }
}

/// What a process needs for snapshots: its sequence number, and room for the view that it lends out.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct SnapshotState {
    sequence: u32,
    words: Vec<u64>,
    bitmaps: Vec<u64>,
}

/// An adapter around the named registers. It uses a read-modify-write only where the algorithm does.
pub(super) struct CarryingMemory<'a, M> {
    pub(super) named: &'a mut M,
    pub(super) carrier: Carrier,
    pub(super) snapshots: &'a mut SnapshotState,
}

impl<P: Model, M: Memory<IndexedReadModifyWrite>> Memory<P> for CarryingMemory<'_, M> {
    #[inline]
    fn size(&self) -> Size {
        self.named.size()
    }

    #[inline]
    fn me(&self) -> Identity {
        self.named.me()
    }

    #[inline]
    fn read(&mut self, x: Register) -> Word {
        self.carrier.unload(self.named.read(x), P::SNAPSHOTS)
    }

    #[inline]
    fn write(&mut self, x: Register, word: Word) {
        let held = if P::SNAPSHOTS {
            let sequence = &mut self.snapshots.sequence;
            *sequence = sequence.wrapping_add(1);
            self.carrier.holding(x, word.carried_with_stamp(self.named.me(), *sequence))
        } else {
            self.carrier.load(x, word)
        };
        self.named.write(x, held);
    }

    #[inline]
    fn write_won(&mut self, x: Register, word: Word) {
        self.named.write_won(x, self.carrier.load(x, word));
    }

    #[inline]
    fn update(
        &mut self,
        x: Register,
        likely: Word,
        change: impl Fn(Word) -> Option<Word>,
    ) -> Result<Word, Word> {
        let load = |word| self.carrier.load(x, word);
        let unload = |held| self.carrier.unload(held, false);
        let outcome = self.named.update(x, load(likely), |held| change(unload(held)).map(load));
        outcome.map(unload).map_err(unload)
    }

    #[inline]
    fn replace(&mut self, x: Register, new: Word) -> Word {
        self.carrier.unload(self.named.replace(x, self.carrier.load(x, new)), false)
    }

    /// A double collect. No stamped word is written twice, so if both collects agree, the memory
    /// stood still between them.
    fn snapshot(&mut self) -> SnapshotAttempt<'_> {
        let m = self.named.size().m();
        let SnapshotState { words, bitmaps, .. } = &mut *self.snapshots;
        words.clear();
        words.extend((0..m).map(|x| self.named.read(Register(x)).bits()));
        let settled = (0..m).all(|x| self.named.read(Register(x)).bits() == words[x]);

        for bits in words.iter_mut() {
            *bits = self.carrier.unload(Word::from_bits(*bits), true).bits();
        }
        let view = View::of(words, self.named.me(), bitmaps);
        if settled {
            SnapshotAttempt::Settled(view)
        } else {
            SnapshotAttempt::Unsettled { present: view.owned > 0 }
        }
    }
}
