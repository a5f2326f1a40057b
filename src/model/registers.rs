//! A register, and a set of them.

use std::cell::Cell;

use super::Size;

const EMPTY: &str = "the algorithm took a register from an empty set";
const WORDS: usize = Size::MAX_M / 64;

/// A register, under a name that only its process can use. A hand-written machine cannot keep one
/// beyond the current step.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Register(pub(crate) usize);

/// A set of registers, empty by default. It shows no order: `for`, `any`, `all`, `find` and
/// `count` in a listing visit its members in the process's own order, and the checker tries all.
#[derive(Default)]
pub struct Registers {
    /// Bit x stands for local register x.
    low: u64,
    len: usize,
    /// From register 64 on. `None` exactly when there is no such member.
    high: Option<Box<High>>,
}

/// A word outside the summary holds rubbish, so that making a set costs no more than its content.
struct High {
    summary: u64,
    words: [u64; WORDS],
    /// While it is spare, the next that is.
    next: Option<Box<High>>,
}

thread_local! {
    /// Kept for reuse, so that a passage allocates nothing at any m.
    static SPARE: Cell<Option<Box<High>>> = const { Cell::new(None) };
}

impl High {
        #[inline(never)]
    fn blank() -> Box<Self> {
        let spare = SPARE.try_with(|spare| {
            let mut first = spare.take()?;
            std::mem::forget(spare.replace(first.next.take()));
            first.summary = 0;
            Some(first)
        });
        spare.ok().flatten().unwrap_or_else(Self::allocate)
    }

    #[cold]
    fn allocate() -> Box<Self> {
        Box::new(Self { summary: 0, words: [0; WORDS], next: None })
    }

    #[inline(never)]
    fn recycle(mut self: Box<Self>) {
        let _ = SPARE.try_with(|spare| {
            std::mem::forget(std::mem::replace(&mut self.next, spare.take()));
            std::mem::forget(spare.replace(Some(self)));
        });
    }

    #[inline(always)]
    fn word(&self, index: usize) -> u64 {
        if self.summary >> index & 1 != 0 { self.words[index % WORDS] } else { 0 }
    }

    #[inline(always)]
    fn put(&mut self, index: usize, word: u64) {
        self.words[index % WORDS] = word;
        self.summary = self.summary & !(1 << index) | u64::from(word != 0) << index;
    }

    /// Words 1 to `count` − 1, if any has a member.
    #[inline(never)]
    fn of(count: usize, word: impl Fn(usize) -> u64) -> Option<Box<Self>> {
        let first = (1..count).find(|&index| word(index) != 0)?;
        let mut high = Self::blank();
        (first..count).for_each(|index| high.put(index, word(index)));
        Some(high)
    }

        /// Says whether it is new.
    #[inline(always)]
    fn insert(&mut self, x: usize) -> bool {
        let (index, bit) = (x / 64 % WORDS, 1 << (x % 64));
        let word = self.word(index);
        self.words[index] = word | bit;
        if word == 0 {
            self.summary |= 1 << index;
        }
        word & bit == 0
    }

    #[inline(always)]
    fn first(&self) -> usize {
        let index = self.summary.trailing_zeros() as usize % WORDS;
        64 * index + self.words[index].trailing_zeros() as usize
    }

    #[inline(never)]
    fn len(&self) -> usize {
        (1..self.count()).map(|index| self.word(index).count_ones() as usize).sum()
    }

    fn count(&self) -> usize {
        (u64::BITS - self.summary.leading_zeros()) as usize
    }
}

// No call that stays a call may be given a set's address: the set could then not be kept in CPU
// registers between accesses, which costs a small lock half its time again.
impl Registers {
    /// The empty set.
    #[inline(always)]
    pub fn new() -> Self {
        Self::default()
    }

