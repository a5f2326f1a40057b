//! Local steps, each made once and remembered (memoisation). Both exhaustive searches rest on this.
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
//! that it could not meet in a run. Only a lookup that fails has the [`StepRunner`] run the machine.

use std::ops::Range;

use hashbrown::HashMap;

use super::findings::Findings;
use super::halt::{Halt, UNREPEATABLE};
use super::local::{Local, Way};
use super::marks::Carry;
use super::rehearsal::visit_hash;
use super::reruns::Reruns;
use super::snapshots::Surveys;
use super::trial::{StepResult, StepRunner, Trial};
use crate::check::MAX_M;
use crate::check::simulation::{Access, Head, Source, Visit};
use crate::check::spec::role::{Move, Moves, Role};
use crate::model::Status;

/// A local state that has been met.
#[derive(Clone, Copy)]
pub(super) struct LocalEntry {
    pub(super) local: Local,
    pub(super) role: Role,
    pub(super) id: LocalId,
}

/// A local state's number in the memo, with what a step from it needs first.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(super) struct LocalId {
    pub(super) number: u32,
    /// Where its entries in [`Memo::ways`] begin.
    first_way: u32,
    pub(super) head: Option<Head>,
    /// What it may do next, leaving aside a snapshot that does not settle.
    pub(super) moves: Moves,
}

/// What a way of going on may ask of memory.
#[derive(Clone, Default)]
pub(super) struct Queries {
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
    pub(super) local: LocalId,
    /// A register, and the number of the word that it is given.
    pub(super) write: Option<(u8, u16)>,
    /// A bit for each register of which the process now knows something else.
    pub(super) changed: u16,
    /// A bit for the first register that it took from a set, and one for each that it took.
    pub(super) first: u16,
    pub(super) taken: u16,
    /// A loop is under way before it or after it. Only then can there be marks.
    pub(super) has_loops: bool,
    pub(super) carry: Carry,
    pub(super) has_access: bool,
    /// It has an access and no loop, and leads to a local state.
    pub(super) is_plain: bool,
    /// It [ends an operation](crate::check::memory::Demand::ends_operation).
    pub(super) ended: bool,
    /// The machine said neither that it waits nor that it is done.
    pub(super) is_silent: bool,
    /// The machine did not run, as when an operation opens with a loop.
    pub(super) took_no_step: bool,
    /// It is a visit that leaves no trace.
    pub(super) is_idle: bool,
    /// There is no local state afterwards. The trial says why.
    pub(super) is_dead_end: bool,
    /// Its lines have been counted as reached.
    pub(super) is_counted: bool,
}

/// What has been met since the [futile](super::futile) reads were last confirmed.
#[derive(Clone, Default)]
pub(super) struct News {
    /// Local states at the head of a loop.
    pub(super) heads: Vec<Local>,
    /// A process, and the number of a word that it writes.
    pub(super) writes: Vec<(u8, u16)>,
}

/// The steps that one thread has made so far.
pub(super) struct Memo<'s> {
    pub(super) runner: StepRunner<'s>,
    pub(super) findings: Findings,
    pub(super) news: News,
    pub(super) has_met_a_pass: bool,
    reruns: Reruns,
    surveys: Surveys,
    ids: HashMap<Local, LocalId>,
    /// By a [`LocalId`]'s number.
    pub(super) met: Vec<LocalEntry>,
    ways: Vec<Queries>,
    /// By the index of a way, and the answer.
    answered: HashMap<(u32, u64), Range<u32>>,
    /// These two are in step. What a search needs of every step is in the first.
    pub(super) effects: Vec<Effect>,
    pub(super) trials: Vec<Trial>,
}

/// The answer that register `x` holds a word, as one number.
#[inline]
fn answer_of(x: usize, word: u16) -> u64 {
    (x as u64) << u16::BITS | u64::from(word)
}

impl<'s> Memo<'s> {
    pub(super) fn new(runner: StepRunner<'s>) -> Self {
        Self {
            runner,
            findings: Findings::default(),
            news: News::default(),
            has_met_a_pass: false,
            reruns: Reruns::default(),
            surveys: Surveys::default(),
            ids: HashMap::new(),
            met: Vec::new(),
            ways: Vec::new(),
            answered: HashMap::new(),
            effects: Vec::new(),
            trials: Vec::new(),
        }
    }

