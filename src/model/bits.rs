//! Sets of small numbers, kept as the bits of a word or of several.

#[inline]
pub(crate) fn has_bit(word: u64, index: usize) -> bool {
    (word >> index) & 1 != 0
}

#[inline]
pub(crate) fn with_bit(word: u64, index: usize, is_set: bool) -> u64 {
    (word & !(1 << index)) | (u64::from(is_set) << index)
}

/// The word that has its lowest `count` bits set, or all of them if that is 64 or more.
#[inline]
pub(crate) fn lowest_bits(count: usize) -> u64 {
    if count < 64 { (1 << count) - 1 } else { u64::MAX }
}

/// Sets or clears bit `index` of a bitmap that has several words.
#[inline]
pub(crate) fn put_bit(bitmap: &mut [u64], index: usize, is_set: bool) {
    let word = &mut bitmap[index / 64];
    *word = with_bit(*word, index % 64, is_set);
}

pub(crate) fn count_bits(bitmap: &[u64]) -> usize {
    bitmap.iter().map(|word| word.count_ones() as usize).sum()
}
