//! The states seen so far: whole, numbered, and packed into as few bits as they have needed.

use std::hash::BuildHasher;

use hashbrown::{DefaultHashBuilder, HashTable};

use super::state::{MAX_N, OWNER_BITS, OWNER_MASK, State};
use crate::model::Size;

const MEMORY_BUDGET: usize = 4 << 30;
/// Bytes that a state costs beside its record: its slot in the table, and its parent.
const OVERHEAD: usize = 16;

/// How many bits each kind of field takes.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Widths {
    actor: u32,
    word: u32,
    cell: u32,
    tally: u32,
}

impl Widths {
    fn of(state: &State, size: Size) -> Self {
        let bits = |value: u32| u32::BITS - value.leading_zeros();
        let any16 = |values: &[u16]| values.iter().fold(0, |any, &value| any | u32::from(value));
        let any8 = |rows: &[[u8; MAX_N]]| {
            let any = rows.iter().fold(0, |any, &row| any | u64::from_le_bytes(row));
            any.to_le_bytes().into_iter().fold(0, |any, value| any | u32::from(value))
        };
        Self {
            actor: bits(any16(&state.actors)),
            word: bits(any16(&state.words) >> OWNER_BITS),
            cell: bits(any8(&state.cells[..size.m()])),
            tally: bits(any8(&state.tallies)),
        }
    }

    fn max(self, other: Self) -> Self {
        Self {
            actor: self.actor.max(other.actor),
            word: self.word.max(other.word),
            cell: self.cell.max(other.cell),
            tally: self.tally.max(other.tally),
        }
    }

    /// The length of a key, in 32-bit words.
    fn key_len(self, size: Size) -> usize {
        let (n, m) = (size.n() as u32, size.m() as u32);
        let bits =
            n * (self.actor + m * self.cell + n * self.tally) + m * (self.word + owner_width(size));
        bits.div_ceil(32) as usize
    }

    fn pack(self, state: &State, size: Size, key: &mut Vec<u32>) {
        key.clear();
        let (mut buffer, mut filled) = (0u64, 0);
        let mut put = |value: u32, width: u32| {
            buffer |= u64::from(value) << filled;
            filled += width;
            if filled >= 32 {
                key.push(buffer as u32);
                (buffer, filled) = (buffer >> 32, filled - 32);
            }
        };
        for x in 0..size.m() {
            put((state.words[x] & OWNER_MASK).into(), owner_width(size));
            put((state.words[x] >> OWNER_BITS).into(), self.word);
            state.cells[x][..size.n()].iter().for_each(|&cell| put(cell.into(), self.cell));
        }
        for process in 0..size.n() {
            put(state.actors[process].into(), self.actor);
            if self.tally > 0 {
                state.tallies[process][..size.n()]
                    .iter()
                    .for_each(|&count| put(count.into(), self.tally));
            }
        }
        if filled > 0 {
            key.push(buffer as u32);
        }
    }

    fn unpack(self, key: &[u32], size: Size) -> State {
        let (mut key, mut buffer, mut filled) = (key.iter(), 0u64, 0);
        let mut get = |width: u32| {
            if filled < width {
                buffer |= u64::from(key.next().copied().unwrap_or(0)) << filled;
                filled += 32;
            }
            let value = buffer & ((1 << width) - 1);
            (buffer, filled) = (buffer >> width, filled - width);
            value as u16
        };
        let mut state = State::default();
        for x in 0..size.m() {
            state.words[x] = get(owner_width(size));
            state.words[x] |= get(self.word) << OWNER_BITS;
            state.cells[x][..size.n()].fill_with(|| get(self.cell) as u8);
        }
        for process in 0..size.n() {
            state.actors[process] = get(self.actor);
            state.tallies[process][..size.n()].fill_with(|| get(self.tally) as u8);
        }
        state
    }
}

fn owner_width(size: Size) -> u32 {
    size.n().ilog2() + 1
}

