//! One key for all states that differ only in the numbering of processes and registers.
//!
//! Registers are put in order by sorting their columns. Processes are put in order by their lives,
//! and then by a signature that does not depend on any numbering; where those tie too, the least
//! outcome over all orders of the tied processes is taken. Any order is a renumbering, so the
//! signature's hashing cannot make the search unsound.

use std::ops::Range;

use super::key::{Column, Widths};
use crate::check::members;
use crate::check::system::dictionaries::Dictionaries;
use crate::check::system::state::{MAX_M, MAX_N, ProcessOrder, SAME_ORDER, State};
use crate::model::Size;

/// What may be renumbered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::check) struct Symmetry {
    pub(in crate::check) processes: bool,
    pub(in crate::check) registers: bool,
}

/// What processes are sorted by. From the top: life, signature, number.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Rank(u64);

impl Rank {
    const NUMBER_BITS: u32 = MAX_N.ilog2();
    /// The rest is enough for a life and its flags.
    const SIGNATURE_BITS: u32 = 38;

    #[inline(always)]
    fn new(life: u32, signature: u64, process: usize) -> Self {
        let signature = signature >> (u64::BITS - Self::SIGNATURE_BITS);
        Self(
            (u64::from(life) << Self::SIGNATURE_BITS | signature) << Self::NUMBER_BITS
                | process as u64,
        )
    }

    #[inline(always)]
    fn process(self) -> u8 {
        (self.0 % MAX_N as u64) as u8
    }

    #[inline(always)]
    fn ties_with(self, other: Self) -> bool {
        (self.0 ^ other.0) >> Self::NUMBER_BITS == 0
    }
}

impl Symmetry {
    pub(in crate::check) const NONE: Self = Self { processes: false, registers: false };

    /// Appends the key of the state's representative, and says how it renumbers the processes.
    #[inline]
    pub(super) fn key(
        self,
        state: &State,
        (size, widths): (Size, Widths),
        known: &mut Dictionaries,
        key: &mut Vec<u32>,
    ) -> ProcessOrder {
        let sorter = Sorter { symmetry: self, state, size, widths, known };
        // With n known, the loops over processes unroll, which about halves the cost.
        match size.n() {
            _ if widths.column_bits(size) > u64::BITS => sorter.key::<u128, 0>(key),
            2 => sorter.key::<u64, 2>(key),
            3 => sorter.key::<u64, 3>(key),
            4 => sorter.key::<u64, 4>(key),
            5 => sorter.key::<u64, 5>(key),
            6 => sorter.key::<u64, 6>(key),
            _ => sorter.key::<u64, 0>(key),
        }
    }

    /// How the representative numbers things: entry i is the process, or the register, that it calls i.
    pub(super) fn numbering(
        self,
        state: &State,
        size: Size,
        known: &mut Dictionaries,
    ) -> (ProcessOrder, Vec<usize>) {
        let (widths, mut columns) = (Widths::greatest(size), [0u128; MAX_M]);
        let order = self.key(state, (size, widths), known, &mut Vec::new());
        Sorter { symmetry: self, state, size, widths, known }.columns(&order, &mut columns);
        let mut registers: Vec<_> = (0..size.m()).collect();
        registers.sort_by_key(|&x| self.registers.then_some(columns[x]));
        (order, registers)
    }
}

/// The state in which process `order[i]` is called i, and register `registers[x]` is called x.
pub(super) fn renumbered(
    state: &State,
    (order, registers): (&ProcessOrder, &[usize]),
    known: &mut Dictionaries,
) -> State {
    let (mut new, old) = (State::default(), order.map(usize::from));
    new.lives = old.map(|process| state.lives[process]);
    new.links = old.map(|seer| old.map(|seen| state.links[seer][seen]));
    for (x, &was) in registers.iter().enumerate() {
        (new.words[x], new.cells[x]) =
            (state.words[was], old.map(|process| state.cells[was][process]));
    }
    known.refresh();
    known.rename(order, &mut new.words[..registers.len()], &mut new.cells[..registers.len()]);
    new
}

struct Sorter<'a> {
    symmetry: Symmetry,
    state: &'a State,
    size: Size,
    widths: Widths,
    known: &'a mut Dictionaries,
}

