//! The members of a set from register 64 on.

use crate::model::Size;

const WORDS: usize = Size::MAX_M / 64;

/// A process alone meets its registers in order, so its sets are runs, and it allocates nothing.
#[derive(Default)]
pub(super) struct High {
    interval: Interval,
    /// If there are any, the interval is empty.
    scattered: Option<Box<Scattered>>,
}

#[derive(Clone, Copy, Default)]
struct Interval {
    start: usize,
    end: usize,
}

#[derive(Clone)]
struct Scattered {
    /// A bit for each word that is not 0.
    summary: u64,
    words: [u64; WORDS],
}

impl Interval {
    #[inline(always)]
    fn is_empty(self) -> bool {
        self.start == self.end
    }

    #[inline]
    fn word(self, index: usize) -> u64 {
        let below = |x: usize| ((1u128 << x.saturating_sub(64 * index).min(64)) - 1) as u64;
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
        self.summary = self.summary & !(1 << index) | u64::from(word != 0) << index;
    }

    #[cold]
    #[inline(never)]
    fn first(&self) -> usize {
        let index = self.summary.trailing_zeros() as usize;
        64 * index + self.words[index].trailing_zeros() as usize
    }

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
        let others = set.words[x / 64] & !(1 << (x % 64));
        set.put(x / 64, others | u64::from(is_member) << (x % 64));
        (set.summary != 0).then_some(set)
    }
}

#[cold]
#[inline(never)]
fn word(interval: Interval, scattered: Option<&Scattered>, index: usize) -> u64 {
    scattered.map_or_else(|| interval.word(index), |set| set.words[index])
}

// No call that stays a call may be given a set's address: the set could then not be kept in CPU
// registers between accesses, which costs a small lock half its time again. Such calls take parts.
impl High {
    #[inline(always)]
    pub(super) fn below(m: usize) -> Self {
        Self { interval: Interval { start: 64, end: m.max(64) }, scattered: None }
    }

    /// The `len` members that words 1 to `count` − 1 have.
    #[inline(always)]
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

    #[inline(always)]
    pub(super) fn is_empty(&self) -> bool {
        self.interval.is_empty() && self.scattered.is_none()
    }

    #[inline(always)]
    pub(super) fn word(&self, index: usize) -> u64 {
        word(self.interval, self.scattered.as_deref(), index)
    }

    /// Says whether it is new.
    #[inline(always)]
    pub(super) fn insert(&mut self, x: usize) -> bool {
        if self.is_empty() {
            self.interval = Interval { start: x, end: x };
        }
        if self.interval.end == x {
            self.interval.end += 1;
            return true;
        }
        let is_new = self.word(x / 64) >> (x % 64) & 1 == 0;
        self.put(x, true);
        is_new
    }

    #[inline(always)]
    pub(super) fn put(&mut self, x: usize, is_member: bool) {
        let (interval, scattered) = (std::mem::take(&mut self.interval), self.scattered.take());
        // What it replaces is `None`, and needs no code to drop it.
        std::mem::forget(std::mem::replace(
            &mut self.scattered,
            Scattered::with(interval, scattered, x, is_member),
        ));
    }

    /// With how many members that leaves.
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
    #[inline(always)]
    fn clone(&self) -> Self {
        Self { interval: self.interval, scattered: self.scattered.as_deref().map(Scattered::copy) }
    }
}
