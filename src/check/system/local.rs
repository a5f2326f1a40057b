//! Local steps, each made once and remembered.
//!
//! A step of a process depends on its [`Local`] state and on what memory answers, and on nothing
//! else in the global state. So it is looked up in two stages:
//!
//! ```text
//! (local state, way of going on)  →  which registers it may consult, and its effects if none
//! (…, register, answer)           →  its effects
//! ```
//!
//! An answer is looked up only once memory has really given it, so the algorithm never meets a word
//! that it could not meet in a run.

use std::hash::{Hash, Hasher};
use std::ops::Range;

use hashbrown::HashMap;

use super::marks::Carry;
use super::origin::{Part, Walker};
use super::snapshots::Surveyed;
use super::state::{MAX_M, MAX_N};
use super::trial::{Sequel, Trial};
use super::{Halt, System};
use crate::check::simulation::{Access, Head, Source, Visit};
use crate::check::spec::role::{Move, Moves, Role};
use crate::model::Status;

/// The memo begins again at this many, which take about 100 MB.
const MAX_EFFECTS: usize = 1 << 19;

/// All that a process's next step can depend on, besides memory.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(in crate::check) struct Local {
    pub(in crate::check) known: [u16; MAX_M],
    pub(in crate::check) links: [u8; MAX_N],
    pub(in crate::check) life: u32,
    /// 0 if processes cannot tell themselves apart.
    pub(in crate::check) process: u8,
}

impl Hash for Local {
    #[inline]
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        bytemuck::cast::<_, [u128; 2]>(self.known)
            .into_iter()
            .for_each(|half| hasher.write_u128(half));
        hasher.write_u64(u64::from_le_bytes(self.links));
        hasher.write_u64(u64::from(self.life) << u8::BITS | u64::from(self.process));
    }
}

/// A local state that has been met.
#[derive(Clone, Copy)]
pub(super) struct Met {
    pub(super) local: Local,
    pub(super) role: Role,
    pub(super) spot: Spot,
}

/// A local state's number in the memo, with what a step from it needs first.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(super) struct Spot {
    pub(super) number: u32,
    /// Where its entries in [`Memo::ways`] begin.
    first_way: u32,
    pub(super) head: Option<Head>,
    /// But for a snapshot that does not settle.
    pub(super) moves: Moves,
}

/// How a process goes on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::check) enum Way {
    Move(Move),
    /// A step from the head of a loop whose reads are postponed.
    Visit(Visit),
}

impl Way {
    #[inline]
    fn index(self) -> usize {
        match self {
            Self::Move(choice) => choice as usize,
            Self::Visit(Visit::End) => Move::ALL.len(),
            Self::Visit(Visit::Register(x)) => Move::ALL.len() + 1 + x,
        }
    }
}

/// What a way of going on may ask of memory.
#[derive(Clone, Default)]
pub(super) struct Asks {
    is_known: bool,
    /// A bit for each register that some choice of its reads or swaps.
    pub(super) consults: u16,
    pub(super) snapshots: bool,
    /// The effects that need no answer.
    pub(super) blind: Range<u32>,
}

/// One outcome of a local step. Its [`Trial`] has the same index.
#[derive(Clone, Copy)]
pub(super) struct Effect {
    /// The local state afterwards.
    pub(super) local: Spot,
    /// A register, and the number of the word that it is given.
    pub(super) write: Option<(u8, u16)>,
    /// A bit for each register: of which it now knows something else, that it took first, that it took.
    pub(super) changed: u16,
    pub(super) first: u16,
    pub(super) taken: u16,
    /// If not, there are no marks before it or after it.
    pub(super) has_loops: bool,
    pub(super) carry: Carry,
    pub(super) has_access: bool,
    /// It has an access and no loop, and leads to a local state.
    pub(super) is_plain: bool,
    pub(super) ended: bool,
    /// The machine said neither that it waits nor that it is done.
    pub(super) is_silent: bool,
    /// The machine took no step.
    pub(super) is_unstarted: bool,
    /// It is a visit that leaves no trace.
    pub(super) is_idle: bool,
    /// There is no local state afterwards. The trial says why.
    pub(super) is_dead_end: bool,
    /// Its lines have been counted as reached.
    pub(super) is_counted: bool,
}

