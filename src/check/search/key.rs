//! A state, packed whole into as few bits as its numbers need.
//!
//! A key is 32-bit words. It begins with room for the store's marks; then come the lives, the
//! links, and the columns.

use std::ops::{BitOr, Shl};

use crate::check::system::System;
use crate::check::system::state::{
    FLAG_BITS, MAX_M, MAX_N, ProcessOrder, SAME_ORDER, State, cell_limit,
};
use crate::model::Size;

pub(super) const MARK_BITS: u32 = 4;

/// How many bits each kind of field takes.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(in crate::check) struct Widths {
    pub(in crate::check) life: u32,
    pub(in crate::check) flags: bool,
    pub(in crate::check) word: u32,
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
        let (life, cell) = (u32::BITS - FLAG_BITS, (cell_limit(size) + 1).ilog2());
        Self { life, flags: true, word: u16::BITS, cell, link: u8::BITS }
    }

    /// Enough for every state that this view of a system has made.
    #[inline]
    pub(super) fn of(system: &System<'_>) -> Self {
        let known = &system.dictionaries;
        let (life, word, link) = (known.lives.width(), known.words.width(), known.links.width());
        Self { life, flags: system.has_flags(), word, cell: known.cell_width(), link }
    }

    #[inline]
    pub(super) fn max(self, other: Self) -> Self {
        Self {
            life: self.life.max(other.life),
            flags: self.flags | other.flags,
            word: self.word.max(other.word),
            cell: self.cell.max(other.cell),
            link: self.link.max(other.link),
        }
    }

    #[inline(always)]
    pub(super) fn column_bits(self, size: Size) -> u32 {
        self.word + size.n() as u32 * self.cell
    }

    /// The bits that a life takes, and those of its flags that are left out.
    #[inline]
    fn life_bits(self) -> (u32, u32) {
        if self.flags { (self.life + FLAG_BITS, 0) } else { (self.life, FLAG_BITS) }
    }

    /// The length of a key.
    pub(super) fn len(self, size: Size) -> usize {
        let (n, m) = (size.n() as u32, size.m() as u32);
        (MARK_BITS + n * (self.life_bits().0 + n * self.link) + m * self.column_bits(size))
            .div_ceil(32) as usize
    }

    /// The columns, with each one's cells in this order.
    #[inline(always)]
    pub(super) fn columns<C: Column>(
        self,
        (words, cells): (&[u16], &[[u16; MAX_N]]),
        order: &[u8],
        columns: &mut [C; MAX_M],
    ) {
        let order = if self.cell == 0 { &[] } else { order };
        for ((column, &word), cells) in columns.iter_mut().zip(words).zip(cells) {
            let add = |column: C, &old: &u8| {
                column << self.cell | C::from(cells[usize::from(old) % MAX_N])
            };
            *column = order.iter().fold(C::from(word), add);
        }
    }

    /// Appends the key of a state as it is.
    pub(super) fn pack_as_it_is(self, state: &State, size: Size, key: &mut Vec<u32>) {
        let (order, m, mut columns): (&ProcessOrder, _, _) =
            (&SAME_ORDER, size.m(), [0u128; MAX_M]);
        self.columns((&state.words[..m], &state.cells), &order[..size.n()], &mut columns);
        self.pack(state, &order[..size.n()], &columns[..m], size, key);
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
        let ((life_bits, unused), order) =
            (self.life_bits(), order.iter().map(|&old| usize::from(old) % MAX_N));
        order.clone().for_each(|old| put(state.lives[old] >> unused, life_bits));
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
        let (mut state, n, (life_bits, unused)) = (State::default(), size.n(), self.life_bits());
        state.lives[..n].fill_with(|| get(life_bits) << unused);
        for links in state.links[..n].iter_mut().filter(|_| self.link > 0) {
            links[..n].fill_with(|| get(self.link) as u8);
        }
        for x in 0..size.m() {
            if self.cell > 0 {
                state.cells[x][..n].iter_mut().rev().for_each(|cell| *cell = get(self.cell) as u16);
            }
            state.words[x] = get(self.word) as u16;
        }
        state
    }
}
