//! Line coverage: which lines of a listing have run.
//!
//! The attribute divides a listing into [`Place`]s, which are much like basic blocks. A step tells its
//! [`Notes`] of each place that it passes. The place at which an operation starts lists all the others
//! that the operation has. So a [`Coverage`] learns of just the operations and subroutines that were
//! called, however machines are wrapped or nested.

use std::cell::Cell;
use std::collections::BTreeMap;

use super::{Line, Notes};

/// Where control may arrive or not: the start of a method, a branch, an arm or a loop's body, or
/// what follows a statement that may jump or never end.
#[doc(hidden)]
pub struct Place {
    /// The statements from here to the next place, each under its own `#[line]` or as `line 12`.
    lines: &'static [Line],
    file: &'static str,
    /// Where its listing begins in its file.
    first_row: usize,
    /// At the start of an operation, all of that operation's places.
    inside: &'static [&'static Place],
}

impl Place {
    pub const fn new(
        file: &'static str,
        lines: &'static [Line],
        first_row: usize,
        inside: &'static [&'static Self],
    ) -> Self {
        Self { file, lines, first_row, inside }
    }
}

/// The places that some steps have passed, and those that they might have.
#[derive(Clone, Default)]
#[doc(hidden)]
pub struct Coverage {
    /// By address, each with whether it was reached.
    places: BTreeMap<usize, (&'static Place, bool)>,
}

impl Coverage {
    pub fn add(&mut self, place: &'static Place) {
        let address = |place: &Place| std::ptr::from_ref(place).addr();
        let earlier = self.places.insert(address(place), (place, true));
        if let Some((_, true)) = earlier {
            return;
        }
        // It is reached for the first time, so what lies inside it becomes reachable.
        for other in place.inside {
            self.places.entry(address(other)).or_insert((other, false));
        }
    }

    /// Adds what other steps have passed.
    pub fn merge(&mut self, other: &Self) {
        for &(place, is_reached) in other.places.values() {
            if is_reached {
                self.add(place);
            }
        }
    }

    /// Each line that has statements, of which none was reached, listing by listing.
    pub fn unreached(&self) -> Vec<Line> {
        let key = |place: &Place, line: &Line| (place.first_row, line.source, line.row);
        let mut unreached = BTreeMap::new();
        for (place, _) in self.places.values().filter(|(_, is_reached)| !is_reached) {
            for line in place.lines {
                unreached.entry(key(place, line)).or_insert(Line { file: place.file, ..*line });
            }
        }
        // Several places can share a line, as the branches of a short `if` do.
        for (place, _) in self.places.values().filter(|(_, is_reached)| *is_reached) {
            for line in place.lines {
                unreached.remove(&key(place, line));
            }
        }
        unreached.into_values().collect()
    }
}

/// The places that one step has passed, as a bit for each index in the listing.
///
/// The bits are in cells, so that a mark can stand in any expression without a mutable borrow. On real
/// memory nothing reads them, so the compiler removes the marks.
#[doc(hidden)]
pub struct Visited<const WORDS: usize>([Cell<u64>; WORDS]);

impl<const WORDS: usize> Visited<WORDS> {
    #[inline]
    pub fn mark(&self, index: usize) {
        let word = &self.0[index / 64];
        word.set(word.get() | (1 << (index % 64)));
    }
}

/// Tells the notes of a step's places when the step ends, even if a failed assumption unwinds it.
#[doc(hidden)]
pub struct Reporter<'a, const WORDS: usize, N: Notes> {
    pub visited: Visited<WORDS>,
    pub notes: &'a mut N,
    places: &'static [Place],
}

impl<'a, const WORDS: usize, N: Notes> Reporter<'a, WORDS, N> {
    #[inline]
    pub fn of(places: &'static [Place], notes: &'a mut N) -> Self {
        Self { visited: Visited([const { Cell::new(0) }; WORDS]), notes, places }
    }
}

impl<const WORDS: usize, N: Notes> Drop for Reporter<'_, WORDS, N> {
    #[inline]
    fn drop(&mut self) {
        for (index, word) in self.visited.0.iter().enumerate() {
            let mut left = word.get();
            while left != 0 {
                let lowest = 64 * index + left.trailing_zeros() as usize;
                if let Some(place) = self.places.get(lowest) {
                    self.notes.reached(place);
                }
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