#[derive(Default)]
pub(super) struct Memo {
    spots: HashMap<Local, Spot>,
    /// By all the numbers that a state has for a process.
    pub(super) walkers: HashMap<Part, Walker>,
    pub(super) met: Vec<Met>,
    ways: Vec<Asks>,
    /// By the index of a way, and the answer.
    answered: HashMap<(u32, u64), Range<u32>>,
    pub(super) effects: Vec<Effect>,
    pub(super) trials: Vec<Trial>,
    /// Whether a futile visit has an access: by the local state's number, the register and its word.
    pub(super) futile_visits: HashMap<(u32, u8, u16), bool>,
    pub(super) last_view: Option<Surveyed>,
    /// A number for each view that has been shown to an algorithm which indexes its snapshots.
    pub(super) views: HashMap<[u16; MAX_M], u64>,
}

impl Memo {
    #[inline(always)]
    pub(super) fn met(&self, spot: Spot) -> &Met {
        &self.met[spot.number as usize]
    }

    /// Only while no number from it is in use.
    #[inline]
    pub(super) fn make_room(&mut self) {
        if self.effects.len().max(self.walkers.len()) > MAX_EFFECTS {
            *self = Self::default();
        }
    }
}

#[inline]
fn answer_of(x: usize, word: u16) -> u64 {
    (x as u64) << u16::BITS | u64::from(word)
}

