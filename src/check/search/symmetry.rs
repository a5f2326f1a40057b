//! One key for all states that differ only in the numbering of processes and registers.
//!
//! Registers are put in order by sorting their columns. Processes are put in order by their
//! actors, and then by a signature that does not depend on any numbering; where those tie too, the
//! least outcome over all orders of the tied processes is taken. Any order is a renumbering, so
//! the signature's hashing cannot make the search unsound.

use std::ops::Range;

use super::key::{Column, Widths};
use super::state::{MAX_M, MAX_N, OWNER_BITS, OWNER_MASK, ProcessOrder, SAME_ORDER, State};
use crate::model::Size;

/// What may be renumbered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::check) enum Symmetry {
    None,
    Registers,
    Full,
}

impl Symmetry {
    /// Appends the key of the state's representative, and says how it renumbers the processes.
    #[inline]
    pub(super) fn key(
        self,
        state: &State,
        size: Size,
        widths: Widths,
        key: &mut Vec<u32>,
    ) -> ProcessOrder {
        let subject = Subject { state, size, widths };
        // With n known, the loops over processes unroll, which about halves the cost.
        match size.n() {
            _ if widths.column_bits(size) > u64::BITS => subject.key::<u128, 0>(self, key),
            3 => subject.key::<u64, 3>(self, key),
            4 => subject.key::<u64, 4>(self, key),
            5 => subject.key::<u64, 5>(self, key),
            6 => subject.key::<u64, 6>(self, key),
            _ => subject.key::<u64, 0>(self, key),
        }
    }

    /// Entry x is the register that the representative calls x, given its order of the processes.
    pub(super) fn registers(self, state: &State, size: Size, order: &ProcessOrder) -> Vec<u8> {
        let mut columns = [0u128; MAX_M];
        Widths::greatest(size).columns(state, size, order, &mut columns);
        let mut registers: Vec<u8> = (0..size.m() as u8).collect();
        registers.sort_by_key(|&x| (self != Self::None).then_some(columns[usize::from(x)]));
        registers
    }
}

#[derive(Clone, Copy)]
struct Subject<'a> {
    state: &'a State,
    size: Size,
    widths: Widths,
}

