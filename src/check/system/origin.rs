//! The state that is being expanded, decoded into a [`Walker`] for each process, and the transitions
//! that have been found from it so far.

use std::hash::{Hash, Hasher};

use hashbrown::{HashMap, HashSet};

use super::found::{Cue, Found, Transition};
use super::lanes::{LANES, transposed};
use super::local::Way;
use super::marks::Marks;
use super::memo::{Memo, Spot};
use super::state::State;
use crate::check::memory::Buffer;
use crate::check::simulation::Visit;
use crate::check::spec::Sought;
use crate::check::spec::role::Role;
use crate::check::{MAX_M, MAX_N};
use crate::model::Size;

/// A process in a state, or on its way from one.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(super) struct Walker {
    pub(super) local: Spot,
    pub(super) marks: Marks,
}

/// One process's local steps since the origin. [`walk`](super::walk) makes them.
#[derive(Clone, Copy)]
pub(super) struct Walk {
    pub(super) mover: usize,
    pub(super) walker: Walker,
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
    /// How many of [`Origin::cues`] are its own. Walks branch, and share those that came before.
    pub(super) cues: usize,
}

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
    /// Whether each step that ends no operation stalls, if the question makes that all that matters.
    pub(super) stalls_unless_it_ends: Option<bool>,
    /// Memory is atomic, and no cues are wanted.
    pub(super) has_plain_steps: bool,
    pub(super) found: Found,
    /// Those of the walk so far, if they are wanted.
    pub(super) cues: Option<Vec<Cue>>,
    /// Where walks without an access have been, and after how many steps.
    pub(super) passed: HashSet<(Walker, u8)>,
    /// Each process's part of a state that has been decoded before. It lasts as long as the memo.
    pub(super) decoded: HashMap<EncodedProcess, Walker>,
}

/// A process's cells; and its links, its life and its number.
#[derive(PartialEq, Eq)]
pub(super) struct EncodedProcess(u128, u128, u128);

impl Hash for EncodedProcess {
    #[inline(always)]
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        hasher.write_u128(self.0 ^ self.1.rotate_left(7) ^ self.2.rotate_left(9));
    }
}

impl Origin {
    /// Makes `state` the origin.
    #[inline]
    pub(super) fn decode(&mut self, memo: &mut Memo<'_>, state: &State, sought: Sought) {
        let size = memo.runner.size;
        let is_weak = memo.runner.spec.has_weak_memory();
        memo.runner.dictionaries.catch_up();
        self.state.copy_from(state, size);
        self.at_heads = 0;
        self.due = 0;
        self.has_plain_steps = !is_weak && self.cues.is_none();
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
            let walker = self.walker_in(memo, state, process, cells_of(process));
            self.walkers[process] = walker;
            self.at_heads |= u32::from(walker.local.head.is_some()) << process;
            self.due |= walker.marks.due();
        }
        if is_weak {
            self.buffers = (0..size.n())
                .map(|process| memo.runner.dictionaries.buffer(state, process))
                .collect();
        }
    }

    #[inline]
    pub(super) fn roles(&self, memo: &Memo<'_>) -> [Role; MAX_N] {
        let Self { state, walkers, .. } = self;
        let mut roles = [Role::default(); MAX_N];
        for (process, role) in roles[..memo.runner.size.n()].iter_mut().enumerate() {
            *role = state.seen_role(process, memo.met(walkers[process].local).role);
        }
        roles
    }

    /// A process in a state. `cells` are its own.
    #[inline(always)]
    fn walker_in(
        &mut self,
        memo: &mut Memo<'_>,
        state: &State,
        process: usize,
        cells: [u128; 2],
    ) -> Walker {
        let who = u64::from(state.life(process)) << u8::BITS | u64::from(memo.runner.told(process));
        let rest =
            u128::from(u64::from_ne_bytes(state.links[process])) << u64::BITS | u128::from(who);
        let part = EncodedProcess(cells[0], cells[1], rest);
        match self.decoded.get(&part) {
            Some(&walker) => walker,
            None => self.walker_anew(memo, state, process, part),
        }
    }

    #[cold]
    fn walker_anew(
        &mut self,
        memo: &mut Memo<'_>,
        state: &State,
        process: usize,
        part: EncodedProcess,
    ) -> Walker {
        let (local, marks) = memo.runner.local_in(state, process);
        let walker = Walker { local: memo.meet(&local), marks };
        *self.decoded.entry(part).or_insert(walker)
    }

    /// What the registers hold once a walk has made its access.
    #[inline(always)]
    pub(super) fn words_after(&self, memo: &Memo<'_>, walk: &Walk) -> [u16; MAX_M] {
        let mut words = self.state.words;
        if let Some(access) = walk.access
            && let Some((x, word)) = memo.effects[access as usize].write
        {
            words[usize::from(x)] = word;
        }
        words
    }

    /// Adds a transition that changes nothing yet, with the first so many cues of the walk.
    #[inline(always)]
    pub(super) fn begin_transition(
        &mut self,
        size: Size,
        mover: usize,
        cues: usize,
    ) -> &mut Transition {
        let next = self.found.begin(mover, &self.state, size);
        if let Some(all) = &self.cues {
            next.cues.extend_from_slice(&all[..cues]);
        }
        next
    }

    /// Adds a cue to a walk, if cues are wanted.
    #[inline(always)]
    pub(super) fn cue(&mut self, walk: &mut Walk, cue: Cue) {
        if let Some(cues) = &mut self.cues {
            cues.truncate(walk.cues);
            cues.push(cue);
            walk.cues += 1;
        }
    }

    /// Adds the cues of a step, which must not have been added to the walk yet.
    #[cold]
    pub(super) fn cue_step(
        &mut self,
        memo: &mut Memo<'_>,
        walk: &mut Walk,
        way: Way,
        effect: u32,
        answer: Option<u16>,
    ) {
        let head = walk.walker.local.head;
        if let Some(head) = head.filter(|head| !head.is_pass && way == Way::Visit(Visit::End)) {
            self.cue(
                walk,
                Cue::Postponed { slot: head.slot, registers: walk.walker.marks.may(head) },
            );
        }
        let trial = &memo.trials[effect as usize];
        let takes = trial.takes.clone();
        let sources = trial.sources;
        let has_access = trial.access.is_some();
        let ended = trial.demand.ends_operation;
        let answer = answer.map(|word| memo.runner.dictionaries.word(word));
        self.cue(walk, Cue::Step { way, takes, answer, has_access, ended, sources });
    }
}
