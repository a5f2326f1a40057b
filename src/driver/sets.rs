//! A process's sets of registers, as bits. The member taken is the one with the lowest local name.

use crate::model::Set;

/// Bit x stands for local register x.
pub(super) trait Sets {
    /// Makes `set` the given words.
    fn store(&mut self, set: Set, word: impl Fn(&Self, usize) -> u64);
    /// Word `index` of `set`.
    fn word(&self, set: Set, index: usize) -> u64;
    /// Word `index` of the set of all registers.
    fn all(&self, index: usize) -> u64;
    fn clear(&mut self, set: Set);
    fn insert(&mut self, set: Set, x: usize);
    fn remove(&mut self, set: Set, x: usize);
    fn is_empty(&self, set: Set) -> bool;
    fn take(&mut self, set: Set) -> usize;
}

/// For m ≤ 64: one word a set, which stays in a CPU register through a passage.
#[derive(Clone, Copy, Debug)]
pub(super) struct Narrow {
    sets: [u64; Set::COUNT],
    /// Known when compiling, so a set that an algorithm leaves alone costs nothing.
    changed: [bool; Set::COUNT],
    all: u64,
}

impl Narrow {
    pub(super) const MAX_M: usize = 64;

    #[inline(always)]
    pub(super) fn new(sets: [u64; Set::COUNT], all: u64) -> Self {
        Self { sets, changed: [false; Set::COUNT], all }
    }

    #[inline(always)]
    pub(super) fn save_to(&self, sets: &mut [u64; Set::COUNT]) {
        for set in (0..Set::COUNT).filter(|&set| self.changed[set]) {
            sets[set] = self.sets[set];
        }
    }

    #[inline(always)]
    fn change(&mut self, set: Set) -> &mut u64 {
        self.changed[set as usize] = true;
        &mut self.sets[set as usize]
    }

    /// The set of all m registers, or 0 if they do not fit.
    pub(super) fn all_of(m: usize) -> u64 {
        if m <= Self::MAX_M { low_bits(m) } else { 0 }
    }
}

impl Sets for Narrow {
    #[inline(always)]
    fn store(&mut self, set: Set, word: impl Fn(&Self, usize) -> u64) {
        *self.change(set) = word(self, 0);
    }

    #[inline(always)]
    fn word(&self, set: Set, _: usize) -> u64 {
        self.sets[set as usize]
    }

    #[inline(always)]
    fn all(&self, _: usize) -> u64 {
        self.all
    }

    #[inline(always)]
    fn clear(&mut self, set: Set) {
        *self.change(set) = 0;
    }

    #[inline(always)]
    fn insert(&mut self, set: Set, x: usize) {
        *self.change(set) |= 1 << x;
    }

    #[inline(always)]
    fn remove(&mut self, set: Set, x: usize) {
        *self.change(set) &= !(1 << x);
    }

    #[inline(always)]
    fn is_empty(&self, set: Set) -> bool {
        self.sets[set as usize] == 0
    }

    #[inline(always)]
    fn take(&mut self, set: Set) -> usize {
        take_lowest(self.change(set))
    }
}

/// The words of [`Wide`] sets.
pub(super) type WideWords = [[u64; 64]; Set::COUNT];

/// For any m: up to 64 words a set, and a summary of which are in use, so that taking a member
/// costs the same at every m. A word outside the summary holds rubbish.
pub(super) struct Wide<'a> {
    at_hand: [AtHand; Set::COUNT],
    words: &'a mut WideWords,
    pub(super) m: usize,
}

/// The one word of a set that is being worked on. A store between two swaps would slow the second.
#[derive(Clone, Copy, Default)]
struct AtHand {
    /// The register that bit 0 stands for.
    base: usize,
    word: u64,
    /// The summary of the other words, and of those among them that come earlier.
    others: u64,
    earlier: u64,
}

impl AtHand {
    #[inline(always)]
    fn fetch(summary: u64, words: &[u64; 64], index: usize) -> Self {
        let bit = 1 << index;
        let word = if summary & bit != 0 { words[index % 64] } else { 0 };
        Self { base: 64 * index, word, others: summary & !bit, earlier: summary & (bit - 1) }
    }

    /// Returns the summary.
    #[inline(always)]
    fn put_away(self, words: &mut [u64; 64]) -> u64 {
        words[self.base / 64 % 64] = self.word;
        self.others | u64::from(self.word != 0) << (self.base / 64)
    }
}

impl<'a> Wide<'a> {
    #[inline(always)]
    pub(super) fn new(summaries: [u64; Set::COUNT], words: &'a mut WideWords, m: usize) -> Self {
        let first = |set: usize| AtHand::fetch(summaries[set], &words[set], 0);
        Self { at_hand: [first(0), first(1), first(2)], words, m }
    }

