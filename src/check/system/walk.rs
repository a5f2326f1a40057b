//! The transitions from one state.
//!
//! A transition is one process's *walk*: local steps with no access, then one with an access, and
//! then the end of any loop that has nothing left to visit. A step with no access touches nothing
//! that others see, so joining it to the next loses no interleaving.

use std::ops::Range;

use hashbrown::HashSet;

use super::dictionaries::Cell;
use super::lanes::{LANES, transposed};
use super::local::{Spot, Way};
use super::marks::Marks;
use super::memory::{Buffer, Visible};
use super::postponed::Cue;
use super::state::{Flag, MAX_M, MAX_N, State};
use super::trial::Sequel;
use super::{Fault, Found, Halt, System, Transition};
use crate::check::members;
use crate::check::simulation::{Access, Visit};
use crate::check::spec::Sought;
use crate::check::spec::role::{Move, Moves, Phase, Role};

/// A walk without an access ends after this many steps, so that an endless one is a cycle.
const MAX_FREE_STEPS: u8 = 32;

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
    pub(super) found: Found,
    /// Those of the walk so far, if they are wanted.
    pub(super) cues: Option<Vec<Cue>>,
    /// Where walks without an access have been, and after how many steps.
    passed: HashSet<(Walker, u8)>,
}

/// A walk so far.
#[derive(Clone, Copy)]
pub(super) struct Walk {
    pub(super) mover: usize,
    pub(super) walker: Walker,
    /// The registers whose cells may have changed.
    pub(super) changed: u16,
    /// The registers that are interchangeable with the one before, and need not be chosen too.
    pub(super) repeats: u16,
    /// The effect that had the access, and the last one.
    pub(super) access: Option<u32>,
    pub(super) last: u32,
    pub(super) is_silent: bool,
    pub(super) free_steps: u8,
    pub(super) cues: usize,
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
        self.origin.sought = Some(sought);
        self.origin.stalls_unless_it_ends = self.spec.stalls_unless_it_ends(sought);
        let mut cells = [[0; MAX_N]; MAX_M / LANES];
        for (cells, block) in cells.iter_mut().zip(state.blocks(self.size)) {
            *cells = bytemuck::cast(transposed(block));
        }
        for process in 0..self.size.n() {
            let walker = self.walker_in(state, process, [cells[0][process], cells[1][process]]);
            self.origin.walkers[process] = walker;
            self.origin.at_heads |= u32::from(walker.local.head.is_some()) << process;
            self.origin.due |= walker.marks.due();
        }
        if self.is_weak() {
            self.origin.buffers =
                (0..self.size.n()).map(|process| self.buffer(state, process)).collect();
        }
    }

    #[inline(always)]
    fn set_out(&mut self, mover: usize, repeats: u16) -> Result<(), Halt> {
        let walker = self.origin.walkers[mover];
        let moves =
            if self.has_plain_moves { walker.local.moves } else { self.moves_in_company(mover) };
        for choice in moves.iter() {
            if !self.origin.passed.is_empty() {
                self.origin.passed.clear();
            }
            let is_silent = choice.steps();
            let walk = Walk {
                mover,
                walker,
                changed: 0,
                repeats,
                access: None,
                last: 0,
                is_silent,
                free_steps: 0,
                cues: 0,
            };
            self.step(&walk, choice)?;
        }
        if self.is_weak() { self.drain(mover) } else { Ok(()) }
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

    /// What a process may do, where that depends on more than its own life.
    #[inline(never)]
    fn moves_in_company(&self, mover: usize) -> Moves {
        let (state, roles) = (&self.origin.state, &self.roles()[..self.size.n()]);
        let must_wait = roles[mover].phase == Phase::Idle
            && roles.iter().filter(|role| role.phase != Phase::Idle).count() >= self.mode.most_busy;
        if must_wait || state.has(mover, Flag::Fenced) {
            return Moves::default();
        }
        let may_unsettle = self.spec.may_unsettle(roles, mover, state.has(mover, Flag::Disturbed));
        self.spec.moves(roles[mover], may_unsettle)
    }

    #[inline(always)]
    fn step(&mut self, walk: &Walk, choice: Move) -> Result<(), Halt> {
        match walk.walker.local.head {
            Some(head) if choice == Move::Step => self.go_round(walk, head),
            _ => self.go(walk, Way::Move(choice)),
        }
    }

    /// Goes on in one way, with each choice and each answer.
    pub(super) fn go(&mut self, walk: &Walk, way: Way) -> Result<(), Halt> {
        if self.is_weak() {
            return self.go_on_weak_memory(walk, way);
        }
        let (local, view) = (walk.walker.local, self.origin.state.words);
        let (index, asks) = self.asks(local, way, &view)?;
        self.follow_each(walk, way, asks.blind, None)?;
        for x in members(asks.consults.into()) {
            let effects = self.effects((local, way, index), Some(x), &view)?;
            self.follow_each(walk, way, effects, None)?;
        }
        if asks.snapshots {
            let effects = self.effects((local, way, index), None, &view)?;
            self.follow_each(walk, way, effects, None)?;
        }
        Ok(())
    }

    /// Follows those that are not idle, and that begin with no repeated register. `answer` is an
    /// unusual one.
    #[inline(always)]
    pub(super) fn follow_each(
        &mut self,
        walk: &Walk,
        way: Way,
        effects: Range<u32>,
        answer: Option<u16>,
    ) -> Result<(), Halt> {
        for index in effects {
            self.count_lines(index);
            let effect = &self.memo.effects[index as usize];
            if !effect.is_idle && effect.first & walk.repeats == 0 {
                self.follow(walk, way, index, answer)?;
            }
        }
        Ok(())
    }

    /// Adds an effect to a walk, and ends the walk or goes on.
    fn follow(
        &mut self,
        walk: &Walk,
        way: Way,
        index: u32,
        answer: Option<u16>,
    ) -> Result<(), Halt> {
        let (mut walk, effect) = (*walk, self.memo.effects[index as usize]);
        self.add(&mut walk, way, index, answer);
        if effect.is_dead_end {
            return self.end_badly(&walk);
        }
        let ends_loop = way == Way::Visit(Visit::End);
        if effect.has_access && (ends_loop || walk.access.replace(index).is_some()) {
            return Err(Halt::NeedsEveryRead);
        }
        let dropping = effect.local.head.filter(|head| self.mode.drops_marks && !head.is_pass);
        if let Some(head) = dropping {
            self.drop_own_marks(&mut walk, head)?;
        }
        if effect.local.head.is_some_and(|head| walk.walker.marks.is_over(head)) {
            // Amid its futile reads a process could still give up or die, and such loops can follow
            // each other for ever.
            let lingers = dropping.is_some() && (!self.mode.joins_free_steps || ends_loop);
            if !lingers {
                return self.go(&walk, Way::Visit(Visit::End));
            }
        } else if walk.access.is_none() && !effect.ended && self.joins_next(&walk, way)? {
            return self.go_on_freely(walk);
        }
        self.arrive(walk)
    }

    /// Whether a walk with no access and no ending is part of the process's next step.
    fn joins_next(&mut self, walk: &Walk, way: Way) -> Result<bool, Halt> {
        let is_unseen = !matches!(way, Way::Move(choice) if !choice.steps())
            && !self.memo.trials[walk.last as usize].demand.ends_with_fence;
        // That a process has begun a task is something that a predicate can see.
        let input = self.memo.met(walk.walker.local).role.input;
        let may_join = self.mode.joins_free_steps
            && input == self.memo.met(self.origin.walkers[walk.mover].local).role.input;
        Ok(is_unseen
            && (may_join || self.memo.effects[walk.last as usize].is_unstarted)
            && walk.free_steps < MAX_FREE_STEPS
            && !self.can_postpone(walk)?)
    }

    #[inline(never)]
    fn go_on_freely(&mut self, mut walk: Walk) -> Result<(), Halt> {
        walk.free_steps += 1;
        if walk.free_steps > 2 && !self.origin.passed.insert((walk.walker, walk.free_steps)) {
            return Ok(());
        }
        self.step(&walk, Move::Step)
    }

    #[inline(always)]
    pub(super) fn add(&mut self, walk: &mut Walk, way: Way, index: u32, answer: Option<u16>) {
        if self.origin.cues.is_some() {
            self.cue_step(walk, way, index, answer);
        }
        let effect = &self.memo.effects[index as usize];
        let (head, before) = (walk.walker.local.head, walk.walker.marks);
        let mut marks = before;
        if effect.has_loops {
            if let (Some(head), Way::Visit(Visit::Register(x))) = (head, way) {
                marks.clear(head, x);
            }
            marks = marks.after(effect.carry);
            // What a pass has read already has no mark.
            let is_pass = head.is_some_and(|head| head.is_pass);
            walk.changed |= if is_pass { u16::MAX } else { before.differences(marks) };
        }
        walk.changed |= effect.changed;
        walk.repeats &= !(effect.taken | effect.taken << 1);
        walk.is_silent &= effect.is_silent;
        (walk.walker, walk.last) = (Walker { local: effect.local, marks }, index);
    }

    #[cold]
    fn end_badly(&mut self, walk: &Walk) -> Result<(), Halt> {
        let trial = &self.memo.trials[walk.last as usize];
        let is_blocked = self.is_weak() && self.is_blocked(walk.mover, trial.demand);
        let fault = match trial.sequel {
            _ if is_blocked => return Ok(()),
            Sequel::Misuse(misuse) => Fault::Misuse(misuse),
            Sequel::Panic => Fault::Breach,
            // What came before the end of the loop did happen, and only a search of every read sees it.
            _ if walk.access.is_some() => return Err(Halt::NeedsEveryRead),
            _ => return Ok(()),
        };
        self.begin_transition(walk.mover, walk.cues).fault = Some(fault);
        Ok(())
    }

    /// A new transition that changes nothing yet, with the first so many cues of the walk.
    #[inline(always)]
    pub(super) fn begin_transition(&mut self, mover: usize, cues: usize) -> &mut Transition {
        let next = self.origin.found.begin(mover, &self.origin.state, self.size);
        self.origin.cues.as_ref().inspect(|all| next.cues.extend_from_slice(&all[..cues]));
        next
    }

    /// Ends a walk in a state.
    #[inline(always)]
    fn arrive(&mut self, mut walk: Walk) -> Result<(), Halt> {
        let (mover, effects, at) = (walk.mover, &self.memo.effects, self.origin.found.len());
        let mut write = walk.access.and_then(|effect| effects[effect as usize].write);
        let mut visible =
            Visible { wrote: write.is_some(), ended: effects[walk.last as usize].ended };
        if self.is_weak() {
            let Some(served) = self.serve(&walk)? else { return Ok(()) };
            (visible, write) = (served, None);
        } else {
            let keeps_marks = self.mode.postpones && !self.mode.drops_marks;
            if let Some(head) = walk.walker.local.head.filter(|head| keeps_marks && !head.is_pass) {
                let mut words = self.origin.state.words;
                write.inspect(|&(x, word)| words[usize::from(x)] = word);
                self.turn_own_marks(&mut walk, head, &words)?;
            }
            let words = &mut self.begin_transition(mover, walk.cues).after.words;
            write.inspect(|&(x, word)| words[usize::from(x)] = word);
        }
        self.encode(&walk, at)?;
        let is_snapshot =
            |effect: u32| self.memo.trials[effect as usize].access == Some(Access::Snapshot);
        if self.spec.notes_disturbance() && walk.access.is_some_and(is_snapshot) {
            self.origin.found[at].after.set(mover, Flag::Disturbed, false);
        }
        self.judge(at, walk.walker.local, walk.is_silent, visible)?;
        let Some((x, _)) = write else { return Ok(()) };
        if self.origin.at_heads & !(1 << mover) != 0 {
            self.tell_others(at, x.into())?;
        }
        if self.mode.drops_marks && self.origin.due >> x & 1 != 0 {
            self.drop_others_marks(at, x.into())?;
        }
        Ok(())
    }

    /// Writes the mover's part of the state after a transition.
    #[inline(always)]
    fn encode(&mut self, walk: &Walk, at: usize) -> Result<(), Halt> {
        let (mover, is_weak) = (walk.mover, self.is_weak());
        let (local, after) =
            (&self.memo.met(walk.walker.local).local, &mut self.origin.found[at].after);
        after.set_life(mover, local.life);
        after.links[mover] = local.links;
        for x in members(u32::from(walk.changed) & ((1 << self.size.m()) - 1)) {
            let cell =
                Cell { known: local.known[x], marks: walk.walker.marks.of(x), ..Cell::default() };
            let number = if is_weak {
                let Cell { stage, held, .. } =
                    *self.dictionaries.cells.value(after.cells[x][mover]);
                self.dictionaries.number_of_cell(Cell { stage, held, ..cell })
            } else {
                self.dictionaries.number_of_cell(cell)
            };
            after.cells[x][mover] = number.ok_or_else(|| self.mode.too_many_cells())?;
        }
        Ok(())
    }
}
