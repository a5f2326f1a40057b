//! The state that is being expanded: from its numbers to a [`Walker`] for each process, and from
//! those to all its transitions.

use std::hash::{Hash, Hasher};

use hashbrown::HashSet;

use super::lanes::{LANES, transposed};
use super::local::{Local, Spot};
use super::marks::Marks;
use super::memory::Buffer;
use super::postponed::Cue;
use super::state::{MAX_M, MAX_N, State};
use super::{Found, Halt, Orders, System, Transition};
use crate::check::members;
use crate::check::spec::Sought;
use crate::check::spec::role::Role;

/// A process in a state, or on its way from one.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(super) struct Walker {
    pub(super) local: Spot,
    pub(super) marks: Marks,
}

/// The state that is being expanded, decoded; and the transitions from it so far.
#[derive(Default)]
pub(super) struct Origin {
    pub(super) state: State,
    pub(super) walkers: [Walker; MAX_N],
    /// Only where memory is not atomic.
    pub(super) buffers: Vec<Buffer<u16>>,
    /// A bit for each process that is at the head of a loop.
    pub(super) at_heads: u32,
    /// A bit for each register that any loop must visit.
    pub(super) due: u16,
    pub(super) sought: Option<Sought>,
    pub(super) stalls_unless_it_ends: Option<bool>,
    /// Memory is atomic, and no cues are wanted.
    pub(super) has_plain_steps: bool,
    pub(super) found: Found,
    /// Those of the walk so far, if they are wanted.
    pub(super) cues: Option<Vec<Cue>>,
    /// Where walks without an access have been, and after how many steps.
    pub(super) passed: HashSet<(Walker, u8)>,
}

/// A process's cells; and its links, its life and its number.
#[derive(PartialEq, Eq)]
pub(super) struct Part(u128, u128, u128);

impl Hash for Part {
    #[inline(always)]
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        hasher.write_u128(self.0 ^ self.1.rotate_left(7) ^ self.2.rotate_left(9));
    }
}

impl System<'_> {
    /// Fills `found` with every transition from `state`, but those of the `skipped` processes. Of
    /// the registers in `repeats`, which equal the one before them, a process tries only the first.
    #[inline]
    pub(in crate::check) fn expand(
        &mut self,
        state: &State,
        sought: Sought,
        (skipped, repeats): (u32, u16),
        found: &mut Found,
    ) -> Result<(), Halt> {
        self.decode(state, sought);
        std::mem::swap(found, &mut self.origin.found);
        self.origin.found.clear();
        let walked = members(!skipped & ((1 << self.size.n()) - 1))
            .try_for_each(|mover| self.set_out(mover, repeats));
        std::mem::swap(found, &mut self.origin.found);
        walked.and_then(|()| self.confirm_futility())
    }

    /// Every transition from `state`, with its cues.
    pub(in crate::check) fn transitions(
        &mut self,
        state: &State,
        sought: Sought,
    ) -> Result<Vec<Transition>, Halt> {
        let mut found = Found::default();
        self.origin.cues = Some(Vec::new());
        let expanded = self.expand(state, sought, (0, 0), &mut found);
        self.origin.cues = None;
        expanded.map(|()| found.into_vec())
    }

    #[inline]
    fn decode(&mut self, state: &State, sought: Sought) {
        self.memo.make_room();
        self.dictionaries.catch_up();
        self.origin.state.copy_from(state, self.size);
        (self.origin.at_heads, self.origin.due) = (0, 0);
        let sought = self.sought_in(state, sought);
        self.origin.has_plain_steps = !self.is_weak() && self.origin.cues.is_none();
        self.origin.sought = Some(sought);
        self.origin.stalls_unless_it_ends = self.spec.stalls_unless_it_ends(sought);
        let mut cells = [[0; MAX_N]; MAX_M / LANES];
        let blocks = if self.dictionaries.cell_width() > 0 { state.blocks(self.size) } else { &[] };
        for (cells, block) in cells.iter_mut().zip(blocks) {
            *cells = bytemuck::cast(transposed(block));
        }
        let cells_of = |process: usize| cells.each_ref().map(|block| block[process]);
        for process in 0..self.size.n() {
            let walker = self.walker_in(state, process, cells_of(process));
            self.origin.walkers[process] = walker;
            self.origin.at_heads |= u32::from(walker.local.head.is_some()) << process;
            self.origin.due |= walker.marks.due();
        }
        if self.is_weak() {
            self.origin.buffers =
                (0..self.size.n()).map(|process| self.buffer(state, process)).collect();
        }
    }

    /// In the state that is being expanded.
    #[inline]
    pub(super) fn roles(&self) -> [Role; MAX_N] {
        let (mut roles, Origin { state, walkers, .. }) = ([Role::default(); MAX_N], &self.origin);
        for (process, role) in roles[..self.size.n()].iter_mut().enumerate() {
            *role = state.seen_role(process, self.memo.met(walkers[process].local).role);
        }
        roles
    }

    /// A process in a state. `cells` are its own.
    #[inline(always)]
    fn walker_in(&mut self, state: &State, process: usize, cells: [u128; 2]) -> Walker {
        let who = u64::from(state.life(process)) << u8::BITS | u64::from(self.told(process));
        let rest =
            u128::from(u64::from_ne_bytes(state.links[process])) << u64::BITS | u128::from(who);
        let part = Part(cells[0], cells[1], rest);
        match self.memo.walkers.get(&part) {
            Some(&walker) => walker,
            None => self.walker_anew(state, process, part),
        }
    }

    #[cold]
    fn walker_anew(&mut self, state: &State, process: usize, part: Part) -> Walker {
        let (local, marks) = self.local_in(state, process);
        let walker = Walker { local: self.meet(&local), marks };
        *self.memo.walkers.entry(part).or_insert(walker)
    }

    /// Its number, or 0 if processes cannot tell themselves apart.
    #[inline(always)]
    fn told(&self, process: usize) -> u8 {
        let is_distinct =
            self.spec.contract.has_identities || matches!(self.mode.orders, Orders::Given(_));
        if is_distinct { process as u8 } else { 0 }
    }

    pub(super) fn local_in(&mut self, state: &State, process: usize) -> (Local, Marks) {
        let (life, links) = (state.life(process), state.links[process]);
        let mut local = Local { known: [0; MAX_M], links, life, process: self.told(process) };
        let mut marks = Marks::default();
        for (x, cells) in state.cells[..self.size.m()].iter().enumerate() {
            let cell = self.dictionaries.cells.value(cells[process]);
            local.known[x] = cell.known;
            marks.add(x, cell.marks);
        }
        (local, marks)
    }
}
