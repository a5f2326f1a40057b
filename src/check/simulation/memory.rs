//! Simulated registers, which answer as they are told to and note what was asked.

use super::{Log, SimulatedNotes, Trouble};
use crate::model::{Identity, Memory, Model, Register, Size, SnapshotAttempt, View, Word};

/// The shared access of a step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::check) enum Access {
    Read(usize),
    Write(usize),
    Swap(usize),
    FailedSwap(usize),
    Snapshot,
    /// No access at all, but a change that an invariant can see.
    Reveal,
}

impl Access {
    pub(in crate::check) fn register(self) -> Option<usize> {
        match self {
            Self::Read(x) | Self::Write(x) | Self::Swap(x) | Self::FailedSwap(x) => Some(x),
            Self::Snapshot | Self::Reveal => None,
        }
    }

    pub(in crate::check) fn writes(self) -> bool {
        matches!(self, Self::Write(_) | Self::Swap(_))
    }

    /// The same access, to the register that `x` becomes.
    pub(in crate::check) fn renamed(self, new: impl Fn(usize) -> usize) -> Self {
        match self {
            Self::Read(x) => Self::Read(new(x)),
            Self::Write(x) => Self::Write(new(x)),
            Self::Swap(x) => Self::Swap(new(x)),
            Self::FailedSwap(x) => Self::FailedSwap(new(x)),
            Self::Snapshot | Self::Reveal => self,
        }
    }
}

/// All that a snapshot tells, besides which registers are empty and which are mine.
#[derive(Clone, Copy, Default)]
pub(in crate::check) struct SnapshotCounts {
    pub(in crate::check) rivals: usize,
    pub(in crate::check) best_rival: usize,
    /// The greatest check-in counter.
    pub(in crate::check) count: u32,
}

/// The owners of a memory, from which each process's [`SnapshotCounts`] follows.
#[derive(Clone, Copy, Default)]
pub(in crate::check) struct Survey {
    owners: usize,
    /// How many registers the two greatest have.
    most: usize,
    next_most: usize,
    count: u32,
}

impl Survey {
    /// Counts each process's registers in `owned`, which is all zeros.
    #[inline]
    pub(in crate::check) fn of(words: impl Iterator<Item = Word>, owned: &mut [u16]) -> Self {
        let mut survey = Self::default();
        for word in words {
            survey.count = survey.count.max(word.split_count().1);
            word.owner().inspect(|owner| owned[owner.index()] += 1);
        }
        for registers in owned.iter().map(|&registers| usize::from(registers)) {
            survey.owners += usize::from(registers > 0);
            survey.next_most = survey.next_most.max(registers.min(survey.most));
            survey.most = survey.most.max(registers);
        }
        survey
    }

    /// For a process that owns so many.
    #[inline]
    pub(in crate::check) fn census(self, mine: usize) -> SnapshotCounts {
        SnapshotCounts {
            rivals: self.owners - usize::from(mine > 0),
            best_rival: if mine == self.most { self.next_most } else { self.most },
            count: self.count,
        }
    }
}

pub(in crate::check) struct SimulatedMemory<'a> {
    size: Size,
    me: Identity,
    log: &'a Log,
    read: &'a mut dyn FnMut(usize) -> Word,
    /// A snapshot is to fail.
    unsettles: bool,
    /// A read, or a swap that fails, is not shown the check-in counter.
    hides_counts: bool,
    /// What a snapshot lends out.
    words: Vec<u64>,
    bitmaps: Vec<u64>,
}

impl<'a> SimulatedMemory<'a> {
    pub(super) fn new(
        notes: &SimulatedNotes<'a>,
        read: &'a mut dyn FnMut(usize) -> Word,
        unsettles: bool,
    ) -> Self {
        let size = notes.size;
        let me = Identity::new(notes.process);
        let log = notes.log;
        let hides_counts = notes.kept.as_ref().is_some_and(|kept| kept.hides_counts);
        Self {
            size,
            me,
            log,
            read,
            unsettles,
            hides_counts,
            words: Vec::new(),
            bitmaps: Vec::new(),
        }
    }

    fn as_read(&self, word: Word) -> Word {
        if self.hides_counts { word.split_count().0 } else { word }
    }

    fn record(&mut self, access: Access, written: Option<Word>) {
        if self.log.access.get().is_some() {
            return self
                .log
                .complain(Trouble::Misuse("a step makes more than one shared access; split it"));
        }
        self.log.access.set(Some(access));
        self.log.written.set(written);
    }
}

impl<P: Model> Memory<P> for SimulatedMemory<'_> {
    fn size(&self) -> Size {
        self.size
    }

    fn me(&self) -> Identity {
        self.me
    }

    fn read(&mut self, x: Register) -> Word {
        self.record(Access::Read(x.0), None);
        let word = (self.read)(x.0);
        self.as_read(word)
    }

    fn write(&mut self, x: Register, word: Word) {
        self.record(Access::Write(x.0), Some(word));
        if P::SNAPSHOTS && (!word.takes_stamp() || word.is_marked()) {
            self.log
                .complain(Trouble::Misuse("a memory with snapshots holds only ⊥ and identities"));
        }
    }

    fn update(
        &mut self,
        x: Register,
        _: Word,
        change: impl Fn(Word) -> Option<Word>,
    ) -> Result<Word, Word> {
        // Noted first, since `change` may panic at what it finds.
        let is_first = self.log.access.get().is_none();
        self.record(Access::FailedSwap(x.0), None);
        let found = (self.read)(x.0);
        let new = change(found).ok_or(self.as_read(found))?;
        if is_first {
            self.log.access.set(None);
            self.record(Access::Swap(x.0), Some(new));
        }
        Ok(found)
    }

    fn snapshot(&mut self) -> SnapshotAttempt<'_> {
        self.record(Access::Snapshot, None);
        self.words = (0..self.size.m()).map(|x| (self.read)(x).bits()).collect();
        let view = View::of(&self.words, self.me, &mut self.bitmaps);
        if self.unsettles {
            return SnapshotAttempt::Unsettled { present: view.owned > 0 };
        }
        // The search remembers steps by the census unless the listing indexes its snapshots. Only
        // then does the machine learn more from the words than their greatest check-in counter.
        SnapshotAttempt::Settled(view)
    }
}

#[test]
fn a_census_counts_everyone_but_its_taker() {
    use itertools::Itertools;

    const N: usize = 3;
    for owners in (0..5).map(|_| 0..=N).multi_cartesian_product() {
        let word = |&owner: &usize| {
            if owner < N { Word::owned_by(Identity::new(owner)) } else { Word::EMPTY }
        };
        let survey = Survey::of(owners.iter().map(word), &mut [0; N]);
        let owned = |process| owners.iter().filter(|&&owner| owner == process).count();
        for me in 0..N {
            let others = (0..N).filter(|&other| other != me).map(owned);
            let SnapshotCounts { rivals, best_rival, .. } = survey.census(owned(me));
            assert_eq!(rivals, others.clone().filter(|&registers| registers > 0).count());
            assert_eq!(Some(best_rival), others.max());
        }
    }
}