impl System<'_> {
    pub(super) fn meet(&mut self, local: &Local) -> Spot {
        self.memo.spots.get(local).copied().unwrap_or_else(|| self.meet_anew(local))
    }

    #[cold]
    fn meet_anew(&mut self, local: &Local) -> Spot {
        let (life, memo) = (*self.dictionaries.lives.value(local.life), &mut self.memo);
        let head = life
            .head
            .map(|head| Head { is_pass: head.is_pass && self.mode.postpones_passes, ..head });
        let (number, first_way) = (memo.met.len() as u32, memo.ways.len() as u32);
        let ways = Move::ALL.len() + head.map_or(0, |_| 1 + self.size.m());
        memo.ways.resize(memo.ways.len() + ways, Asks::default());
        let spot = Spot { number, first_way, head, moves: self.spec.moves(life.role, false) };
        memo.met.push(Met { local: *local, role: life.role, spot });
        memo.spots.insert(*local, spot);
        if self.mode.drops_marks && head.is_some_and(|head| !head.is_pass) {
            self.futility.new_heads.push(*local);
        }
        spot
    }

    /// `view` is what each register would give now.
    #[inline(always)]
    pub(super) fn asks(
        &mut self,
        local: Spot,
        way: Way,
        view: &[u16; MAX_M],
    ) -> Result<(u32, Asks), Halt> {
        let index = local.first_way + way.index() as u32;
        if !self.memo.ways[index as usize].is_known {
            self.learn(local, way, view)?;
        }
        Ok((index, self.memo.ways[index as usize].clone()))
    }

    /// The effects of consulting register `x`, or else of a snapshot. `index` is from `asks`.
    #[inline(always)]
    pub(super) fn effects(
        &mut self,
        (local, way, index): (Spot, Way, u32),
        x: Option<usize>,
        view: &[u16; MAX_M],
    ) -> Result<Range<u32>, Halt> {
        let answer = x.map_or_else(|| self.census(local, view), |x| answer_of(x, view[x]));
        if let Some(effects) = self.memo.answered.get(&(index, answer)) {
            return Ok(effects.clone());
        }
        self.learn(local, way, view)?;
        self.answered_anew(index, answer)
    }

    #[cold]
    fn answered_anew(&self, index: u32, answer: u64) -> Result<Range<u32>, Halt> {
        self.memo.answered.get(&(index, answer)).cloned().ok_or(super::UNREPEATABLE)
    }

    /// Makes the step in every way that its choices allow, and remembers what is new.
    #[cold]
    fn learn(&mut self, local: Spot, way: Way, view: &[u16; MAX_M]) -> Result<(), Halt> {
        let before = self.memo.met(local).local;
        let index = local.first_way + way.index() as u32;
        let trials = self.try_repeatably(&before, way, view)?;
        let mut asks = Asks { is_known: true, ..Asks::default() };
        let mut answered = Vec::new();
        for trial in trials {
            let answer = match trial.access {
                None | Some(Access::Write(_) | Access::Reveal) => None,
                Some(Access::Snapshot) => Some(self.census(local, view)),
                Some(access) => access.register().map(|x| answer_of(x, view[x])),
            };
            asks.snapshots |= trial.access == Some(Access::Snapshot);
            asks.consults |=
                answer.and(trial.access).and_then(Access::register).map_or(0, |x| 1 << x);
            answered.push((answer, trial));
        }
        let known = self.memo.ways[index as usize].clone();
        if known.is_known && (known.consults, known.snapshots) != (asks.consults, asks.snapshots) {
            return Err(super::UNREPEATABLE);
        }
        answered.retain(|(answer, _)| {
            answer.map_or(!known.is_known, |answer| {
                !self.memo.answered.contains_key(&(index, answer))
            })
        });
        answered.sort_by_key(|&(answer, _)| answer);
        asks.blind = known.blind;
        for (answer, trial) in answered {
            let at = self.remember(local, way, trial, view);
            let range = match answer {
                Some(answer) => self.memo.answered.entry((index, answer)).or_default(),
                None => &mut asks.blind,
            };
            *range = if range.start == range.end { at } else { range.start }..at + 1;
        }
        self.memo.ways[index as usize] = asks;
        Ok(())
    }

    /// Notes that some run has this effect.
    #[inline(always)]
    pub(super) fn count_lines(&mut self, effect: u32) {
        if !self.memo.effects[effect as usize].is_counted {
            self.count_new_lines(effect as usize);
        }
    }

    #[cold]
    fn count_new_lines(&mut self, effect: usize) {
        self.memo.effects[effect].is_counted = true;
        self.findings.was_cut |= self.memo.trials[effect].is_cut;
        let places = std::mem::take(&mut self.memo.trials[effect].places);
        places.0.into_iter().for_each(|place| self.findings.reached.add(place));
    }

    fn remember(&mut self, before: Spot, way: Way, trial: Trial, view: &[u16; MAX_M]) -> u32 {
        let old = self.memo.met(before).local;
        let (after, new) = match &trial.sequel {
            Sequel::Local(new) => (self.meet(new), *new),
            _ => (before, old),
        };
        let (is_dead_end, demand) = (!matches!(trial.sequel, Sequel::Local(_)), trial.demand);
        let is_silent = trial.status.is_none_or(|status| status == Status::Working);
        let keeps_loops = (0..)
            .zip(trial.sources)
            .all(|(slot, source)| [Source::Unused, Source::Slot(slot)].contains(&source));
        let only_looks = |x| {
            trial.takes == [x]
                && trial
                    .access
                    .is_none_or(|access| !access.writes() && access.register() == Some(x))
        };
        let has_loops = [old.life, new.life]
            .into_iter()
            .any(|life| self.dictionaries.lives.value(life).loops > 0);
        let is_idle = matches!(way, Way::Visit(Visit::Register(x)) if only_looks(x))
            && after == before
            && keeps_loops
            && is_silent
            && !is_dead_end;
        if let Way::Visit(Visit::Register(x)) = way
            && is_idle
            && self.mode.is_rehearsal
        {
            self.note_idle_visit(&old, x, trial.access.map(|_| view[x]));
        }
        if self.spec.question.abort && is_silent && !is_dead_end {
            self.note_silent_step((&old, &new), way, &trial);
        }
        if let Some((_, word)) = demand.write.filter(|_| self.mode.drops_marks) {
            self.futility.new_writes.push((old.process, word));
        }
        self.memo.effects.push(Effect {
            local: after,
            write: demand.write.map(|(x, word)| (x as u8, word)),
            changed: (0..MAX_M).map(|x| u16::from(old.known[x] != new.known[x]) << x).sum(),
            first: trial.takes.first().map_or(0, |x| 1 << x),
            taken: trial.takes.iter().fold(0, |taken, x| taken | 1 << x),
            has_loops,
            carry: Carry::new(trial.sources),
            has_access: trial.access.is_some(),
            is_plain: trial.access.is_some() && !has_loops && !is_dead_end,
            ended: demand.ends_operation,
            is_silent,
            is_unstarted: trial.status.is_none(),
            is_idle,
            is_dead_end,
            is_counted: false,
        });
        self.memo.trials.push(trial);
        self.memo.effects.len() as u32 - 1
    }
}
