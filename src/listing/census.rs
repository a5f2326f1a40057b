//! What a snapshot gives.

use std::hash::Hasher;
use std::ops::Index;

use super::ByRegister;
use crate::model::{Parts, Register, Registers, Shown, Value, Word};

/// Who owned what at one instant. `view[x]` is the [`Word`] that the register `x` held.
///
/// Only a listing that indexes something is given the words. The checker has fewer states to tell
/// apart if it does not.
#[derive(Clone, Debug)]
pub struct Census {
    /// The registers that held ⊥.
    pub empty: Registers,
    /// The registers that held my identity.
    pub mine: Registers,
    /// How many other identities were present.
    pub rivals: usize,
    /// The most registers that any one of those held.
    pub best_rival: usize,
    pub(super) words: Option<ByRegister<Word>>,
}

/// The words of a snapshot as a read would give them: with no stamp and no check-in counter.
pub(super) fn words_of(stored: &[u64]) -> ByRegister<Word> {
    let mut words = ByRegister::filled(stored.len(), Word::EMPTY);
    for (x, &bits) in stored.iter().enumerate() {
        words[Register(x)] = Word::unstamped(bits).split_count().0;
    }
    words
}

impl Index<Register> for Census {
    type Output = Word;

    fn index(&self, x: Register) -> &Word {
        &self.words.as_ref().expect("index a snapshot in the listing that takes it")[x]
    }
}

impl Value for Census {
    #[inline]
    fn is_same(&self, other: &Self) -> bool {
        self.empty == other.empty
            && self.mine == other.mine
            && self.rivals == other.rivals
            && self.best_rival == other.best_rival
            && self.words == other.words
    }

    #[inline]
    fn hash_into(&self, hasher: &mut impl Hasher) {
        self.empty.hash_into(hasher);
        self.mine.hash_into(hasher);
        self.rivals.hash_into(hasher);
        self.best_rival.hash_into(hasher);
        self.words.hash_into(hasher);
    }

    #[inline]
    fn visit(&mut self, parts: &mut impl Parts) {
        self.empty.visit(parts);
        self.mine.visit(parts);
        self.words.visit(parts);
    }

    fn show(&self) -> Shown {
        if let Some(words) = &self.words {
            return words.show();
        }
        let fields = vec![
            ("empty", self.empty.show()),
            ("mine", self.mine.show()),
            ("rivals", self.rivals.show()),
            ("best_rival", self.best_rival.show()),
        ];
        Shown::Fields("", fields)
    }
}
