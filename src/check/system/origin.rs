//! The state that is being expanded, decoded into a [`Position`] for each process, and the transitions
//! that have been found from it so far.

use std::hash::{Hash, Hasher};

use hashbrown::{HashMap, HashSet};

use super::lanes::{LANES, transposed};
use super::local::Way;
use super::marks::Marks;
use super::memo::{LocalId, Memo};
use super::state::GlobalState;
use super::transitions::{Annotation, Transition, Transitions};
use crate::check::memory::Buffer;
use crate::check::simulation::Visit;
use crate::check::spec::CycleKind;
use crate::check::spec::role::Role;
use crate::check::{MAX_M, MAX_N};
use crate::model::Size;

/// A process in a state, or on its way from one.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(super) struct Position {
    pub(super) local: LocalId,
    pub(super) marks: Marks,
}

/// One process's local steps since the origin. [`successors`](super::successors) makes them.
#[derive(Clone, Copy)]
pub(super) struct PartialTransition {
    pub(super) mover: usize,
    pub(super) position: Position,
    /// The registers whose cells may have changed.
    pub(super) changed: u16,
    /// The registers that are interchangeable with the one before, and need not be chosen too.
    pub(super) repeats: u16,
    /// The effect that had the access.
    pub(super) access: Option<u32>,
    /// The latest effect.
    pub(super) last: u32,
    /// No step of it has said that it waits.
    pub(super) is_silent: bool,
    /// It has made no step, and needs nothing of its first but the state afterwards.
    pub(super) is_fresh: bool,
    /// How many of its steps had no access.
    pub(super) free_steps: u8,
    /// How many of [`Origin::annotations`] are its own. Partial transitions branch, and share those that came before.
    pub(super) annotations: usize,
}

#[derive(Default)]
pub(super) struct Origin {
    pub(super) state: GlobalState,
    pub(super) positions: [Position; MAX_N],
    /// Only where memory is not atomic.
    pub(super) buffers: Vec<Buffer<u16>>,
    /// A bit for each process that is at the head of a loop.
    pub(super) at_heads: u32,
    /// A bit for each register that any loop must visit.
    pub(super) due: u16,
    pub(super) sought: Option<CycleKind>,
    /// Whether each step that ends no operation stalls, if the question makes that all that matters.
    pub(super) stalls_unless_it_ends: Option<bool>,
    /// Memory is atomic, and no annotations are wanted.
    pub(super) has_plain_steps: bool,
    pub(super) transitions: Transitions,
    /// Those of the partial transition so far, if they are wanted.
    pub(super) annotations: Option<Vec<Annotation>>,
    /// Where partial transitions without an access have been, and after how many steps.
    pub(super) passed: HashSet<(Position, u8)>,
    /// Each process's part of a state that has been decoded before. It lasts as long as the memo.
    pub(super) decoded: HashMap<EncodedProcess, Position>,
}

/// A process's cells; and its links, its control state and its number.
#[derive(PartialEq, Eq)]
pub(super) struct EncodedProcess(u128, u128, u128);

impl Hash for EncodedProcess {
    #[inline]
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        hasher.write_u128(self.0 ^ self.1.rotate_left(7) ^ self.2.rotate_left(9));
    }
}

impl Origin {
    /// Makes `state` the origin.
    #[inline]
    pub(super) fn decode(&mut self, memo: &mut Memo<'_>, state: &GlobalState, sought: CycleKind) {
        let size = memo.runner.size;
        let is_weak = memo.runner.spec.has_weak_memory();
        memo.runner.dictionaries.catch_up();
        self.state.copy_from(state, size);
        self.at_heads = 0;
        self.due = 0;
        self.has_plain_steps = !is_weak && self.annotations.is_none();
        self.sought = Some(sought);
        self.stalls_unless_it_ends = memo.runner.spec.stalls_unless_it_ends(sought);

        // A state has its cells by register, and here they are wanted by process.
        let mut cells = [[0; MAX_N]; MAX_M / LANES];
        let blocks =
            if memo.runner.dictionaries.cell_width() > 0 { state.blocks(size) } else { &[] };
        for (cells, block) in cells.iter_mut().zip(blocks) {
            *cells = bytemuck::cast(transposed(block));
        }
        let cells_of = |process: usize| cells.each_ref().map(|block| block[process]);
        for process in 0..size.n() {
            let position = self.position_in(memo, state, process, cells_of(process));
            self.positions[process] = position;
            self.at_heads |= u32::from(position.local.head.is_some()) << process;
            self.due |= position.marks.due();
        }
        if is_weak {
            self.buffers = (0..size.n())
                .map(|process| memo.runner.dictionaries.buffer(state, process))
                .collect();
        }
    }

