//! From a stored state to the numbers of its successors.
//!
//! A lookup in the store mostly misses the cache. So the keys of all successors are made first, with
//! their memory prefetched, and only then looked up.

use std::ops::Range;

use super::components::Edge;
use super::key::KeyWidths;
use super::store::Store;
use crate::check::members;
use crate::check::spec::CycleKind;
use crate::check::spec::role::Phase;
use crate::check::system::state::{GlobalState, SAME_ORDER};
use crate::check::system::{Halt, Movers, Symmetry, System, Transition, Transitions};

/// One search through a store.
#[derive(Clone, Copy)]
pub(super) struct Aim {
    pub(super) sought: CycleKind,
    /// Whether it adds the states that it meets, or keeps to those in the store.
    pub(super) may_add: bool,
    /// An earlier sweep has judged every step, and every cycle in which nobody is entering.
    pub(super) is_further: bool,
}

/// The store must [grow](Store::grow) like this before an expansion is tried again.
pub(super) struct Growth {
    pub(super) widths: KeyWidths,
    pub(super) needs_room: bool,
}

/// The target of a step that leaves the store, in a sweep that keeps to it.
const NOWHERE: u32 = u32::MAX;

/// The outcome of the last expansion, in buffers that are used again.
#[derive(Default)]
pub(super) struct Expansion {
    /// The state that was expanded last.
    state: GlobalState,
    /// A bit for each process that can be exchanged with the one before it, leaving the state as it is.
    /// Its steps are not made, but [mirrored](Self::mirror).
    twins: u32,
    found: Transitions,
    keys: Vec<u32>,
    /// For each key: its hash, and where the step to it is among those that stall, if it does.
    steps: Vec<(u64, Option<u32>)>,
    /// How many of `steps` have had their stored keys prefetched.
    fetched: usize,
    pub(super) successors: Vec<u32>,
    pub(super) stalling: Vec<Edge>,
    pub(super) resting: Movers,
    /// Some step from the state is at fault.
    pub(super) breached: bool,
}

impl Expansion {
    /// Expands these states. There may be several only if no step stalls; their lookups then overlap.
    /// The inner `Err` asks the caller to make the store grow, and to try again.
    #[inline]
    pub(super) fn expand(
        &mut self,
        indices: Range<u32>,
        system: &mut System<'_>,
        store: &Store,
        aim: Aim,
    ) -> Result<Result<(), Growth>, Halt> {
        self.keys.clear();
        self.steps.clear();
        self.successors.clear();
        self.stalling.clear();
        self.breached = false;
        self.fetched = 0;
        for index in indices {
            self.add_steps(index, system, store, aim)?;
        }
        if system.mode.symmetry.processes && system.dictionaries().cannot_renumber {
            return Err(Halt::NeedsDistinctProcesses);
        }
        // Keys that were packed too narrowly mean nothing.
        let widths = store.widths;
        if widths.max(KeyWidths::of(system)) != widths {
            return Ok(Err(Growth { widths: KeyWidths::of(system), needs_room: false }));
        }
        self.steps[self.fetched..].iter().for_each(|&(hash, _)| store.fetch_key(hash));
        for (key, &(hash, stalling)) in self.keys.chunks_exact(store.stride).zip(&self.steps) {
            match store.number(key, hash, aim.may_add) {
                Some(target) => {
                    self.successors.push(target);
                    if let Some(at) = stalling {
                        self.stalling[at as usize].target = target;
                    }
                }
                None if aim.may_add => return Ok(Err(Growth { widths, needs_room: true })),
                None => {}
            }
        }
        if !aim.may_add {
            self.stalling.retain(|edge| edge.target != NOWHERE);
        }
        if !self.stalling.is_empty() {
            self.resting = system.resting(&self.state, aim.sought);
            members(self.twins).for_each(|twin| self.mirror(twin as u8 - 1, twin as u8));
        }
        Ok(Ok(()))
    }

