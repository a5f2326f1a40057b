//! The [`Notes`] of a real process.

use super::sets::Sets;
use crate::model::sealed::Sealed;
use crate::model::{Identity, Notes, Register, Selection, Set, Size};

/// Counts sightings of identities. Indexing by them is a fast way to group equal ones, and shows
/// no order to the algorithm.
#[derive(Debug)]
pub(super) struct Tally {
    counts: Box<[u16]>,
    seen: Vec<Identity>,
}

impl Tally {
    pub(super) fn new() -> Self {
        Self { counts: vec![0; Size::MAX_N].into(), seen: Vec::with_capacity(Size::MAX_N) }
    }

    #[inline(never)]
    pub(super) fn add(&mut self, identity: Identity) -> usize {
        let count = &mut self.counts[identity.index()];
        if *count == 0 {
            self.seen.push(identity);
        }
        *count = count.saturating_add(1);
        usize::from(*count)
    }

    pub(super) fn identities(&self) -> usize {
        self.seen.len()
    }

    #[cold]
    #[inline(never)]
    pub(super) fn clear(&mut self) {
        for identity in self.seen.drain(..) {
            self.counts[identity.index()] = 0;
        }
    }
}

/// The notes that are too large for CPU registers.
#[derive(Debug)]
pub(super) struct LargeNotes {
    tally: Tally,
    labels: Box<[Option<u32>]>,
    /// For the labels up to m, where each was last put.
    last_labelled: Box<[usize]>,
}

impl LargeNotes {
    pub(super) fn new(m: usize) -> Self {
        Self {
            tally: Tally::new(),
            labels: vec![None; m].into(),
            last_labelled: vec![0; m + 1].into(),
        }
    }

    #[inline]
    pub(super) fn labelled(&self, label: u32) -> Option<usize> {
        let has_it = |&x: &usize| self.labels[x] == Some(label);
        let likely = self.last_labelled.get(label as usize).copied().filter(has_it);
        likely.or_else(|| (0..self.labels.len()).find(has_it))
    }
}

pub(super) struct Notebook<'a, S> {
    pub(super) sets: S,
    pub(super) large: &'a mut LargeNotes,
}

impl<S> Sealed for Notebook<'_, S> {}

impl<S: Sets> Notes for Notebook<'_, S> {
    #[inline(always)]
    fn fill(&mut self, set: Set) {
        self.sets.store(set, S::all);
    }

    #[inline(always)]
    fn fill_except(&mut self, set: Set, except: Set) {
        self.sets.store(set, |sets, index| sets.all(index) & !sets.word(except, index));
    }

    #[inline(always)]
    fn copy(&mut self, set: Set, from: Set) {
        self.sets.store(set, |sets, index| sets.word(from, index));
    }

    #[inline(always)]
    fn assign(&mut self, set: Set, selection: Selection<'_>) {
        self.sets.store(set, |_, index| selection.0[index]);
    }

    #[inline(always)]
    fn clear(&mut self, set: Set) {
        self.sets.clear(set);
    }

    #[inline(always)]
    fn insert(&mut self, set: Set, x: Register) {
        self.sets.insert(set, x.0);
    }

    #[inline(always)]
    fn remove(&mut self, set: Set, x: Register) {
        self.sets.remove(set, x.0);
    }

    #[inline(always)]
    fn is_empty(&self, set: Set) -> bool {
        self.sets.is_empty(set)
    }

    #[inline(always)]
    fn take(&mut self, set: Set) -> Register {
        Register(self.sets.take(set))
    }

    #[inline(always)]
    fn tally(&mut self, identity: Identity) -> usize {
        self.large.tally.add(identity)
    }

    #[inline(always)]
    fn clear_tally(&mut self) {
        self.large.tally.clear();
    }

    #[inline(always)]
    fn label(&mut self, x: Register, label: u32) {
        self.large.labels[x.0] = Some(label);
        if let Some(last) = self.large.last_labelled.get_mut(label as usize) {
            *last = x.0;
        }
    }

    #[inline(always)]
    fn labelled(&mut self, label: u32) -> Register {
        Register(self.large.labelled(label).expect("the algorithm asked for a label not given"))
    }

    fn majority_label(&self) -> Option<u32> {
        crate::model::majority(self.large.labels.iter().copied()).flatten()
    }

    fn fill_unlike(&mut self, set: Set, label: u32) {
        self.sets.clear(set);
        for (x, &has) in self.large.labels.iter().enumerate() {
            if has != Some(label) {
                self.sets.insert(set, x);
            }
        }
    }

    fn clear_labels(&mut self) {
        self.large.labels.fill(None);
    }
}
