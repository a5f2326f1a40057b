//! The exhaustive search: explicit-state model checking, which stores every state of a [`System`].
//!
//! A state is reduced by [`symmetry`], packed into a [`key`], and numbered by the [`store`]. Keys are
//! compared whole, so no state is lost to a collision of hashes. A [`sweep`] takes each stored state
//! through an [`expansion`], which adds its successors, until no new one appears.
//!
//! There are two kinds of fault. A safety fault is one transition, which the system has judged. A
//! liveness fault is a weakly fair cycle of transitions that *stall*, which is to say that they make no
//! progress; it is found among the strongly connected [`components`] of those transitions. For
//! either kind, [`witness`] then finds a short path.
//!
//! One sweep for one kind of cycle is a [`Pass`], which has nothing to do with a listing's `p.pass()`.
//! The first pass finds all the states. Starvation and silent waits may need further passes over them.
//! The search is complete only if every pass has run to its end and found no fault. Even then it is for
//! the [inquiry](super::inquiry) to say `holds`.

mod components;
mod expansion;
mod hash;
mod key;
#[cfg(test)]
mod lemmas;
mod signature;
mod sort;
mod store;
mod sweep;
mod symmetry;
mod witness;

use std::collections::VecDeque;
use std::sync::atomic::Ordering::SeqCst;

use self::expansion::{Expansion, Pass};
use self::store::Store;
use self::sweep::{Cutoff, Sweep};
use self::witness::{FaultKind, Witness};
use super::spec::Sought;
use super::system::{Halt, System, Transition};

/// What a search may use.
#[derive(Clone, Copy)]
pub(super) struct Limits {
    pub(super) states: Option<usize>,
    pub(super) bytes: usize,
    pub(super) threads: usize,
}

/// Is told the number of states now and then, and says whether to go on.
pub(super) type GoOn<'a> = &'a mut dyn FnMut(usize) -> bool;

/// Transitions from a first state to a fault. If that is a cycle, it begins at `loop_start`.
pub(super) struct Path {
    pub(super) transitions: Vec<Transition>,
    pub(super) loop_start: Option<usize>,
    pub(super) sought: Sought,
}

pub(super) struct Search<T> {
    pub(super) states: usize,
    /// `Ok(None)` means that the search was complete and found no fault. `Err` says why it stopped.
    pub(super) fault: Result<Option<T>, Halt>,
}

/// Which states a search goes to first.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Course {
    /// All of them, depth first wherever cycles are sought.
    Deep,
    /// As many of the nearest as the limits allow, and no others. It is never complete.
    Near,
}

/// Judges every step and every cycle. Each further kind of cycle is one more pass over the store.
pub(super) fn search(
    system: &mut System<'_>,
    course: Course,
    limits: Limits,
    go_on: GoOn<'_>,
) -> Search<Path> {
    let sought = Sought::Stall { watched: system.spec.question.starvation.then_some(0) };
    // With a flag on the watched process, one pass serves for all.
    let each_watched = 0..if system.flags_the_watched() { 1 } else { system.size.n() };
    // The kinds of cycle that are left for later passes.
    let mut further = VecDeque::new();
    if system.spec.question.starvation {
        further.extend(each_watched.clone().skip(1).map(|it| Sought::Stall { watched: Some(it) }));
    }
    if system.spec.question.abort {
        further.push_back(Sought::SilentWait { watched: None });
    }

    let mut store = Store::new(system.size, limits.states, limits.bytes);
    let mut cutoff = fill(system, course, sought, &mut store, go_on);
    let mut sweep =
        Sweep::new(store, Pass { sought, may_add: course == Course::Deep, is_further: false });
    loop {
        let oversee =
            &mut |states| go_on(states).then_some(()).ok_or(Cutoff::Halted(Halt::Interrupted));
        cutoff = cutoff.and_then(|()| sweep.run(system, limits.threads, oversee));
        let has_cycle = sweep.cycle_at.load(SeqCst) != usize::MAX;
        // No process waits silently while its rivals stand still. It might while they move, and to see
        // that, each process has to be watched in a pass of its own.
        if cutoff.is_ok()
            && !has_cycle
            && sweep.pass.sought == (Sought::SilentWait { watched: None })
        {
            match system.needs_watching() {
                Ok(true) => further.extend(
                    each_watched.clone().map(|it| Sought::SilentWait { watched: Some(it) }),
                ),
                Ok(false) => {}
                Err(halt) => cutoff = Err(Cutoff::Halted(halt)),
            }
        }
        let kind = match cutoff {
            Err(Cutoff::Breach) => Ok(Some(FaultKind::FaultyStep)),
            // A cycle that has been found is a fault, even if the sweep then came to a limit.
            Ok(()) | Err(Cutoff::Enough | Cutoff::Halted(Halt::StateLimit | Halt::OutOfMemory))
                if has_cycle =>
            {
                Ok(Some(FaultKind::FairCycle))
            }
            Err(Cutoff::Halted(halt)) => Err(halt),
            Err(Cutoff::Enough) => Err(Halt::Interrupted),
            Ok(()) => match further.pop_front() {
                None if course == Course::Near => Err(Halt::StateLimit),
                None => Ok(None),
                Some(sought) => {
                    let mut store = sweep.into_store();
                    store.clear_marks();
                    sweep = Sweep::new(store, Pass { sought, may_add: false, is_further: true });
                    continue;
                }
            },
        };
        let states = sweep.store().len();
        let sought = sweep.pass.sought;
        let witness = |kind| Witness::new(system, sweep.store(), sought, go_on).path_to(kind);
        return Search { states, fault: kind.and_then(|kind| kind.map(witness).transpose()) };
    }
}

/// Stores the states from which a sweep begins: the first ones, and for [`Course::Near`] as many
/// more as fit, breadth first.
fn fill(
    system: &mut System<'_>,
    course: Course,
    sought: Sought,
    store: &mut Store,
    go_on: GoOn<'_>,
) -> Result<(), Cutoff> {
    const TICK: usize = 2048;
    for state in system.first_states().map_err(Cutoff::Halted)? {
        expansion::number(&state, system, store, true).map_err(Cutoff::Halted)?;
    }
    let mut expansion = Expansion::default();
    let mut next = 0;
    while course == Course::Near && next < store.len() && store.len() < store.max_states {
        expansion.alone(next as u32, system, store, sought).map_err(Cutoff::Halted)?;
        next += 1;
        if expansion.breached {
            return Err(Cutoff::Breach);
        } else if next.is_multiple_of(TICK) && !go_on(store.len()) {
            return Err(Cutoff::Halted(Halt::Interrupted));
        }
    }
    Ok(())
}
