//! Line coverage: which lines of a listing have run.
//!
//! The attribute divides a listing into [`Region`]s, which are much like basic blocks. A step tells its
//! [`Notes`] of each region that it passes. The region at which an operation starts lists all the others
//! that the operation has. So a [`Coverage`] learns of just the operations and subroutines that were
//! called, however machines are wrapped or nested.

use std::cell::Cell;
use std::collections::BTreeMap;

use super::bits::with_bit;
use super::{Line, Notes};

/// Where control may arrive or not: the start of a method, a branch, an arm or a loop's body, or
/// what follows a statement that may jump or never end.
#[doc(hidden)]
pub struct Region {
    /// The statements from here to the next region, each under its own `#[line]` or as `line 12`.
    lines: &'static [Line],
    file: &'static str,
    /// Where its listing begins in its file.
    first_row: usize,
    /// At the start of an operation, all of that operation's regions.
    inside: &'static [&'static Region],
}

impl Region {
    pub const fn new(
        file: &'static str,
        lines: &'static [Line],
        first_row: usize,
        inside: &'static [&'static Self],
    ) -> Self {
        Self { file, lines, first_row, inside }
    }
}

/// The regions that some steps have passed, and those that they might have.
#[derive(Clone, Default)]
#[doc(hidden)]
pub struct Coverage {
    /// Both are by address, and no region is in both.
    reached: BTreeMap<usize, &'static Region>,
    unreached: BTreeMap<usize, &'static Region>,
}

impl Coverage {
    pub fn add(&mut self, region: &'static Region) {
        let address = |region: &Region| std::ptr::from_ref(region).addr();
        if self.reached.insert(address(region), region).is_some() {
            return;
        }
        // It is reached for the first time, so what lies inside it becomes reachable.
        self.unreached.remove(&address(region));
        for &other in region.inside {
            if !self.reached.contains_key(&address(other)) {
                self.unreached.insert(address(other), other);
            }
        }
    }

    /// Adds what other steps have passed.
    pub fn merge(&mut self, other: &Self) {
        for region in other.reached.values() {
            self.add(region);
        }
    }

    /// Each line that has statements, of which none was reached, listing by listing.
    pub fn unreached(&self) -> Vec<Line> {
        let key = |region: &Region, line: &Line| (region.first_row, line.source, line.row);
        let mut lines = BTreeMap::new();
        for region in self.unreached.values() {
            for line in region.lines {
                lines.entry(key(region, line)).or_insert(Line { file: region.file, ..*line });
            }
        }
        // Several regions can share a line, as the branches of a short `if` do.
        for region in self.reached.values() {
            for line in region.lines {
                lines.remove(&key(region, line));
            }
        }
        lines.into_values().collect()
    }
}

/// The regions that one step has passed, as a bit for each index in the listing.
///
/// The bits are in cells, so that a mark can stand in any expression without a mutable borrow. On real
/// memory nothing reads them, so the compiler removes the marks.
#[doc(hidden)]
pub struct Visited<const WORDS: usize>([Cell<u64>; WORDS]);

impl<const WORDS: usize> Visited<WORDS> {
    #[inline]
    pub fn mark(&self, index: usize) {
        let word = &self.0[index / 64];
        word.set(with_bit(word.get(), index % 64, true));
    }
}

/// Tells the notes of a step's regions when the step ends, even if a failed assumption unwinds it.
#[doc(hidden)]
pub struct Reporter<'a, const WORDS: usize, N: Notes> {
    pub visited: Visited<WORDS>,
    pub notes: &'a mut N,
    regions: &'static [Region],
}

impl<'a, const WORDS: usize, N: Notes> Reporter<'a, WORDS, N> {
    #[inline]
    pub fn of(regions: &'static [Region], notes: &'a mut N) -> Self {
        Self { visited: Visited([const { Cell::new(0) }; WORDS]), notes, regions }
    }
}

impl<const WORDS: usize, N: Notes> Drop for Reporter<'_, WORDS, N> {
    #[inline]
    fn drop(&mut self) {
        for (index, word) in self.visited.0.iter().enumerate() {
            let mut left = word.get();
            while left != 0 {
                let lowest = 64 * index + left.trailing_zeros() as usize;
                if let Some(region) = self.regions.get(lowest) {
                    self.notes.reached(region);
                }
                // This clears the lowest bit that is set.
                left &= left - 1;
            }
        }
    }
}

/// Stands in for [`Visited`] in code that the checker does not run.
#[doc(hidden)]
pub struct Nowhere;

impl Nowhere {
    #[inline]
    pub fn mark(&self, _: usize) {}
}
