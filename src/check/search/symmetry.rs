//! One representative for all states that differ only in the numbering of processes and registers.
//!
//! Registers are put in order by sorting their columns. Processes are put in order by a signature
//! that does not depend on any numbering; where signatures tie, the least outcome over all orders
//! of the tied processes is taken. So the representative is exact: symmetric states always get
//! the same one, and the signature's hashing affects nothing but speed.

use std::ops::Range;

use super::state::{MAX_M, MAX_N, OWNER_BITS, OWNER_MASK, ProcessOrder, SAME_ORDER, State};
use crate::model::Size;

/// What may be renumbered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::check) enum Symmetry {
    None,
    Registers,
    Full,
}

/// A state's representative, and the renumbering that leads to it.
pub(in crate::check) struct Canonical {
    pub(in crate::check) state: State,
    pub(in crate::check) processes: ProcessOrder,
    /// Entry x is the register that is now called x.
    pub(in crate::check) registers: [u8; MAX_M],
}

/// A state under one order of the processes. A column is its word, its cells, and its old number.
#[derive(Clone, Copy)]
struct Arrangement {
    order: ProcessOrder,
    columns: [u128; MAX_M],
    tallies: [[u8; MAX_N]; MAX_N],
}

impl Symmetry {
    pub(in crate::check) fn canonical(self, state: &State, size: Size) -> Canonical {
        let best = match self {
            Self::None => {
                return Canonical {
                    state: *state,
                    processes: SAME_ORDER,
                    registers: std::array::from_fn(|x| x as u8),
                };
            }
            Self::Registers => Arrangement::new(state, size, SAME_ORDER),
            Self::Full => least_arrangement(state, size),
        };
        let mut canonical = Canonical {
            state: State { tallies: best.tallies, ..State::default() },
            processes: best.order,
            registers: [0; MAX_M],
        };
        canonical.state.actors =
            best.order.map(|process| state.actors[usize::from(process) % MAX_N]);
        for (x, &column) in best.columns[..size.m()].iter().enumerate() {
            canonical.registers[x] = column as u8;
            canonical.state.words[x] = (column >> 8) as u16;
            canonical.state.cells[x] = ((column >> 64) as u64).to_le_bytes();
        }
        canonical
    }
}

impl Arrangement {
    fn new(state: &State, size: Size, order: ProcessOrder) -> Self {
        let mut new_owner = [0; 1 << OWNER_BITS];
        for (new, &old) in order.iter().enumerate() {
            new_owner[usize::from(old) % MAX_N + 1] = new as u16 + 1;
        }
        let reorder = |row: &[u8; MAX_N]| order.map(|old| row[usize::from(old) % MAX_N]);
        let mut columns = [0; MAX_M];
        for (x, column) in columns[..size.m()].iter_mut().enumerate() {
            let word =
                state.words[x] & !OWNER_MASK | new_owner[usize::from(state.words[x] & OWNER_MASK)];
            let cells = u64::from_le_bytes(reorder(&state.cells[x]));
            *column = u128::from(cells) << 64 | u128::from(word) << 8 | x as u128;
        }
        columns[..size.m()].sort_unstable();
        let mut tallies = state.tallies;
        if state.has_tallies() {
            tallies = order.map(|old| reorder(&state.tallies[usize::from(old) % MAX_N]));
        }
        Self { order, columns, tallies }
    }

    /// Compares the states, whatever their columns used to be called.
    fn compare(&self, other: &Self, size: Size) -> std::cmp::Ordering {
        let content = |arrangement: &Self, x: usize| arrangement.columns[x] >> 8;
        let columns =
            (0..size.m()).map(|x| content(self, x)).cmp((0..size.m()).map(|x| content(other, x)));
        columns.then_with(|| self.tallies.cmp(&other.tallies))
    }
}

