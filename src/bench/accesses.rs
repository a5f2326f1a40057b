//! Counts the shared accesses of one uncontended passage, by running one.

use std::sync::atomic::AtomicU64;

use crate::check::machines::Machines;
use crate::check::spec::role::Move;
use crate::driver::{Driver, Stepper};
use crate::model::{Identity, Size};

const MAX_STEPS: usize = 1 << 24;

/// Counts the second passage, since a lock may learn something in the first. `None` if it hangs.
pub(super) fn per_passage(lock: &Machines, size: Size) -> Option<usize> {
    let registers: Vec<_> = (0..size.m()).map(|_| AtomicU64::new(0)).collect();
    let mut driver =
        Driver::new(registers.iter().collect(), size, Some(Identity::new(0)), None, None);
    let mut stepper = Stepper::new(&mut driver);
    let mut actor = lock.first(0, &[]);
    let mut make_passage = || {
        let before = stepper.accesses();
        for _operation in ["lock", "unlock"] {
            (0..MAX_STEPS).find(|_| actor.act_for_real(Move::Step, &mut stepper) == Ok(true))?;
        }
        Some(stepper.accesses() - before)
    };
    make_passage()?;
    make_passage()
}

#[test]
fn a_lone_passage_makes_no_more_accesses_than_it_must() {
    use crate::algorithms::{Anchor, Ladder, Rmw, Rw};
    use crate::check::scenario::Passages;

    let accesses = |lock| per_passage(&lock, Size::new(2, 11).unwrap());
    assert_eq!(accesses(Machines::of(Passages(Anchor::default()))), Some(2));
    assert_eq!(accesses(Machines::of(Passages(Rmw::new()))), Some(2 * 6));
    assert_eq!(accesses(Machines::of(Passages(Ladder::new()))), Some(3 * 11));
    assert_eq!(accesses(Machines::of(Passages(Rw::new()))), Some(12 * 11 + 3 * 11));
}
