//! A register, and a set of them.
//!
//! A set is on the path of every passage, so it is built to stay in CPU registers. The first 64
//! registers are bits of one word, and the rest are in a [`High`], which is empty at the usual sizes.
//!
//! No function that is really called may be given the address of a set. The compiler could then not
//! keep the set in CPU registers between accesses, which makes a small lock take 1.5 times as long. So
//! the methods that are too long for it to inline of its own accord are `#[inline(always)]`.

use high::High;

use super::bits::{has_bit, lowest_bits, with_bit};

mod high;

/// A register, under a name that only its process can use.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Register(pub(crate) usize);

/// A set of registers, empty by default. It shows no order: `for`, `any`, `all`, `find` and
/// `count` in a listing visit its members in the process's own order, and the checker tries all.
#[derive(Default)]
pub struct Registers {
    /// Bit x stands for local register x.
    low: u64,
    /// The number of members, in `low` and `high` together.
    len: usize,
    high: High,
}

impl Registers {
    /// The empty set.
    #[inline]
    pub fn new() -> Self {
        Self::default()
    }

    /// How many members it has.
    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether it has none.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.low == 0 && self.high.is_empty()
    }

    /// Whether `x` is a member.
    #[inline]
    pub fn contains(&self, x: Register) -> bool {
        has_bit(self.word(x.0 / 64), x.0 % 64)
    }

    /// Adds `x`, if it is not a member.
    #[inline(always)]
    pub fn insert(&mut self, x: Register) {
        let is_new = if x.0 < 64 {
            let is_new = !has_bit(self.low, x.0);
            self.low = with_bit(self.low, x.0, true);
            is_new
        } else {
            self.high.insert(x.0)
        };
        self.len += usize::from(is_new);
    }

    /// Takes `x` out, if it is a member.
    #[inline(always)]
    pub fn remove(&mut self, x: Register) {
        self.len -= usize::from(self.contains(x));
        if x.0 < 64 {
            self.low = with_bit(self.low, x.0, false);
        } else {
            self.high.put(x.0, false);
        }
    }

    /// The members that are not in `other`.
    #[inline(always)]
    pub fn except(&self, other: &Self) -> Self {
        if other.is_empty() {
            return self.clone();
        }
        let low = self.low & !other.low;
        let (high, high_len) = self.high.except(&other.high);
        Self { low, len: high_len + low.count_ones() as usize, high }
    }

    /// A copy, for a loop: `for x in self.mine.members()`.
    #[inline]
    pub fn members(&self) -> Self {
        self.clone()
    }

    /// Empties it, and gives the members. `for x in self.mine.drain()` takes them out one by one,
    /// unlike the standard library's: the body sees what is left, and whatever a `break`, a `return`
    /// or giving up did not reach stays in the set.
    pub fn drain(&mut self) -> Self {
        std::mem::take(self)
    }

    /// The set of `len` registers below 64 that has these bits.
    #[inline]
    pub(crate) fn from_low(low: u64, len: usize) -> Self {
        Self { low, len, high: High::default() }
    }

    #[inline]
    pub(crate) fn all(m: usize) -> Self {
        Self { low: lowest_bits(m), len: m, high: High::below(m) }
    }

    /// The set of `len` among m registers whose bits are these words.
    #[inline(always)]
    pub(crate) fn from_words(m: usize, len: usize, word: impl Fn(usize) -> u64) -> Self {
        let low = word(0);
        if m <= 64 {
            return Self::from_low(low, len);
        }
        let high = High::from_words(m.div_ceil(64), len - low.count_ones() as usize, word);
        Self { low, len, high }
    }

    /// The bits for the 64 registers from `64 * index` on.
    #[inline]
    pub(crate) fn word(&self, index: usize) -> u64 {
        if index == 0 { self.low } else { self.high.word(index) }
    }

    /// The local names of the members, in increasing order.
    pub(crate) fn indices(&self) -> impl Iterator<Item = usize> {
        let mut left = self.clone();
        (0..self.len).map(move |_| left.take_first().0)
    }

    /// The member with the lowest local name.
    #[inline]
    pub(crate) fn first(&self) -> Register {
        if self.low != 0 {
            return Register(self.low.trailing_zeros() as usize);
        }
        Register(self.high.first())
    }

    /// Removes the member with the lowest local name.
    #[inline(always)]
    pub(crate) fn take_first(&mut self) -> Register {
        self.len = self.len.wrapping_sub(1);
        if self.low != 0 {
            let x = self.low.trailing_zeros() as usize;
            // This clears the lowest bit that is set.
            self.low &= self.low - 1;
            return Register(x);
        }
        Register(self.high.take_first())
    }

    /// See [`Value::lend`](super::Value::lend). If `few`, this writes nothing to `self`.
    #[inline]
    pub(crate) fn lend(&mut self, few: bool) -> Self {
        let high = if few { High::default() } else { std::mem::take(&mut self.high) };
        Self { low: self.low, len: self.len, high }
    }

    #[inline]
    pub(crate) fn take_back(&mut self, lent: Self) {
        self.low = lent.low;
        self.len = lent.len;
        if !lent.high.is_empty() {
            self.high = lent.high;
        }
    }
}

impl Clone for Registers {
    #[inline]
    fn clone(&self) -> Self {
        Self { low: self.low, len: self.len, high: self.high.clone() }
    }
}

impl PartialEq for Registers {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        if self.low != other.low || self.len != other.len {
            return false;
        }
        let both_are_low = self.high.is_empty() && other.high.is_empty();
        both_are_low || self.high.has_same_members(&other.high)
    }
}

impl std::fmt::Debug for Registers {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} registers", self.len)
    }
}

#[test]
fn it_behaves_like_a_sorted_set() {
    use std::collections::BTreeSet;

    for m in [1, 3, 63, 64, 65, 131, 4096] {
        let mut rng = fastrand::Rng::with_seed(m as u64);
        let mut set = Registers::new();
        let mut model = BTreeSet::new();
        for _ in 0..20_000 {
            let x = rng.usize(..m);
            match rng.u8(..100) {
                0 => {
                    set = Registers::all(m).except(&set);
                    model = (0..m).filter(|x| !model.contains(x)).collect();
                    assert!(set.indices().eq(model.iter().copied()) && set == set.members());
                }
                1..4 => assert_eq!(set.drain().len(), std::mem::take(&mut model).len()),
                4..6 => {
                    for x in (x..m).take(rng.usize(..200)) {
                        set.insert(Register(x));
                        model.insert(x);
                    }
                }
                6..8 => {
                    let copy = Registers::from_words(m, set.len(), |index| set.word(index));
                    assert!(copy.indices().eq(model.iter().copied()) && copy == set);
                    set = copy;
                }
                8..45 => {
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
