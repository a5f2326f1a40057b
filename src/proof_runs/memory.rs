//! A plain memory that tells which access a step made.

use std::fmt;
use std::sync::atomic::AtomicU64;

use fastrand::Rng;
use itertools::Itertools;

use crate::driver::{Driver, Stepper};
use crate::model::{
    Host, Identity, Machine, Memory, Model, Notes, Register, Selection, Size, SnapshotAttempt,
    Status, View, Word,
};

/// With its physical register. As in Coq, a swap that fails is a read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Operation {
    Read(usize),
    Write(usize),
    Swap(usize),
    Snapshot,
    UnsettledSnapshot,
}

impl Operation {
    pub(super) fn register(self) -> Option<usize> {
        match self {
            Self::Read(x) | Self::Write(x) | Self::Swap(x) => Some(x),
            Self::Snapshot | Self::UnsettledSnapshot => None,
        }
    }
}

impl fmt::Display for Operation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Read(x) => write!(f, "read {x}"),
            Self::Write(x) => write!(f, "write {x}"),
            Self::Swap(x) => write!(f, "swap {x}"),
            Self::Snapshot => f.write_str("snapshot"),
            Self::UnsettledSnapshot => f.write_str("-"),
        }
    }
}

/// One process's side of the memory: its identity, its order of the registers, and its notes.
pub(super) struct Seat {
    size: Size,
    me: Identity,
    /// The physical register behind each local one.
    physical: Vec<usize>,
    /// Only keeps the notes.
    driver: Driver<'static>,
}

impl Seat {
    pub(super) fn new(size: Size, index: usize, rng: &mut Rng) -> Self {
        static UNUSED: AtomicU64 = AtomicU64::new(0);
        let me = Identity::new(index);
        let mut physical = (0..size.m()).collect_vec();
        rng.shuffle(&mut physical);
        let driver = Driver::new(vec![&UNUSED; size.m()], size, Some(me), None, None);
        Self { size, me, physical, driver }
    }

    pub(super) fn stepper(&mut self) -> Stepper<'_, 'static> {
        Stepper::new(&mut self.driver)
    }

    /// The physical register to which it has given this name.
    pub(super) fn named(&mut self, name: usize) -> usize {
        let x = self.stepper().notes().labelled(name as u32);
        self.physical[x.0]
    }

    /// Takes one step, in which a snapshot succeeds if it `settles`.
    pub(super) fn step(
        &mut self,
        machine: &mut impl Machine,
        words: &mut [Word],
        settles: bool,
    ) -> (Status, Option<Operation>) {
        let Self { size, me, ref physical, ref mut driver } = *self;
        let mut memory = RecordingMemory {
            size,
            me,
            physical,
            words,
            settles,
            made: None,
            seen: ViewStorage::default(),
        };
        let status = machine.step(&mut memory, Stepper::new(driver).notes());
        (status, memory.made)
    }
}

struct RecordingMemory<'a> {
    size: Size,
    me: Identity,
    physical: &'a [usize],
    words: &'a mut [Word],
    settles: bool,
    made: Option<Operation>,
    seen: ViewStorage,
}

/// What a [`View`] borrows, by local register. The sets have a bit for each, so m ≤ 64.
#[derive(Default)]
struct ViewStorage {
    words: Vec<u64>,
    empty: [u64; 1],
    mine: [u64; 1],
}

impl RecordingMemory<'_> {
    fn note(&mut self, access: Operation) {
        assert!(self.made.replace(access).is_none(), "a step made two accesses");
    }
}

impl<P: Model> Memory<P> for RecordingMemory<'_> {
    fn size(&self) -> Size {
        self.size
    }

    fn me(&self) -> Identity {
        self.me
    }

    fn read(&mut self, x: Register) -> Word {
        let x = self.physical[x.0];
        self.note(Operation::Read(x));
        self.words[x]
    }

    fn write(&mut self, x: Register, word: Word) {
        let x = self.physical[x.0];
        self.note(Operation::Write(x));
        self.words[x] = word;
    }

    fn update(
        &mut self,
        x: Register,
        _likely: Word,
        change: impl Fn(Word) -> Option<Word>,
    ) -> Result<Word, Word> {
        let x = self.physical[x.0];
        let Some(new) = change(self.words[x]) else {
            self.note(Operation::Read(x));
            return Err(self.words[x]);
        };
        self.note(Operation::Swap(x));
        Ok(std::mem::replace(&mut self.words[x], new))
    }

    fn snapshot(&mut self) -> SnapshotAttempt<'_> {
        let words = self.physical.iter().map(|&x| self.words[x]).collect_vec();
        let mut shares = words.iter().filter_map(|word| word.owner()).counts_by(Identity::index);
        let owned = shares.remove(&self.me.index()).unwrap_or(0);
        if !self.settles {
            self.note(Operation::UnsettledSnapshot);
            return SnapshotAttempt::Unsettled { present: owned > 0 };
        }
        self.note(Operation::Snapshot);
        let set =
            |test: &dyn Fn(&Word) -> bool| [words.iter().positions(test).map(|x| 1 << x).sum()];
        self.seen = ViewStorage {
            words: words.iter().map(|word| word.bits()).collect(),
            empty: set(&|word| word.is_empty()),
            mine: set(&|word| word.owner() == Some(self.me)),
        };
        SnapshotAttempt::Settled(View {
            empty: Selection(&self.seen.empty),
            mine: Selection(&self.seen.mine),
            holes: words.iter().filter(|word| word.is_empty()).count(),
            owned,
            rivals: shares.len(),
            best_rival: shares.into_values().max().unwrap_or(0),
            words: &self.seen.words,
        })
    }
}
