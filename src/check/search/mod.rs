//! The search: states, their store, symmetry, and cycles.

mod components;
mod expansion;
pub(super) mod key;
#[cfg(test)]
mod lemmas;
pub(crate) mod state;
mod store;
mod sweep;
pub(super) mod symmetry;
mod witness;

use std::sync::atomic::Ordering::SeqCst;

use self::expansion::Expansion;
use self::store::Store;
use self::sweep::{Ending, Sweep};
use self::witness::{Fault, Witness};
use super::run::{Halt, Run};
use super::system::System;

/// A sweep goes deep first. So at these numbers of states, it stops to probe for a fault that is
/// near: with so many processes busy at once, or else breadth first, within so many states.
const PROBES: [(usize, Option<usize>, usize); 3] =
    [(500_000, Some(2), 60_000), (2_200_000, Some(3), 250_000), (2_200_000, None, 250_000)];

/// What a search may use.
#[derive(Clone, Copy)]
pub(super) struct Limits {
    pub(super) states: Option<usize>,
    pub(super) bytes: usize,
    pub(super) threads: usize,
}

/// Is told the number of states now and then, and says whether to go on.
pub(super) type GoOn<'a> = &'a mut dyn FnMut(usize) -> bool;

pub(super) struct Search {
    pub(super) states: usize,
    /// `None` means that the search was complete. The run is one of the system in its present mode.
    pub(super) fault: Result<Option<Run>, Halt>,
}

pub(super) fn search(system: &mut System, limits: Limits, go_on: GoOn<'_>) -> Search {
    let mut sweep = Sweep::new(Store::new(system.size, limits.states, limits.bytes), true);
    let (mut probes, mut near) = (PROBES.into_iter().peekable(), None);
    let mut oversee = |system: &mut System, states| {
        go_on(states).then_some(()).ok_or(Ending::Halted(Halt::Interrupted))?;
        if let Some((_, most_busy, budget)) = probes.next_if(|&(due, ..)| states >= due) {
            near = probe(
                system,
                most_busy,
                Limits { states: Some(budget), threads: 1, ..limits },
                &mut |_| go_on(states),
            );
        }
        near.as_ref().map_or(Ok(()), |_| Err(Ending::Enough))
    };
    // One start at a time: few distinct proposals make far fewer states.
    let ending = system.starts().into_iter().try_for_each(|start| {
        let state = system.first_state(&start).map_err(|misuse| Ending::Halted(misuse.into()))?;
        expansion::number(&state, system, sweep.store(), true).map_err(Ending::Halted)?;
        sweep.run(system, limits.threads, &mut oversee)
    });
    let states = sweep.store().len();
    Search {
        states,
        fault: near.map_or_else(|| conclude(system, sweep, ending, go_on), |run| Ok(Some(run))),
    }
}

fn conclude(
    system: &mut System,
    mut sweep: Sweep,
    ending: Result<(), Ending>,
    go_on: GoOn<'_>,
) -> Result<Option<Run>, Halt> {
    let has_cycle = sweep.cycle_at.load(SeqCst) != usize::MAX;
    let fault = match ending {
        Err(Ending::Breach) => Fault::Step,
        Ok(()) | Err(Ending::Enough | Ending::Halted(Halt::StateLimit | Halt::OutOfMemory))
            if has_cycle =>
        {
            Fault::Cycle
        }
        Err(Ending::Halted(halt)) => return Err(halt),
        Ok(()) => return Ok(None),
        Err(Ending::Enough) => return Err(Halt::Interrupted),
    };
    Witness::new(system, sweep.store(), go_on).of(fault).map(Some)
}

fn probe(
    system: &mut System,
    most_busy: Option<usize>,
    limits: Limits,
    go_on: GoOn<'_>,
) -> Option<Run> {
    let usual = system.mode.most_busy;
    let Some(most_busy) = most_busy else { return search_nearby(system, limits, go_on).ok()? };
    (system.rules.lets_idle() && most_busy < usual).then_some(())?;
    system.setting.mode.most_busy = most_busy;
    let found = search(system, limits, go_on).fault;
    system.setting.mode.most_busy = usual;
    found.ok()?
}

/// Searches the states that are nearest to the starts, as many as the limits allow.
fn search_nearby(
    system: &mut System,
    limits: Limits,
    go_on: GoOn<'_>,
) -> Result<Option<Run>, Halt> {
    let (mut store, mut expansion) =
        (Store::new(system.size, limits.states, limits.bytes), Expansion::default());
    for start in system.starts() {
        expansion::number(&system.first_state(&start)?, system, &mut store, true)?;
    }
    let mut next = 0;
    while next < store.len() && store.len() < store.max_states && !expansion.breached {
        expansion.alone(next as u32, system, &mut store)?;
        next += 1;
    }
    let sweep = Sweep::new(store, false);
    let ending = if expansion.breached {
        Err(Ending::Breach)
    } else {
        sweep.run(system, 1, &mut |_, _| Ok(()))
    };
    conclude(system, sweep, ending, go_on)
}
