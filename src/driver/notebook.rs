//! The [`Notes`] of a real process, by which a machine chooses registers and labels them.
//!
//! Here a [`Register`] is the process's local name, counted from 0, and a choice from a set takes
//! the lowest. Only the replay of a trace dictates other choices.

use std::collections::VecDeque;

use crate::model::bits::lowest_bits;
use crate::model::sealed::Sealed;
use crate::model::{Identity, Notes, Register, Registers, Selection, Size};

/// What a real process keeps beside its machine.
#[derive(Debug)]
pub(super) struct Notebook {
    pub(super) size: Size,
    pub(super) me: Identity,
    /// The first 64 of all registers, as one word.
    first_word: u64,
    /// In a replay, the registers that the next choices from a set must yield.
    pub(super) steered: VecDeque<usize>,
    /// Whether it replays a trace in which each change of an observed field is a step.
    pub(super) is_observed: bool,
    /// How many more steps a machine may make by [running on](Notes::runs_on).
    pub(super) spare_steps: u64,
    /// Each register's label. After de-anonymization, that is its common name.
    labels: Box<[Option<u32>]>,
    /// For the labels up to m, where each was last put. It spares a search, but may be out of date.
    last_labelled: Box<[usize]>,
}

impl Notebook {
    pub(super) fn new(size: Size, me: Identity) -> Self {
        let m = size.m();
        Self {
            labels: vec![None; m].into(),
            last_labelled: vec![0; m + 1].into(),
            ..Self::unused(size, me)
        }
    }

    /// A stand-in for a passage that takes no notes. It allocates nothing, so it costs nothing.
    #[inline]
    pub(super) fn unused(size: Size, me: Identity) -> Self {
        Self {
            size,
            me,
            first_word: lowest_bits(size.m()),
            steered: VecDeque::new(),
            is_observed: false,
            spare_steps: 0,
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

/// The mode for loops at m ≤ 64, where a set of registers is one word.
pub(super) const FEW: u8 = 0;
/// The mode for loops at any m.
pub(super) const MANY: u8 = 1;
/// The mode for steps, which alone can be steered or observed.
pub(super) const STEPS: u8 = 2;

/// A notebook in one of those modes. The mode is a constant, so the code of the others compiles away.
pub(super) struct RealNotes<'a, const MODE: u8>(pub(super) &'a mut Notebook);

impl<const MODE: u8> RealNotes<'_, MODE> {
    /// The member of `set` that a replay dictates, if this is one.
    #[inline(always)]
    fn steered_choice(&mut self, set: &Registers) -> Option<Register> {
        if MODE != STEPS {
            return None;
        }
        let x = Register(self.0.steered.pop_front()?);
        assert!(set.contains(x), "steered to a register outside the set");
        Some(x)
    }
}

impl<const MODE: u8> Sealed for RealNotes<'_, MODE> {}

// What takes or gives a set is always inlined, for the reason given in `model::registers`.
impl<const MODE: u8> Notes for RealNotes<'_, MODE> {
    #[inline]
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

    #[inline]
    fn runs_on(&mut self) -> bool {
        if MODE != STEPS || self.0.spare_steps == 0 {
            return false;
        }
        self.0.spare_steps -= 1;
        true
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
        self.0.forget();
    }

    #[inline]
    fn size_and_identity(&self) -> (Size, Identity) {
        (self.0.size, self.0.me)
    }

    #[inline]
    fn all(&self) -> Registers {
        let m = self.0.size.m();
        if MODE == FEW { Registers::from_low(self.0.first_word, m) } else { Registers::all(m) }
    }

    #[inline(always)]
    fn selected(&self, selection: Selection<'_>, len: usize) -> Registers {
        let m = if MODE == FEW { 1 } else { self.0.size.m() };
        Registers::from_words(m, len, |index| selection.0[index])
    }

    #[inline(always)]
    fn choose(&mut self, set: &mut Registers) -> Register {
        let Some(x) = self.steered_choice(set) else { return set.take_first() };
        set.remove(x);
        x
    }

    #[inline(always)]
    fn pick(&mut self, set: &Registers) -> Register {
        self.steered_choice(set).unwrap_or_else(|| set.first())
    }

    #[inline]
    fn local(&mut self, index: usize) -> Register {
        Register(index)
    }
}
