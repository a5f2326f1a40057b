//! One key for all states that differ only in the numbering of processes and registers.
//!
//! Registers are put in order by sorting their columns. Processes are put in order by their control states,
//! and then by a [signature](super::signature) that does not depend on any numbering. Where those tie
//! too, the least outcome over all orders of the tied processes is taken. Any order is a renumbering,
//! so the signature's hashing cannot make the search unsound.

use std::ops::Range;

use super::key::{Column, KeyWidths};
use super::signature::{may_tie, signatures};
use super::sort::sort;
use crate::check::system::Symmetry;
use crate::check::system::dictionaries::Dictionaries;
use crate::check::system::lanes::LANES;
use crate::check::system::state::{GlobalState, ProcessOrder, SAME_ORDER};
use crate::check::{MAX_M, MAX_N};
use crate::model::Size;

/// What processes are sorted by. From the top: control state, signature, number.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Rank(u64);

impl Rank {
    const NUMBER_BITS: u32 = MAX_N.ilog2();

    #[inline]
    fn new(control: u32, signature: u32, process: usize) -> Self {
        Self(
            (u64::from(control) << u32::BITS | u64::from(signature)) << Self::NUMBER_BITS
                | process as u64,
        )
    }

    #[inline]
    fn process(self) -> u8 {
        (self.0 % MAX_N as u64) as u8
    }

    #[inline]
    fn ties_with(self, other: Self) -> bool {
        (self.0 ^ other.0) >> Self::NUMBER_BITS == 0
    }
}

/// In one number first, so that whoever reads it whole need not wait for eight stores.
#[inline]
fn order_of(ranks: &[Rank; MAX_N]) -> ProcessOrder {
    ranks
        .iter()
        .rev()
        .fold(0, |all, rank| all << u8::BITS | u64::from(rank.process()))
        .to_le_bytes()
}

impl Symmetry {
    pub(in crate::check) const NONE: Self = Self { processes: false, registers: false };

    /// Appends the key of the state's representative. Says how that renumbers the processes, and gives
    /// the key's hash.
    #[inline(always)]
    pub(super) fn key(
        self,
        state: &GlobalState,
        size: Size,
        widths: KeyWidths,
        dictionaries: &mut Dictionaries,
        key: &mut Vec<u32>,
    ) -> (ProcessOrder, u64) {
        if self == Self::NONE {
            return (SAME_ORDER, widths.pack_as_it_is(state, size, key));
        }
        let sorter = Sorter { symmetry: self, state, size, widths, dictionaries };
        if widths.column_bits(size) > u64::BITS {
            sorter.long_key::<u128>(key)
        } else if size.m() > LANES {
            sorter.long_key::<u64>(key)
        } else {
            sorter.key::<u64, LANES>(key)
        }
    }

    /// How the representative numbers things: entry i is the process, or the register, that it calls i.
    pub(super) fn numbering(
        self,
        state: &GlobalState,
        size: Size,
        dictionaries: &mut Dictionaries,
    ) -> (ProcessOrder, Vec<usize>) {
        let widths = KeyWidths::greatest(size);
        let (order, _) = self.key(state, size, widths, dictionaries, &mut Vec::new());
        let columns: [u128; MAX_M] =
            Sorter { symmetry: self, state, size, widths, dictionaries }.columns(&order);
        let mut registers: Vec<_> = (0..size.m()).collect();
        if self.registers {
            registers.sort_by_key(|&x| columns[x]);
        }
        (order, registers)
    }
}

/// The state in which process `order[i]` is called i, and register `registers[x]` is called x.
pub(super) fn renumbered(
    state: &GlobalState,
    order: &ProcessOrder,
    registers: &[usize],
    dictionaries: &mut Dictionaries,
) -> GlobalState {
    let mut new = GlobalState::default();
    let old = order.map(usize::from);
    new.controls = old.map(|process| state.controls[process]);
    new.links = old.map(|seer| old.map(|seen| state.links[seer][seen]));
    for (x, &was) in registers.iter().enumerate() {
        new.words[x] = state.words[was];
        new.cells[x] = old.map(|process| state.cells[was][process]);
    }
    dictionaries.refresh();
    new.words = dictionaries.renamed_words(order, new.words);
    dictionaries.rename_cells(order, &mut new.cells);
    new
}

