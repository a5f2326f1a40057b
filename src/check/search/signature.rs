//! For each process, a hash of its part in a state that does not depend on any numbering.
//!
//! In each column a process has a *stake*: its cell, and its place in the word if that names it. The
//! column's hash comes from the stakes and the control states of their holders. A signature is the sum, over
//! the columns, of stake times hash. One process's links count as a column too, whose word names it.
//!
//! All processes are summed at once, in two sums of 16 bits.

use super::hash::mix;
use super::key::KeyWidths;
use crate::check::system::Symmetry;
use crate::check::system::dictionaries::{Dictionaries, NAMED};
use crate::check::system::lanes::{Lanes, lanes, nonzero, numbers, splat, widened};
use crate::check::system::state::{FLAG_BITS, GlobalState};
use crate::check::{MAX_N, members};
use crate::model::Size;

/// Stands for the word of a column of links.
const LINKS: u64 = 1 << 63;
/// For each process, the stakes of a word that names it alone.
const NAMING: [[u16; MAX_N]; MAX_N] = {
    let mut stakes = [[0; MAX_N]; MAX_N];
    let mut process = 0;
    while process < MAX_N {
        stakes[process][process] = NAMED;
        process += 1;
    }
    stakes
};

/// Each set of processes, if it has more than one member, and otherwise none.
const IF_SEVERAL: [u8; 256] = {
    let mut sets = [0; 256];
    let mut set = 0;
    while set < sets.len() {
        sets[set] = if set.count_ones() > 1 { set as u8 } else { 0 };
        set += 1;
    }
    sets
};

/// False only if all the control states differ, so that no signature is needed.
#[inline]
pub(super) fn may_tie(controls: &[u32]) -> bool {
    let mut seen = 0u64;
    let mut again = 0;
    for bit in controls.iter().map(|control| 1 << ((control >> FLAG_BITS) % u64::BITS)) {
        again |= seen & bit;
        seen |= bit;
    }
    again != 0
}

struct Sums {
    /// A hash of each process's control state.
    weights: Lanes,
    low: Lanes,
    high: Lanes,
    /// A bit for each process that shares a register or a link with another.
    entangled: u8,
}

impl Sums {
    #[inline(always)]
    fn add(&mut self, shape: u64, stakes: Lanes) {
        let holders = nonzero(stakes);
        self.entangled |= IF_SEVERAL[usize::from(holders)];
        // Odd factors lose no bits.
        let stakes = stakes + stakes + splat(1);
        let held = stakes.dot(self.weights).reduce_add().cast_unsigned();
        let hash = mix(shape ^ u64::from(held)) as u32;
        self.low += stakes * splat(hash | 1);
        self.high += stakes * splat(hash >> u16::BITS | 1);
    }
}

/// Also gives a bit for each process that shares a register or a link with another. The profiles
/// must be fresh.
#[inline(always)]
pub(super) fn signatures(
    state: &GlobalState,
    size: Size,
    symmetry: Symmetry,
    widths: KeyWidths,
    dictionaries: &Dictionaries,
) -> ([u32; MAX_N], u32) {
    let weights = std::array::from_fn(|at| {
        ((state.controls[at] + 1).wrapping_mul(0x9e37_79b9) >> 16) as u16 | 1
    });
    let mut sums =
        Sums { weights: lanes(weights), low: Lanes::ZERO, high: Lanes::ZERO, entangled: 0 };
    for x in 0..size.m() {
        let word = &dictionaries.word_profiles[usize::from(state.words[x])];
        let cells = if dictionaries.cells_name_anyone {
            stakes_in_cells(&state.cells[x][..size.n()], &weights, dictionaries)
        } else {
            state.cells[x]
        };
        let place = if symmetry.registers { 0 } else { x as u32 };
        let shape = u64::from(word.shape.wrapping_add(place)) << u32::BITS;
        sums.add(shape, lanes(cells) ^ lanes(word.stakes));
    }
    if widths.link > 0 {
        for (links, naming) in state.links.iter().zip(NAMING).take(size.n()) {
            // A signature must stay as it is when the first link appears in some other state.
            if *links != [0; MAX_N] {
                sums.add(LINKS, widened(*links) ^ lanes(naming));
            }
        }
    }
    let low = numbers(sums.low);
    let high = numbers(sums.high);
    let signature =
        |process: usize| u32::from(high[process]) << u16::BITS | u32::from(low[process]);
    // Otherwise two stakes may be equal by chance, and no tie can be trusted.
    let are_exact = !dictionaries.cells_name_anyone && widths.cell <= NAMED.ilog2();
    (std::array::from_fn(signature), if are_exact { sums.entangled.into() } else { u32::MAX })
}

/// The number of a cell that names processes depends on their numbers, so its profile counts
/// instead, for its keeper and for those that it names.
#[inline(never)]
fn stakes_in_cells(
    cells: &[u16],
    weights: &[u16; MAX_N],
    dictionaries: &Dictionaries,
) -> [u16; MAX_N] {
    let mut stakes = [0u16; MAX_N];
    let mut add =
        |process: usize, stake: u16| stakes[process] = stakes[process].wrapping_add(stake);
    for (keeper, &number) in cells.iter().enumerate() {
        let cell = &dictionaries.cell_profiles[usize::from(number)];
        add(keeper, if cell.named == 0 { number } else { cell.shape as u16 });
        for named in members(cell.named.into()) {
            let whose = u64::from(weights[keeper]) << 1 | u64::from(named == keeper);
            add(named, mix(whose << u16::BITS | u64::from(cell.stakes[named])) as u16);
        }
    }
    stakes
}
