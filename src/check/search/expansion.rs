//! From a stored state to the numbers of its successors.

use super::components::Edge;
use super::key::Widths;
use super::state::{SAME_ORDER, State, members};
use super::store::{Store, hash};
use super::symmetry::Symmetry;
use crate::check::run::Halt;
use crate::check::system::System;

/// The store must [grow](Store::grow) with these arguments before the expansion is tried again.
pub(super) type Cramped = (Widths, bool);

/// The outcome of the last expansion, in buffers that are used again.
#[derive(Default)]
pub(super) struct Expansion {
    keys: Vec<u32>,
    /// For each key: its hash, the step that leads there, and whether that stalls.
    steps: Vec<(u64, Edge, bool)>,
    pub(super) successors: Vec<u32>,
    pub(super) stalling: Vec<Edge>,
    pub(super) resting: u8,
    /// Some step from the state is at fault.
    pub(super) breached: bool,
}

impl Expansion {
    /// Without `may_add`, it leaves out successors that are not in the store.
    #[inline]
    pub(super) fn of(
        &mut self,
        index: u32,
        system: &mut System,
        store: &Store,
        may_add: bool,
    ) -> Result<Result<(), Cramped>, Halt> {
        let (state, size, symmetry, widths) =
            (store.state(index), system.size, system.mode.symmetry, store.widths);
        let repeats = if symmetry == Symmetry::None { 0 } else { state.repeated_columns(size) };
        let twins = if symmetry == Symmetry::Full { state.repeated_processes(size) } else { 0 };
        self.keys.clear();
        self.steps.clear();
        self.successors.clear();
        self.stalling.clear();
        self.breached = false;
        system.each_step(&state, (twins, repeats), |next| {
            let mut edge =
                Edge { target: index, mover: next.step.process as u8, order: SAME_ORDER };
            if next.breach.is_some() {
                self.breached = true;
            } else if !state.is_unchanged_by(next.step.process, &next.after, size) {
                let start = self.keys.len();
                edge.order = symmetry.key(&next.after, size, widths, &mut self.keys);
                self.steps.push((hash(self.keys[start..].iter().copied()), edge, next.stalls));
            } else if next.stalls {
                self.stalling.push(edge);
            }
        })?;
        self.resting = system.resting(&state);
        // Keys that were packed too narrowly mean nothing.
        if widths.max(system.widths()) != widths {
            return Ok(Err((system.widths(), false)));
        }
        store.warm_up(self.steps.iter().map(|&(hash, ..)| hash));
        for (key, &(hash, edge, stalls)) in self.keys.chunks_exact(store.stride).zip(&self.steps) {
            match store.number(key, hash, may_add) {
                Some(target) => {
                    self.successors.push(target);
                    self.stalling.extend(stalls.then_some(Edge { target, ..edge }));
                }
                None if may_add => return Ok(Err((widths, true))),
                None => {}
            }
        }
        members(twins).for_each(|twin| self.mirror(twin as u8 - 1, twin as u8));
        Ok(Ok(()))
    }

    /// Exchanging two such processes changes nothing, so one's steps are the other's, renumbered.
    fn mirror(&mut self, original: u8, twin: u8) {
        let exchanged = |process| {
            if process == original {
                twin
            } else if process == twin {
                original
            } else {
                process
            }
        };
        for at in 0..self.stalling.len() {
            let edge = self.stalling[at];
            self.stalling.extend((edge.mover == original).then(|| Edge {
                mover: twin,
                order: edge.order.map(exchanged),
                ..edge
            }));
        }
    }

    /// For a thread that has the store to itself. Once that is full, it adds nothing more.
    pub(super) fn alone(
        &mut self,
        index: u32,
        system: &mut System,
        store: &mut Store,
    ) -> Result<(), Halt> {
        let mut may_add = true;
        while let Err((widths, needs_room)) = self.of(index, system, store, may_add)? {
            match store.grow(widths, needs_room) {
                Err(_) if needs_room => may_add = false,
                other => other?,
            }
        }
        Ok(())
    }
}

/// The number of any state, whichever way it is numbered.
pub(super) fn number(
    state: &State,
    system: &System,
    store: &mut Store,
    may_add: bool,
) -> Result<Option<u32>, Halt> {
    if may_add || store.widths.max(system.widths()) != store.widths {
        store.grow(system.widths(), may_add)?;
    }
    let mut key = Vec::new();
    system.mode.symmetry.key(state, system.size, store.widths, &mut key);
    Ok(store.number(&key, hash(key.iter().copied()), may_add))
}
