//! A global state: where each process is, and a column for each register.

use crate::model::{Set, Size};

pub(in crate::check) const MAX_N: usize = 8;
pub(in crate::check) const MAX_M: usize = 16;

/// Entries beyond n and m are 0.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(in crate::check) struct State {
    /// For each process, twice the number of its actor, plus 1 if starvation is asked about it.
    pub(in crate::check) actors: [u16; MAX_N],
    /// For each register, the number of its word above 4 bits that hold its owner + 1, or 0.
    pub(in crate::check) words: [u16; MAX_M],
    /// For each register and process, the label + 1 above a bit for each set that it is in.
    pub(in crate::check) cells: [[u8; MAX_N]; MAX_M],
    /// For each process, how often it has seen each identity.
    pub(in crate::check) tallies: [[u8; MAX_N]; MAX_N],
}

pub(in crate::check) const OWNER_BITS: u32 = 4;
pub(in crate::check) const OWNER_MASK: u16 = (1 << OWNER_BITS) - 1;
pub(in crate::check) const LABEL_SHIFT: u32 = 3;

/// Entry i is the process that is to be called i.
pub(in crate::check) type ProcessOrder = [u8; MAX_N];
pub(in crate::check) const SAME_ORDER: ProcessOrder = [0, 1, 2, 3, 4, 5, 6, 7];

impl State {
    pub(in crate::check) fn actor(&self, process: usize) -> usize {
        usize::from(self.actors[process] >> 1)
    }

    pub(in crate::check) fn is_watched(&self, process: usize) -> bool {
        self.actors[process] & 1 != 0
    }

    pub(in crate::check) fn owner(&self, x: usize) -> Option<usize> {
        usize::from(self.words[x] & OWNER_MASK).checked_sub(1)
    }

    pub(in crate::check) fn label(&self, process: usize, x: usize) -> Option<u32> {
        u32::from(self.cells[x][process] >> LABEL_SHIFT).checked_sub(1)
    }

    pub(in crate::check) fn has_tallies(&self) -> bool {
        self.tallies != [[0; MAX_N]; MAX_N]
    }

    /// Takes the registers that a process does not own out of one of its sets.
    pub(in crate::check) fn keep_owned(&mut self, process: usize, set: Set, size: Size) {
        for x in 0..size.m() {
            let foreign = self.owner(x) != Some(process);
            self.cells[x][process] &= !(u8::from(foreign) << set as u8);
        }
    }

    /// A bit for each register whose column equals the one before it.
    pub(in crate::check) fn repeated_columns(&self, size: Size) -> u32 {
        let same =
            |&x: &usize| (self.words[x], self.cells[x]) == (self.words[x - 1], self.cells[x - 1]);
        (1..size.m()).filter(same).map(|x| 1 << x).sum()
    }
}

/// The positions of the set bits, lowest first.
pub(in crate::check) fn members(mut mask: u32) -> impl Iterator<Item = usize> + Clone {
    std::iter::from_fn(move || {
        let lowest = (mask != 0).then(|| mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        lowest
    })
}
