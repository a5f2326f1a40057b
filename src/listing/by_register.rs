//! An array with an entry for each register.

use std::cmp::Reverse;
use std::fmt;
use std::hash::Hasher;
use std::ops::{Index, IndexMut};

use itertools::Itertools;

use super::sets::Union;
use crate::model::bits::count_bits;
use crate::model::{Content, Parts, Register, Registers, Shown, Size, Value, Word};

/// An entry for each register, such as the papers' `view`. Make one with `p.pass()` or
/// [`p.array(…)`](super::Process::array), and index it by a register.
///
/// Its methods give nothing that depends on the order of the registers, and its `Debug` text is
/// sorted. So a closure is called on every entry, even when the result is already known.
///
/// ```
/// use anonmem::listing::*;
/// use anonmem::{Entry, Results};
///
/// /// Writes its input over a smaller value, if it sees one, and returns the greatest that it knows.
/// #[algorithm]
/// struct Greatest;
///
/// #[algorithm(model = AnonymousReadWrite, register = u32, termination = WaitFree)]
/// impl Greatest {
///     fn run(&mut self, p: Process, input: u32) -> u32 {
///         let view = p.pass();
///         let smaller = view.matching(|value| value < input);
///         if !smaller.is_empty() {
///             p.write(p.pick(&smaller), input);
///         }
///         view.greatest(|value| value).max(input)
///     }
/// }
///
/// let entry = Entry::task("greatest", Greatest::default())
///     .predicate("every output is an input", |all: &Results<u32>| {
///         all.finished().all(|(_, output)| all.inputs().any(|input| input == output))
///     });
/// assert!(entry.check(Size::new(2, 2)?)?.run()?.holds());
/// # Ok::<(), anonmem::Error>(())
/// ```
#[derive(Clone)]
pub struct ByRegister<T> {
    entries: Vec<T>,
    /// The checker's placeholder while it holds the entries, and otherwise 0.
    place: u8,
}

impl<T: Content> ByRegister<T> {
    pub(super) fn filled(m: usize, entry: T) -> Self {
        Self { entries: vec![entry; m], place: 0 }
    }

    /// The registers whose entries pass the test.
    pub fn matching(&self, test: impl Fn(T) -> bool) -> Registers {
        let mut words = [0u64; Size::MAX_M / 64];
        for (word, entries) in words.iter_mut().zip(self.entries.chunks(64)) {
            for (bit, &entry) in entries.iter().enumerate() {
                *word |= u64::from(test(entry)) << bit;
            }
        }
        set_of(&words[..self.entries.len().div_ceil(64).max(1)])
    }

    /// The entry for `x`, which is then forgotten, so that the checker has less to tell apart.
    pub fn take(&mut self, x: Register) -> T {
        const { assert!(T::CAN_BE_EMPTY, "an identity that `take` forgets must be in an `Option`") };
        std::mem::replace(&mut self[x], T::from_word(Word::EMPTY, Size::LEAST))
    }

    /// Whether every entry passes the test.
    pub fn all(&self, test: impl Fn(T) -> bool) -> bool {
        self.count(test) == self.entries.len()
    }

    /// Whether some entry passes the test.
    pub fn any(&self, test: impl Fn(T) -> bool) -> bool {
        self.count(test) > 0
    }

    /// How many entries pass the test.
    pub fn count(&self, test: impl Fn(T) -> bool) -> usize {
        self.sum(|entry| test(entry).into())
    }

    /// The sum of `key` over the entries.
    pub fn sum(&self, key: impl Fn(T) -> usize) -> usize {
        self.each().map(key).sum()
    }

    /// The least `key` of an entry.
    pub fn least<K: Ord + Value>(&self, key: impl Fn(T) -> K) -> K {
        let least = self.each().map(&key).min().expect(UNSET);
        let is_a_tie = |other: K| other.cmp(&least).is_eq() && !other.is_same(&least);
        assert!(!self.each().map(key).any(is_a_tie), "{TIE}");
        least
    }

    /// The greatest `key` of an entry.
    pub fn greatest<K: Ord + Value>(&self, key: impl Fn(T) -> K) -> K {
        self.least(|entry| Reverse(key(entry))).0
    }

