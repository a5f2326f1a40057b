//! The transitions from one state.
//!
//! A transition is one process's *walk*: local steps with no access, then one with an access, and
//! then the end of any loop that has nothing left to visit. A step with no access touches nothing
//! that others see, so joining it to the next loses no interleaving.

use hashbrown::HashSet;

use super::dictionaries::{Cell, TOO_MANY_FORMS};
use super::local::{Local, Met, Way};
use super::memory::Buffer;
use super::postponed::{Cue, Marks};
use super::state::{Flag, MAX_M, MAX_N, State};
use super::trial::Sequel;
use super::{Fault, Halt, Orders, System, Transition};
use crate::check::members;
use crate::check::simulation::{Access, Visit};
use crate::check::spec::Sought;
use crate::check::spec::role::{Move, Phase, Role};

/// A walk without an access ends after this many steps, so that an endless one is a cycle.
const MAX_FREE_STEPS: u8 = 32;

/// A process in a state, or on its way from one.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(super) struct Walker {
    /// Its number in the memo.
    pub(super) local: u32,
    pub(super) marks: Marks,
}

/// The state that is being expanded, decoded; and the transitions from it so far.
#[derive(Default)]
pub(super) struct Origin {
    pub(super) state: State,
    pub(super) walkers: [Walker; MAX_N],
    pub(super) roles: [Role; MAX_N],
    /// Only where memory is not atomic.
    pub(super) buffers: Vec<Buffer<u16>>,
    /// A bit for each process that is at the head of a loop.
    pub(super) at_heads: u32,
    pub(super) sought: Option<Sought>,
    pub(super) found: Vec<Transition>,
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
        found: &mut Vec<Transition>,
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
        let mut found = Vec::new();
        self.origin.cues = Some(Vec::new());
        let expanded = self.expand(state, sought, (0, 0), &mut found);
        self.origin.cues = None;
        expanded.map(|()| found)
    }

    #[inline]
    fn decode(&mut self, state: &State, sought: Sought) {
        self.memo.make_room();
        (self.origin.state, self.origin.at_heads) = (*state, 0);
        self.origin.sought = Some(self.sought_in(state, sought));
        // Another thread may have given these numbers.
        self.dictionaries.words.value(state.words.into_iter().max().unwrap_or(0));
        for process in 0..self.size.n() {
            let (local, marks) = self.local_in(state, process);
            let local = self.meet(&local);
            let Met { role, head, .. } = self.memo.met[local as usize];
            self.origin.walkers[process] = Walker { local, marks };
            self.origin.roles[process] =
                if state.has(process, Flag::HoldsEnding) { role.before_ending() } else { role };
            self.origin.at_heads |= u32::from(head.is_some()) << process;
        }
        if self.is_weak() {
            self.origin.buffers =
                (0..self.size.n()).map(|process| self.buffer(state, process)).collect();
        }
    }

    #[inline]
    pub(super) fn local_in(&mut self, state: &State, process: usize) -> (Local, Marks) {
        let is_distinct =
            self.spec.contract.has_identities || matches!(self.mode.orders, Orders::Given(_));
        let (life, links) = (state.life(process), state.links[process]);
        let mut local = Local {
            known: [0; MAX_M],
            links,
            life,
            process: if is_distinct { process as u8 } else { 0 },
        };
        let mut marks = Marks::default();
        for (x, cells) in
            state.cells[..self.size.m()].iter().enumerate().filter(|(_, cells)| cells[process] != 0)
        {
            let cell = self.dictionaries.cells.value(cells[process]);
            local.known[x] = cell.known;
            marks.add(x, cell.marks);
        }
        (local, marks)
    }

    #[inline]
    fn set_out(&mut self, mover: usize, repeats: u16) -> Result<(), Halt> {
        let Origin { state, roles, walkers, .. } = &self.origin;
        let (roles, walker) = (&roles[..self.size.n()], walkers[mover]);
        let must_wait = roles[mover].phase == Phase::Idle
            && self.mode.most_busy < roles.len()
            && roles.iter().filter(|role| role.phase != Phase::Idle).count() >= self.mode.most_busy;
        let is_held = must_wait || state.has(mover, Flag::Fenced);
        let moves = self.spec.moves(
            roles[mover],
            self.spec.may_unsettle(roles, mover, state.has(mover, Flag::Disturbed)),
        );
        for choice in moves.filter(|_| !is_held) {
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
            self.step(walk, choice)?;
        }
        if self.is_weak() { self.drain(mover) } else { Ok(()) }
    }

    #[inline]
    fn step(&mut self, walk: Walk, choice: Move) -> Result<(), Halt> {
        match self.memo.met[walk.walker.local as usize].head {
            Some(head) if choice == Move::Step => self.go_round(walk, head),
            _ => self.go(walk, Way::Move(choice)),
        }
    }

    /// Goes on in one way, with each choice and each answer.
    pub(super) fn go(&mut self, walk: Walk, way: Way) -> Result<(), Halt> {
        if self.is_weak() {
            return self.go_on_weak_memory(walk, way);
        }
        let (local, view) = (walk.walker.local, self.origin.state.words);
        let (index, asks) = self.asks(local, way, &view)?;
        asks.blind.into_iter().try_for_each(|effect| self.follow(walk, way, effect, None))?;
        for x in members(asks.consults.into()).map(Some).chain(asks.snapshots.then_some(None)) {
            for effect in self.effects((local, way, index), x, &view)? {
                self.follow(walk, way, effect, None)?;
            }
        }
        Ok(())
    }

    /// Adds an effect to a walk, and ends the walk or goes on. `answer` is an unusual one.
    #[inline]
    pub(super) fn follow(
        &mut self,
        mut walk: Walk,
        way: Way,
        index: u32,
        answer: Option<u16>,
    ) -> Result<(), Halt> {
        self.count_lines(index);
        let effect = self.memo.effects[index as usize];
        if effect.is_idle || effect.first & walk.repeats != 0 {
            return Ok(());
        }
        self.add(&mut walk, way, index, answer);
        if effect.is_dead_end {
            return self.end_badly(&walk);
        }
        if effect.has_access
            && (way == Way::Visit(Visit::End) || walk.access.replace(index).is_some())
        {
            return Err(Halt::NeedsEveryRead);
        }
        let Met { head, role, .. } = self.memo.met[effect.local as usize];
        let dropping = head.filter(|head| self.mode.drops_marks && !head.is_pass);
        if let Some(head) = dropping {
            self.drop_own_marks(&mut walk, head)?;
        }
        if head.is_some_and(|head| walk.walker.marks.is_over(head)) {
            // Amid its futile reads a process could still give up or die, and such loops can follow
            // each other for ever.
            let lingers = dropping.is_some()
                && (!self.mode.joins_free_steps || way == Way::Visit(Visit::End));
            return if lingers { self.arrive(walk) } else { self.go(walk, Way::Visit(Visit::End)) };
        }
        let is_unseen = walk.access.is_none()
            && !effect.ended
            && !matches!(way, Way::Move(choice) if !choice.steps())
            && !self.memo.trials[index as usize].demand.ends_with_fence;
        // That a process has begun a task is something that a predicate can see.
        let may_join =
            self.mode.joins_free_steps && role.input == self.origin.roles[walk.mover].input;
        if !is_unseen
            || !(may_join || effect.is_unstarted)
            || walk.free_steps == MAX_FREE_STEPS
            || self.can_postpone(&walk)?
        {
            return self.arrive(walk);
        }
        walk.free_steps += 1;
        if walk.free_steps > 2 && !self.origin.passed.insert((walk.walker, walk.free_steps)) {
            return Ok(());
        }
        self.step(walk, Move::Step)
    }

    #[inline]
    pub(super) fn add(&mut self, walk: &mut Walk, way: Way, index: u32, answer: Option<u16>) {
        let effect = &self.memo.effects[index as usize];
        let (head, before) = (self.memo.met[walk.walker.local as usize].head, walk.walker.marks);
        let marks = before.after(head.zip(Some(way)), effect.sources);
        walk.changed |= effect.changed | before.differences(marks);
        // What a pass has read already has no mark.
        walk.changed |= if head.is_some_and(|head| head.is_pass) { u16::MAX } else { 0 };
        walk.repeats &= !(effect.taken | effect.taken << 1);
        walk.is_silent &= effect.is_silent;
        if self.origin.cues.is_some() {
            self.cue_step(walk, way, index, answer);
        }
        (walk.walker, walk.last) =
            (Walker { local: self.memo.effects[index as usize].local, marks }, index);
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
    #[inline]
    pub(super) fn begin_transition(&mut self, mover: usize, cues: usize) -> &mut Transition {
        let Origin { found, state, cues: all, .. } = &mut self.origin;
        let cues = all.as_ref().map_or_else(Vec::new, |all| all[..cues].into());
        found.push(Transition {
            after: *state,
            mover: mover as u8,
            is_drain: false,
            stalls: false,
            fault: None,
            cues,
        });
        found.last_mut().expect("it was just pushed")
    }

    /// Ends a walk in a state.
    fn arrive(&mut self, mut walk: Walk) -> Result<(), Halt> {
        let (mover, effects) = (walk.mover, &self.memo.effects);
        let mut write = walk.access.and_then(|effect| effects[effect as usize].write);
        let (mut wrote, mut ended) = (write.is_some(), effects[walk.last as usize].ended);
        let (mut words, at) = (self.origin.state.words, self.origin.found.len());
        if self.is_weak() {
            let Some(visible) = self.serve(&walk)? else { return Ok(()) };
            (wrote, ended, write) = (visible.wrote, visible.ended, None);
        } else {
            write.inspect(|&(x, word)| words[usize::from(x)] = word);
            if self.mode.postpones && !self.mode.drops_marks {
                self.turn_own_marks(&mut walk, &words)?;
            }
            self.begin_transition(mover, walk.cues).after.words = words;
        }
        self.encode(&walk, at)?;
        let is_snapshot =
            |effect: u32| self.memo.trials[effect as usize].access == Some(Access::Snapshot);
        if self.spec.notes_disturbance() && walk.access.is_some_and(is_snapshot) {
            self.origin.found[at].after.set(mover, Flag::Disturbed, false);
        }
        self.judge(at, walk.is_silent, wrote, ended)?;
        let Some((x, _)) = write else { return Ok(()) };
        if self.origin.at_heads & !(1 << mover) != 0 {
            self.tell_others(at, x.into())?;
        }
        if self.mode.drops_marks { self.drop_others_marks(at, x.into()) } else { Ok(()) }
    }

    /// Writes the mover's part of the state after a transition.
    #[inline]
    fn encode(&mut self, walk: &Walk, at: usize) -> Result<(), Halt> {
        let (mover, is_weak) = (walk.mover, self.is_weak());
        let (local, after) =
            (&self.memo.met[walk.walker.local as usize].local, &mut self.origin.found[at].after);
        after.set_life(mover, local.life);
        after.links[mover] = local.links;
        for x in members(u32::from(walk.changed) & ((1 << self.size.m()) - 1)) {
            let rest = if is_weak {
                *self.dictionaries.cells.value(after.cells[x][mover])
            } else {
                Cell::default()
            };
            let cell = Cell { known: local.known[x], marks: walk.walker.marks.of(x), ..rest };
            let Some(number) = self.dictionaries.cells.number(&cell) else {
                return Err(self.too_many_cells());
            };
            after.cells[x][mover] = number as u16;
        }
        Ok(())
    }

    pub(super) fn too_many_cells(&self) -> Halt {
        if self.mode.postpones { Halt::NeedsEveryRead } else { Halt::Misuse(TOO_MANY_FORMS) }
    }
}