    /// Brings the words up to date, and returns their summaries.
    #[inline(always)]
    pub(super) fn put_away(&mut self) -> [u64; Set::COUNT] {
        let mut summary = |set: usize| self.at_hand[set].put_away(&mut self.words[set]);
        [summary(0), summary(1), summary(2)]
    }

    #[inline(always)]
    fn turn_to(&mut self, set: Set, index: usize) {
        rarely();
        let (at_hand, words) = (&mut self.at_hand[set as usize], &mut self.words[set as usize]);
        *at_hand = AtHand::fetch(at_hand.put_away(words), words, index);
    }

    #[inline(always)]
    fn word_with(&mut self, set: Set, x: usize) -> &mut u64 {
        if x ^ self.at_hand[set as usize].base >= 64 {
            self.turn_to(set, x / 64);
        }
        &mut self.at_hand[set as usize].word
    }
}

impl Sets for Wide<'_> {
    #[inline(always)]
    fn store(&mut self, set: Set, word: impl Fn(&Self, usize) -> u64) {
        let mut summary = 0;
        for index in 0..self.m.div_ceil(64) {
            let word = word(self, index);
            self.words[set as usize][index % 64] = word;
            summary |= u64::from(word != 0) << index;
        }
        self.at_hand[set as usize] = AtHand::fetch(summary, &self.words[set as usize], 0);
    }

    #[inline(always)]
    fn word(&self, set: Set, index: usize) -> u64 {
        match self.at_hand[set as usize] {
            AtHand { base, word, .. } if base == 64 * index => word,
            AtHand { others, .. } => AtHand::fetch(others, &self.words[set as usize], index).word,
        }
    }

    #[inline(always)]
    fn all(&self, index: usize) -> u64 {
        low_bits(self.m - 64 * index)
    }

    #[inline(always)]
    fn clear(&mut self, set: Set) {
        self.at_hand[set as usize] = AtHand::default();
    }

    #[inline(always)]
    fn insert(&mut self, set: Set, x: usize) {
        *self.word_with(set, x) |= 1 << (x % 64);
    }

    #[inline(always)]
    fn remove(&mut self, set: Set, x: usize) {
        *self.word_with(set, x) &= !(1 << (x % 64));
    }

    #[inline(always)]
    fn is_empty(&self, set: Set) -> bool {
        let AtHand { word, others, .. } = self.at_hand[set as usize];
        word == 0 && others == 0
    }

    #[inline(always)]
    fn take(&mut self, set: Set) -> usize {
        let AtHand { word, mut others, earlier, .. } = self.at_hand[set as usize];
        if word == 0 || earlier != 0 {
            self.turn_to(set, take_lowest(&mut others));
        }
        let at_hand = &mut self.at_hand[set as usize];
        at_hand.base | take_lowest(&mut at_hand.word)
    }
}

/// Tells the compiler to lay the calling branch out of the way.
#[cold]
#[inline(always)]
fn rarely() {}

#[inline(always)]
fn take_lowest(word: &mut u64) -> usize {
    assert!(*word != 0, "the algorithm took a register from an empty set");
    let lowest = word.trailing_zeros();
    *word &= *word - 1;
    lowest as usize
}

#[inline(always)]
fn low_bits(count: usize) -> u64 {
    u64::MAX >> (64 - count.clamp(1, 64))
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    fn behaves_like_a_sorted_set(sets: &mut impl Sets, m: usize) {
        let mut rng = fastrand::Rng::with_seed(m as u64);
        let mut model = BTreeSet::new();
        for _ in 0..20_000 {
            let x = rng.usize(..m);
            match rng.u8(..100) {
                0 => {
                    sets.store(Set::B, |sets, i| sets.all(i) & !sets.word(Set::B, i));
                    model = (0..m).filter(|x| !model.contains(x)).collect();
                }
                1..4 => {
                    sets.clear(Set::B);
                    model.clear();
                }
                4..45 => {
                    sets.insert(Set::B, x);
                    model.insert(x);
                }
                45..60 => {
                    sets.remove(Set::B, x);
                    model.remove(&x);
                }
                _ if model.is_empty() => {}
                _ => assert_eq!(Some(sets.take(Set::B)), model.pop_first()),
            }
            assert_eq!(sets.is_empty(Set::B), model.is_empty());
        }
    }

    #[test]
    fn both_kinds_behave_like_sorted_sets() {
        for m in [1, 3, 63, 64] {
            behaves_like_a_sorted_set(&mut Narrow::new([0; Set::COUNT], Narrow::all_of(m)), m);
        }
        for m in [1, 64, 65, 131, 4096] {
            let words = &mut [[u64::MAX; 64]; Set::COUNT];
            behaves_like_a_sorted_set(&mut Wide::new([0; Set::COUNT], words, m), m);
        }
    }
}
