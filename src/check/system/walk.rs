//! The transitions of one process.
//!
//! A transition is one process's *walk*: local steps with no access, then one with an access, and
//! then the end of any loop that has nothing left to visit. A step with no access touches nothing
//! that others see, so joining it to the next loses no interleaving.

use std::ops::Range;

use super::found::Cue;
use super::halt::Halt;
use super::local::Way;
use super::marks::Marks;
use super::origin::{Walk, Walker};
use super::state::Flag;
use super::{System, postponed, weak};
use crate::check::members;
use crate::check::simulation::{Head, Visit};
use crate::check::spec::role::{Move, Moves, Phase};

/// A walk without an access ends after this many steps, so that an endless one is a cycle.
const MAX_FREE_STEPS: u8 = 32;

impl System<'_> {
    /// Adds every transition of one process.
    #[inline(always)]
    pub(super) fn add_transitions_of(&mut self, mover: usize, repeats: u16) -> Result<(), Halt> {
        let walker = self.origin.walkers[mover];
        let moves =
            if self.has_plain_moves { walker.local.moves } else { self.moves_given_others(mover) };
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
        if self.spec.has_weak_memory() { self.drain(mover) } else { Ok(()) }
    }

    /// What a process may do, where that depends on more than its own life.
    #[inline(never)]
    fn moves_given_others(&self, mover: usize) -> Moves {
        let roles = &self.origin.roles(&self.memo)[..self.size.n()];
        let must_wait = roles[mover].phase == Phase::Idle
            && roles.iter().filter(|role| role.phase != Phase::Idle).count() >= self.mode.most_busy;
        if must_wait {
            return Moves::default();
        }
        if self.origin.state.has(mover, Flag::Fenced) {
            return self.spec.moves_while_fenced(roles[mover]);
        }
        let may_unsettle = self.spec.may_unsettle(roles, mover);
        self.mode.moves(self.spec, roles[mover], may_unsettle)
    }

    #[inline(always)]
    fn step(&mut self, walk: &Walk, choice: Move) -> Result<(), Halt> {
        match walk.walker.local.head {
            Some(head) if choice == Move::Step => self.step_in_loop(walk, head),
            _ => self.go(walk, Way::Move(choice)),
        }
    }

    /// The steps from the head of a loop.
    #[inline]
    fn step_in_loop(&mut self, walk: &Walk, head: Head) -> Result<(), Halt> {
        if head.is_pass {
            return self.complete_pass(*walk, head);
        }
        let must = walk.walker.marks.must(head);
        let may = walk.walker.marks.may(head);
        for x in members(((must | may) & !walk.repeats).into()) {
            self.go(walk, Way::Visit(Visit::Register(x)))?;
        }
        if must == 0 { self.go(walk, Way::Visit(Visit::End)) } else { Ok(()) }
    }

    /// Reads all that a pass has left unread, in one transition.
    fn complete_pass(&mut self, mut walk: Walk, head: Head) -> Result<(), Halt> {
        let unread = walk.walker.marks.must(head);
        let mut view = self.origin.state.words;
        // The registers that it has read already, and that have changed since.
        let mut read = 0u16;
        for x in (0..self.size.m()).filter(|x| unread >> x & 1 == 0) {
            let cell = self.origin.state.cells[x][walk.mover];
            let held = self.dictionaries_mut().cells.value(cell).held;
            if let Some(word) = held[0].checked_sub(1) {
                view[x] = word;
                read |= 1 << x;
            }
        }
        let repeats = walk.repeats;
        for x in members((unread | read).into()) {
            let effect =
                self.memo.only_effect(walk.walker.local, x, &view)?.ok_or(Halt::NeedsEveryRead)?;
            let visited = self.memo.effects[effect as usize];
            let cues = walk.cues;
            let stays = visited.local.head == Some(head);
            if visited.is_dead_end || visited.write.is_some() || !stays {
                return Err(Halt::NeedsEveryRead);
            }
            self.memo.count_lines(effect);
            self.add(&mut walk, Way::Visit(Visit::Register(x)), effect, None);
            // A read that was made earlier has its place in the run already.
            if unread >> x & 1 == 0 {
                walk.cues = cues;
            }
            walk.access = Some(effect);
        }
        self.origin.cue(&mut walk, Cue::Postponed { slot: head.slot, registers: read });
        // Equal columns have had equal answers.
        self.go(&Walk { repeats, ..walk }, Way::Visit(Visit::End))
    }

    /// Goes on in one way, with each choice and each answer.
    fn go(&mut self, walk: &Walk, way: Way) -> Result<(), Halt> {
        if self.spec.has_weak_memory() {
            return self.go_on_weak_memory(walk, way);
        }
        let local = walk.walker.local;
        let view = self.origin.state.words;
        let (index, asks) = self.memo.asks(local, way, &view)?;
        self.follow_each(walk, way, asks.blind, None)?;
        for x in members(asks.consults.into()) {
            let effects = self.memo.effects(local, way, index, Some(x), &view)?;
            self.follow_each(walk, way, effects, None)?;
        }
        if asks.snapshots {
            let effects = self.memo.effects(local, way, index, None, &view)?;
            self.follow_each(walk, way, effects, None)?;
        }
        Ok(())
    }

    /// The same where a read may find any of several words.
    fn go_on_weak_memory(&mut self, walk: &Walk, way: Way) -> Result<(), Halt> {
        let local = walk.walker.local;
        let mut view = self.origin.state.words;
        // A snapshot sees the process's own buffered writes, and of those the newest. Only under `tso`
        // does a process step while it has any. A single read asks the model instead, below.
        for write in &self.origin.buffers[walk.mover].writes {
            view[write.x] = write.word;
        }
        let (index, asks) = self.memo.asks(local, way, &view)?;
        let snapshots =
            if asks.snapshots { self.memo.effects(local, way, index, None, &view)? } else { 0..0 };
        self.follow_each(walk, way, asks.blind, None)?;
        self.follow_each(walk, way, snapshots, None)?;
        for x in members(asks.consults.into()) {
            let answers = weak::answers(&mut self.memo.runner, &self.origin, walk.mover, x)?;
            for (rank, answer) in answers.into_iter().enumerate() {
                let mut view = view;
                view[x] = answer;
                let effects = self.memo.effects(local, way, index, Some(x), &view)?;
                self.follow_each(walk, way, effects, (rank > 0).then_some(answer))?;
            }
        }
        Ok(())
    }

    /// Follows each effect that is not idle, and that begins with no repeated register. `answer` is
    /// the word that a read found, if weak memory gave another than the usual one.
    #[inline(always)]
    fn follow_each(
        &mut self,
        walk: &Walk,
        way: Way,
        effects: Range<u32>,
        answer: Option<u16>,
    ) -> Result<(), Halt> {
        for index in effects {
            self.memo.count_lines(index);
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
        let mut walk = *walk;
        let effect = self.memo.effects[index as usize];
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
            self.futility.drop_own_marks(&mut self.memo, &mut self.origin, &mut walk, head)?;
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
            && !postponed::can_postpone(&mut self.memo, &self.origin, walk)?)
    }

    #[inline(never)]
    fn go_on_freely(&mut self, mut walk: Walk) -> Result<(), Halt> {
        walk.free_steps += 1;
        if walk.free_steps > 2 && !self.origin.passed.insert((walk.walker, walk.free_steps)) {
            return Ok(());
        }
        self.step(&walk, Move::Step)
    }

    /// Adds an effect to a walk.
    #[inline(always)]
    fn add(&mut self, walk: &mut Walk, way: Way, index: u32, answer: Option<u16>) {
        if self.origin.cues.is_some() {
            self.origin.cue_step(&mut self.memo, walk, way, index, answer);
        }
        let effect = &self.memo.effects[index as usize];
        let head = walk.walker.local.head;
        let before = walk.walker.marks;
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
        // A register that has been taken is no longer like its neighbours.
        walk.repeats &= !(effect.taken | effect.taken << 1);
        walk.is_silent &= effect.is_silent;
        walk.is_fresh = false;
        walk.walker = Walker { local: effect.local, marks };
        walk.last = index;
    }
}