impl Subject<'_> {
    /// `N` is n, or 0 for any.
    #[inline(never)]
    fn key<C: Column, const N: usize>(
        mut self,
        symmetry: Symmetry,
        key: &mut Vec<u32>,
    ) -> ProcessOrder {
        self.size = self.size.with_known_n(if N == 0 { self.size.n() } else { N });
        let (Self { state, size, widths }, mut columns) = (self, [C::default(); MAX_M]);
        let order = if symmetry == Symmetry::Full { self.least_order::<C>() } else { SAME_ORDER };
        widths.columns(state, size, &order, &mut columns);
        if symmetry != Symmetry::None {
            sort(&mut columns[..size.m()]);
        }
        widths.pack(state, &order[..size.n()], &columns[..size.m()], size, key);
        order
    }

    #[inline(always)]
    fn least_order<C: Column>(self) -> ProcessOrder {
        let (state, n) = (self.state, self.size.n());
        let mut ranks: [u64; MAX_N] =
            std::array::from_fn(|process| u64::from(state.actors[process]) << 45 | process as u64);
        let is_tied = |ranks: &[u64]| {
            (1..n).fold(false, |tied, at| {
                (0..at).fold(tied, |tied, other| tied | (ranks[at] ^ ranks[other] < 8))
            })
        };
        let mut entangled = 0;
        if is_tied(&ranks) {
            let signatures;
            (signatures, entangled) = self.signatures();
            (0..n).for_each(|process| ranks[process] |= signatures[process] >> 22 << 3);
        }
        sort(&mut ranks[..n]);
        let is_entangled = |rank: u64| entangled >> (rank & 7) & 1 != 0;
        let is_doubtful = |pair: &[u64]| {
            (pair[0] ^ pair[1] < 8) & (is_entangled(pair[0]) | is_entangled(pair[1]))
        };
        match ranks[..n].windows(2).fold(false, |any, pair| any | is_doubtful(pair)) {
            true => self.break_ties::<C>(&ranks, entangled),
            false => ranks.map(|rank| rank as u8 & 7),
        }
    }

    #[inline(never)]
    fn break_ties<C: Column>(self, ranks: &[u64; MAX_N], entangled: u32) -> ProcessOrder {
        let mut order = ranks.map(|rank| rank as u8 & 7);
        // Tied processes that share no register and no link can be swapped with no effect, and so
        // can nearly all others. Find the groups that cannot.
        let (mut groups, mut start, mut best) = (Vec::new(), 0, None);
        for tied in ranks[..self.size.n()].chunk_by(|a, b| a ^ b < 8) {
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

    /// All of the state that an order of equal actors can change.
    fn arranged<C: Column>(self, order: &ProcessOrder) -> ([C; MAX_M], [u64; MAX_N]) {
        let (mut columns, mut links) = ([C::default(); MAX_M], [0; MAX_N]);
        self.widths.columns(self.state, self.size, order, &mut columns);
        sort(&mut columns[..self.size.m()]);
        if self.widths.link > 0 {
            let row = |seer: u8| {
                order.map(|seen| {
                    self.state.links[usize::from(seer) % MAX_N][usize::from(seen) % MAX_N]
                })
            };
            links = order.map(|seer| u64::from_le_bytes(row(seer)));
        }
        (columns, links)
    }

    /// Also gives a bit for each process that shares a register or a link with another.
    #[inline(always)]
    fn signatures(self) -> ([u64; MAX_N], u32) {
        let (state, n) = (self.state, self.size.n());
        let (mut signatures, mut entangled) = ([0u64; MAX_N], 0);
        let weights = state.actors.map(|actor| mix(u64::from(actor) + 1) | 1);
        for x in 0..self.size.m() {
            let owner = usize::from(state.words[x] & OWNER_MASK);
            let stake = |process: usize| {
                u64::from(state.cells[x][process]) | u64::from(owner == process + 1) << 16
            };
            let (mut column, mut holders) = (u64::from(state.words[x] >> OWNER_BITS) + 1, 0u32);
            for (process, weight) in weights[..n].iter().enumerate() {
                column = column.wrapping_add(stake(process).wrapping_mul(*weight));
                holders |= u32::from(stake(process) != 0) << process;
            }
            entangled |= holders * u32::from(holders & holders.wrapping_sub(1) != 0);
            let column = mix(column);
            for (process, signature) in signatures[..n].iter_mut().enumerate() {
                *signature = signature.wrapping_add(column.wrapping_mul(stake(process)));
            }
        }
        for seer in (0..n).filter(|&seer| self.widths.link > 0 && state.links[seer] != [0; MAX_N]) {
            for seen in (0..n).filter(|&seen| state.links[seer][seen] != 0) {
                let link = u64::from(state.links[seer][seen]);
                signatures[seer] = signatures[seer].wrapping_add(mix(weights[seen] ^ link));
                signatures[seen] = signatures[seen].wrapping_add(mix(weights[seer] ^ link << 8));
                entangled |= 1 << seer | 1 << seen;
            }
        }
        (signatures, entangled)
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

    fn renumber(state: &State, processes: &[u8], registers: &[u8]) -> State {
        let mut new = State::default();
        let numbered = |order: &[u8]| {
            order.iter().map(|&old| usize::from(old)).enumerate().collect::<Vec<_>>()
        };
        for (p, old_p) in numbered(processes) {
            new.actors[p] = state.actors[old_p];
            for (q, old_q) in numbered(processes) {
                new.links[p][q] = state.links[old_p][old_q];
            }
            for (x, old_x) in numbered(registers) {
                new.cells[x][p] = state.cells[old_x][old_p];
                new.words[x] |= state.words[old_x] & !OWNER_MASK;
                if state.owner(old_x) == Some(old_p) {
                    new.words[x] |= p as u16 + 1;
                }
            }
        }
        new
    }

    #[test]
    fn the_representative_is_a_renumbering_and_the_same_for_all_of_them() {
        let mut rng = fastrand::Rng::with_seed(3);
        for _ in 0..50_000 {
            let size = Size::new(rng.usize(1..=6), rng.usize(1..=7)).unwrap();
            // Few distinct values, so that ties are common.
            let mut state = State::default();
            for _ in 0..rng.usize(..8) {
                let (p, q, x) =
                    (rng.usize(..size.n()), rng.usize(..size.n()), rng.usize(..size.m()));
                match rng.u8(..8) {
                    0 => state.set_actor(p, 1),
                    1 => state.links[p][q] = 1,
                    _ => {
                        (state.words[x], state.cells[x][q]) = (1 << OWNER_BITS | (p as u16 + 1), 1)
                    }
                }
            }
            let representative = |state: &State, widths: Widths| {
                let mut key = Vec::new();
                let order = Symmetry::Full.key(state, size, widths, &mut key);
                assert_eq!(key.len(), widths.len(size));
                (widths.unpack(key.into_iter(), size), order)
            };
            let (canonical, order) = representative(&state, Widths::greatest(size));
            let registers = Symmetry::Full.registers(&state, size, &order);
            assert!(renumber(&state, &order[..size.n()], &registers) == canonical);

            let mut shuffled = |count: usize| {
                let mut order: Vec<u8> = (0..count as u8).collect();
                rng.shuffle(&mut order);
                order
            };
            let twin = renumber(&state, &shuffled(size.n()), &shuffled(size.m()));
            let narrow = Widths { actor: 1, flags: false, word: 1, owner: 3, cell: 1, link: 1 };
            assert!(representative(&twin, narrow).0 == canonical);
        }
    }
}
