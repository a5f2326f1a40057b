//! Sorting a few numbers with no branch on their values, since the processor could not predict it.

/// Sorts the first `len`. With that a constant, they stay in registers.
#[inline(always)]
pub(super) fn sort<T: Copy + Ord, const LEN: usize>(items: &mut [T; LEN], len: usize) {
    match len {
        ..=3 => by_network(items, len),
        4 => by_network(items, 4),
        5 => by_network(items, 5),
        6 => by_network(items, 6),
        7 => by_network(items, 7),
        8 => by_network(items, 8),
        _ => items[..len].sort_unstable(),
    }
}

/// Batcher's odd-even merge for eight. Without the pairs that reach beyond `len`, it sorts fewer.
#[inline(always)]
fn by_network<T: Copy + Ord, const LEN: usize>(items: &mut [T; LEN], len: usize) {
    macro_rules! put_in_order {
        ($(($low:literal $high:literal))*) => {$(
            if $high < len {
                let first = items[$low];
                let second = items[$high];
                (items[$low], items[$high]) = (first.min(second), first.max(second));
            }
        )*};
    }
    put_in_order! { (0 1) (2 3) (4 5) (6 7) }
    put_in_order! { (0 2) (1 3) (4 6) (5 7) (1 2) (5 6) }
    put_in_order! { (0 4) (1 5) (2 6) (3 7) (2 4) (3 5) (1 2) (3 4) (5 6) }
}

/// A network that sorts all zeros and ones sorts everything.
#[test]
fn it_sorts_every_row_of_zeros_and_ones_and_leaves_the_rest() {
    for (len, bits) in itertools::iproduct!(0..=10, 0..1 << 10) {
        let mut items: [u32; 10] = std::array::from_fn(|at| bits >> at & 1);
        let mut expected = items;
        expected[..len].sort_unstable();
        sort(&mut items, len);
        assert_eq!(items, expected);
    }
}
