//! What a process knows of a register or of another process, and the numbers that stand for it.

use hashbrown::HashMap;

use crate::check::numbering::Numbering;
use crate::check::search::state::cell_limit;
use crate::model::{Set, Size};

/// All that one process knows of one register.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(in crate::check) struct Cell {
    /// A bit for each set that it is in: the three of [`Set`], the own search, then a listing's.
    pub(in crate::check) sets: u32,
    /// The number of its entries in the process's arrays.
    pub(super) entries: u16,
    /// Plus 1, or 0 for none.
    pub(in crate::check) label: u8,
    /// Its place in the process's order, from 1, once that has been chosen.
    pub(in crate::check) position: u8,
}

impl Cell {
    pub(in crate::check) const OWN_SEARCH: u32 = Set::COUNT as u32;
}

impl std::hash::Hash for Cell {
    #[inline]
    fn hash<H: std::hash::Hasher>(&self, hasher: &mut H) {
        let rest =
            u64::from(self.entries) | u64::from(self.label) << 16 | u64::from(self.position) << 24;
        hasher.write_u64(u64::from(self.sets) | rest << 32);
    }
}

/// What the numbers in a state's cells and links stand for.
#[derive(Clone)]
pub(in crate::check) struct Dictionaries {
    pub(in crate::check) cells: Numbering<Cell>,
    /// What one process knows of another: a byte for the tally of hand-written machines, and one for each of a
    /// listing's values that hold identities.
    pub(in crate::check) links: Numbering<u64>,
    /// For each array, its word plus 1, or 0 if there is no such array.
    pub(super) entries: Numbering<Vec<u64>>,
    /// The answers of `with_entry` so far.
    changes: HashMap<(u16, usize, u64), (u16, u64)>,
}

impl Dictionaries {
    pub(in crate::check) fn new(size: Size) -> Self {
        Self {
            cells: Numbering::new(cell_limit(size), Some(Cell::default())),
            links: Numbering::new(1 << u8::BITS, Some(0)),
            entries: Numbering::new(1 << u16::BITS, Some(Vec::new())),
            changes: HashMap::new(),
        }
    }

    /// The number of these entries with one replaced, and the one that was there.
    pub(super) fn with_entry(
        &mut self,
        number: u16,
        slot: usize,
        entry: u64,
    ) -> Option<(u16, u64)> {
        if let Some(&known) = self.changes.get(&(number, slot, entry)) {
            return Some(known);
        }
        let mut entries = self.entries.value(number).clone();
        entries.resize(entries.len().max(slot + 1), 0);
        let old = std::mem::replace(&mut entries[slot], entry);
        entries.truncate(entries.iter().rposition(|&entry| entry != 0).map_or(0, |last| last + 1));
        let change = (self.entries.number(&entries)? as u16, old);
        self.changes.insert((number, slot, entry), change);
        Some(change)
    }

    /// With no number left for the outcome, it stays in, and the read is simply not skipped.
    #[inline(never)]
    pub(in crate::check) fn drop_from_own_search(&mut self, number: &mut u16) {
        let (cell, bit) = (*self.cells.value(*number), 1 << Cell::OWN_SEARCH);
        if cell.sets & bit != 0 {
            *number = self
                .cells
                .number(&Cell { sets: cell.sets ^ bit, ..cell })
                .map_or(*number, |new| new as u16);
        }
    }
}