    #[inline]
    pub(super) fn roles(&self, memo: &Memo<'_>) -> [Role; MAX_N] {
        let Self { state, positions, .. } = self;
        let mut roles = [Role::default(); MAX_N];
        for (process, role) in roles[..memo.runner.size.n()].iter_mut().enumerate() {
            *role = state.seen_role(process, memo.met(positions[process].local).role);
        }
        roles
    }

    /// A process in a state. `cells` are its own.
    #[inline]
    fn position_in(
        &mut self,
        memo: &mut Memo<'_>,
        state: &GlobalState,
        process: usize,
        cells: [u128; 2],
    ) -> Position {
        let who =
            u64::from(state.control(process)) << u8::BITS | u64::from(memo.runner.told(process));
        let rest =
            u128::from(u64::from_ne_bytes(state.links[process])) << u64::BITS | u128::from(who);
        let part = EncodedProcess(cells[0], cells[1], rest);
        match self.decoded.get(&part) {
            Some(&position) => position,
            None => self.position_anew(memo, state, process, part),
        }
    }

    #[cold]
    fn position_anew(
        &mut self,
        memo: &mut Memo<'_>,
        state: &GlobalState,
        process: usize,
        part: EncodedProcess,
    ) -> Position {
        let (local, marks) = memo.runner.local_in(state, process);
        let position = Position { local: memo.meet(&local), marks };
        *self.decoded.entry(part).or_insert(position)
    }

    /// What the registers hold once a partial transition has made its access.
    #[inline]
    pub(super) fn words_after(&self, memo: &Memo<'_>, partial: &PartialTransition) -> [u16; MAX_M] {
        let mut words = self.state.words;
        if let Some(access) = partial.access
            && let Some((x, word)) = memo.effects[access as usize].write
        {
            words[usize::from(x)] = word;
        }
        words
    }

    /// Adds a transition that changes nothing yet, and gives it the first so many of the annotations.
    #[inline(always)]
    pub(super) fn begin_transition(
        &mut self,
        size: Size,
        mover: usize,
        annotations: usize,
    ) -> &mut Transition {
        let next = self.transitions.begin(mover, &self.state, size);
        if let Some(all) = &self.annotations {
            next.annotations.extend_from_slice(&all[..annotations]);
        }
        next
    }

    /// Adds an annotation to a partial transition, if annotations are wanted.
    #[inline]
    pub(super) fn annotate(&mut self, partial: &mut PartialTransition, annotation: Annotation) {
        if let Some(annotations) = &mut self.annotations {
            annotations.truncate(partial.annotations);
            annotations.push(annotation);
            partial.annotations += 1;
        }
    }

    /// Adds the annotations of a step, which must not have been added to the partial transition yet.
    #[cold]
    pub(super) fn annotate_step(
        &mut self,
        memo: &mut Memo<'_>,
        partial: &mut PartialTransition,
        way: Way,
        effect: u32,
        answer: Option<u16>,
    ) {
        let head = partial.position.local.head;
        if let Some(head) = head.filter(|head| !head.is_pass && way == Way::Visit(Visit::End)) {
            self.annotate(
                partial,
                Annotation::Postponed {
                    slot: head.slot,
                    registers: partial.position.marks.may(head),
                },
            );
        }
        let trial = &memo.trials[effect as usize];
        let takes = trial.takes.clone();
        let sources = trial.sources;
        let has_access = trial.access.is_some();
        let ended = trial.demand.ends_operation;
        let answer = answer.map(|word| memo.runner.dictionaries.word(word));
        self.annotate(partial, Annotation::Step { way, takes, answer, has_access, ended, sources });
    }
}
