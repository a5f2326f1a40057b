//! The first stage: states that cover all the reachable ones, and the judgement of each.
//!
//! The state with the largest sets is taken first, since it is likely to cover the most.

use std::collections::BinaryHeap;

use hashbrown::HashSet;
use itertools::Itertools;

use super::Doubt;
use super::antichain::Antichain;
use super::sets::LocalAction;
use super::states::{SetState, States};
use crate::check::memory::Visible;
use crate::check::spec::role::Role;
use crate::check::spec::{CycleKind, Event};

/// What is wrong in a kept state.
pub(super) enum FoundFault {
    /// A step of this process fails.
    Failure { mover: usize },
    /// An action breaks a promise. `roles` are those that the property saw afterwards.
    Breach { mover: usize, action: usize, roles: Vec<Role> },
    /// While the memory stands still, each process can rest or read for ever, and some can read.
    Standstill,
}

pub(super) struct Safety {
    /// Each state that was kept, and the index of the one that it came from.
    pub(super) kept: Vec<(SetState, Option<usize>)>,
    antichain: Antichain,
    /// The states that are yet to be taken, heaviest first, each with the index of its parent in `kept`.
    pending: BinaryHeap<(u64, SetState, Option<usize>)>,
    met: HashSet<SetState>,
}

impl Safety {
    pub(super) fn new(states: &mut States<'_>) -> Result<Self, Doubt> {
        Ok(Self {
            kept: Vec::new(),
            antichain: Antichain::default(),
            pending: BinaryHeap::from([(0, states.first()?, None)]),
            met: HashSet::new(),
        })
    }

    pub(super) fn is_complete(&self) -> bool {
        self.pending.is_empty()
    }

    pub(super) fn bytes(&self) -> usize {
        256 * self.kept.len() + 128 * self.pending.len() + 96 * self.met.len()
    }

    /// Takes one state. A fault is in the one that was kept last.
    pub(super) fn advance(&mut self, states: &mut States<'_>) -> Result<Option<FoundFault>, Doubt> {
        let Some((_, state, parent)) = self.pending.pop() else { return Ok(None) };
        states.sets.local_steps.add_work(8);
        if self.antichain.cover_or_keep(states, &state, |_| true)?.is_some() {
            return Ok(None);
        }
        let index = self.kept.len();
        self.kept.push((state, parent));

        for mover in 0..states.size.n() {
            let Some(actions) = states.sets.actions(state.sets[mover], state.memory)? else {
                return Ok(Some(FoundFault::Failure { mover }));
            };
            for (at, action) in actions.iter().enumerate() {
                if let Some(roles) = judge(states, &state, mover, action)? {
                    return Ok(Some(FoundFault::Breach { mover, action: at, roles }));
                }
                let next = states.successor(&state, mover, action)?;
                if self.met.insert(next) {
                    self.pending.push((states.weight(&next), next, Some(index)));
                }
            }
        }
        Ok(stands_still(states, &state)?.then_some(FoundFault::Standstill))
    }
}

/// Judges an action, with the others in every appearance that their sets have. Gives the roles at fault.
fn judge(
    states: &mut States<'_>,
    state: &SetState,
    mover: usize,
    action: &LocalAction,
) -> Result<Option<Vec<Role>>, Doubt> {
    let spec = states.sets.local_steps.system.spec;
    let visible = Visible { wrote: action.write.is_some(), ended: action.ends_operation };
    let words = states.sets.words(action.memory);
    for &(was, after) in &action.appearances {
        if !spec.could_object(states.sets.local_steps.role(after).phase, visible) {
            continue;
        }
        let sets = &state.sets[..states.size.n()];
        let mut options =
            sets.iter().map(|&set| states.sets.set(set).appearances.clone()).collect_vec();
        options[mover] = vec![after];
        for choice in options.into_iter().multi_cartesian_product() {
            let local_steps = &mut states.sets.local_steps;
            local_steps.add_work(8);
            let roles = choice.iter().map(|&local| local_steps.role(local)).collect_vec();
            let locals = choice.iter().map(|&local| *local_steps.system.describe(local).local);
            let locals = locals.collect_vec();
            let event = Event {
                roles: &roles,
                mover,
                was,
                // These two matter only to cycles.
                is_silent: false,
                is_snapshot: false,
                wrote: visible.wrote,
                ended: visible.ended,
            };
            if local_steps.system.is_faulty(&event, &locals, &words)? {
                return Ok(Some(roles));
            }
        }
    }
    Ok(None)
}

/// Whether a fair cycle with no write, on which no operation ends, begins in this state.
fn stands_still(states: &mut States<'_>, state: &SetState) -> Result<bool, Doubt> {
    let spec = states.sets.local_steps.system.spec;
    if !spec.asks_liveness() {
        return Ok(false);
    }
    let sets = &mut states.sets;
    let (resting, busy): (Vec<usize>, Vec<usize>) = (0..spec.size.n()).partition(|&process| {
        let appearances = sets.set(state.sets[process]).appearances.iter();
        let mut roles = appearances.map(|&local| sets.local_steps.role(local));
        roles.any(|role| spec.may_rest(process, role, CycleKind::Stall { watched: None }))
    });
    // Each process that may not rest must be able to make quiet steps for ever.
    for &process in &busy {
        if !sets.spins(state.sets[process], state.memory)? {
            return Ok(false);
        }
    }
    if !busy.is_empty() {
        return Ok(true);
    }
    // All may rest, but a cycle needs at least one that moves.
    for process in resting {
        if sets.spins(state.sets[process], state.memory)? {
            return Ok(true);
        }
    }
    Ok(false)
}