struct Sorter<'a> {
    symmetry: Symmetry,
    state: &'a GlobalState,
    size: Size,
    widths: KeyWidths,
    dictionaries: &'a mut Dictionaries,
}

impl Sorter<'_> {
    #[inline(never)]
    fn long_key<C: Column>(self, key: &mut Vec<u32>) -> (ProcessOrder, u64) {
        self.key::<C, MAX_M>(key)
    }

    /// `M` is at least m.
    #[inline(always)]
    fn key<C: Column, const M: usize>(mut self, key: &mut Vec<u32>) -> (ProcessOrder, u64) {
        let Self { state, size, widths, .. } = self;
        let order = if self.symmetry.processes { self.least_order::<C, M>() } else { SAME_ORDER };
        (order, widths.pack(state, &order, &self.sorted_columns::<C, M>(&order), size, key))
    }

    #[inline(always)]
    fn columns<C: Column, const M: usize>(&mut self, order: &ProcessOrder) -> [C; M] {
        let words =
            self.dictionaries.renamed_words(order, std::array::from_fn(|x| self.state.words[x]));
        let mut cells = &self.state.cells;
        let mut renamed = None;
        if self.dictionaries.cells_name_anyone {
            let renamed = renamed.insert(self.state.cells);
            self.dictionaries.rename_cells(order, &mut renamed[..self.size.m()]);
            cells = renamed;
        }
        self.widths.columns(words, cells, &order[..self.size.n()])
    }

    #[inline(always)]
    fn sorted_columns<C: Column, const M: usize>(&mut self, order: &ProcessOrder) -> [C; M] {
        let mut columns = self.columns(order);
        if self.symmetry.registers {
            sort(&mut columns, self.size.m());
        }
        columns
    }

    #[inline(always)]
    fn least_order<C: Column, const M: usize>(&mut self) -> ProcessOrder {
        self.dictionaries.refresh();
        let controls = self.state.controls;
        let n = self.size.n();
        let (signatures, entangled) = if may_tie(&controls[..n]) {
            signatures(self.state, self.size, self.symmetry, self.widths, self.dictionaries)
        } else {
            ([0; MAX_N], 0)
        };
        let mut ranks: [Rank; MAX_N] = std::array::from_fn(|process| {
            Rank::new(controls[process], signatures[process], process)
        });
        sort(&mut ranks, n);
        let is_entangled = |rank: Rank| entangled >> rank.process() & 1 != 0;
        let is_doubtful = |pair: &[Rank]| {
            pair[0].ties_with(pair[1]) & (is_entangled(pair[0]) | is_entangled(pair[1]))
        };
        // A fold has no branch to mispredict, as `any` would.
        let has_doubtful_tie =
            ranks[..n].windows(2).fold(false, |any, pair| any | is_doubtful(pair));
        if has_doubtful_tie { self.break_ties::<C, M>(&ranks, entangled) } else { order_of(&ranks) }
    }

    /// Of all orders that differ only among tied processes, the one that arranges the state least.
    #[inline(never)]
    fn break_ties<C: Column, const M: usize>(
        &mut self,
        ranks: &[Rank; MAX_N],
        entangled: u32,
    ) -> ProcessOrder {
        let mut order = order_of(ranks);
        let named = self.dictionaries.named(self.state);
        // It is worked out only once some exchange has to be tried.
        let mut least = None;

        // Exchanges of neighbours make every order of a group. So if none of them changes the state, the
        // group can stay as it is, and nearly all can.
        let mut groups = Vec::new();
        let mut start = 0;
        for tied in ranks[..self.size.n()].chunk_by(|a, b| a.ties_with(*b)) {
            let group = start..start + tied.len();
            start = group.end;
            for second in group.clone().skip(1) {
                if !self.may_differ(order[second - 1], order[second], entangled, named) {
                    continue;
                }
                let mut exchanged = order;
                exchanged.swap(second - 1, second);
                let as_it_is = least.get_or_insert_with(|| self.arranged::<C, M>(&order));
                if self.arranged::<C, M>(&exchanged) != *as_it_is {
                    groups.push(group);
                    break;
                }
            }
        }

        let Some(mut least) = least else { return order };
        let Some(first) = groups.first() else { return order };
        each_order(order, &groups, first.start, &mut |other| {
            let arranged = self.arranged::<C, M>(&other);
            if arranged < least {
                least = arranged;
                order = other;
            }
        });
        order
    }

    /// False if two tied processes can surely be exchanged to no effect. That is so if neither shares a
    /// register or a link with another, or if nothing names them and they have the same cells.
    fn may_differ(&self, p: u8, q: u8, entangled: u32, named: u32) -> bool {
        let both = 1 << p | 1 << q;
        entangled & both != 0
            && (named & both != 0 || !self.state.have_same_cells(p.into(), q.into(), self.size))
    }

    /// All of the state that an order of equal control states can change.
    fn arranged<C: Column, const M: usize>(
        &mut self,
        order: &ProcessOrder,
    ) -> ([C; M], [u64; MAX_N]) {
        let mut links = [0; MAX_N];
        if self.widths.link > 0 {
            let old = order.map(|old| usize::from(old) % MAX_N);
            links =
                old.map(|seer| u64::from_le_bytes(old.map(|seen| self.state.links[seer][seen])));
        }
        (self.sorted_columns(order), links)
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
            let size = Size::new(rng.usize(1..=7), rng.usize(1..=10)).unwrap();
            let n = size.n();
            let m = size.m();
            let widths = KeyWidths { control: 1, flags: false, word: 3, cell: 4, link: 1 };
            // Without such cells, ties are broken by signatures alone.
            let has_naming_cells = rng.bool();
            let symmetry = Symmetry { processes: true, registers: rng.bool() };
            let dictionaries = &mut Dictionaries::new(size, Word::LAYOUT);
            // Few distinct values, so that ties are common.
            let mut state = GlobalState::default();
            for _ in 0..rng.usize(..8) {
                let p = rng.usize(..n);
                let q = rng.usize(..n);
                let x = rng.usize(..m);
                let word = dictionaries.number_of(Word::owned_by(Identity::new(p))).unwrap();
                let held = if has_naming_cells { word } else { 0 };
                match rng.u8(..8) {
                    0 => state.set_control(p, 1),
                    1 => state.links[p][q] = 1,
                    2..5 => state.cells[x][q] = dictionaries.cell_holding(held),
                    _ => state.words[x] = word,
                }
            }
            let representative = |state: &GlobalState, dictionaries: &mut Dictionaries| {
                let mut key = Vec::new();
                symmetry.key(state, size, widths, dictionaries, &mut key);
                assert_eq!(key.len(), widths.len(size));
                let mut state = GlobalState::default();
                widths.unpack(key.into_iter(), size, &mut state);
                state
            };
            let canonical = representative(&state, dictionaries);
            let (order, registers) = symmetry.numbering(&state, size, dictionaries);
            assert!(renumbered(&state, &order, &registers, dictionaries) == canonical);

            let mut order = SAME_ORDER;
            let mut registers = (0..m).collect::<Vec<_>>();
            rng.shuffle(&mut order[..n]);
            rng.shuffle(&mut registers[..if symmetry.registers { m } else { 0 }]);
            let twin = renumbered(&state, &order, &registers, dictionaries);
            assert!(representative(&twin, dictionaries) == canonical);
        }
    }
}