impl Sorter<'_> {
    /// `N` is n, or 0 for any.
    #[inline(never)]
    fn key<C: Column, const N: usize>(mut self, key: &mut Vec<u32>) -> ProcessOrder {
        self.size = self.size.with_known_n(if N == 0 { self.size.n() } else { N });
        let order = if self.symmetry.processes { self.least_order::<C>() } else { SAME_ORDER };
        let columns = self.sorted_columns::<C>(&order);
        let Self { state, size, widths, .. } = self;
        widths.pack(state, &order[..size.n()], &columns[..size.m()], size, key);
        order
    }

    #[inline(always)]
    fn columns<C: Column>(&mut self, order: &ProcessOrder, columns: &mut [C; MAX_M]) {
        let (n, m, mut words) = (self.size.n(), self.size.m(), self.state.words);
        if self.known.cells_name_anyone {
            let mut cells = self.state.cells;
            self.known.rename(order, &mut words[..m], &mut cells[..m]);
            self.widths.columns((&words[..m], &cells), &order[..n], columns);
        } else {
            self.known.rename(order, &mut words[..m], &mut []);
            self.widths.columns((&words[..m], &self.state.cells), &order[..n], columns);
        }
    }

    #[inline(always)]
    fn sorted_columns<C: Column>(&mut self, order: &ProcessOrder) -> [C; MAX_M] {
        let mut columns = [C::default(); MAX_M];
        self.columns(order, &mut columns);
        if self.symmetry.registers {
            sort(&mut columns[..self.size.m()]);
        }
        columns
    }

    #[inline(always)]
    fn least_order<C: Column>(&mut self) -> ProcessOrder {
        self.known.refresh();
        let (lives, n) = (self.state.lives, self.size.n());
        let is_tied = (1..n).fold(false, |tied, at| {
            (0..at).fold(tied, |tied, other| tied | (lives[at] == lives[other]))
        });
        let (signatures, entangled) = if is_tied { self.signatures() } else { ([0; MAX_N], 0) };
        let mut ranks: [Rank; MAX_N] =
            std::array::from_fn(|process| Rank::new(lives[process], signatures[process], process));
        sort(&mut ranks[..n]);
        let is_entangled = |rank: Rank| entangled >> rank.process() & 1 != 0;
        let is_doubtful = |pair: &[Rank]| {
            pair[0].ties_with(pair[1]) & (is_entangled(pair[0]) | is_entangled(pair[1]))
        };
        match ranks[..n].windows(2).fold(false, |any, pair| any | is_doubtful(pair)) {
            true => self.break_ties::<C>(&ranks, entangled),
            false => ranks.map(Rank::process),
        }
    }

    #[inline(never)]
    fn break_ties<C: Column>(&mut self, ranks: &[Rank; MAX_N], entangled: u32) -> ProcessOrder {
        let mut order = ranks.map(Rank::process);
        // Tied processes that share no register and no link can be swapped with no effect, and so
        // can nearly all others. Find the groups that cannot.
        let (mut groups, mut start, mut best) = (Vec::new(), 0, None);
        for tied in ranks[..self.size.n()].chunk_by(|a, b| a.ties_with(*b)) {
            let group = start..start + tied.len();
            start = group.end;
            let swap_matters = |second: usize| {
                let mut swapped = order;
                swapped.swap(second - 1, second);
                (entangled >> order[second] | entangled >> order[second - 1]) & 1 != 0
                    && self.arranged::<C>(&swapped)
                        != *best.get_or_insert_with(|| self.arranged::<C>(&order))
            };
            if group.clone().skip(1).any(swap_matters) {
                groups.push(group);
            }
        }
        let (Some(first), Some(mut best)) = (groups.first(), best) else { return order };
        each_order(order, &groups, first.start, &mut |other| {
            let arranged = self.arranged::<C>(&other);
            if arranged < best {
                (best, order) = (arranged, other);
            }
        });
        order
    }

    /// All of the state that an order of equal lives can change.
    fn arranged<C: Column>(&mut self, order: &ProcessOrder) -> ([C; MAX_M], [u64; MAX_N]) {
        let (old, mut links) = (order.map(|old| usize::from(old) % MAX_N), [0; MAX_N]);
        if self.widths.link > 0 {
            links =
                old.map(|seer| u64::from_le_bytes(old.map(|seen| self.state.links[seer][seen])));
        }
        (self.sorted_columns(order), links)
    }

    /// Also gives a bit for each process that shares a register or a link with another.
    #[inline(always)]
    fn signatures(&self) -> ([u64; MAX_N], u32) {
        let (state, n) = (self.state, self.size.n());
        let (mut signatures, mut entangled) = ([0u64; MAX_N], 0);
        let weights = state.lives.map(|life| mix(u64::from(life) + 1) | 1);
        for x in 0..self.size.m() {
            let word = &self.known.word_profiles[usize::from(state.words[x])];
            let mut stakes: [u64; MAX_N] = std::array::from_fn(|process| {
                u64::from(state.cells[x][process]) | u64::from(word.stakes[process]) << u16::BITS
            });
            if self.known.cells_name_anyone {
                self.add_stakes_in_cells(x, &weights, &mut stakes);
            }
            let place = if self.symmetry.registers { 0 } else { x as u64 };
            let (mut column, mut holders) = (u64::from(word.shape) | place << u32::BITS, 0u32);
            for process in 0..n {
                column = column.wrapping_add(stakes[process].wrapping_mul(weights[process]));
                holders |= u32::from(stakes[process] != 0) << process;
            }
            entangled |= holders * u32::from(holders & holders.wrapping_sub(1) != 0);
            let column = mix(column);
            for process in 0..n {
                signatures[process] =
                    signatures[process].wrapping_add(column.wrapping_mul(stakes[process]));
            }
        }
        for seer in (0..n).filter(|&seer| self.widths.link > 0 && state.links[seer] != [0; MAX_N]) {
            for seen in (0..n).filter(|&seen| state.links[seer][seen] != 0) {
                let link = u64::from(state.links[seer][seen]) | u64::from(seer == seen) << u8::BITS;
                signatures[seer] = signatures[seer].wrapping_add(mix(weights[seen] ^ link));
                signatures[seen] =
                    signatures[seen].wrapping_add(mix(weights[seer] ^ link << u16::BITS));
                entangled |= 1 << seer | 1 << seen;
            }
        }
        (signatures, entangled)
    }

    /// The number of a cell that names processes depends on their numbers, so its profile counts
    /// instead, for its keeper and for those that it names.
    fn add_stakes_in_cells(&self, x: usize, weights: &[u64; MAX_N], stakes: &mut [u64; MAX_N]) {
        for (keeper, &number) in self.state.cells[x][..self.size.n()].iter().enumerate() {
            let cell = &self.known.cell_profiles[usize::from(number)];
            if cell.named == 0 {
                continue;
            }
            stakes[keeper] =
                stakes[keeper].wrapping_sub(number.into()).wrapping_add(mix(cell.shape.into()));
            for named in members(cell.named.into()) {
                let stake = u64::from(cell.stakes[named]) | u64::from(named == keeper) << u16::BITS;
                stakes[named] = stakes[named].wrapping_add(mix(weights[keeper] ^ stake));
            }
        }
    }
}

