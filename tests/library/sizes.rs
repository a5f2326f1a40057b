//! M(n) and permutations.

use anonmem::{LockKind, Permutation, Size};
use proptest::prelude::*;

use crate::support::seeded;

fn gcd(a: usize, b: usize) -> usize {
    if b == 0 { a } else { gcd(b, a % b) }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn admissible_sizes_are_those_of_the_papers(n in prop_oneof![1..10usize, 1..=512usize]) {
        let coprime = (1..=Size::MAX_M).filter(|&m| (2..=n).all(|other| gcd(m, other) == 1));
        prop_assert!(Size::admissible(n).eq(coprime));
        prop_assert!(Size::admissible(n).all(|m| m == 1 || m > n));
    }

    #[test]
    fn the_default_is_the_least_that_is_known_to_work(n in prop_oneof![1..10usize, 1..=512usize]) {
        for &lock in LockKind::ALL {
            let size = lock.default_size(n).unwrap();
            prop_assert_eq!(Some(size.m()), Size::admissible(n).find(|&m| m > 1));
            prop_assert!(lock.admit(size).is_ok());
        }
    }

    #[test]
    fn a_permutation_is_exactly_a_reordering(entries in prop::collection::vec(0..6usize, 0..6)) {
        let is_reordering = !entries.is_empty() && (1..=entries.len()).all(|entry| entries.contains(&entry));
        prop_assert_eq!(Permutation::new(entries).is_ok(), is_reordering);
    }

    #[test]
    fn the_inverse_undoes_it(entries in (1..200usize).prop_flat_map(|m| Just(Vec::from_iter(1..=m)).prop_shuffle())) {
        let permutation = Permutation::new(entries.clone()).unwrap();
        prop_assert!(permutation.inverse().arrange(&entries).into_iter().copied().eq(1..=entries.len()));
    }
}
