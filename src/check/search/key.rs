//! A state, packed whole into as few bits as its numbers need.
//!
//! A key is 32-bit words. It begins with room for the store's marks; then come the actors, the
//! links, and the columns.

use std::ops::{BitOr, Shl};

use super::state::{
    FLAG_BITS, MAX_M, MAX_N, OWNER_BITS, OWNER_MASK, ProcessOrder, State, cell_limit,
};
use crate::model::Size;

pub(super) const MARK_BITS: u32 = 4;

/// How many bits each kind of field takes.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(in crate::check) struct Widths {
    pub(in crate::check) actor: u32,
    pub(in crate::check) flags: bool,
    pub(in crate::check) word: u32,
    pub(in crate::check) owner: u32,
    pub(in crate::check) cell: u32,
    pub(in crate::check) link: u32,
}

/// A register's word and cells, as one number. The order of two does not depend on the widths.
pub(super) trait Column:
    Copy + Ord + Default + From<u16> + Into<u128> + Shl<u32, Output = Self> + BitOr<Output = Self>
{
}
impl Column for u64 {}
impl Column for u128 {}

impl Widths {
    /// Enough for any state.
    pub(in crate::check) fn greatest(size: Size) -> Self {
        let (word, cell) = (u16::BITS - OWNER_BITS, cell_limit(size).ilog2());
        Self { actor: 17, flags: true, word, owner: OWNER_BITS, cell, link: u8::BITS }
    }

    #[inline]
    pub(super) fn max(self, other: Self) -> Self {
        Self {
            actor: self.actor.max(other.actor),
            flags: self.flags | other.flags,
            word: self.word.max(other.word),
            owner: self.owner.max(other.owner),
            cell: self.cell.max(other.cell),
            link: self.link.max(other.link),
        }
    }

    #[inline(always)]
    pub(super) fn column_bits(self, size: Size) -> u32 {
        self.word + self.owner + size.n() as u32 * self.cell
    }

    /// The bits that an actor takes, and those of its flags that are left out.
    #[inline]
    fn actor_bits(self) -> (u32, u32) {
        if self.flags { (self.actor + FLAG_BITS, 0) } else { (self.actor, FLAG_BITS) }
    }

    /// The length of a key.
    pub(super) fn len(self, size: Size) -> usize {
        let (n, m) = (size.n() as u32, size.m() as u32);
        (MARK_BITS + n * (self.actor_bits().0 + n * self.link) + m * self.column_bits(size))
            .div_ceil(32) as usize
    }

    /// The columns, with the processes renumbered.
    #[inline(always)]
    pub(super) fn columns<C: Column>(
        self,
        state: &State,
        size: Size,
        order: &ProcessOrder,
        columns: &mut [C; MAX_M],
    ) {
        let (order, mut new_owner) = (&order[..size.n()], [0u16; 1 << OWNER_BITS]);
        for (new, &old) in order.iter().enumerate() {
            new_owner[usize::from(old) % MAX_N + 1] = new as u16 + 1;
        }
        for ((column, &word), cells) in
            columns[..size.m()].iter_mut().zip(&state.words).zip(&state.cells)
        {
            let word = C::from(
                word >> OWNER_BITS << self.owner | new_owner[usize::from(word & OWNER_MASK)],
            );
            *column = order.iter().fold(word, |column, &old| {
                column << self.cell | C::from(cells[usize::from(old) % MAX_N])
            });
        }
    }

    #[inline(always)]
    pub(super) fn pack<C: Column>(
        self,
        state: &State,
        order: &[u8],
        columns: &[C],
        size: Size,
        key: &mut Vec<u32>,
    ) {
        let (mut buffer, mut filled) = (0u64, MARK_BITS);
        let mut put = |value: u32, width: u32| {
            buffer |= u64::from(value) << filled;
            filled += width;
            if filled >= 32 {
                key.push(buffer as u32);
                (buffer, filled) = (buffer >> 32, filled - 32);
            }
        };
        let ((actor_bits, unused), order) =
            (self.actor_bits(), order.iter().map(|&old| usize::from(old) % MAX_N));
        order.clone().for_each(|old| put(state.actors[old] >> unused, actor_bits));
        for seer in order.clone().filter(|_| self.link > 0) {
            order.clone().for_each(|seen| put(state.links[seer][seen].into(), self.link));
        }
        let column_bits = self.column_bits(size);
        for &column in columns {
            let (mut column, mut left): (u128, u32) = (column.into(), column_bits);
            while left > 32 {
                put(column as u32, 32);
                (column, left) = (column >> 32, left - 32);
            }
            put(column as u32, left);
        }
        if filled > 0 {
            key.push(buffer as u32);
        }
    }

    #[inline]
    pub(super) fn unpack(self, mut key: impl Iterator<Item = u32>, size: Size) -> State {
        let (mut buffer, mut filled) = (0u64, 0);
        let mut get = |width: u32| {
            if filled < width {
                buffer |= u64::from(key.next().unwrap_or(0)) << filled;
                filled += 32;
            }
            let value = buffer & ((1 << width) - 1);
            (buffer, filled) = (buffer >> width, filled - width);
            value as u32
        };
        get(MARK_BITS);
        let (mut state, n, (actor_bits, unused)) = (State::default(), size.n(), self.actor_bits());
        state.actors[..n].fill_with(|| get(actor_bits) << unused);
        for links in state.links[..n].iter_mut().filter(|_| self.link > 0) {
            links[..n].fill_with(|| get(self.link) as u8);
        }
        for x in 0..size.m() {
            state.cells[x][..n].iter_mut().rev().for_each(|cell| *cell = get(self.cell) as u16);
            state.words[x] = get(self.owner) as u16;
            state.words[x] |= (get(self.word) as u16) << OWNER_BITS;
        }
        state
    }
}
