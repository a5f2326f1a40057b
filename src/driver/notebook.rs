//! The [`Notes`] of a real process.

use std::collections::VecDeque;

use crate::model::sealed::Sealed;
use crate::model::{Identity, Notes, Register, Registers, Selection, Size};

/// Counts sightings of identities. Indexing by them is a fast way to group equal ones, and shows
/// no order to the algorithm.
#[derive(Debug)]
pub(super) struct Counts {
    counts: Box<[u16]>,
    seen: Vec<Identity>,
}

impl Counts {
    pub(super) fn new() -> Self {
        Self { counts: vec![0; Size::MAX_N].into(), seen: Vec::with_capacity(Size::MAX_N) }
    }

    /// One that allocates nothing, and can count nothing.
    #[inline(always)]
    pub(super) fn unused() -> Self {
        Self { counts: Box::default(), seen: Vec::new() }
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

/// What a real process keeps beside its machine.
#[derive(Debug)]
pub(super) struct Notebook {
    pub(super) size_and_identity: (Size, Identity),
    /// A bit for each register, if the fastest path may be taken, which needs m ≤ 64. If not, 0.
    pub(super) all_if_few: u64,
    /// What the next choices from a set must yield.
    pub(super) steered: VecDeque<usize>,
    /// It replays a trace in which each change of an observed field is a step.
    pub(super) is_observed: bool,
    labels: Box<[Option<u32>]>,
    /// For the labels up to m, where each was last put.
    last_labelled: Box<[usize]>,
}

impl Notebook {
    pub(super) fn new(size: Size, me: Identity) -> Self {
        let m = size.m();
        Self {
            size_and_identity: (size, me),
            all_if_few: if m <= 64 { Registers::all(m).word(0) } else { 0 },
            steered: VecDeque::new(),
            is_observed: false,
            labels: vec![None; m].into(),
            last_labelled: vec![0; m + 1].into(),
        }
    }

    /// For a passage that takes no notes. It allocates nothing, and so compiles to nothing.
    #[inline(always)]
    pub(super) fn unused(size_and_identity: (Size, Identity)) -> Self {
        Self {
            size_and_identity,
            all_if_few: 0,
            steered: VecDeque::new(),
            is_observed: false,
            labels: Box::default(),
            last_labelled: Box::default(),
        }
    }

    pub(super) fn forget(&mut self) {
        self.labels.fill(None);
    }

    #[inline]
    pub(super) fn labelled(&self, label: u32) -> Option<usize> {
        if let Some(&x) = self.last_labelled.get(label as usize)
            && self.labels[x] == Some(label)
        {
            return Some(x);
        }
        self.labels.iter().position(|&found| found == Some(label))
    }
}

/// What the notes are for: loops with [`Notebook::all_if_few`] set, loops at any m, or steps, which alone
/// can be steered. Each is compiled without the code that only the next needs.
pub(super) const FEW: u8 = 0;
pub(super) const MANY: u8 = 1;
pub(super) const STEPS: u8 = 2;

pub(super) struct RealNotes<'a, const MODE: u8>(pub(super) &'a mut Notebook);

impl<const MODE: u8> Sealed for RealNotes<'_, MODE> {}

impl<const MODE: u8> Notes for RealNotes<'_, MODE> {
    #[inline(always)]
    fn are_few(&self) -> bool {
        MODE == FEW
    }

    #[inline]
    fn is_observed(&self) -> bool {
        MODE == STEPS && self.0.is_observed
    }

    #[inline]
    fn will_reveal(&mut self) -> bool {
        self.is_observed()
    }

    fn label(&mut self, x: Register, label: u32) {
        self.0.labels[x.0] = Some(label);
        if let Some(last) = self.0.last_labelled.get_mut(label as usize) {
            *last = x.0;
        }
    }

    fn labelled(&mut self, label: u32) -> Register {
        Register(self.0.labelled(label).expect("the algorithm asked for a label not given"))
    }

    fn clear_labels(&mut self) {
        self.0.labels.fill(None);
    }

    #[inline(always)]
    fn size_and_identity(&self) -> (Size, Identity) {
        self.0.size_and_identity
    }

    #[inline(always)]
    fn all(&self) -> Registers {
        let m = self.0.size_and_identity.0.m();
        if MODE == FEW { Registers::from_low(self.0.all_if_few, m) } else { Registers::all(m) }
    }

    #[inline(always)]
    fn selected(&self, selection: Selection<'_>, len: usize) -> Registers {
        let m = if MODE == FEW { 1 } else { self.0.size_and_identity.0.m() };
        Registers::from_words(m, len, |index| selection.0[index])
    }

    #[inline(always)]
    fn choose(&mut self, set: &mut Registers) -> Register {
        if MODE != STEPS { set.take_first() } else { first_or_steered(set, &mut self.0.steered) }
    }

    #[inline(always)]
    fn pick(&mut self, set: &Registers) -> Register {
        if MODE == STEPS { self.choose(&mut set.clone()) } else { set.first() }
    }

    #[inline(always)]
    fn local(&mut self, index: usize) -> Register {
        Register(index)
    }
}

#[inline(always)]
fn first_or_steered(set: &mut Registers, steered: &mut VecDeque<usize>) -> Register {
    let Some(x) = steered.pop_front().map(Register) else { return set.take_first() };
    assert!(set.contains(x), "steered to a register outside the set");
    set.remove(x);
    x
}
