//! Futile reads: postponed visits that can never come to matter, and so need no mark.
//!
//! A lock that looks for its own identity skips each register that holds something else. That
//! register's *may* mark is dead weight, since nobody else writes that identity. So the search of a
//! lock with identities first drops every *may* mark, and confirms as it goes that it was right to:
//!
//! 1. Whenever a process comes to the head of a loop, each register without a *must* is idle to it.
//! 2. Each word that any other process ever writes is idle to it there, in any register.
//!
//! The first visit under a *may* that was not idle would break one of these, in a part of its run
//! that the search has seen. If either fails, the search begins again and keeps the marks.
//!
//! Both rules suppose visits that this search never makes, and that perhaps no run could. A listing
//! may do anything on a word that it cannot meet, such as loop for ever. So a visit is supposed only if
//! a short search with the marks, the *rehearsal*, has really made it, up to a renumbering. That also
//! shows that its lines do run.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use hashbrown::HashSet;
use itertools::Itertools;

use super::dictionaries::Cell;
use super::local::{Local, Spot};
use super::marks::Marks;
use super::numbering::Numbering;
use super::origin::Walker;
use super::postponed::Cue;
use super::state::{MAX_M, SAME_ORDER};
use super::walk::Walk;
use super::{Halt, System};
use crate::check::simulation::Head;

/// With more of either, to try all pairs would cost more than the marks do.
const MAX_HEADS_OR_WRITES: usize = 1024;

/// Idle visits, each by a hash that no renumbering changes. A collision could only let one be
/// supposed in vain, since the rules are confirmed by making the step.
#[derive(Default)]
pub(in crate::check) struct IdleVisits(HashSet<u64>);

impl IdleVisits {
    pub(super) fn merge(&mut self, other: Self) {
        self.0.extend(other.0);
    }
}

/// The two sides of the second rule. A clone is another thread's view: each adds to its side before
/// it reads the other, so no pair is missed.
#[derive(Clone)]
pub(super) struct Futility {
    heads: Numbering<Local>,
    /// A process, and the number of a word that it writes.
    writes: Numbering<(u8, u16)>,
    /// Those that this view has met, and not yet held against the other side.
    pub(super) new_heads: Vec<Local>,
    pub(super) new_writes: Vec<(u8, u16)>,
}

impl Default for Futility {
    fn default() -> Self {
        Self {
            heads: Numbering::new(MAX_HEADS_OR_WRITES, None),
            writes: Numbering::new(MAX_HEADS_OR_WRITES, None),
            new_heads: Vec::new(),
            new_writes: Vec::new(),
        }
    }
}