#[inline]
pub(super) fn mix(value: u64) -> u64 {
    let product = u128::from(value ^ 0x2545_f491_4f6c_dd1d) * 0x9e37_79b9_7f4a_7c15;
    product as u64 ^ (product >> 64) as u64
}

/// Insertion without branches, since the processor could not predict them.
#[inline(always)]
fn sort<T: Copy + Ord>(items: &mut [T]) {
    for next in 1..items.len() {
        let mut least = items[next];
        for at in (0..next).rev() {
            (items[at + 1], least) = (items[at].max(least), items[at].min(least));
        }
        items[0] = least;
    }
}

/// Visits every order that rearranges the groups within themselves, from position `at` on.
fn each_order(
    mut order: ProcessOrder,
    groups: &[Range<usize>],
    at: usize,
    visit: &mut impl FnMut(ProcessOrder),
) {
    match groups {
        [] => visit(order),
        [group, rest @ ..] if at == group.end => {
            each_order(order, rest, rest.first().map_or(0, |next| next.start), visit)
        }
        [group, ..] => {
            for other in at..group.end {
                order.swap(at, other);
                each_order(order, groups, at + 1, visit);
                order.swap(at, other);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{Content, Identity, Word};

    #[test]
    fn the_representative_is_a_renumbering_and_the_same_for_all_of_them() {
        let mut rng = fastrand::Rng::with_seed(3);
        for _ in 0..5_000 {
            let size = Size::new(rng.usize(1..=6), rng.usize(1..=7)).unwrap();
            let (n, m, widths) = (size.n(), size.m(), Widths::greatest(size));
            let symmetry = Symmetry { processes: true, registers: rng.bool() };
            let known = &mut Dictionaries::new(size, Word::LAYOUT);
            // Few distinct values, so that ties are common.
            let mut state = State::default();
            for _ in 0..rng.usize(..8) {
                let (p, q, x) = (rng.usize(..n), rng.usize(..n), rng.usize(..m));
                let word = known.number_of(Word::owned_by(Identity::new(p))).unwrap();
                match rng.u8(..8) {
                    0 => state.set_life(p, 1),
                    1 => state.links[p][q] = 1,
                    2..5 => state.cells[x][q] = known.cell_holding(word),
                    _ => state.words[x] = word,
                }
            }
            let representative = |state: &State, known: &mut Dictionaries| {
                let mut key = Vec::new();
                symmetry.key(state, (size, widths), known, &mut key);
                assert_eq!(key.len(), widths.len(size));
                widths.unpack(key.into_iter(), size)
            };
            let (canonical, (order, registers)) =
                (representative(&state, known), symmetry.numbering(&state, size, known));
            assert!(renumbered(&state, (&order, &registers), known) == canonical);

            let (mut order, mut registers) = (SAME_ORDER, (0..m).collect::<Vec<_>>());
            rng.shuffle(&mut order[..n]);
            rng.shuffle(&mut registers[..if symmetry.registers { m } else { 0 }]);
            let twin = renumbered(&state, (&order, &registers), known);
            assert!(representative(&twin, known) == canonical);
        }
    }
}
