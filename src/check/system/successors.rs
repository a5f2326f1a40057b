//! The transitions of one process.
//!
//! A transition is a chain of one process's local steps: those with no access, then one with an access,
//! and then the end of any loop that has nothing left to visit. A step with no access touches nothing
//! that others see, so joining it to the next loses no interleaving. While the chain is being made it
//! is a [`PartialTransition`], which branches at each choice of a register and at each answer.

use std::ops::Range;

use super::halt::Halt;
use super::local::Way;
use super::marks::Marks;
use super::origin::{PartialTransition, Position};
use super::state::Flag;
use super::transitions::Annotation;
use super::{System, postponed, weak};
use crate::check::members;
use crate::check::simulation::{Head, Visit};
use crate::check::spec::role::{Move, Moves, Phase};

/// A partial transition without an access ends after this many steps, so that an endless one is a cycle.
const MAX_FREE_STEPS: u8 = 32;

impl System<'_> {
    /// Adds every transition of one process.
    #[inline(always)]
    pub(super) fn add_transitions_of(&mut self, mover: usize, repeats: u16) -> Result<(), Halt> {
        let position = self.origin.positions[mover];
        let moves = if self.has_plain_moves {
            position.local.moves
        } else {
            self.moves_given_others(mover)
        };
        for choice in moves.iter() {
            if !self.origin.passed.is_empty() {
                self.origin.passed.clear();
            }
            let is_silent = choice.steps();
            let partial = PartialTransition {
                mover,
                position,
                changed: 0,
                repeats,
                access: None,
                last: 0,
                is_silent,
                is_fresh: self.origin.has_plain_steps,
                free_steps: 0,
                annotations: 0,
            };
            self.step(&partial, choice)?;
        }
        if self.spec.has_weak_memory() { self.drain(mover) } else { Ok(()) }
    }

    /// What a process may do, where that depends on more than its own control state.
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

    #[inline]
    fn step(&mut self, partial: &PartialTransition, choice: Move) -> Result<(), Halt> {
        match partial.position.local.head {
            Some(head) if choice == Move::Step => self.step_in_loop(partial, head),
            _ => self.go(partial, Way::Move(choice)),
        }
    }

    /// The steps from the head of a loop.
    #[inline]
    fn step_in_loop(&mut self, partial: &PartialTransition, head: Head) -> Result<(), Halt> {
        if head.is_pass {
            return self.complete_pass(*partial, head);
        }
        let must = partial.position.marks.must(head);
        let may = partial.position.marks.may(head);
        for x in members(((must | may) & !partial.repeats).into()) {
            self.go(partial, Way::Visit(Visit::Register(x)))?;
        }
        if must == 0 { self.go(partial, Way::Visit(Visit::End)) } else { Ok(()) }
    }

    /// Reads all that a pass has left unread, in one transition.
    fn complete_pass(&mut self, mut partial: PartialTransition, head: Head) -> Result<(), Halt> {
        let unread = partial.position.marks.must(head);
        let mut view = self.origin.state.words;
        // The registers that it has read already, and that have changed since.
        let mut read = 0u16;
        for x in (0..self.size.m()).filter(|x| unread >> x & 1 == 0) {
            let cell = self.origin.state.cells[x][partial.mover];
            let held = self.dictionaries_mut().cells.value(cell).held;
            if let Some(word) = held[0].checked_sub(1) {
                view[x] = word;
                read |= 1 << x;
            }
        }
        let repeats = partial.repeats;
        for x in members((unread | read).into()) {
            let effect = self
                .memo
                .only_effect(partial.position.local, x, &view)?
                .ok_or(Halt::NeedsEveryRead)?;
            let visited = self.memo.effects[effect as usize];
            let annotations = partial.annotations;
            let stays = visited.local.head == Some(head);
            if visited.is_dead_end || visited.write.is_some() || !stays {
                return Err(Halt::NeedsEveryRead);
            }
            self.memo.count_lines(effect);
            self.add(&mut partial, Way::Visit(Visit::Register(x)), effect, None);
            // A read that was made earlier has its place in the run already.
            if unread >> x & 1 == 0 {
                partial.annotations = annotations;
            }
            partial.access = Some(effect);
        }
        self.origin
            .annotate(&mut partial, Annotation::Postponed { slot: head.slot, registers: read });
        // Equal columns have had equal answers.
        self.go(&PartialTransition { repeats, ..partial }, Way::Visit(Visit::End))
    }

    /// Goes on in one way, with each choice and each answer.
    fn go(&mut self, partial: &PartialTransition, way: Way) -> Result<(), Halt> {
        if self.spec.has_weak_memory() {
            return self.go_on_weak_memory(partial, way);
        }
        let local = partial.position.local;
        let view = self.origin.state.words;
        let (index, queries) = self.memo.queries(local, way, &view)?;
        self.follow_each(partial, way, queries.blind, None)?;
        for x in members(queries.consults.into()) {
            let effects = self.memo.effects(local, way, index, Some(x), &view)?;
            self.follow_each(partial, way, effects, None)?;
        }
        if queries.snapshots {
            let effects = self.memo.effects(local, way, index, None, &view)?;
            self.follow_each(partial, way, effects, None)?;
        }
        Ok(())
    }

    /// The same where a read may find any of several words.
    fn go_on_weak_memory(&mut self, partial: &PartialTransition, way: Way) -> Result<(), Halt> {
        let local = partial.position.local;
        let mut view = self.origin.state.words;
        // A snapshot sees the process's own buffered writes, and of those the newest. Only under `tso`
        // does a process step while it has any. A single read asks the model instead, below.
        for write in &self.origin.buffers[partial.mover].writes {
            view[write.x] = write.word;
        }
        let (index, queries) = self.memo.queries(local, way, &view)?;
        let snapshots = if queries.snapshots {
            self.memo.effects(local, way, index, None, &view)?
        } else {
            0..0
        };
        self.follow_each(partial, way, queries.blind, None)?;
        self.follow_each(partial, way, snapshots, None)?;
        for x in members(queries.consults.into()) {
            let answers = weak::answers(&mut self.memo.runner, &self.origin, partial.mover, x)?;
            for (rank, answer) in answers.into_iter().enumerate() {
                let mut view = view;
                view[x] = answer;
                let effects = self.memo.effects(local, way, index, Some(x), &view)?;
                self.follow_each(partial, way, effects, (rank > 0).then_some(answer))?;
            }
        }
        Ok(())
    }

    /// Follows each effect that is not idle, and that begins with no repeated register. `answer` is
    /// the word that a read found, if weak memory gave another than the usual one.
    #[inline(always)]
    fn follow_each(
        &mut self,
        partial: &PartialTransition,
        way: Way,
        effects: Range<u32>,
        answer: Option<u16>,
    ) -> Result<(), Halt> {
        for index in effects {
            self.memo.count_lines(index);
            let effect = &self.memo.effects[index as usize];
            if effect.is_idle || effect.first & partial.repeats != 0 {
                continue;
            }
            if effect.is_plain && partial.is_fresh {
                self.arrive_at_once(partial, index)?;
            } else {
                self.follow(partial, way, index, answer)?;
            }
        }
        Ok(())
    }

    /// What [`follow`](Self::follow) comes to for a partial transition of one plain step, as most are. With that
    /// known, most of an arrival compiles to nothing.
    #[inline(always)]
    fn arrive_at_once(&mut self, first: &PartialTransition, index: u32) -> Result<(), Halt> {
        let effect = &self.memo.effects[index as usize];
        let mut local = effect.local;
        local.head = None;
        self.arrive::<true>(PartialTransition {
            position: Position { local, marks: Marks::default() },
            changed: effect.changed,
            access: Some(index),
            last: index,
            is_silent: first.is_silent && effect.is_silent,
            ..*first
        })
    }

    /// Adds an effect to a partial transition, and ends that or goes on.
    fn follow(
        &mut self,
        partial: &PartialTransition,
        way: Way,
        index: u32,
        answer: Option<u16>,
    ) -> Result<(), Halt> {
        let mut partial = *partial;
        let effect = self.memo.effects[index as usize];
        self.add(&mut partial, way, index, answer);
        if effect.is_dead_end {
            return self.end_badly(&partial);
        }
        let ends_loop = way == Way::Visit(Visit::End);
        if effect.has_access && (ends_loop || partial.access.replace(index).is_some()) {
            return Err(Halt::NeedsEveryRead);
        }
        let dropping = effect.local.head.filter(|head| self.mode.drops_marks && !head.is_pass);
        if let Some(head) = dropping {
            self.futility.drop_own_marks(&mut self.memo, &mut self.origin, &mut partial, head)?;
        }
        if effect.local.head.is_some_and(|head| partial.position.marks.is_over(head)) {
            // Amid its futile reads a process could still give up or die, and such loops can follow
            // each other for ever.
            let lingers = dropping.is_some() && (!self.mode.joins_free_steps || ends_loop);
            if !lingers {
                return self.go(&partial, Way::Visit(Visit::End));
            }
        } else if partial.access.is_none() && !effect.ended && self.joins_next(&partial, way)? {
            return self.go_on_freely(partial);
        }
        self.arrive::<false>(partial)
    }

    /// Whether a partial transition with no access and no ending is part of the process's next step.
    fn joins_next(&mut self, partial: &PartialTransition, way: Way) -> Result<bool, Halt> {
        let is_unseen = !matches!(way, Way::Move(choice) if !choice.steps())
            && !self.memo.trials[partial.last as usize].demand.ends_with_fence;
        let may_join = self.mode.joins_free_steps;
        Ok(is_unseen
            && (may_join || self.memo.effects[partial.last as usize].took_no_step)
            && partial.free_steps < MAX_FREE_STEPS
            && !postponed::can_postpone(&mut self.memo, &self.origin, partial)?)
    }

    #[inline(never)]
    fn go_on_freely(&mut self, mut partial: PartialTransition) -> Result<(), Halt> {
        partial.free_steps += 1;
        if partial.free_steps > 2
            && !self.origin.passed.insert((partial.position, partial.free_steps))
        {
            return Ok(());
        }
        self.step(&partial, Move::Step)
    }

    /// Adds an effect to a partial transition.
    #[inline(always)]
    fn add(&mut self, partial: &mut PartialTransition, way: Way, index: u32, answer: Option<u16>) {
        if self.origin.annotations.is_some() {
            self.origin.annotate_step(&mut self.memo, partial, way, index, answer);
        }
        let effect = &self.memo.effects[index as usize];
        let head = partial.position.local.head;
        let before = partial.position.marks;
        let mut marks = before;
        if effect.has_loops {
            marks.clear_visited(head, way);
            marks = marks.after(effect.carry);
            // What a pass has read already has no mark.
            let is_pass = head.is_some_and(|head| head.is_pass);
            partial.changed |= if is_pass { u16::MAX } else { before.differences(marks) };
        }
        partial.changed |= effect.changed;
        // A register that has been taken is no longer like its neighbours.
        partial.repeats &= !(effect.taken | effect.taken << 1);
        partial.is_silent &= effect.is_silent;
        partial.is_fresh = false;
        partial.position = Position { local: effect.local, marks };
        partial.last = index;
    }
}
