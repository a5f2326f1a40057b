//! A state, packed whole into as few bits as its numbers need.
//!
//! A key is 32-bit words, filled from the lowest bit. It begins with room for the store's marks; then
//! come the control states, the links, and the columns.
//!
//! The loops here have a constant length wherever they can, and so run on into the zeros beyond n
//! and m. That is far quicker than to stop early.

use std::ops::{BitOr, Shl};

use super::hash::{hash_on, mix};
use crate::check::system::System;
use crate::check::system::lanes::{LANES, Lanes, lanes, numbers, splat, transposed};
use crate::check::system::state::{FLAG_BITS, GlobalState, ProcessOrder, SAME_ORDER, cell_limit};
use crate::check::{MAX_M, MAX_N};
use crate::model::Size;

pub(super) const MARK_BITS: u32 = 4;

/// How many bits each kind of field takes.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(in crate::check) struct KeyWidths {
    pub(in crate::check) control: u32,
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

impl KeyWidths {
    /// Enough for any state.
    pub(in crate::check) fn greatest(size: Size) -> Self {
        let control = u32::BITS - FLAG_BITS;
        let cell = (cell_limit(size) + 1).ilog2();
        Self { control, flags: true, word: u16::BITS, cell, link: u8::BITS }
    }

    /// Enough for every state that this view of a system has made.
    #[inline]
    pub(super) fn of(system: &System<'_>) -> Self {
        let dictionaries = system.dictionaries();
        let control = dictionaries.controls.width();
        let word = dictionaries.words.width();
        let link = dictionaries.links.width();
        Self { control, flags: system.has_flags(), word, cell: dictionaries.cell_width(), link }
    }

    #[inline]
    pub(super) fn max(self, other: Self) -> Self {
        Self {
            control: self.control.max(other.control),
            flags: self.flags | other.flags,
            word: self.word.max(other.word),
            cell: self.cell.max(other.cell),
            link: self.link.max(other.link),
        }
    }

    #[inline]
    pub(super) fn column_bits(self, size: Size) -> u32 {
        self.word + size.n() as u32 * self.cell
    }

    /// How many bits a control state takes in a key, and how many low bits are dropped since no flag is in use.
    #[inline]
    fn control_bits(self) -> (u32, u32) {
        if self.flags { (self.control + FLAG_BITS, 0) } else { (self.control, FLAG_BITS) }
    }

    /// The length of a key.
    pub(super) fn len(self, size: Size) -> usize {
        let n = size.n() as u32;
        let m = size.m() as u32;
        (MARK_BITS + n * (self.control_bits().0 + n * self.link) + m * self.column_bits(size))
            .div_ceil(32) as usize
    }

    /// The first `M` columns, with each one's cells in this order. Those of eight registers are made
    /// at once, 16 bits at a time.
    #[inline(always)]
    pub(super) fn columns<C: Column, const M: usize>(
        self,
        words: [u16; M],
        cells: &[[u16; MAX_N]; MAX_M],
        order: &[u8],
    ) -> [C; M] {
        let mut columns: [C; M] = std::array::from_fn(|x| C::from(words[x]));
        if self.cell == 0 {
            return columns;
        }
        for (columns, block) in
            columns.as_chunks_mut::<LANES>().0.iter_mut().zip(cells.as_chunks().0)
        {
            let by_process = transposed(block);
            let base = splat(1 << self.cell);
            let mut rest = order;
            while !rest.is_empty() {
                let mut part = Lanes::ZERO;
                let mut bits = 0;
                while let [old, later @ ..] = rest
                    && bits + self.cell <= u16::BITS
                {
                    part = part * base + by_process[usize::from(*old) % MAX_N];
                    rest = later;
                    bits += self.cell;
                }
                for (column, part) in columns.iter_mut().zip(numbers(part)) {
                    *column = *column << bits | C::from(part);
                }
            }
        }
        columns
    }

    /// [`pack`](Self::pack) for a state as it is.
    #[inline(always)]
    pub(super) fn pack_as_it_is(self, state: &GlobalState, size: Size, key: &mut Vec<u32>) -> u64 {
        if self.column_bits(size) > u64::BITS {
            self.pack_with::<u128, MAX_M>(state, size, key)
        } else if size.m() > LANES {
            self.pack_with::<u64, MAX_M>(state, size, key)
        } else {
            self.pack_with::<u64, LANES>(state, size, key)
        }
    }

    #[inline(always)]
    fn pack_with<C: Column, const M: usize>(
        self,
        state: &GlobalState,
        size: Size,
        key: &mut Vec<u32>,
    ) -> u64 {
        let words = std::array::from_fn(|x| state.words[x]);
        let columns = self.columns::<C, M>(words, &state.cells, &SAME_ORDER[..size.n()]);
        self.pack(state, &SAME_ORDER, &columns, size, key)
    }

