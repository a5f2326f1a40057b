//! From a stored state to the numbers of its successors.

use super::components::Edge;
use super::key::Widths;
use super::store::{Store, hash};
use crate::check::members;
use crate::check::spec::Sought;
use crate::check::spec::role::Phase;
use crate::check::system::state::{SAME_ORDER, State};
use crate::check::system::{Halt, Movers, System, Transition};

/// One search through a store.
#[derive(Clone, Copy)]
pub(super) struct Pass {
    pub(super) sought: Sought,
    /// Whether it adds the states that it meets, or keeps to those in the store.
    pub(super) may_add: bool,
    /// An earlier pass has judged every step, and every cycle in which nobody is entering.
    pub(super) is_further: bool,
}

/// The store must [grow](Store::grow) like this before an expansion is tried again.
pub(super) struct Growth {
    pub(super) widths: Widths,
    pub(super) needs_room: bool,
}

/// The outcome of the last expansion, in buffers that are used again.
#[derive(Default)]
pub(super) struct Expansion {
    found: Vec<Transition>,
    keys: Vec<u32>,
    /// For each key: its hash, the step that leads there, and whether that stalls.
    steps: Vec<(u64, Edge, bool)>,
    pub(super) successors: Vec<u32>,
    pub(super) stalling: Vec<Edge>,
    pub(super) resting: Movers,
    /// Some step from the state is at fault.
    pub(super) breached: bool,
}

impl Expansion {
    #[inline]
    pub(super) fn of(
        &mut self,
        index: u32,
        system: &mut System<'_>,
        store: &Store,
        pass: Pass,
    ) -> Result<Result<(), Growth>, Halt> {
        let (state, size, symmetry, widths) =
            (store.state(index), system.size, system.mode.symmetry, store.widths);
        self.keys.clear();
        self.steps.clear();
        self.successors.clear();
        self.stalling.clear();
        self.breached = false;
        if pass.is_further && !is_anyone_entering(system, &state, pass.sought) {
            return Ok(Ok(()));
        }
        let repeats = if symmetry.registers { state.repeated_columns(size) } else { 0 };
        let twins = if symmetry.processes { system.dictionaries.twins(&state) } else { 0 };
        system.expand(&state, pass.sought, (twins, repeats), &mut self.found)?;
        for next in self.found.iter().filter(|next| next.stalls || !pass.is_further) {
            let mut edge = Edge {
                target: index,
                mover: next.mover,
                is_drain: next.is_drain,
                order: SAME_ORDER,
            };
            if next.fault.is_some() {
                self.breached = true;
            } else if !state.is_unchanged_by(next.mover.into(), &next.after) {
                let start = self.keys.len();
                edge.order = symmetry.key(
                    &next.after,
                    (size, widths),
                    &mut system.dictionaries,
                    &mut self.keys,
                );
                self.steps.push((hash(self.keys[start..].iter().copied()), edge, next.stalls));
            } else if next.stalls {
                self.stalling.push(edge);
            }
        }
        if symmetry.processes && system.dictionaries.cannot_renumber {
            return Err(Halt::NeedsDistinctProcesses);
        }
        // Keys that were packed too narrowly mean nothing.
        if widths.max(Widths::of(system)) != widths {
            return Ok(Err(Growth { widths: Widths::of(system), needs_room: false }));
        }
        store.warm_up(self.steps.iter().map(|&(hash, ..)| hash));
        for (key, &(hash, edge, stalls)) in self.keys.chunks_exact(store.stride).zip(&self.steps) {
            match store.number(key, hash, pass.may_add) {
                Some(target) => {
                    self.successors.push(target);
                    self.stalling.extend(stalls.then_some(Edge { target, ..edge }));
                }
                None if pass.may_add => return Ok(Err(Growth { widths, needs_room: true })),
                None => {}
            }
        }
        if !self.stalling.is_empty() {
            self.resting = system.resting(&state, pass.sought);
            members(twins).for_each(|twin| self.mirror(twin as u8 - 1, twin as u8));
        }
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
        system: &mut System<'_>,
        store: &mut Store,
        sought: Sought,
    ) -> Result<(), Halt> {
        let mut pass = Pass { sought, may_add: true, is_further: false };
        while let Err(Growth { widths, needs_room }) = self.of(index, system, store, pass)? {
            match store.grow(widths, needs_room) {
                Err(_) if needs_room => pass.may_add = false,
                other => other?,
            }
        }
        Ok(())
    }
}

/// Whether the watched process is, or any if none is watched.
fn is_anyone_entering(system: &mut System<'_>, state: &State, sought: Sought) -> bool {
    let mut processes = match sought {
        Sought::Stall { watched: Some(watched) } => watched..watched + 1,
        _ => 0..system.size.n(),
    };
    processes.any(|process| system.role(state, process).phase == Phase::Entering)
}

/// The number of any state, whichever way it is numbered.
pub(super) fn number(
    state: &State,
    system: &mut System<'_>,
    store: &mut Store,
    may_add: bool,
) -> Result<Option<u32>, Halt> {
    let mut key = Vec::new();
    loop {
        if may_add || store.widths.max(Widths::of(system)) != store.widths {
            store.grow(Widths::of(system), may_add)?;
        }
        key.clear();
        system.mode.symmetry.key(
            state,
            (system.size, store.widths),
            &mut system.dictionaries,
            &mut key,
        );
        // Renumbering may have made new words.
        if store.widths.max(Widths::of(system)) == store.widths {
            return Ok(store.number(&key, hash(key.iter().copied()), may_add));
        }
    }
}