    /// Frees the tables. Every [`LocalId`] and every index of an effect is then void.
    #[cold]
    pub(super) fn forget(&mut self) {
        self.surveys = Surveys::default();
        self.ids = HashMap::new();
        self.met = Vec::new();
        self.ways = Vec::new();
        self.answered = HashMap::new();
        self.effects = Vec::new();
        self.trials = Vec::new();
    }

    #[inline]
    pub(super) fn met(&self, id: LocalId) -> &LocalEntry {
        &self.met[id.number as usize]
    }

    /// Gives a local state its number, if it has none yet.
    pub(super) fn meet(&mut self, local: &Local) -> LocalId {
        self.ids.get(local).copied().unwrap_or_else(|| self.meet_anew(local))
    }

    #[cold]
    fn meet_anew(&mut self, local: &Local) -> LocalId {
        let StepRunner { spec, mode, size, .. } = self.runner;
        let control = *self.runner.dictionaries.controls.value(local.control);
        self.has_met_a_pass |= control.head.is_some_and(|head| head.is_pass);
        let head = control
            .head
            .map(|head| Head { is_pass: head.is_pass && mode.postpones_passes, ..head });
        let id = LocalId {
            number: self.met.len() as u32,
            first_way: self.ways.len() as u32,
            head,
            moves: mode.moves(spec, control.role, false),
        };
        let visits = if head.is_some() { 1 + size.m() } else { 0 };
        self.ways.resize(self.ways.len() + Move::OWN.len() + visits, Queries::default());
        self.met.push(LocalEntry { local: *local, role: control.role, id });
        self.ids.insert(*local, id);
        if mode.drops_marks && head.is_some_and(|head| !head.is_pass) {
            self.news.heads.push(*local);
        }
        id
    }

    /// The first stage of a lookup, with the index that the second needs. `view` is what each
    /// register would give now.
    #[inline(always)]
    pub(super) fn queries(
        &mut self,
        local: LocalId,
        way: Way,
        view: &[u16; MAX_M],
    ) -> Result<(u32, Queries), Halt> {
        let index = local.first_way + way.index() as u32;
        if !self.ways[index as usize].is_known {
            self.learn(local, way, view)?;
        }
        Ok((index, self.ways[index as usize].clone()))
    }

    /// The second stage: the effects of consulting register `x`, or else of a snapshot. `index` is from `queries`.
    #[inline(always)]
    pub(super) fn effects(
        &mut self,
        local: LocalId,
        way: Way,
        index: u32,
        x: Option<usize>,
        view: &[u16; MAX_M],
    ) -> Result<Range<u32>, Halt> {
        let answer = x.map_or_else(|| self.census(local, view), |x| answer_of(x, view[x]));
        if let Some(effects) = self.answered.get(&(index, answer)) {
            return Ok(effects.clone());
        }
        self.learn(local, way, view)?;
        self.answered_anew(index, answer)
    }

    #[cold]
    fn answered_anew(&self, index: u32, answer: u64) -> Result<Range<u32>, Halt> {
        self.answered.get(&(index, answer)).cloned().ok_or(UNREPEATABLE)
    }

    /// The effect of a visit, if it has just one and consults no other register.
    #[inline(always)]
    pub(super) fn only_effect(
        &mut self,
        local: LocalId,
        x: usize,
        view: &[u16; MAX_M],
    ) -> Result<Option<u32>, Halt> {
        let way = Way::Visit(Visit::Register(x));
        let (index, queries) = self.queries(local, way, view)?;
        let effects = match queries.consults {
            _ if queries.snapshots => return Ok(None),
            0 => queries.blind,
            only if only == 1 << x && queries.blind.is_empty() => {
                self.effects(local, way, index, Some(x), view)?
            }
            _ => return Ok(None),
        };
        Ok((effects.len() == 1).then_some(effects.start))
    }

    /// If a visit would be idle, whether it has an access.
    #[inline]
    pub(super) fn idle_visit(
        &mut self,
        local: LocalId,
        x: usize,
        words: &[u16; MAX_M],
    ) -> Result<Option<bool>, Halt> {
        let effect = self.only_effect(local, x, words)?;
        let Some(effect) = effect.filter(|&effect| self.effects[effect as usize].is_idle) else {
            return Ok(None);
        };
        self.count_lines(effect);
        Ok(Some(self.effects[effect as usize].has_access))
    }

