//! Two shortcuts for de-anonymization over a lock, where [check-in](crate::naming::check_in)
//! multiplies the lock's states.
//!
//! **Checking in late.** By the rules, a process says as it begins a passage whether that is the one
//! which checks in. Nothing depends on the answer until the process is inside, and meanwhile it doubles
//! the states. So the search lets every passage begin as a plain one, and a process that is inside may
//! then check in, by a move with no access, which counts as an ending so that its rank is judged.
//! To shift that move to the start of its passage gives a run
//! by the rules, and to shift it back gives a run of the search. The accesses are the same, and so are
//! the ranks, since a process reads nothing while it is inside.
//!
//! **Hiding counts.** Each read can raise a process's copy of the counter, so few reads are idle. But
//! most locks pass the counter on through their swaps or snapshots alone. So the search first hides it
//! from reads and from swaps that fail. The lock never sees the counter, so the same schedules are
//! possible, and a counter is only ever copied or raised. By induction on a run, each one is then at most
//! what it really is, which is at most the number of check-ins so far. If the ranks still come out
//! distinct, the k-th is k, and so it really is k too. A fault that no real run shows makes the search
//! begin again, with the counts.

use super::local::Way;
use super::transitions::{Annotation, Transition};
use crate::check::spec::Spec;
use crate::check::spec::contract::Goal;
use crate::check::spec::role::{Move, Moves, Phase, Role};

fn is_checked_in_over_atomic_memory(spec: &Spec) -> bool {
    spec.question.naming && matches!(spec.contract.goal, Goal::Lock) && !spec.has_weak_memory()
}

/// The passage that checks in cannot give up, and is not counted against a bound, so those questions
/// need the answer at its start. An invariant that sees the processes has steps of its own in between.
pub(super) fn may_be_late(spec: &Spec) -> bool {
    is_checked_in_over_atomic_memory(spec)
        && !spec.question.abort
        && spec.question.passages.is_none()
        && !spec.is_observed()
}

/// An invariant is shown whole words, with their counters.
pub(super) fn may_hide_counts(spec: &Spec) -> bool {
    is_checked_in_over_atomic_memory(spec) && !spec.has_register_invariants() && !spec.is_observed()
}

/// What the search lets a process do, if the rules allow it these moves.
pub(super) fn late_moves(role: Role, allowed: Moves) -> Moves {
    let may_check_in = role.phase == Phase::Inside && role.rank.is_none() && !role.is_cut;
    allowed.with(Move::CheckIn, may_check_in)
}

/// Shifts each check-in of a path to the first step of its passage.
pub(in crate::check) fn shift_to_the_start(path: &mut [Transition]) {
    for at in 0..path.len() {
        let is_check_in =
            |annotation: &Annotation| matches!(annotation, Annotation::Step { way: CHECK_IN, .. });
        if !path[at].annotations.iter().any(is_check_in) {
            continue;
        }
        path[at].annotations.clear();

        // The process's last ending took it inside, so the passage began after the one before that.
        let mover = path[at].mover;
        let earlier = path[..at].iter_mut().filter(|transition| transition.mover == mover);
        let mut endings = 0;
        let mut first_way = None;
        for annotation in earlier.flat_map(|transition| &mut transition.annotations).rev() {
            if let Annotation::Step { way, ended, .. } = annotation {
                endings += usize::from(*ended);
                if endings == 2 {
                    break;
                }
                first_way = Some(way);
            }
        }
        if let Some(way) = first_way {
            *way = CHECK_IN;
        }
    }
}

const CHECK_IN: Way = Way::Move(Move::CheckIn);

#[test]
fn a_lock_that_passes_the_counter_on_by_reads_is_searched_again_with_the_counts() {
    use crate::check::{Check, Doubt, Property};

    let mut check =
        Check::naming(crate::algorithms::Pair::default(), crate::Size::new(2, 3).unwrap());
    check.contract.promises = Some(vec![Property::Exclusion, Property::Progress]);
    // The covering search alone cannot begin again, and finds a fault that no real run shows.
    assert_eq!(check.cover_alone(false).err(), Some(Doubt::Unfit));
    assert!(check.run().unwrap().holds());
}
