//! A global state: where each process is, and a column for each register.
//!
//! ```text
//!        control    R1     R2     links
//!   P1         7  cell   cell     P1→P1  P1→P2
//!   P2         2  cell   cell     P2→P1  P2→P2
//!   word             1      0
//! ```
//!
//! A process's local state is split in three. A *cell* is all that it has to do with one register, and
//! a *link* is all that it knows of one process. Its *control state* is the rest of its machine, and its role.
//!
//! Every field is a number from the [dictionaries](super::dictionaries). To renumber the registers
//! is to reorder the columns, and nothing else.

use super::lanes::{LANES, are_equal};
use crate::check::spec::role::Role;
use crate::check::{MAX_M, MAX_N};
use crate::model::Size;

/// Entries beyond n and m are 0.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(in crate::check) struct GlobalState {
    /// For each process, the number of its control state above [`FLAG_BITS`].
    pub(in crate::check) controls: [u32; MAX_N],
    pub(in crate::check) words: [u16; MAX_M],
    /// For each register, each process's.
    pub(in crate::check) cells: [[u16; MAX_N]; MAX_M],
    /// For each process, its link to each.
    pub(in crate::check) links: [[u8; MAX_N]; MAX_N],
}

pub(in crate::check) const FLAG_BITS: u32 = 3;

/// A bit beside a process's control state.
#[derive(Clone, Copy)]
pub(in crate::check) enum Flag {
    /// Starvation or a silent wait is asked about this process, whatever number symmetry gives it.
    Watched = 1,
    /// These two are those of its [`Buffer`](crate::check::memory::Buffer).
    Fenced = 2,
    HoldsEnding = 4,
}

/// Entry i is the process that is to be called i.
pub(in crate::check) type ProcessOrder = [u8; MAX_N];
pub(in crate::check) const SAME_ORDER: ProcessOrder = [0, 1, 2, 3, 4, 5, 6, 7];

/// How many different cells there can be, if a column is to fit in 128 bits.
pub(in crate::check) fn cell_limit(size: Size) -> usize {
    let bits = (u128::BITS - u16::BITS) as usize / size.n();
    (1 << bits.min(16)) - 1
}

impl GlobalState {
    #[inline]
    pub(in crate::check) fn control(&self, process: usize) -> u32 {
        self.controls[process] >> FLAG_BITS
    }

    #[inline]
    pub(in crate::check) fn set_control(&mut self, process: usize, control: u32) {
        self.controls[process] =
            control << FLAG_BITS | self.controls[process] & ((1 << FLAG_BITS) - 1);
    }

    #[inline]
    pub(in crate::check) fn has(&self, process: usize, flag: Flag) -> bool {
        self.controls[process] & flag as u32 != 0
    }

    #[inline]
    pub(in crate::check) fn set(&mut self, process: usize, flag: Flag, is_set: bool) {
        self.controls[process] =
            self.controls[process] & !(flag as u32) | (flag as u32 * u32::from(is_set));
    }

    /// As the rules see it, given that of the process's control state.
    #[inline]
    pub(in crate::check) fn seen_role(&self, process: usize, role: Role) -> Role {
        if self.has(process, Flag::HoldsEnding) { role.before_ending() } else { role }
    }

    #[inline]
    pub(in crate::check) fn watched(&self) -> Option<usize> {
        (0..MAX_N).find(|&process| self.has(process, Flag::Watched))
    }

    /// The cells in blocks of [`LANES`] registers, as far as there are registers.
    #[inline]
    pub(in crate::check) fn blocks(&self, size: Size) -> &[[[u16; MAX_N]; LANES]] {
        &self.cells.as_chunks().0[..size.m().div_ceil(LANES)]
    }

    /// Like `=`, in parts that are small enough to need no call.
    #[inline(always)]
    pub(in crate::check) fn copy_from(&mut self, other: &Self, size: Size) {
        self.controls = other.controls;
        self.words = other.words;
        self.links = other.links;
        self.cells[..LANES].copy_from_slice(&other.cells[..LANES]);
        if size.m() > LANES {
            self.cells[LANES..].copy_from_slice(&other.cells[LANES..]);
        }
    }

    /// Like `==`, but looks first where a step of `mover` most often shows.
    #[inline(always)]
    pub(in crate::check) fn is_same(&self, other: &Self, mover: usize, size: Size) -> bool {
        self.controls[mover] == other.controls[mover]
            && are_equal(&self.words, &other.words)
            && (0..size.m()).all(|x| self.cells[x] == other.cells[x])
            && are_equal(&self.controls, &other.controls)
            && are_equal(&self.links, &other.links)
    }

    /// Whether two processes have the same cells.
    #[inline]
    pub(in crate::check) fn have_same_cells(&self, p: usize, q: usize, size: Size) -> bool {
        self.cells[..size.m()].iter().fold(true, |same, cells| same & (cells[p] == cells[q]))
    }

    /// A bit for each register whose column equals the one before it.
    #[inline]
    pub(in crate::check) fn repeated_columns(&self, size: Size) -> u16 {
        let same =
            |x: usize| (self.words[x] == self.words[x - 1]) & (self.cells[x] == self.cells[x - 1]);
        (1..size.m()).map(|x| u16::from(same(x)) << x).sum()
    }
}
