//! `baton` and `pair`, the locks that starve nobody.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use anonmem::algorithms::{Anchor, Baton, Pair};
use anonmem::check::Property::{self, Exclusion, Progress, Starvation};
use anonmem::listing::*;
use anonmem::model::{Lock, Machine};
use anonmem::{Entry, Participant};

use crate::support::{of_entry, violated};

fn verdict(lock: impl Lock + Send + Sync + 'static, n: usize, m: usize) -> Option<Property> {
    violated(of_entry(&Entry::lock("lock", lock).promises([Exclusion, Starvation]), n, m))
}

#[test]
fn they_starve_nobody_where_anchor_does() {
    assert_eq!(verdict(Anchor::default(), 2, 3), Some(Starvation));
    assert_eq!(verdict(Baton::default(), 2, 3), None);
    assert_eq!(verdict(Pair::default(), 2, 3), None);
}

#[test]
fn they_refuse_the_sizes_at_which_they_fail() {
    let size = |n, m| Size::new(n, m).unwrap();
    for (m, fault_of_pair) in [(1, Exclusion), (2, Progress)] {
        assert_eq!(verdict(Baton::default(), 2, m), Some(Progress));
        assert_eq!(verdict(Pair::default(), 2, m), Some(fault_of_pair));
        assert!(Baton::admit(size(2, m)).is_err() && Pair::admit(size(2, m)).is_err());
    }
    assert!(Baton::admit(size(3, 1)).unwrap_err().to_string().contains("use m = 5"));
    assert!(Pair::admit(size(3, 5)).unwrap_err().to_string().contains("use n = 2"));
}

/// Has n threads add to a counter under the lock, each with its own order of the registers.
fn count_under<L: Lock + Default>(n: usize, m: usize) {
    const PASSAGES: u64 = 100;
    let registers: Vec<_> = (0..m).map(|_| AtomicU64::new(0)).collect();
    let counter = AtomicU64::new(0);
    let take_part = |identity: usize| {
        let turned = registers.iter().cycle().skip(identity).take(m);
        let mut me = Participant::new(L::default(), turned, n, Some(identity)).unwrap();
        for _ in 0..PASSAGES {
            let _held = me.lock();
            // Two steps with a pause between them, so that only the lock keeps the sum right.
            let seen = counter.load(Relaxed);
            std::thread::yield_now();
            counter.store(seen + 1, Relaxed);
        }
    };
    std::thread::scope(|scope| {
        for identity in 0..n {
            scope.spawn(move || take_part(identity));
        }
    });
    assert_eq!(counter.into_inner(), n as u64 * PASSAGES);
}

#[test]
fn they_exclude_on_real_memory() {
    count_under::<Baton>(4, 5);
    count_under::<Baton>(3, 67);
    count_under::<Pair>(2, 3);
    count_under::<Pair>(2, 67);
}