/// Each record is a mark for the search to use, then the key.
pub(in crate::check) struct Store {
    size: Size,
    widths: Widths,
    stride: usize,
    records: Vec<u32>,
    table: HashTable<u32>,
    hasher: DefaultHashBuilder,
    max_states: Option<usize>,
    key: Vec<u32>,
}

impl Store {
    pub(in crate::check) fn new(size: Size, max_states: Option<usize>) -> Self {
        let widths = Widths::default();
        Self {
            size,
            widths,
            stride: 1 + widths.key_len(size),
            records: Vec::new(),
            table: HashTable::new(),
            hasher: DefaultHashBuilder::default(),
            max_states,
            key: Vec::new(),
        }
    }

    pub(in crate::check) fn len(&self) -> usize {
        self.table.len()
    }

    pub(in crate::check) fn state(&self, index: u32) -> State {
        self.widths.unpack(key_at(&self.records, self.stride, index), self.size)
    }

    pub(in crate::check) fn mark(&mut self, index: u32) -> &mut u32 {
        &mut self.records[index as usize * self.stride]
    }

    pub(in crate::check) fn find(&mut self, state: &State) -> Option<u32> {
        self.look_up(state).ok()
    }

    /// The state's number. A new state gets the next one, and the mark 0, if there is room.
    pub(in crate::check) fn insert(&mut self, state: &State) -> Option<u32> {
        let hash = match self.look_up(state) {
            Ok(index) => return Some(index),
            Err(hash) => hash,
        };
        let full = match self.max_states {
            Some(max) => self.len() >= max.min(u32::MAX as usize / 2),
            None => self.len() * (4 * self.stride + OVERHEAD) >= MEMORY_BUDGET,
        };
        if full || self.records.try_reserve(self.stride).is_err() {
            return None;
        }
        let index = self.len() as u32;
        if self.table.len() == self.table.capacity() {
            self.rebuild_table(index, 2 * self.len() + 1);
        }
        self.records.push(0);
        self.records.extend_from_slice(&self.key);
        self.add_to_table(hash, index);
        Some(index)
    }

    /// Gives the state's number, or else its hash, leaving its key in `self.key`.
    fn look_up(&mut self, state: &State) -> Result<u32, u64> {
        let needed = self.widths.max(Widths::of(state, self.size));
        if needed != self.widths {
            self.widen(needed);
        }
        self.widths.pack(state, self.size, &mut self.key);
        let hash = self.hasher.hash_one(&self.key[..]);
        let same = |&index: &u32| key_at(&self.records, self.stride, index).iter().eq(&self.key);
        self.table.find(hash, same).copied().ok_or(hash)
    }

    /// Repacks in place, from the back, since records only grow.
    #[cold]
    fn widen(&mut self, widths: Widths) {
        let (count, stride) = (self.len() as u32, 1 + widths.key_len(self.size));
        self.records.resize(count as usize * stride, 0);
        for index in (0..count).rev() {
            let mark = *self.mark(index);
            widths.pack(&self.state(index), self.size, &mut self.key);
            let record = &mut self.records[index as usize * stride..][..stride];
            record[0] = mark;
            record[1..].copy_from_slice(&self.key);
        }
        (self.widths, self.stride) = (widths, stride);
        self.rebuild_table(count, self.table.capacity());
    }

    /// Reading the records in order is faster than letting the table move its entries, and never
    /// holds two tables at once.
    #[cold]
    fn rebuild_table(&mut self, count: u32, capacity: usize) {
        self.table = HashTable::new();
        self.table = HashTable::with_capacity(capacity);
        for index in 0..count {
            self.add_to_table(
                self.hasher.hash_one(key_at(&self.records, self.stride, index)),
                index,
            );
        }
    }

    fn add_to_table(&mut self, hash: u64, index: u32) {
        let rehash = |&index: &u32| self.hasher.hash_one(key_at(&self.records, self.stride, index));
        self.table.insert_unique(hash, index, rehash);
    }
}

fn key_at(records: &[u32], stride: usize, index: u32) -> &[u32] {
    &records[index as usize * stride..][1..stride]
}
