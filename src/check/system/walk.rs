//! The transitions of one process.
//!
//! A transition is one process's *walk*: local steps with no access, then one with an access, and
//! then the end of any loop that has nothing left to visit. A step with no access touches nothing
//! that others see, so joining it to the next loses no interleaving.

use std::ops::Range;

use super::local::Way;
use super::marks::Marks;
use super::origin::Walker;
use super::state::Flag;
use super::{Halt, System};
use crate::check::members;
use crate::check::simulation::Visit;
use crate::check::spec::role::{Move, Moves, Phase};

/// A walk without an access ends after this many steps, so that an endless one is a cycle.
const MAX_FREE_STEPS: u8 = 32;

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
    /// It has made no step, and needs nothing of its first but the state afterwards.
    pub(super) is_fresh: bool,
    pub(super) free_steps: u8,
    pub(super) cues: usize,
}

impl System<'_> {
    #[inline(always)]
    pub(super) fn set_out(&mut self, mover: usize, repeats: u16) -> Result<(), Halt> {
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
                is_fresh: self.origin.has_plain_steps,
                free_steps: 0,
                cues: 0,
            };
            self.step(&walk, choice)?;
        }
        if self.is_weak() { self.drain(mover) } else { Ok(()) }
    }

    /// What a process may do, where that depends on more than its own life.
    #[inline(never)]
    fn moves_in_company(&self, mover: usize) -> Moves {
        let (state, roles) = (&self.origin.state, &self.roles()[..self.size.n()]);
        let must_wait = roles[mover].phase == Phase::Idle
            && roles.iter().filter(|role| role.phase != Phase::Idle).count() >= self.mode.most_busy;
        if must_wait {
            return Moves::default();
        }
        if state.has(mover, Flag::Fenced) {
            return self.spec.moves_while_fenced(roles[mover]);
        }
        let may_unsettle = self.spec.may_unsettle(roles, mover);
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
            if effect.is_idle || effect.first & walk.repeats != 0 {
                continue;
            }
            if effect.is_plain && walk.is_fresh {
                self.arrive_at_once(walk, index)?;
            } else {
                self.follow(walk, way, index, answer)?;
            }
        }
        Ok(())
    }

    /// What [`follow`](Self::follow) comes to for a walk of one plain step, as most are. With that
    /// known, most of an arrival compiles to nothing.
    #[inline(always)]
    fn arrive_at_once(&mut self, first: &Walk, index: u32) -> Result<(), Halt> {
        let effect = &self.memo.effects[index as usize];
        let mut local = effect.local;
        local.head = None;
        self.arrive::<true>(Walk {
            walker: Walker { local, marks: Marks::default() },
            changed: effect.changed,
            access: Some(index),
            last: index,
            is_silent: first.is_silent && effect.is_silent,
            ..*first
        })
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
        self.arrive::<false>(walk)
    }

    /// Whether a walk with no access and no ending is part of the process's next step.
    fn joins_next(&mut self, walk: &Walk, way: Way) -> Result<bool, Halt> {
        let is_unseen = !matches!(way, Way::Move(choice) if !choice.steps())
            && !self.memo.trials[walk.last as usize].demand.ends_with_fence;
        let may_join = self.mode.joins_free_steps;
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
        (walk.is_silent, walk.is_fresh) = (walk.is_silent & effect.is_silent, false);
        (walk.walker, walk.last) = (Walker { local: effect.local, marks }, index);
    }
}