fn least_arrangement(state: &State, size: Size) -> Arrangement {
    let keys = sorted_keys(state, size);
    let mut order = SAME_ORDER;
    for (slot, key) in order.iter_mut().zip(&keys[..size.n()]) {
        *slot = *key as u8;
    }
    let mut best = Arrangement::new(state, size, order);

    // Tied processes can nearly always be swapped with no effect. Find the groups that cannot.
    let mut groups = Vec::new();
    let mut start = 0;
    for tied in keys[..size.n()].chunk_by(|a, b| a >> 8 == b >> 8) {
        let group = start..start + tied.len();
        start = group.end;
        let swap_matters = |second: usize| {
            let mut swapped = order;
            swapped.swap(second - 1, second);
            (is_involved(state, size, order[second].into())
                || is_involved(state, size, order[second - 1].into()))
                && Arrangement::new(state, size, swapped).compare(&best, size).is_ne()
        };
        if group.clone().skip(1).any(swap_matters) {
            groups.push(group);
        }
    }
    if !groups.is_empty() {
        each_order(order, &groups, groups[0].start, &mut |order| {
            let other = Arrangement::new(state, size, order);
            if other.compare(&best, size).is_lt() {
                best = other;
            }
        });
    }
    best
}

/// For each process: its actor, its signature, and in the lowest byte its number.
fn sorted_keys(state: &State, size: Size) -> [u64; MAX_N] {
    let mix = |value: u32| {
        let value = value.wrapping_mul(0x9e37_79b1);
        value ^ value >> 15
    };
    let traits = state.actors.map(|actor| mix(u32::from(actor) + 1));
    let mut signatures = [0u32; MAX_N];
    for x in 0..size.m() {
        let mut stakes = state.cells[x].map(u32::from);
        if let Some(owner) = state.owner(x) {
            stakes[owner % MAX_N] |= 1 << 8;
        }
        let weights = (0..MAX_N).map(|process| stakes[process].wrapping_mul(traits[process]));
        let column = weights.fold(u32::from(state.words[x] >> OWNER_BITS) + 1, u32::wrapping_add);
        for (signature, stake) in signatures.iter_mut().zip(stakes) {
            *signature = signature.wrapping_add(mix(mix(column) ^ stake << 20).wrapping_mul(stake));
        }
    }
    if state.has_tallies() {
        for (seer, seen) in itertools::iproduct!(0..size.n(), 0..size.n()) {
            let count = u32::from(state.tallies[seer][seen]);
            signatures[seer] = signatures[seer].wrapping_add(count * count * (traits[seen] >> 12));
            signatures[seen] = signatures[seen].wrapping_add(count.wrapping_mul(traits[seer]));
        }
    }
    let mut keys: [u64; MAX_N] = std::array::from_fn(|process| {
        u64::from(state.actors[process]) << 40
            | u64::from(signatures[process]) << 8
            | process as u64
    });
    keys[..size.n()].sort_unstable();
    keys
}

/// Whether the process occurs anywhere in the state but in `actors`.
fn is_involved(state: &State, size: Size, process: usize) -> bool {
    state.has_tallies()
        || (0..size.m()).any(|x| state.cells[x][process] != 0 || state.owner(x) == Some(process))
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

    fn renumber(state: &State, size: Size, processes: &[usize], registers: &[usize]) -> State {
        let mut new = State::default();
        for (p, &old_p) in processes.iter().enumerate() {
            new.actors[p] = state.actors[old_p];
            for (q, &old_q) in processes.iter().enumerate() {
                new.tallies[p][q] = state.tallies[old_p][old_q];
            }
            for (x, &old_x) in registers.iter().enumerate().take(size.m()) {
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
                    0 => state.actors[p] = 1,
                    1 => state.tallies[p][q] = 1,
                    _ => {
                        (state.words[x], state.cells[x][q]) = (1 << OWNER_BITS | (p as u16 + 1), 1)
                    }
                }
            }
            let canonical = Symmetry::Full.canonical(&state, size);
            let (processes, registers) =
                (canonical.processes.map(usize::from), canonical.registers.map(usize::from));
            assert!(renumber(&state, size, &processes[..size.n()], &registers) == canonical.state);

            let mut shuffled = |count| {
                let mut order: Vec<usize> = (0..count).collect();
                rng.shuffle(&mut order);
                order
            };
            let twin = renumber(&state, size, &shuffled(size.n()), &shuffled(size.m()));
            assert!(Symmetry::Full.canonical(&twin, size).state == canonical.state);
        }
    }
}