    /// The union of `key` over the entries, as [`Numbers`](super::Numbers) or
    /// [`Identities`](super::Identities).
    pub fn union<S: Union>(&self, key: impl Fn(T) -> S) -> S {
        self.each().map(key).fold(S::default(), S::united)
    }

    /// The key that at least `times` entries have, unless there is none or there are several.
    pub fn standing_in<K: PartialEq + Value>(
        &self,
        times: usize,
        key: impl Fn(T) -> Option<K>,
    ) -> Option<K> {
        the_only_frequent(&mut self.each().filter_map(key), times)
    }

    fn each(&self) -> impl Iterator<Item = T> {
        self.entries.iter().copied()
    }
}

/// It has no entries until a real array is assigned to it.
impl<T> Default for ByRegister<T> {
    fn default() -> Self {
        Self { entries: Vec::new(), place: 0 }
    }
}

/// Entry by entry. `T` need not be `PartialEq`.
impl<T: Content> PartialEq for ByRegister<T> {
    fn eq(&self, other: &Self) -> bool {
        self.is_same(other)
    }
}

impl<T: Content> Eq for ByRegister<T> {}

impl<T: fmt::Debug> fmt::Debug for ByRegister<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let texts = self.entries.iter().map(|entry| format!("{entry:?}"));
        write!(f, "{{{}}}", texts.sorted().join(", "))
    }
}

impl<T> Index<Register> for ByRegister<T> {
    type Output = T;

    fn index(&self, x: Register) -> &T {
        self.entries.get(x.0).expect(UNSET)
    }
}

impl<T> IndexMut<Register> for ByRegister<T> {
    fn index_mut(&mut self, x: Register) -> &mut T {
        self.entries.get_mut(x.0).expect(UNSET)
    }
}

const UNSET: &str = "this array has no entries yet; assign `p.array(…)` to it first";

const TIE: &str = "two keys are equal and yet differ, so the result would depend on the order of \
                   the registers; compare all of a key";

// A listing has a copy of each closure in several steps, and each copy is a type of its own. These two
// functions do not depend on the closure, so they are compiled only once.

/// The set that has a register for each bit of these words.
fn set_of(words: &[u64]) -> Registers {
    Registers::from_words(64 * words.len(), count_bits(words), |index| words[index])
}

/// The key that occurs at least `times` times, unless there is none or there are several.
fn the_only_frequent<K: PartialEq + Value>(
    keys: &mut dyn Iterator<Item = K>,
    times: usize,
) -> Option<K> {
    let mut counts: Vec<(K, usize)> = Vec::new();
    for key in keys {
        match counts.iter_mut().find(|(known, _)| *known == key) {
            Some((known, count)) => {
                assert!(known.is_same(&key), "{TIE}");
                *count += 1;
            }
            None => counts.push((key, 1)),
        }
    }
    let frequent = counts.into_iter().filter(|&(_, count)| count >= times);
    frequent.map(|(key, _)| key).exactly_one().ok()
}

impl<T: Content> Value for ByRegister<T> {
    fn is_same(&self, other: &Self) -> bool {
        self.place == other.place && self.entries.is_same(&other.entries)
    }

    fn hash_into(&self, hasher: &mut impl Hasher) {
        hasher.write_u8(self.place);
        self.entries.hash_into(hasher);
    }

    fn visit(&mut self, parts: &mut impl Parts) {
        parts.array(&mut self.entries, &mut self.place);
    }

    fn show(&self) -> Shown {
        self.entries.show()
    }

    fn lend(&mut self, _: bool) -> Self {
        std::mem::take(self)
    }

    fn take_back(&mut self, lent: Self) {
        *self = lent;
    }
}

#[test]
fn it_is_searched_like_a_list_at_any_length() {
    for m in [1, 63, 64, 65, 128, 200, Size::MAX_M] {
        let mut rng = fastrand::Rng::with_seed(m as u64);
        let entries: Vec<u8> = (0..m).map(|_| rng.u8(1..9)).collect();
        let array = ByRegister { entries: entries.clone(), place: 0 };
        for limit in [0, 4, 9] {
            let matching = array.matching(|entry| entry < limit);
            assert!(matching.indices().eq(entries.iter().positions(|&entry| entry < limit)));
        }
        assert_eq!(Some(&array.least(|entry| entry)), entries.iter().min());
        assert_eq!(Some(&array.greatest(|entry| entry)), entries.iter().max());
    }
}
