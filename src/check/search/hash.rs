//! The hash of a key. It can be taken word by word, while the key is being packed.

/// Spreads every bit of a value over the whole word, by a folded multiplication.
#[inline]
pub(super) fn mix(value: u64) -> u64 {
    let product = u128::from(value ^ 0x2545_f491_4f6c_dd1d) * 0x9e37_79b9_7f4a_7c15;
    product as u64 ^ (product >> 64) as u64
}

#[inline]
pub(super) fn hash(key: impl IntoIterator<Item = u32>) -> u64 {
    mix(key.into_iter().fold(0, hash_on))
}

/// One more word of a key, before the [`mix`] that ends its hash.
#[inline]
pub(super) fn hash_on(hash: u64, word: u32) -> u64 {
    (hash.rotate_left(26) ^ u64::from(word)).wrapping_mul(0xf135_7aea_2e62_a9c5)
}
