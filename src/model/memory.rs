//! The shared accesses that an algorithm can make.

use super::bits::{count_bits, put_bit};
use super::{Identity, Model, Register, Selection, Size, Word};

/// The m anonymous registers, as one process sees them in the model `P`.
///
/// The code that the attribute generates calls this. A wrapper around a [`Machine`](super::Machine)
/// only passes it on. To use registers that you have mapped yourself, hand them to a
/// [`Participant`](crate::Participant).
//
// A memory has the operations of every model. The bounds on `listing::Process` keep a listing to
// those of its own.
pub trait Memory<P: Model> {
    /// n and m, which every process knows.
    #[doc(hidden)]
    fn size(&self) -> Size;

    /// The caller's identity.
    #[doc(hidden)]
    fn me(&self) -> Identity;

    /// Reads a register.
    #[doc(hidden)]
    fn read(&mut self, x: Register) -> Word;

    /// Writes a register.
    #[doc(hidden)]
    fn write(&mut self, x: Register, word: Word);

    /// A write for the shipped unlocks alone, to a register that the caller won by a swap.
    ///
    /// Real memory uses a release store, which is much cheaper than [`write`](Self::write) but may
    /// be seen late. The checker takes it for an ordinary write, so its verdicts do not cover this.
    #[doc(hidden)]
    #[inline]
    fn write_won(&mut self, x: Register, word: Word) {
        self.write(x, word);
    }

    /// Atomically replaces a register's word with `change(word)`, unless that is `None`.
    ///
    /// Returns the word that it found, as `Ok` if it was replaced. `likely` is a guess at that
    /// word, which saves a read when it is right.
    #[doc(hidden)]
    fn update(
        &mut self,
        x: Register,
        likely: Word,
        change: impl Fn(Word) -> Option<Word>,
    ) -> Result<Word, Word>;

    /// Atomically replaces `old` with `new`, and says whether it did.
    #[doc(hidden)]
    #[inline]
    fn compare_and_swap(&mut self, x: Register, old: Word, new: Word) -> bool {
        self.update(x, old, |found| (found == old).then_some(new)).is_ok()
    }

    /// Atomically writes a register, and returns the word that it held.
    #[doc(hidden)]
    #[inline]
    fn replace(&mut self, x: Register, new: Word) -> Word {
        let (Ok(found) | Err(found)) = self.update(x, Word::EMPTY, |_| Some(new));
        found
    }

    /// Tries to see all registers as they were at one instant. In the checker it always can.
    #[doc(hidden)]
    fn snapshot(&mut self) -> SnapshotAttempt<'_>;
}

/// The outcome of [`Memory::snapshot`].
#[doc(hidden)]
pub enum SnapshotAttempt<'a> {
    /// The memory stood still long enough.
    Settled(View<'a>),
    /// Someone wrote meanwhile. Report that you are waiting, and try again.
    #[non_exhaustive]
    Unsettled {
        /// Whether the caller may own a register.
        present: bool,
    },
}

/// Who owned what at one instant.
#[doc(hidden)]
#[non_exhaustive]
pub struct View<'a> {
    /// The registers that held ⊥.
    pub empty: Selection<'a>,
    /// The registers that held the caller's identity.
    pub mine: Selection<'a>,
    /// How many held ⊥.
    pub holes: usize,
    /// How many held the caller's identity.
    pub owned: usize,
    /// How many other identities were present.
    pub rivals: usize,
    /// The most registers that any one of those held.
    pub best_rival: usize,
    /// Each register's word, with any stamp and check-in counter still on it.
    pub(crate) words: &'a [u64],
}

impl<'a> View<'a> {
    /// What the process `me` makes of these words. `bitmaps` is room for the two selections.
    pub(crate) fn of(words: &'a [u64], me: Identity, bitmaps: &'a mut Vec<u64>) -> Self {
        let len = words.len().div_ceil(64);
        bitmaps.clear();
        bitmaps.resize(2 * len, 0);
        let (empty, mine) = bitmaps.split_at_mut(len);
        for (x, &bits) in words.iter().enumerate() {
            let word = Word::from_bits(bits);
            put_bit(empty, x, word.is_empty());
            put_bit(mine, x, word.owner() == Some(me));
        }
        let rivals = Rivals::among(words, me);
        Self {
            holes: count_bits(empty),
            owned: count_bits(mine),
            rivals: rivals.count,
            best_rival: rivals.most_owned,
            empty: Selection(empty),
            mine: Selection(mine),
            words,
        }
    }
}

/// The other identities in a snapshot. An algorithm gets only these two numbers, and so learns no
/// order of the identities.
#[derive(Default)]
pub(crate) struct Rivals {
    pub(crate) count: usize,
    /// The most registers that any one of them holds.
    pub(crate) most_owned: usize,
}

impl Rivals {
    #[cold]
    pub(crate) fn among(words: &[u64], me: Identity) -> Self {
        let mut rivals = Self::default();
        let mut owned_by = [0u16; Size::MAX_N];
        let owners = words.iter().filter_map(|&bits| Word::from_bits(bits).owner());
        for rival in owners.filter(|&owner| owner != me) {
            let owned = &mut owned_by[rival.index()];
            if *owned == 0 {
                rivals.count += 1;
            }
            *owned += 1;
            rivals.most_owned = rivals.most_owned.max(usize::from(*owned));
        }
        rivals
    }
}
