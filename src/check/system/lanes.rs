//! Eight small numbers that the processor works on at once: one for each process, or one for each
//! of eight registers. All arithmetic on them wraps.

use wide::{CmpEq, i16x8};

pub(in crate::check) const LANES: usize = 8;

pub(in crate::check) type Lanes = i16x8;

#[inline]
pub(in crate::check) fn lanes(numbers: [u16; LANES]) -> Lanes {
    bytemuck::cast(numbers)
}

#[inline]
pub(in crate::check) fn numbers(lanes: Lanes) -> [u16; LANES] {
    bytemuck::cast(lanes)
}

#[inline]
pub(in crate::check) fn widened(bytes: [u8; LANES]) -> Lanes {
    Lanes::from_u8x16_low(bytemuck::cast([bytes, [0; LANES]]))
}

/// The low 16 bits of `number`, in every lane.
#[inline]
pub(in crate::check) fn splat(number: u32) -> Lanes {
    Lanes::splat(number as i16)
}

/// A bit for each lane that is not 0.
#[inline]
pub(in crate::check) fn nonzero(lanes: Lanes) -> u8 {
    !(lanes.cmp_eq(Lanes::ZERO).move_mask() as u8)
}

/// Like `==` for a multiple of 16 bytes, but never a call.
#[inline]
pub(in crate::check) fn are_equal<T: bytemuck::Pod>(first: &T, second: &T) -> bool {
    const { assert!(size_of::<T>().is_multiple_of(size_of::<u128>())) };
    let first = bytemuck::bytes_of(first).as_chunks().0;
    let second = bytemuck::bytes_of(second).as_chunks().0;
    let differences =
        first.iter().zip(second).map(|(&a, &b)| u128::from_ne_bytes(a) ^ u128::from_ne_bytes(b));
    differences.fold(0, |any, bits| any | bits) == 0
}

/// From each register's cells to each process's, or back.
#[inline]
pub(in crate::check) fn transposed(rows: &[[u16; LANES]; LANES]) -> [Lanes; LANES] {
    Lanes::transpose(bytemuck::cast(*rows))
}
