//! One process's private naming of the registers.

use std::fmt;
use std::hash::{BuildHasher, RandomState};

use super::Size;

/// Entry x is the physical register behind local name x. Both count from 1.
///
/// ```
/// let seen = anonmem::Permutation::new([2, 3, 1])?;
/// assert_eq!(seen.arrange(&['a', 'b', 'c']), [&'b', &'c', &'a']);
/// # Ok::<(), anonmem::model::PermutationError>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Permutation(Vec<usize>);

/// Why a list of numbers is not a permutation.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum PermutationError {
    /// There are no entries, or more than [`Size::MAX_M`].
    #[error("it has {0} entries; give 1 to {max}", max = Size::MAX_M)]
    Length(usize),
    /// An entry is 0, or more than the number of entries.
    #[error("there is no register {0}")]
    OutOfRange(usize),
    /// An entry occurs twice.
    #[error("register {0} is repeated")]
    Repeated(usize),
}

impl Permutation {
    /// Accepts the numbers 1 to m, once each.
    pub fn new(entries: impl IntoIterator<Item = usize>) -> Result<Self, PermutationError> {
        let entries: Vec<usize> = entries.into_iter().collect();
        if !(1..=Size::MAX_M).contains(&entries.len()) {
            return Err(PermutationError::Length(entries.len()));
        }
        let mut seen = vec![false; entries.len()];
        for &entry in &entries {
            if !(1..=entries.len()).contains(&entry) {
                return Err(PermutationError::OutOfRange(entry));
            }
            if seen[entry - 1] {
                return Err(PermutationError::Repeated(entry));
            }
            seen[entry - 1] = true;
        }
        Ok(Self(entries))
    }

    /// A fresh random order of `size.m()` registers.
    pub fn random(size: Size) -> Self {
        Self::shuffled(size.m(), &mut fresh_rng())
    }

    pub(crate) fn shuffled(m: usize, rng: &mut fastrand::Rng) -> Self {
        let mut order = Self::turned(m, 0);
        rng.shuffle(&mut order.0);
        order
    }

    /// One for each process, all the same.
    pub(crate) fn all_alike(size: Size) -> Vec<Self> {
        vec![Self::turned(size.m(), 0); size.n()]
    }

    /// Process i sees the registers turned by ⌊i·m/n⌋, as in PODC's Theorem 5.
    pub(crate) fn all_in_a_ring(size: Size) -> Vec<Self> {
        let m = size.m();
        (0..size.n()).map(|process| Self::turned(m, process * m / size.n())).collect()
    }

    pub(crate) fn all_shuffled(size: Size, rng: &mut fastrand::Rng) -> Vec<Self> {
        (0..size.n()).map(|_| Self::shuffled(size.m(), rng)).collect()
    }

    /// The ring of m registers, starting `by` places after the first.
    pub(crate) fn turned(m: usize, by: usize) -> Self {
        Self((0..m).map(|x| (x + by) % m + 1).collect())
    }

    /// The physical registers, in the order of their local names.
    pub fn entries(&self) -> &[usize] {
        &self.0
    }

    /// Puts `physical` in the order of the local names.
    ///
    /// # Panics
    /// If `physical` is shorter than the permutation.
    pub fn arrange<'a, T>(&self, physical: &'a [T]) -> Vec<&'a T> {
        self.0.iter().map(|&entry| &physical[entry - 1]).collect()
    }

    /// For each physical register, its local name.
    pub fn inverse(&self) -> Self {
        let mut names = vec![0; self.0.len()];
        for (x, &physical) in self.0.iter().enumerate() {
            names[physical - 1] = x + 1;
        }
        Self(names)
    }
}

/// A generator that the system has seeded. fastrand's global one will not do: the program may have
/// seeded it, and a forked child would repeat its parent's numbers.
pub(crate) fn fresh_rng() -> fastrand::Rng {
    let fallback = |_| RandomState::new().hash_one(std::process::id());
    fastrand::Rng::with_seed(getrandom::u64().unwrap_or_else(fallback))
}

/// A random seed, small enough for any JSON reader to keep exact.
#[cfg(any(linux, feature = "cli"))]
pub(crate) fn fresh_seed() -> u64 {
    fresh_rng().u32(..).into()
}

impl fmt::Display for Permutation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&itertools::join(&self.0, ","))
    }
}