    /// The answer of a snapshot, as one number.
    #[inline]
    fn census(&mut self, local: LocalId, view: &[u16; MAX_M]) -> u64 {
        let process = self.met(local).local.process;
        self.surveys.answer(&mut self.runner, process.into(), view)
    }

    /// Makes the step in every way that its choices allow, and remembers what is new.
    #[cold]
    fn learn(&mut self, local: LocalId, way: Way, view: &[u16; MAX_M]) -> Result<(), Halt> {
        let before = self.met(local).local;
        let index = local.first_way + way.index() as u32;
        let trials = self.reruns.try_repeatably(&mut self.runner, &before, way, view)?;
        self.findings.samples.append(&mut self.reruns.samples);
        let mut queries = Queries { is_known: true, ..Queries::default() };
        let mut answered = Vec::new();
        for trial in trials {
            let answer = match trial.access {
                None | Some(Access::Write(_) | Access::Reveal) => None,
                Some(Access::Snapshot) => Some(self.census(local, view)),
                Some(access) => access.register().map(|x| answer_of(x, view[x])),
            };
            queries.snapshots |= trial.access == Some(Access::Snapshot);
            if answer.is_some()
                && let Some(x) = trial.access.and_then(Access::register)
            {
                queries.consults |= 1 << x;
            }
            answered.push((answer, trial));
        }
        let known = self.ways[index as usize].clone();
        if known.is_known
            && (known.consults, known.snapshots) != (queries.consults, queries.snapshots)
        {
            return Err(UNREPEATABLE);
        }
        answered.retain(|&(answer, _)| match answer {
            Some(answer) => !self.answered.contains_key(&(index, answer)),
            None => !known.is_known,
        });
        // The effects of one answer must lie side by side, since a range stands for them.
        answered.sort_by_key(|&(answer, _)| answer);
        queries.blind = known.blind;
        for (answer, trial) in answered {
            let at = self.remember(local, way, trial, view);
            let range = match answer {
                Some(answer) => self.answered.entry((index, answer)).or_default(),
                None => &mut queries.blind,
            };
            *range = if range.start == range.end { at } else { range.start }..at + 1;
        }
        self.ways[index as usize] = queries;
        Ok(())
    }

    /// Notes that some run has this effect.
    #[inline]
    pub(super) fn count_lines(&mut self, effect: u32) {
        if !self.effects[effect as usize].is_counted {
            self.count_new_lines(effect as usize);
        }
    }

    #[cold]
    fn count_new_lines(&mut self, effect: usize) {
        self.effects[effect].is_counted = true;
        self.findings.was_cut |= self.trials[effect].is_cut;
        let places = std::mem::take(&mut self.trials[effect].reached);
        places.0.into_iter().for_each(|place| self.findings.reached.add(place));
    }

    /// Turns a trial into an effect, and gives the index of both.
    fn remember(&mut self, before: LocalId, way: Way, trial: Trial, view: &[u16; MAX_M]) -> u32 {
        let old = self.met(before).local;
        let (after, new) = match &trial.result {
            StepResult::Local(new) => (self.meet(new), *new),
            _ => (before, old),
        };
        let is_dead_end = !matches!(trial.result, StepResult::Local(_));
        let demand = trial.demand;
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
        let has_loops = [old.control, new.control]
            .into_iter()
            .any(|control| self.runner.dictionaries.controls.value(control).loops > 0);
        let is_idle = matches!(way, Way::Visit(Visit::Register(x)) if only_looks(x))
            && after == before
            && keeps_loops
            && is_silent
            && !is_dead_end;
        if let Way::Visit(Visit::Register(x)) = way
            && is_idle
            && self.runner.mode.is_rehearsal
        {
            let found = trial.access.map(|_| view[x]);
            self.findings.idle_visits.extend(visit_hash(&mut self.runner, &old, x, found));
        }
        if self.runner.spec.question.abort && is_silent && !is_dead_end {
            self.findings.silent_steps.note(&mut self.runner, &old, &new, way, &trial);
        }
        if self.runner.mode.drops_marks
            && let Some((_, word)) = demand.write
        {
            self.news.writes.push((old.process, word));
        }
        self.effects.push(Effect {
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
            took_no_step: trial.status.is_none(),
            is_idle,
            is_dead_end,
            is_counted: false,
        });
        self.trials.push(trial);
        self.effects.len() as u32 - 1
    }
}