impl System<'_> {
    /// The first rule, for a walk that has come to `head`. Its idle visits are made at once.
    pub(super) fn drop_own_marks(&mut self, walk: &mut Walk, head: Head) -> Result<(), Halt> {
        let (local, mut words) = (walk.walker.local, self.origin.state.words);
        if let Some((x, word)) =
            walk.access.and_then(|access| self.memo.effects[access as usize].write)
        {
            words[usize::from(x)] = word;
        }
        for x in 0..self.size.m() {
            let (process, slot) = (walk.mover, head.slot);
            let has_access = if walk.walker.marks.is_due(head, x) {
                let Some(has_access) = self.idle_visit(local, x, &words)? else { continue };
                walk.walker.marks.clear(head, x);
                walk.changed |= 1 << x;
                self.cue(walk, Cue::Dropped { process, slot, x });
                has_access
            } else {
                self.require_idle(local, x, &words)?
            };
            self.cue(walk, Cue::Futile { process, slot, x, has_access });
        }
        Ok(())
    }

    /// The transitions from `first` on wrote register `x`. By the second rule no other process need
    /// visit it now, wherever in a loop that process is.
    pub(super) fn drop_others_marks(&mut self, first: usize, x: usize) -> Result<(), Halt> {
        let mover = usize::from(self.origin.found[first].mover);
        for process in (0..self.size.n()).filter(|&process| process != mover) {
            let Walker { local, marks } = self.origin.walkers[process];
            let head = local.head;
            for slot in
                marks.slots_due(x).filter(|&slot| head != Some(Head { slot, is_pass: true }))
            {
                let mut cues = Vec::new();
                if self.origin.cues.is_some() {
                    cues.push(Cue::Dropped { process, slot, x });
                    if head.is_some_and(|head| head.slot == slot) {
                        let words = self.origin.found[first].after.words;
                        let has_access = self.require_idle(local, x, &words)?;
                        cues.push(Cue::Futile { process, slot, x, has_access });
                    }
                }
                for next in &mut self.origin.found[first..] {
                    let cell = *self.dictionaries.cells.value(next.after.cells[x][process]);
                    let cell = Cell { marks: Marks::without(cell.marks, slot), ..cell };
                    next.after.cells[x][process] =
                        self.dictionaries.number_of_cell(cell).ok_or(Halt::NeedsEveryRead)?;
                    next.cues.extend_from_slice(&cues);
                }
            }
        }
        Ok(())
    }

    /// The second rule, for all that is new.
    #[inline]
    pub(super) fn confirm_futility(&mut self) -> Result<(), Halt> {
        let has_news = !self.futility.new_heads.is_empty() || !self.futility.new_writes.is_empty();
        if has_news { self.confirm_news() } else { Ok(()) }
    }

    #[cold]
    fn confirm_news(&mut self) -> Result<(), Halt> {
        while let Some(head) = self.futility.new_heads.pop() {
            if self.futility.heads.known(&head).is_none() {
                self.futility.heads.number(&head).ok_or(Halt::NeedsMarks)?;
                let writes = self.futility.writes.all().to_vec();
                writes.into_iter().try_for_each(|write| self.require_deaf(&head, write))?;
            }
        }
        while let Some(write) = self.futility.new_writes.pop() {
            if self.futility.writes.known(&write).is_none() {
                self.futility.writes.number(&write).ok_or(Halt::NeedsMarks)?;
                let heads = self.futility.heads.all().to_vec();
                heads.iter().try_for_each(|head| self.require_deaf(head, write))?;
                self.add_renumberings(write);
            }
        }
        Ok(())
    }

    /// Under symmetry a write stands for all its renumberings, which exchanges of neighbours make.
    fn add_renumberings(&mut self, (writer, word): (u8, u16)) {
        let processes = if self.mode.symmetry.processes { self.size.n() } else { 0 };
        for (first, second) in (0..processes).tuple_windows() {
            let mut order = SAME_ORDER;
            order.swap(first, second);
            self.dictionaries.words.value(word);
            self.dictionaries.refresh();
            let [image] = self.dictionaries.renamed_words(&order, [word]);
            self.futility.new_writes.push((order[usize::from(writer)], image));
        }
    }

    fn require_deaf(&mut self, head: &Local, (writer, word): (u8, u16)) -> Result<(), Halt> {
        let local = self.meet(head);
        let registers = if writer == head.process { 0 } else { self.size.m() };
        (0..registers).try_for_each(|x| self.require_idle(local, x, &[word; MAX_M]).map(drop))
    }

    /// Says whether the visit has an access.
    #[inline]
    fn require_idle(&mut self, local: Spot, x: usize, words: &[u16; MAX_M]) -> Result<bool, Halt> {
        match self.memo.futile_visits.get(&(local.number, x as u8, words[x])) {
            Some(&has_access) => Ok(has_access),
            None => self.suppose_visit(local, x, words),
        }
    }

    #[cold]
    fn suppose_visit(&mut self, local: Spot, x: usize, words: &[u16; MAX_M]) -> Result<bool, Halt> {
        let head = self.memo.met(local).local;
        let is_rehearsed = [Some(words[x]), None].into_iter().any(|found| {
            let visit = self.visit_hash(&head, x, found);
            visit.is_some_and(|visit| self.mode.idle_visits.0.contains(&visit))
        });
        if !is_rehearsed {
            return Err(Halt::NeedsMarks);
        }
        let has_access = self.idle_visit(local, x, words)?.ok_or(Halt::NeedsMarks)?;
        self.memo.futile_visits.insert((local.number, x as u8, words[x]), has_access);
        Ok(has_access)
    }

    /// Notes an idle visit of the rehearsal. It has `found` a word, unless it has no access.
    pub(super) fn note_idle_visit(&mut self, head: &Local, x: usize, found: Option<u16>) {
        let visit = self.visit_hash(head, x, found);
        self.findings.idle_visits.0.extend(visit);
    }

    /// `None` if the process keeps identities or arrays, whose renumberings this does not follow.
    fn visit_hash(&mut self, head: &Local, x: usize, found: Option<u16>) -> Option<u64> {
        let life = *self.dictionaries.lives.value(head.life);
        let actor = self.machines.recall(life.actor?);
        let mut known = Vec::new();
        for &number in &head.known[..self.size.m()] {
            let register = self.dictionaries.known.value(number);
            if !register.entries.is_empty() {
                return None;
            }
            known.push((register.sets, register.label));
        }
        if head.links.iter().any(|&link| link != 0) {
            return None;
        }
        let visited = known[x];
        known.sort_unstable();

        // For each process: whether it is the visitor, and where the word names it.
        let word = found.map(|number| self.dictionaries.word(number));
        let mut processes = Vec::new();
        for process in 0..self.size.n() {
            let places = word.map(|word| self.dictionaries.singling_out(process, word).bits());
            processes.push((process == usize::from(head.process), places));
        }
        if self.mode.symmetry.processes {
            processes.sort_unstable();
        }
        let hasher = BuildHasherDefault::<DefaultHasher>::new();
        Some(hasher.hash_one((actor, visited, known, processes)))
    }
}