    /// How many members it has.
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether it has none.
    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.low == 0 && self.high.is_none()
    }

    /// Whether `x` is a member.
    #[inline(always)]
    pub fn contains(&self, x: Register) -> bool {
        self.word(x.0 / 64) >> (x.0 % 64) & 1 != 0
    }

    /// Adds `x`, if it is not a member.
    #[inline(always)]
    pub fn insert(&mut self, x: Register) {
        self.len += usize::from(if x.0 < 64 {
            let is_new = self.low >> x.0 & 1 == 0;
            self.low |= 1 << x.0;
            is_new
        } else {
            self.high.get_or_insert_with(High::blank).insert(x.0)
        });
    }

    /// Takes `x` out, if it is a member.
    #[inline(always)]
    pub fn remove(&mut self, x: Register) {
        self.len -= usize::from(self.contains(x));
                let (index, others) = (x.0 / 64, !(1 << (x.0 % 64)));
        if index == 0 {
            self.low &= others;
        } else if let Some(high) = &mut self.high {
            high.put(index, high.word(index) & others);
            if high.summary == 0 {
                self.release();
            }
        }

    }

    /// The members that are not in `other`.
    #[inline(always)]
    pub fn except(&self, other: &Self) -> Self {
        let (low, other_high) = (self.low & !other.low, other.high.as_deref());
        if other.is_empty() {
            return self.clone();
        }
        let high = self.high.as_deref().and_then(|high| {
            let word = |index| high.word(index) & !other_high.map_or(0, |other| other.word(index));
            High::of(high.count(), word)
        });
        Self { low, len: high.as_deref().map_or(0, High::len) + low.count_ones() as usize, high }
    }

    /// A copy, for a loop: `for x in self.mine.members()`.
    #[inline(always)]
    pub fn members(&self) -> Self {
        self.clone()
    }

    /// Empties it, and gives the members. `for x in self.mine.drain()` takes them out one by one,
    /// so an operation that cuts the loop short finds the rest.
    pub fn drain(&mut self) -> Self {
        std::mem::take(self)
    }

    /// Marks a loop that looks for my own identity, which nobody else ever writes, and that does
    /// nothing with any other word. The checker then skips the registers that do not hold it.
    #[inline(always)]
    pub fn that_may_be_mine(self) -> OwnSearch {
        OwnSearch(self)
    }

    /// All of m ≤ 64 registers, given their bits.
    #[inline(always)]
    pub(crate) fn from_low(low: u64, len: usize) -> Self {
        Self { low, len, high: None }
    }

    #[inline(always)]
    pub(crate) fn all(m: usize) -> Self {
        Self::from_words(m, m, |index| u64::MAX >> (64 - (m - 64 * index).min(64)))
    }

    /// The set of `len` among m registers whose bits are these words.
    #[inline(always)]
    pub(crate) fn from_words(m: usize, len: usize, word: impl Fn(usize) -> u64) -> Self {
        let low = word(0);
        Self { low, len, high: if m > 64 { High::of(m.div_ceil(64), word) } else { None } }
    }

    #[inline(always)]
    pub(crate) fn word(&self, index: usize) -> u64 {
        if index == 0 { self.low } else { self.high.as_ref().map_or(0, |high| high.word(index)) }
    }

    /// In the order of their local names.
    pub(crate) fn indices(&self) -> impl Iterator<Item = usize> {
        let mut left = self.clone();
        std::iter::from_fn(move || (!left.is_empty()).then(|| left.take_first().0))
    }

    /// The member with the lowest local name.
    #[inline(always)]
    pub(crate) fn first(&self) -> Register {
        if self.low != 0 {
            return Register(self.low.trailing_zeros() as usize);
        }
        Register(self.high.as_ref().expect(EMPTY).first())
    }

    /// Removes the member with the lowest local name.
    #[inline(always)]
    pub(crate) fn take_first(&mut self) -> Register {
        self.len = self.len.wrapping_sub(1);
        if self.low != 0 {
            let x = self.low.trailing_zeros() as usize;
            self.low &= self.low - 1;
            return Register(x);
        }
                let high = self.high.as_mut().expect(EMPTY);
        let (index, x) = (high.summary.trailing_zeros() as usize % WORDS, high.first());
        high.words[index] &= high.words[index].wrapping_sub(1);
        if high.words[index] == 0 {
            high.summary &= high.summary - 1;
            if high.summary == 0 {
                self.release();
            }
        }
        Register(x)

    }

    #[cold]
    fn has_same_high_words(&self, other: &Self) -> bool {
        (1..WORDS).all(|index| self.word(index) == other.word(index))
    }

    #[inline(always)]
    fn release(&mut self) {
        if self.high.is_some() {
            self.high.take().into_iter().for_each(High::recycle);
        }
    }

    /// Moves the content out, and stores nothing unless m is large.
    #[inline(always)]
    pub(crate) fn lend(&mut self, few: bool) -> Self {
        let high = if !few && self.high.is_some() { self.high.take() } else { None };
        Self { low: self.low, len: self.len, high }
    }

    #[inline(always)]
    pub(crate) fn take_back(&mut self, mut lent: Self) {
        (self.low, self.len) = (lent.low, lent.len);
        if lent.high.is_some() {
            self.high = lent.high.take();
        }
    }
}

impl Clone for Registers {
    #[inline(always)]
    fn clone(&self) -> Self {
        let copy = |high: &High| High::of(high.count(), |index| high.word(index));
        Self { low: self.low, len: self.len, high: self.high.as_deref().and_then(copy) }
    }
}

impl Drop for Registers {
    #[inline(always)]
    fn drop(&mut self) {
        self.release();
    }
}

impl PartialEq for Registers {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        (self.low, self.len) == (other.low, other.len)
            && (self.high.is_none() && other.high.is_none() || self.has_same_high_words(other))
    }
}

impl std::fmt::Debug for Registers {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} registers", self.len)
    }
}

/// What [`Registers::that_may_be_mine`] gives, for a `for` loop.
#[derive(Clone, Debug)]
pub struct OwnSearch(#[doc(hidden)] pub Registers);

#[test]
fn it_behaves_like_a_sorted_set() {
    use std::collections::BTreeSet;

    for m in [1, 3, 63, 64, 65, 131, 4096] {
        let mut rng = fastrand::Rng::with_seed(m as u64);
        let (mut set, mut model) = (Registers::new(), BTreeSet::new());
        for _ in 0..20_000 {
            let x = rng.usize(..m);
            match rng.u8(..100) {
                0 => {
                    set = Registers::all(m).except(&set);
                    model = (0..m).filter(|x| !model.contains(x)).collect();
                    assert!(set.indices().eq(model.iter().copied()) && set == set.members());
                }
                1..4 => assert_eq!(set.drain().len(), std::mem::take(&mut model).len()),
                4..45 => {
                    set.insert(Register(x));
                    model.insert(x);
                }
                45..60 => {
                    assert_eq!(set.contains(Register(x)), model.remove(&x));
                    set.remove(Register(x));
                }
                _ if model.is_empty() => {}
                _ => assert_eq!(Some(set.take_first().0), model.pop_first()),
            }
            let lent = set.lend(m <= 64);
            set.take_back(lent);
            assert_eq!((set.is_empty(), set.len()), (model.is_empty(), model.len()));
        }
    }
}
