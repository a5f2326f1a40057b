//! Counts the shared accesses of one uncontended passage, by running one.

use std::sync::atomic::AtomicU64;

use crate::driver::{Driver, Stepper};
use crate::model::{Host, Identity, Lock, Size, Status};

const MAX_STEPS: usize = 1 << 24;

/// That of the second passage, since a lock may learn something in the first. `None` if it hangs.
pub(crate) fn accesses_per_passage(mut lock: impl Lock, size: Size) -> Option<usize> {
    let registers: Vec<_> = (0..size.m()).map(|_| AtomicU64::new(0)).collect();
    let mut driver =
        Driver::new(registers.iter().collect(), size, Some(Identity::new(0)), None, None);
    let (mut host, mut before) = (Stepper::new(&mut driver), 0);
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
fn a_lone_passage_makes_exactly_the_accesses_of_its_floor() {
    let (catalog, size) = (crate::algorithms::catalog(), Size::new(2, 11).unwrap());
    let count = |name| catalog.find(name).unwrap().form(false).accesses(size).unwrap();
    assert_eq!(["anchor", "rmw", "ladder", "rw"].map(count), [2, 2 * 6, 3 * 11, 12 * 11 + 3 * 11]);
}