    #[inline(always)]
    fn add_steps(
        &mut self,
        index: u32,
        system: &mut System<'_>,
        store: &Store,
        aim: Aim,
    ) -> Result<(), Halt> {
        store.read(index, &mut self.state);
        let state = &self.state;
        let size = system.size;
        let symmetry = system.mode.symmetry;
        if aim.is_further && !is_anyone_entering(system, state, aim.sought) {
            return Ok(());
        }
        system.dictionaries_mut().catch_up();
        let repeats = if symmetry.registers { state.repeated_columns(size) } else { 0 };
        self.twins = if symmetry.processes { system.dictionaries_mut().twins(state) } else { 0 };
        system.expand(state, aim.sought, self.twins, repeats, &mut self.found)?;
        // How many keys are made in the time that a cache line takes to come.
        let lag = if symmetry == Symmetry::NONE { 8 } else { 1 };
        let mut last: Option<&Transition> = None;
        for next in self.found.iter().filter(|next| next.stalls || !aim.is_further) {
            // A loop that ends in the same way at several registers gives one step several times.
            if last.replace(next).is_some_and(|last| last.is_same(next, size)) {
                continue;
            }
            let Transition { mover, is_drain, stalls, .. } = *next;
            let edge = Edge { target: index, mover, is_drain, order: SAME_ORDER };
            if next.fault.is_some() {
                self.breached = true;
            } else if !state.is_same(&next.after, mover.into(), size) {
                let dictionaries = system.dictionaries_mut();
                let (order, hash) =
                    symmetry.key(&next.after, size, store.widths, dictionaries, &mut self.keys);
                store.fetch_slot(hash);
                self.steps.push((hash, stalls.then_some(self.stalling.len() as u32)));
                if stalls {
                    self.stalling.push(Edge { target: NOWHERE, order, ..edge });
                }
                if self.steps.len() > self.fetched + lag {
                    store.fetch_key(self.steps[self.fetched].0);
                    self.fetched += 1;
                }
            } else if stalls {
                self.stalling.push(edge);
            }
        }
        Ok(())
    }

    /// Gives `twin` the stalling steps of `original`, renumbered. Exchanging the two leaves the state
    /// as it is, so the targets are the same, but fairness needs to know that either can move.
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
            if edge.mover == original {
                self.stalling.push(Edge { mover: twin, order: edge.order.map(exchanged), ..edge });
            }
        }
    }

    /// For a thread that has the store to itself. Once that is full, it adds nothing more.
    pub(super) fn alone(
        &mut self,
        index: u32,
        system: &mut System<'_>,
        store: &mut Store,
        sought: CycleKind,
    ) -> Result<(), Halt> {
        let mut aim = Aim { sought, may_add: true, is_further: false };
        while let Err(Growth { widths, needs_room }) =
            self.expand(index..index + 1, system, store, aim)?
        {
            match store.grow(widths, needs_room) {
                Err(_) if needs_room => aim.may_add = false,
                other => other?,
            }
        }
        Ok(())
    }
}

/// Whether the watched process is entering, or any process if none is watched.
fn is_anyone_entering(system: &mut System<'_>, state: &GlobalState, sought: CycleKind) -> bool {
    let mut processes = match system.sought_in(state, sought).watched() {
        Some(watched) => watched..watched + 1,
        None => 0..system.size.n(),
    };
    processes.any(|process| system.role(state, process).phase == Phase::Entering)
}

/// The number in the store of a state that need not be its own representative under symmetry.
pub(super) fn number(
    state: &GlobalState,
    system: &mut System<'_>,
    store: &mut Store,
    may_add: bool,
) -> Result<Option<u32>, Halt> {
    let mut key = Vec::new();
    loop {
        if may_add || store.widths.max(KeyWidths::of(system)) != store.widths {
            store.grow(KeyWidths::of(system), may_add)?;
        }
        key.clear();
        let (_, hash) = system.mode.symmetry.key(
            state,
            system.size,
            store.widths,
            system.dictionaries_mut(),
            &mut key,
        );
        // Renumbering may have made new words.
        if store.widths.max(KeyWidths::of(system)) == store.widths {
            return Ok(store.number(&key, hash, may_add));
        }
    }
}
