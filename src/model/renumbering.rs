//! Giving the processes other numbers, wherever a value holds their identities.

use super::{Content, Identity, Parts, Register, Registers, Size, Value, Word};

/// A map from each process's old number to its new one.
///
/// It need not be one-to-one. The checker maps several processes to one number to find out which
/// processes a value mentions.
#[derive(Clone, Copy)]
#[doc(hidden)]
pub struct Renumbering(pub(crate) [u8; 8]);

impl Renumbering {
    /// Leaves every process its number.
    pub(super) const UNCHANGED: Self = Self([0, 1, 2, 3, 4, 5, 6, 7]);

    /// The value with each of its identities renumbered.
    pub(crate) fn of<T: Value>(mut self, mut value: T) -> T {
        value.visit(&mut self);
        value
    }

    /// The same for a word that holds a `W`.
    pub(super) fn of_word<W: Content>(self, word: Word, size: Size) -> Word {
        self.of(W::from_word(word, size)).to_word(size)
    }
}

impl Parts for Renumbering {
    fn register(&mut self, _: &mut Register) {}

    fn registers(&mut self, _: &mut Registers) {}

    fn identity(&mut self, identity: &mut Identity) {
        *identity = Identity::new(self.0[identity.index()].into());
    }

    fn counts(&mut self, counts: &mut [u16; 8]) {
        for (old, count) in std::mem::take(counts).into_iter().enumerate() {
            counts[usize::from(self.0[old])] |= count;
        }
    }

    fn array<T: Content>(&mut self, entries: &mut Vec<T>, _: &mut u8) {
        entries.visit(self);
    }
}
