//! Counts the shared accesses of one uncontended passage, by running one.

use std::sync::atomic::AtomicU64;

use crate::driver::{Driver, Stepper};
use crate::model::{Host, Identity, Lock, Size, Status};

const MAX_STEPS: usize = 1 << 24;

/// Counts the second passage, since a lock may learn something in the first. `None` if it hangs.
pub(crate) fn accesses_per_passage(mut lock: impl Lock, size: Size) -> Option<usize> {
    let registers: Vec<_> = (0..size.m()).map(|_| AtomicU64::new(0)).collect();
    let mut driver =
        Driver::new(registers.iter().collect(), size, Some(Identity::new(0)), None, None);
    let mut host = Stepper::new(&mut driver);
    let mut before = 0;
    for entering in [true, false, true, false] {
        if entering {
            before = host.accesses();
            lock.lock(host.notes());
        } else {
            lock.unlock(host.notes());
        }
        (0..MAX_STEPS).find(|_| host.step(&mut lock) == Status::Done)?;
    }
    Some(host.accesses() - before)
}

#[test]
fn a_lone_passage_makes_no_more_accesses_than_it_must() {
    use crate::algorithms::{Anchor, Ladder, Rmw, Rw};

    let size = Size::new(2, 11).unwrap();
    assert_eq!(accesses_per_passage(Anchor::default(), size), Some(2));
    assert_eq!(accesses_per_passage(Rmw::new(), size), Some(2 * 6));
    assert_eq!(accesses_per_passage(Ladder::new(), size), Some(3 * 11));
    assert_eq!(accesses_per_passage(Rw::new(), size), Some(12 * 11 + 3 * 11));
}
