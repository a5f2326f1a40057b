//! Simulated notes, in which taking from a set is a choice to explore.

use crate::check::search::state::{LABEL_SHIFT, MAX_N, members};
use crate::model::sealed::Sealed;
use crate::model::{Identity, Notes, Register, Selection, Set, majority};

const MAX_TAKES: usize = 4;
const MAX_LABEL: u32 = 30;
const MAX_TALLY: u8 = 63;
const SETS: u8 = (1 << LABEL_SHIFT) - 1;

/// The registers that one move took from sets, in order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(in crate::check) struct Takes {
    registers: [u8; MAX_TAKES],
    len: u8,
}

impl Takes {
    pub(in crate::check) fn new(registers: impl IntoIterator<Item = usize>) -> Option<Self> {
        let mut takes = Self::default();
        registers.into_iter().all(|x| takes.push(x)).then_some(takes)
    }

    pub(in crate::check) fn iter(&self) -> impl Iterator<Item = usize> {
        self.registers[..self.len.into()].iter().map(|&x| x.into())
    }

    fn push(&mut self, x: usize) -> bool {
        let (Some(slot), Ok(x)) = (self.registers.get_mut(usize::from(self.len)), x.try_into())
        else {
            return false;
        };
        *slot = x;
        self.len += 1;
        true
    }
}

/// Decides what each `take` of a move yields, and remembers what else it could have.
#[derive(Clone, Copy, Default)]
pub(in crate::check) struct Chooser {
    /// The first takes must yield these.
    pub(in crate::check) dictated: Takes,
    /// Registers that are interchangeable with the one before, and need not be tried too.
    pub(in crate::check) repeats: u32,
    pub(in crate::check) taken: Takes,
    untried: [u32; MAX_TAKES],
}

impl Chooser {
    pub(in crate::check) fn new(dictated: Takes, repeats: u32) -> Self {
        Self { dictated, repeats, ..Self::default() }
    }

    /// The chooser for the next way of making the same move, like an odometer's next reading.
    pub(in crate::check) fn next(&self) -> Option<Self> {
        let last = self.untried.iter().rposition(|&untried| untried != 0)?;
        let prefix = self.taken.iter().take(last);
        Some(Self::new(
            Takes::new(prefix.chain(members(self.untried[last]).take(1)))?,
            self.repeats,
        ))
    }

    fn choose(&mut self, set: u32) -> Option<usize> {
        let touched = self.taken.iter().fold(0, |mask, x| mask | 3 << x);
        let options = set & !(self.repeats & set << 1 & !touched);
        let position = usize::from(self.taken.len);
        let dictated =
            self.dictated.iter().nth(position).filter(|&x| members(set).any(|member| member == x));
        let x = dictated.or(members(options).next())?;
        *self.untried.get_mut(position)? = options >> x >> 1 << x << 1;
        self.taken.push(x).then_some(x)
    }
}

pub(in crate::check) struct SimulatedNotes<'a> {
    /// The m columns.
    pub(in crate::check) cells: &'a mut [[u8; MAX_N]],
    pub(in crate::check) tally: &'a mut [u8; MAX_N],
    pub(in crate::check) process: usize,
    /// If the permutation is fixed, a take yields the first member in this order.
    pub(in crate::check) permutation: Option<&'a [usize]>,
    pub(in crate::check) chooser: &'a mut Chooser,
    pub(in crate::check) misuse: Option<&'static str>,
}

impl SimulatedNotes<'_> {
    fn select(&self, wanted: impl Fn(u8) -> bool) -> u32 {
        let cells = self.cells.iter().enumerate();
        cells.fold(0, |mask, (x, cell)| mask | u32::from(wanted(cell[self.process])) << x)
    }

    fn get(&self, set: Set) -> u32 {
        self.select(|cell| cell >> set as u8 & 1 != 0)
    }

    fn put(&mut self, set: Set, mask: u32) {
        for (x, cell) in self.cells.iter_mut().enumerate() {
            let cell = &mut cell[self.process];
            *cell = *cell & !(1 << set as u8) | u8::from(mask >> x & 1 != 0) << set as u8;
        }
    }

    fn with_label(&self, label: u32) -> u32 {
        self.select(|cell| u32::from(cell >> LABEL_SHIFT).checked_sub(1) == Some(label))
    }

    /// Notes the misuse, and lets the step run to its end on some register.
    fn refuse(&mut self, misuse: &'static str) -> Register {
        self.misuse = Some(misuse);
        Register(0)
    }
}

impl Sealed for SimulatedNotes<'_> {}

impl Notes for SimulatedNotes<'_> {
    fn fill(&mut self, set: Set) {
        self.put(set, u32::MAX);
    }

    fn fill_except(&mut self, set: Set, except: Set) {
        self.put(set, !self.get(except));
    }

    fn copy(&mut self, set: Set, from: Set) {
        self.put(set, self.get(from));
    }

    fn assign(&mut self, set: Set, selection: Selection<'_>) {
        self.put(set, selection.0[0] as u32);
    }

    fn clear(&mut self, set: Set) {
        self.put(set, 0);
    }

    fn insert(&mut self, set: Set, x: Register) {
        self.cells[x.0][self.process] |= 1 << set as u8;
    }

    fn remove(&mut self, set: Set, x: Register) {
        self.cells[x.0][self.process] &= !(1 << set as u8);
    }

    fn is_empty(&self, set: Set) -> bool {
        self.get(set) == 0
    }

    fn take(&mut self, set: Set) -> Register {
        let mut options = self.get(set);
        if let Some(permutation) = self.permutation {
            let mut in_order = permutation.iter().map(|&physical| 1 << (physical - 1));
            options = in_order.find(|bit| options & bit != 0).unwrap_or(0);
        }
        let Some(x) = self.chooser.choose(options) else {
            return self.refuse("a step takes from an empty set, or takes over four times");
        };
        self.remove(set, Register(x));
        Register(x)
    }

    fn tally(&mut self, identity: Identity) -> usize {
        let count = &mut self.tally[identity.index()];
        if *count == MAX_TALLY {
            self.misuse = Some("a tally passes 63; is it never cleared?");
        }
        *count = count.saturating_add(1);
        usize::from(*count)
    }

    fn clear_tally(&mut self) {
        *self.tally = [0; MAX_N];
    }

    fn label(&mut self, x: Register, label: u32) {
        if label > MAX_LABEL {
            self.refuse("the checker keeps only labels up to 30");
            return;
        }
        let cell = &mut self.cells[x.0][self.process];
        *cell = *cell & SETS | (label as u8 + 1) << LABEL_SHIFT;
    }

    fn labelled(&mut self, label: u32) -> Register {
        match self.with_label(label) {
            only if only.is_power_of_two() => Register(only.trailing_zeros() as usize),
            _ => self.refuse("a step looks up a label that not exactly one register has"),
        }
    }

    fn majority_label(&self) -> Option<u32> {
        let labels = self.cells.iter().map(|cell| cell[self.process] >> LABEL_SHIFT);
        u32::from(majority(labels)?).checked_sub(1)
    }

    fn fill_unlike(&mut self, set: Set, label: u32) {
        self.put(set, !self.with_label(label));
    }

    fn clear_labels(&mut self) {
        for cell in self.cells.iter_mut() {
            cell[self.process] &= SETS;
        }
    }
}
