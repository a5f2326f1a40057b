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
//! A sweep seeks one kind of cycle, which is its [`Aim`].
//! The first sweep finds all the states. Starvation and silent waits may need further sweeps over them.
//! The search is complete only if every sweep has run to its end and found no fault. Even then it is for
//! the [inquiry](super::inquiry) to say `holds`.
//!
//! Each `#[inline(always)]` here and in the system lies on the way of every transition. Without them,
//! the filter lock at n = 5 takes a tenth longer.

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

use self::expansion::{Aim, Expansion};
use self::store::Store;
use self::sweep::{Cutoff, Sweep};
use self::witness::{FaultKind, Witness};
use super::spec::CycleKind;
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
    pub(super) sought: CycleKind,
}

/// Which states a search goes to first.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Strategy {
    /// All of them, depth first wherever cycles are sought.
    Deep,
    /// As many of the nearest as the limits allow, and no others. It is never complete.
    Near,
}

/// Judges every step and every cycle. Gives the number of states, and the path to a fault. `Ok(None)`
/// means that the search was complete and found none, and `Err` says why it stopped.
pub(super) fn search(
    system: &mut System<'_>,
    strategy: Strategy,
    limits: Limits,
    go_on: GoOn<'_>,
) -> (usize, Result<Option<Path>, Halt>) {
    let sought = CycleKind::Stall { watched: system.spec.question.starvation.then_some(0) };
    let mut store = Store::new(system.size, limits.states, limits.bytes);
    let filled = fill(system, strategy, sought, &mut store, go_on);
    let first = Aim { sought, may_add: strategy == Strategy::Deep, is_further: false };
    let mut sweep = Sweep::new(store, first);
    let ending =
        filled.and_then(|()| sweep_for_each_kind(&mut sweep, system, limits.threads, go_on));

    let states = sweep.store().len();
    let kind = match ending {
        Err(Cutoff::Breach) => FaultKind::FaultyStep,
        // A cycle that has been found is a fault, even if the sweep then came to a limit.
        Ok(()) | Err(Cutoff::Enough | Cutoff::Halted(Halt::StateLimit | Halt::OutOfMemory))
            if sweep.has_found_a_cycle() =>
        {
            FaultKind::FairCycle
        }
        Err(Cutoff::Halted(halt)) => return (states, Err(halt)),
        Err(Cutoff::Enough) => return (states, Err(Halt::Interrupted)),
        Ok(()) if strategy == Strategy::Near => return (states, Err(Halt::StateLimit)),
        Ok(()) => return (states, Ok(None)),
    };
    let sought = sweep.aim.sought;
    let path = Witness::new(system, sweep.store(), sought, go_on).path_to(kind);
    (states, path.map(Some))
}

/// Makes the first sweep, and one more for each further kind of cycle, until one finds a cycle.
fn sweep_for_each_kind(
    sweep: &mut Sweep,
    system: &mut System<'_>,
    threads: usize,
    go_on: GoOn<'_>,
) -> Result<(), Cutoff> {
    // With a flag on the watched process, one sweep serves for all.
    let each_watched = (0..if system.flags_the_watched() { 1 } else { system.size.n() }).map(Some);
    let mut further = VecDeque::new();
    if system.spec.question.starvation {
        further.extend(each_watched.clone().skip(1).map(|watched| CycleKind::Stall { watched }));
    }
    if system.spec.question.abort {
        further.push_back(CycleKind::SilentWait { watched: None });
    }

    let oversee =
        &mut |states| if go_on(states) { Ok(()) } else { Err(Cutoff::Halted(Halt::Interrupted)) };
    loop {
        sweep.run(system, threads, oversee)?;
        if sweep.has_found_a_cycle() {
            return Ok(());
        }
        // No process waits silently while its rivals stand still. It might while they move, and to see
        // that, each process has to be watched in a sweep of its own.
        if sweep.aim.sought == (CycleKind::SilentWait { watched: None })
            && system.needs_watching().map_err(Cutoff::Halted)?
        {
            further.extend(each_watched.clone().map(|watched| CycleKind::SilentWait { watched }));
        }
        let Some(sought) = further.pop_front() else { return Ok(()) };
        sweep.begin_again(sought);
    }
}

/// Stores the states from which a sweep begins: the first ones, and for [`Strategy::Near`] as many
/// more as fit, breadth first.
fn fill(
    system: &mut System<'_>,
    strategy: Strategy,
    sought: CycleKind,
    store: &mut Store,
    go_on: GoOn<'_>,
) -> Result<(), Cutoff> {
    const TICK: usize = 2048;
    for state in system.first_states().map_err(Cutoff::Halted)? {
        expansion::number(&state, system, store, true).map_err(Cutoff::Halted)?;
    }
    let mut expansion = Expansion::default();
    let mut next = 0;
    while strategy == Strategy::Near && next < store.len() && store.len() < store.max_states {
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