    /// Appends a key, and gives its [hash](super::hash::hash).
    #[inline(always)]
    pub(super) fn pack<C: Column, const M: usize>(
        self,
        state: &GlobalState,
        order: &ProcessOrder,
        columns: &[C; M],
        size: Size,
        key: &mut Vec<u32>,
    ) -> u64 {
        let mut packer = KeyPacker { key, hash: 0, waiting: 0, filled: MARK_BITS };
        let old = |at: usize| usize::from(order[at]) % MAX_N;
        let (control_bits, unused) = self.control_bits();
        let controls: [u64; MAX_N] =
            std::array::from_fn(|at| (state.controls[old(at)] >> unused).into());
        packer.put_all(&controls, size.n(), control_bits);
        let seers = if self.link > 0 { size.n() } else { 0 };
        for seer in 0..seers {
            let links = &state.links[old(seer)];
            let links: [u64; MAX_N] = std::array::from_fn(|seen| links[old(seen)].into());
            packer.put_all(&links, size.n(), self.link);
        }
        packer.put_all(columns, size.m(), self.column_bits(size));
        if packer.filled > 0 {
            packer.end_word();
        }
        mix(packer.hash)
    }

    /// Fields of width 0 are not written, so `state` must have zeros there already.
    #[inline]
    pub(super) fn unpack(
        self,
        mut key: impl Iterator<Item = u32>,
        size: Size,
        state: &mut GlobalState,
    ) {
        let mut buffer = 0u64;
        let mut filled = 0;
        let mut get = |width: u32| {
            if filled < width {
                buffer |= u64::from(key.next().unwrap_or(0)) << filled;
                filled += 32;
            }
            let value = buffer & ((1 << width) - 1);
            buffer >>= width;
            filled -= width;
            value as u32
        };
        get(MARK_BITS);
        let n = size.n();
        let (control_bits, unused) = self.control_bits();
        state.controls[..n].fill_with(|| get(control_bits) << unused);
        if self.link > 0 {
            state.links[..n]
                .iter_mut()
                .for_each(|links| links[..n].fill_with(|| get(self.link) as u8));
        }
        let cells_bits = n as u32 * self.cell;
        // If a register's cells fit in a lane, these bring each process's cell to the top of its own.
        let lifts = lanes(std::array::from_fn(|process| {
            let up_to_its_top = n.saturating_sub(process) as u32 * self.cell;
            (1u32 << u16::BITS).checked_shr(up_to_its_top).unwrap_or(0) as u16
        }));
        for (word, cells) in state.words.iter_mut().zip(&mut state.cells).take(size.m()) {
            if cells_bits > u16::BITS {
                cells[..n].iter_mut().rev().for_each(|cell| *cell = get(self.cell) as u16);
            } else if cells_bits > 0 {
                let lowered = (splat(get(cells_bits)) * lifts) >> (u16::BITS - self.cell);
                *cells = numbers(lowered & splat((1 << self.cell) - 1));
            }
            *word = get(self.word) as u16;
        }
    }
}

struct KeyPacker<'a> {
    key: &'a mut Vec<u32>,
    hash: u64,
    /// The word that is not yet full, and how many of its bits are.
    waiting: u32,
    filled: u32,
}

impl KeyPacker<'_> {
    #[inline]
    fn end_word(&mut self) {
        self.key.push(self.waiting);
        self.hash = hash_on(self.hash, self.waiting);
    }

    #[inline(always)]
    fn put(&mut self, value: u64, width: u32) {
        let mut rest = value >> (u32::BITS - self.filled);
        self.waiting |= (value as u32) << self.filled;
        self.filled += width;
        while self.filled >= u32::BITS {
            self.end_word();
            self.waiting = rest as u32;
            rest >>= u32::BITS;
            self.filled -= u32::BITS;
        }
    }

    /// The first `count` fields. The others are 0.
    #[inline(always)]
    fn put_all<C: Column, const LEN: usize>(
        &mut self,
        fields: &[C; LEN],
        count: usize,
        width: u32,
    ) {
        let in_all = count as u32 * width;
        if in_all < u64::BITS {
            let fields = fields.iter().rev();
            return self
                .put(fields.fold(0, |all, &field| all << width | field.into() as u64), in_all);
        }
        for field in fields[..count].iter().map(|&field| field.into()) {
            self.put(field as u64, width.min(u64::BITS));
            if width > u64::BITS {
                self.put((field >> u64::BITS) as u64, width - u64::BITS);
            }
        }
    }
}

#[test]
fn a_key_gives_its_state_back_at_any_size_and_widths() {
    let mut rng = fastrand::Rng::with_seed(5);
    for _ in 0..20_000 {
        let size = Size::new(rng.usize(1..=MAX_N), rng.usize(1..=MAX_M)).unwrap();
        let n = size.n();
        let m = size.m();
        let most = KeyWidths::greatest(size);
        let [control, word, cell, link] = [most.control, most.word, most.cell, most.link]
            .map(|most| rng.u32(..=most) >> rng.u32(..3));
        let widths = KeyWidths { control, flags: rng.bool(), word, cell, link };
        let mut state = GlobalState::default();
        let (control_bits, unused) = widths.control_bits();
        let mut any = |bits: u32| rng.u64(..1 << bits) as u32;
        for process in 0..n {
            state.controls[process] = any(control_bits) << unused;
            state.links[process][..n].fill_with(|| any(link) as u8);
            state.cells[..m].iter_mut().for_each(|cells| cells[process] = any(cell) as u16);
        }
        state.words[..m].fill_with(|| any(word) as u16);

        let mut key = Vec::new();
        let mut unpacked = GlobalState::default();
        let hash = widths.pack_as_it_is(&state, size, &mut key);
        assert_eq!(hash, super::hash::hash(key.iter().copied()));
        assert_eq!(key.len(), widths.len(size));
        widths.unpack(key.iter().copied(), size, &mut unpacked);
        assert!(unpacked == state);
    }
}
