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

use hashbrown::HashMap;
use itertools::Itertools;

use super::dictionaries::Cell;
use super::halt::Halt;
use super::local::Local;
use super::marks::Marks;
use super::memo::{LocalId, Memo};
use super::numbering::Numbering;
use super::origin::{Origin, PartialTransition, Position};
use super::rehearsal::visit_hash;
use super::state::SAME_ORDER;
use super::transitions::Annotation;
use crate::check::MAX_M;
use crate::check::simulation::Head;

/// With more of either, to try all pairs would cost more than the marks do.
const MAX_HEADS_OR_WRITES: usize = 1024;

/// What has been confirmed so far.
pub(super) struct Futility {
    /// The two sides of the second rule, which all threads share. Each adds to its side before it
    /// reads the other, so no pair is missed.
    heads: Numbering<Local>,
    writes: Numbering<(u8, u16)>,
    /// Whether a futile visit has an access: by the local state's number, the register and its word.
    visits: HashMap<(u32, u8, u16), bool>,
}

impl Futility {
    pub(super) fn new() -> Self {
        Self {
            heads: Numbering::new(MAX_HEADS_OR_WRITES, None),
            writes: Numbering::new(MAX_HEADS_OR_WRITES, None),
            visits: HashMap::new(),
        }
    }

    /// The same, for use with another memo, in which local states have other numbers.
    pub(super) fn for_new_memo(&self) -> Self {
        Self { heads: self.heads.clone(), writes: self.writes.clone(), visits: HashMap::new() }
    }

    /// The first rule, for a partial transition that has come to `head`. Its idle visits are made at once.
    pub(super) fn drop_own_marks(
        &mut self,
        memo: &mut Memo<'_>,
        origin: &mut Origin,
        partial: &mut PartialTransition,
        head: Head,
    ) -> Result<(), Halt> {
        let local = partial.position.local;
        let words = origin.words_after(memo, partial);
        for x in 0..memo.runner.size.m() {
            let process = partial.mover;
            let slot = head.slot;
            let has_access = if partial.position.marks.is_due(head, x) {
                let Some(has_access) = memo.idle_visit(local, x, &words)? else { continue };
                partial.position.marks.clear(head, x);
                partial.changed |= 1 << x;
                origin.annotate(partial, Annotation::Dropped { process, slot, x });
                has_access
            } else {
                self.require_idle(memo, local, x, &words)?
            };
            origin.annotate(partial, Annotation::Futile { process, slot, x, has_access });
        }
        Ok(())
    }

    /// The transitions from `first` on wrote register `x`. By the second rule no other process need
    /// visit it now, wherever in a loop that process is.
    pub(super) fn drop_others_marks(
        &mut self,
        memo: &mut Memo<'_>,
        origin: &mut Origin,
        first: usize,
        x: usize,
    ) -> Result<(), Halt> {
        let mover = usize::from(origin.transitions[first].mover);
        for process in (0..memo.runner.size.n()).filter(|&process| process != mover) {
            let Position { local, marks } = origin.positions[process];
            let head = local.head;
            for slot in
                marks.slots_due(x).filter(|&slot| head != Some(Head { slot, is_pass: true }))
            {
                let mut annotations = Vec::new();
                if origin.annotations.is_some() {
                    annotations.push(Annotation::Dropped { process, slot, x });
                    if head.is_some_and(|head| head.slot == slot) {
                        let words = origin.transitions[first].after.words;
                        let has_access = self.require_idle(memo, local, x, &words)?;
                        annotations.push(Annotation::Futile { process, slot, x, has_access });
                    }
                }
                for next in &mut origin.transitions[first..] {
                    let cell = *memo.runner.dictionaries.cells.value(next.after.cells[x][process]);
                    let cell = Cell { marks: Marks::without(cell.marks, slot), ..cell };
                    next.after.cells[x][process] = memo
                        .runner
                        .dictionaries
                        .number_of_cell(cell)
                        .ok_or(Halt::NeedsEveryRead)?;
                    next.annotations.extend_from_slice(&annotations);
                }
            }
        }
        Ok(())
    }

    /// The second rule, for all that is new.
    #[inline]
    pub(super) fn confirm(&mut self, memo: &mut Memo<'_>) -> Result<(), Halt> {
        let has_news = !memo.news.heads.is_empty() || !memo.news.writes.is_empty();
        if has_news { self.confirm_news(memo) } else { Ok(()) }
    }

    #[cold]
    fn confirm_news(&mut self, memo: &mut Memo<'_>) -> Result<(), Halt> {
        while let Some(head) = memo.news.heads.pop() {
            if self.heads.known(&head).is_none() {
                self.heads.number(&head).ok_or(Halt::NeedsMarks)?;
                let writes = self.writes.all().to_vec();
                writes.into_iter().try_for_each(|write| self.require_deaf(memo, &head, write))?;
            }
        }
        while let Some(write) = memo.news.writes.pop() {
            if self.writes.known(&write).is_none() {
                self.writes.number(&write).ok_or(Halt::NeedsMarks)?;
                let heads = self.heads.all().to_vec();
                heads.iter().try_for_each(|head| self.require_deaf(memo, head, write))?;
                Self::add_renumberings(memo, write);
            }
        }
        Ok(())
    }

    /// Under symmetry a write stands for all its renumberings, which exchanges of neighbours make.
    fn add_renumberings(memo: &mut Memo<'_>, (writer, word): (u8, u16)) {
        let processes = if memo.runner.mode.symmetry.processes { memo.runner.size.n() } else { 0 };
        for (first, second) in (0..processes).tuple_windows() {
            let mut order = SAME_ORDER;
            order.swap(first, second);
            memo.runner.dictionaries.words.value(word);
            memo.runner.dictionaries.refresh();
            let [image] = memo.runner.dictionaries.renamed_words(&order, [word]);
            memo.news.writes.push((order[usize::from(writer)], image));
        }
    }

    /// The second rule, for one pair: another's word must be idle to this process in any register.
    fn require_deaf(
        &mut self,
        memo: &mut Memo<'_>,
        head: &Local,
        (writer, word): (u8, u16),
    ) -> Result<(), Halt> {
        let local = memo.meet(head);
        let registers = if writer == head.process { 0 } else { memo.runner.size.m() };
        (0..registers).try_for_each(|x| self.require_idle(memo, local, x, &[word; MAX_M]).map(drop))
    }

    /// Fails unless the visit is idle. Says whether it has an access.
    #[inline]
    fn require_idle(
        &mut self,
        memo: &mut Memo<'_>,
        local: LocalId,
        x: usize,
        words: &[u16; MAX_M],
    ) -> Result<bool, Halt> {
        match self.visits.get(&(local.number, x as u8, words[x])) {
            Some(&has_access) => Ok(has_access),
            None => self.suppose_visit(memo, local, x, words),
        }
    }

    #[cold]
    fn suppose_visit(
        &mut self,
        memo: &mut Memo<'_>,
        local: LocalId,
        x: usize,
        words: &[u16; MAX_M],
    ) -> Result<bool, Halt> {
        let head = memo.met(local).local;
        let is_rehearsed = [Some(words[x]), None].into_iter().any(|found| {
            let visit = visit_hash(&mut memo.runner, &head, x, found);
            visit.is_some_and(|visit| memo.runner.mode.idle_visits.contains(&visit))
        });
        if !is_rehearsed {
            return Err(Halt::NeedsMarks);
        }
        let has_access = memo.idle_visit(local, x, words)?.ok_or(Halt::NeedsMarks)?;
        self.visits.insert((local.number, x as u8, words[x]), has_access);
        Ok(has_access)
    }
}
