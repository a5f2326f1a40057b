//! The members of a set from register 64 on.
//!
//! A process that meets no rival goes through its registers in order, so its sets are intervals, and
//! it allocates nothing. Any other set is a bitmap on the heap. At most one of the two forms is in use
//! at a time, and an empty set has no bitmap.
//!
//! To keep a set's address from any real call, the methods of [`High`] pass its fields by value to the
//! cold functions.

use crate::model::Size;
use crate::model::bits::{has_bit, lowest_bits, with_bit};

const WORDS: usize = Size::MAX_M / 64;

#[derive(Default)]
pub(super) struct High {
    interval: Interval,
    scattered: Option<Box<Scattered>>,
}

/// The registers in `start..end`.
#[derive(Clone, Copy, Default)]
struct Interval {
    start: usize,
    end: usize,
}

/// A bitmap. Word 0 is unused, since it would hold the registers below 64.
#[derive(Clone)]
struct Scattered {
    /// A bit for each word that is not 0.
    summary: u64,
    words: [u64; WORDS],
}

impl Interval {
    #[inline]
    fn is_empty(self) -> bool {
        self.start == self.end
    }

    #[inline]
    fn word(self, index: usize) -> u64 {
        // The bits of this word that stand for registers below `x`.
        let below = |x: usize| lowest_bits(x.saturating_sub(64 * index));
        below(self.end) & !below(self.start)
    }
}

impl Scattered {
    #[cold]
    #[inline(never)]
    fn of(count: usize, word: impl Fn(usize) -> u64) -> Box<Self> {
        let mut set = Box::new(Self { summary: 0, words: [0; WORDS] });
        (1..count).for_each(|index| set.put(index, word(index)));
        set
    }

    #[cold]
    #[inline(never)]
    fn copy(&self) -> Box<Self> {
        Box::new(self.clone())
    }

    fn put(&mut self, index: usize, word: u64) {
        self.words[index] = word;
        self.summary = with_bit(self.summary, index, word != 0);
    }

    #[cold]
    #[inline(never)]
    fn first(&self) -> usize {
        let index = self.summary.trailing_zeros() as usize;
        64 * index + self.words[index].trailing_zeros() as usize
    }

    /// The bitmap of a set in either form, with `x` added or removed. It is `None` if that is empty.
    #[cold]
    #[inline(never)]
    fn with(
        interval: Interval,
        set: Option<Box<Self>>,
        x: usize,
        is_member: bool,
    ) -> Option<Box<Self>> {
        let mut set = set
            .unwrap_or_else(|| Self::of(interval.end.div_ceil(64), |index| interval.word(index)));
        set.put(x / 64, with_bit(set.words[x / 64], x % 64, is_member));
        (set.summary != 0).then_some(set)
    }
}

/// The fields of a [`High`], for a cold function to read.
#[derive(Clone, Copy)]
struct Borrowed<'a> {
    interval: Interval,
    scattered: Option<&'a Scattered>,
}

impl Borrowed<'_> {
    #[cold]
    #[inline(never)]
    fn word(self, index: usize) -> u64 {
        match self.scattered {
            Some(set) => set.words[index],
            None => self.interval.word(index),
        }
    }

    #[cold]
    #[inline(never)]
    fn except(self, other: Self) -> (High, usize) {
        let words_in_use = match self.scattered {
            Some(set) => (u64::BITS - set.summary.leading_zeros()) as usize,
            None => self.interval.end.div_ceil(64),
        };
        let word = |index| self.word(index) & !other.word(index);
        let len = (1..words_in_use).map(|index| word(index).count_ones() as usize).sum();
        (High::from_words(words_in_use, len, word), len)
    }
}

impl High {
    #[inline]
    fn borrowed(&self) -> Borrowed<'_> {
        Borrowed { interval: self.interval, scattered: self.scattered.as_deref() }
    }

    #[inline]
    pub(super) fn below(m: usize) -> Self {
        Self { interval: Interval { start: 64, end: m.max(64) }, scattered: None }
    }

    /// The `len` members that words 1 to `count` − 1 have.
    #[inline]
    pub(super) fn from_words(count: usize, len: usize, word: impl Fn(usize) -> u64) -> Self {
        let mut used = (1..count).filter(|&index| word(index) != 0);
        let Some(first) = used.next() else { return Self::default() };
        let last = used.next_back().unwrap_or(first);
        let start = 64 * first + word(first).trailing_zeros() as usize;
        let end = 64 * (last + 1) - word(last).leading_zeros() as usize;
        if end - start == len {
            return Self { interval: Interval { start, end }, scattered: None };
        }
        Self { interval: Interval::default(), scattered: Some(Scattered::of(count, word)) }
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.interval.is_empty() && self.scattered.is_none()
    }

    #[inline]
    pub(super) fn word(&self, index: usize) -> u64 {
        self.borrowed().word(index)
    }

    /// Adds `x`, and says whether it is new.
    #[inline(always)]
    pub(super) fn insert(&mut self, x: usize) -> bool {
        if self.is_empty() {
            self.interval = Interval { start: x, end: x };
        }
        if self.interval.end == x {
            self.interval.end += 1;
            return true;
        }
        let is_new = !has_bit(self.word(x / 64), x % 64);
        self.put(x, true);
        is_new
    }

    /// Adds or removes `x`, which turns an interval into a bitmap.
    #[inline]
    pub(super) fn put(&mut self, x: usize, is_member: bool) {
        let interval = std::mem::take(&mut self.interval);
        let scattered = Scattered::with(interval, self.scattered.take(), x, is_member);
        // The field is `None` by now. An assignment would still inline code to drop a bitmap.
        std::mem::forget(std::mem::replace(&mut self.scattered, scattered));
    }

    /// The members that are not in `other`, and how many they are.
    #[inline(always)]
    pub(super) fn except(&self, other: &Self) -> (Self, usize) {
        if self.is_empty() {
            return (Self::default(), 0);
        }
        self.borrowed().except(other.borrowed())
    }

    #[inline(always)]
    pub(super) fn first(&self) -> usize {
        if !self.interval.is_empty() {
            return self.interval.start;
        }
        self.scattered.as_ref().expect("the algorithm took a register from an empty set").first()
    }

    #[inline(always)]
    pub(super) fn take_first(&mut self) -> usize {
        let x = self.first();
        if self.interval.is_empty() {
            self.put(x, false);
        } else {
            self.interval.start += 1;
        }
        x
    }

    #[cold]
    pub(super) fn has_same_members(&self, other: &Self) -> bool {
        (1..WORDS).all(|index| self.word(index) == other.word(index))
    }
}

impl Clone for High {
    #[inline]
    fn clone(&self) -> Self {
        Self { interval: self.interval, scattered: self.scattered.as_deref().map(Scattered::copy) }
    }
}
