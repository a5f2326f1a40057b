//! A global state: where each process is, and a column for each register.

use crate::model::Size;

pub(crate) const MAX_N: usize = 8;
pub(crate) const MAX_M: usize = 16;

/// Its fields are numbers from the system's dictionaries. Entries beyond n and m are 0.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(in crate::check) struct State {
    /// For each process, the number of its actor above [`FLAG_BITS`].
    pub(in crate::check) actors: [u32; MAX_N],
    /// For each register, the number of its word above 4 bits that hold its owner + 1, or 0.
    pub(in crate::check) words: [u16; MAX_M],
    /// For each register, what each process knows of it.
    pub(in crate::check) cells: [[u16; MAX_N]; MAX_M],
    /// For each process, what it knows of each identity.
    pub(in crate::check) links: [[u8; MAX_N]; MAX_N],
}

pub(in crate::check) const OWNER_BITS: u32 = 4;
pub(in crate::check) const OWNER_MASK: u16 = (1 << OWNER_BITS) - 1;

pub(super) const FLAG_BITS: u32 = 2;
/// Starvation is asked about this process.
const WATCHED: u32 = 1;
/// Another process has written since this one's last snapshot.
const DISTURBED: u32 = 2;

/// Entry i is the process that is to be called i.
pub(in crate::check) type ProcessOrder = [u8; MAX_N];
pub(in crate::check) const SAME_ORDER: ProcessOrder = [0, 1, 2, 3, 4, 5, 6, 7];

/// How many different cells there can be, if a column is to fit in 128 bits.
pub(in crate::check) fn cell_limit(size: Size) -> usize {
    1 << (112 / size.n()).min(16)
}

impl State {
    #[inline]
    pub(in crate::check) fn actor(&self, process: usize) -> u32 {
        self.actors[process] >> FLAG_BITS
    }

    #[inline]
    pub(in crate::check) fn set_actor(&mut self, process: usize, actor: u32) {
        self.actors[process] = actor << FLAG_BITS | self.actors[process] & (WATCHED | DISTURBED);
    }

    pub(in crate::check) fn watch(&mut self, process: usize) {
        self.actors[process] |= WATCHED;
    }

    #[inline]
    pub(in crate::check) fn watched(&self) -> Option<usize> {
        let any = self.actors.iter().fold(0, |any, actor| any | actor) & WATCHED != 0;
        any.then(|| self.actors.iter().position(|actor| actor & WATCHED != 0)).flatten()
    }

    #[inline]
    pub(in crate::check) fn is_disturbed(&self, process: usize) -> bool {
        self.actors[process] & DISTURBED != 0
    }

    pub(in crate::check) fn note_disturbance(
        &mut self,
        mover: usize,
        size: Size,
        wrote: bool,
        took_snapshot: bool,
    ) {
        for other in (0..size.n()).filter(|&other| wrote && other != mover) {
            self.actors[other] |= DISTURBED;
        }
        self.actors[mover] &= !(u32::from(took_snapshot) * DISTURBED);
    }

    #[inline]
    pub(in crate::check) fn owner(&self, x: usize) -> Option<usize> {
        usize::from(self.words[x] & OWNER_MASK).checked_sub(1)
    }

    /// Like `==`, but looks only at the part in use, and first where a step most often shows.
    #[inline]
    pub(super) fn is_unchanged_by(&self, mover: usize, after: &Self, size: Size) -> bool {
        self.actors[mover] == after.actors[mover]
            && (0..size.m()).all(|x| self.cells[x][mover] == after.cells[x][mover])
            && self == after
    }

    /// A bit for each process that is where the one before it is, if neither occurs anywhere else.
    #[inline]
    pub(super) fn repeated_processes(&self, size: Size) -> u32 {
        let (mut cells, mut involved) = ([0; MAX_N], 0);
        for (column, word) in self.cells[..size.m()].iter().zip(&self.words) {
            cells = std::array::from_fn(|process| cells[process] | column[process]);
            involved |= 1 << (word & OWNER_MASK) >> 1;
        }
        let seen = self
            .links
            .iter()
            .fold(0, |seen, &links| seen | u64::from_le_bytes(links))
            .to_le_bytes();
        let is_apart = |process: usize| {
            (cells[process] == 0)
                & (involved >> process & 1 == 0)
                & (seen[process] == 0)
                & (self.links[process] == [0; MAX_N])
        };
        let repeats = |process: usize| {
            (self.actors[process] == self.actors[process - 1])
                & is_apart(process)
                & is_apart(process - 1)
        };
        (1..size.n()).map(|process| u32::from(repeats(process)) << process).sum()
    }

    /// A bit for each register whose column equals the one before it.
    #[inline]
    pub(super) fn repeated_columns(&self, size: Size) -> u32 {
        let same =
            |x: usize| self.words[x] == self.words[x - 1] && self.cells[x] == self.cells[x - 1];
        (1..size.m()).map(|x| u32::from(same(x)) << x).sum()
    }
}

/// The positions of the set bits, lowest first.
#[inline]
pub(in crate::check) fn members(mut mask: u32) -> impl Iterator<Item = usize> + Clone {
    std::iter::from_fn(move || {
        let lowest = (mask != 0).then(|| mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        lowest
    })
}
