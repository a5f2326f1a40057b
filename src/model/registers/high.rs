//! The members of a set from register 64 on.
//!
//! A process that meets no rival goes through its registers in order, so its sets are intervals, and
//! it allocates nothing. Any other set is a bitmap on the heap. At most one of the two forms is in use
//! at a time, and an empty set has no bitmap.
//!
//! To keep a set's address from any real call, the methods of [`High`] pass its fields by value to the
//! cold functions.

use super::has_bit;
use crate::model::Size;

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
        let below = |x: usize| {
            let count = x.saturating_sub(64 * index).min(64);
            ((1u128 << count) - 1) as u64
        };
        below(self.end) & !below(self.start)
    }
}

fn with_bit(word: u64, index: usize, is_set: bool) -> u64 {
    (word & !(1 << index)) | (u64::from(is_set) << index)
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

#[cold]
#[inline(never)]
fn word(interval: Interval, scattered: Option<&Scattered>, index: usize) -> u64 {
    scattered.map_or_else(|| interval.word(index), |set| set.words[index])
}

impl High {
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
        word(self.interval, self.scattered.as_deref(), index)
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
        type Pieces<'a> = (Interval, Option<&'a Scattered>);
        #[cold]
        #[inline(never)]
        fn difference(set: Pieces<'_>, other: Pieces<'_>) -> (High, usize) {
            let used = |set: &Scattered| (u64::BITS - set.summary.leading_zeros()) as usize;
            let count = set.1.map_or(set.0.end.div_ceil(64), used);
            let word = |index| word(set.0, set.1, index) & !word(other.0, other.1, index);
            let len = (1..count).map(|index| word(index).count_ones() as usize).sum();
            (High::from_words(count, len, word), len)
        }
        if self.is_empty() {
            return Default::default();
        }
        difference(
            (self.interval, self.scattered.as_deref()),
            (other.interval, other.scattered.as_deref()),
        )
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
