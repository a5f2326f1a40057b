//! Check-in: NETYS, Algorithm 1 lines 1-4, with the counter of Algorithm 2. As printed.
//!
//! Every lock word carries a counter. Each process takes the lock once more and adds 1, which
//! gives it a rank from 1 to n. The paper has reads and writes only; here a swap counts as both.

use crate::model::{
    Facts, Identity, Line, Lock, Machine, Memory, Model, Notes, Observed, Register, Size,
    SizeError, SnapshotAttempt, Status, Value, Variables, Word,
};

/// A lock whose words carry the check-in counter. Every passage on a memory that is to be
/// de-anonymized must go through this, or it would wipe out the count.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Counted<L> {
    lock: L,
    /// The highest count that I have seen.
    count: u32,
}

impl<L: Lock> Counted<L> {
    /// Wraps a lock that has not been used yet.
    pub fn new(lock: L) -> Self {
        Self { lock, count: 0 }
    }

    /// Line 2, to be called once, inside the critical section. Returns my rank, which must be
    /// noted here because reads during the release can raise the count further.
    pub(crate) fn check_in(&mut self) -> u16 {
        self.count += 1;
        self.count as u16
    }
}

impl<L: Lock> Machine for Counted<L> {
    type Model = L::Model;
    const MAY_RUN_ON: bool = L::MAY_RUN_ON;

    fn admit(size: Size) -> Result<(), SizeError> {
        L::admit(size)
    }

    #[inline]
    fn step(&mut self, memory: &mut impl Memory<L::Model>, notes: &mut impl Notes) -> Status {
        self.lock.step(&mut CountingMemory { memory, count: &mut self.count }, notes)
    }

    fn step_and_forget(
        &mut self,
        memory: &mut impl Memory<L::Model>,
        notes: &mut impl Notes,
    ) -> Status {
        self.lock.step_and_forget(&mut CountingMemory { memory, count: &mut self.count }, notes)
    }

    fn facts(&self) -> Facts {
        // A rescuer would begin with a count of 0, and could wipe out the check-ins so far.
        Facts { rescues: false, ..self.lock.facts() }
    }

    fn observed(&self, notes: &mut impl Notes) -> Vec<Observed> {
        self.lock.observed(notes)
    }

    fn variables(&self, notes: &mut impl Notes) -> Variables {
        [self.lock.variables(notes), vec![("count", self.count.show())]].concat()
    }

    fn line(&self) -> Line {
        self.lock.line()
    }
}

impl<L: Lock> Lock for Counted<L> {
    const GOES_OVER_REGISTERS: bool = L::GOES_OVER_REGISTERS;

    #[inline]
    fn lock(&mut self, notes: &mut impl Notes) {
        self.lock.lock(notes);
    }

    #[inline]
    fn unlock(&mut self, notes: &mut impl Notes) {
        self.lock.unlock(notes);
    }

    #[inline(always)]
    fn lock_in_loops(
        &mut self,
        memory: &mut impl Memory<L::Model>,
        notes: &mut impl Notes,
    ) -> Status {
        // A local copy can stay in a CPU register, where a field behind `self` cannot.
        let mut count = self.count;
        let status =
            self.lock.lock_in_loops(&mut CountingMemory { memory, count: &mut count }, notes);
        self.count.take_back(count);
        status
    }

    #[inline(always)]
    fn unlock_in_loops(
        &mut self,
        memory: &mut impl Memory<L::Model>,
        notes: &mut impl Notes,
    ) -> Status {
        let mut count = self.count;
        let status =
            self.lock.unlock_in_loops(&mut CountingMemory { memory, count: &mut count }, notes);
        self.count.take_back(count);
        status
    }
}

/// Algorithm 2: a read raises my copy of the counter, and a write stores it.
struct CountingMemory<'a, M> {
    memory: &'a mut M,
    count: &'a mut u32,
}

impl<M> CountingMemory<'_, M> {
    /// Takes the counter off a word that was read, and keeps it if it is higher than mine.
    #[inline]
    fn absorb(&mut self, word: Word) -> Word {
        let (word, count) = word.split_count();
        *self.count = count.max(*self.count);
        word
    }
}

impl<P: Model, M: Memory<P>> Memory<P> for CountingMemory<'_, M> {
    #[inline]
    fn size(&self) -> Size {
        self.memory.size()
    }

    #[inline]
    fn me(&self) -> Identity {
        self.memory.me()
    }

    #[inline]
    fn read(&mut self, x: Register) -> Word {
        let word = self.memory.read(x);
        self.absorb(word)
    }

    #[inline(always)]
    fn write(&mut self, x: Register, word: Word) {
        self.memory.write(x, word.with_count(*self.count));
    }

    #[inline(always)]
    fn write_won(&mut self, x: Register, word: Word) {
        self.memory.write_won(x, word.with_count(*self.count));
    }

    #[inline]
    fn update(
        &mut self,
        x: Register,
        likely: Word,
        change: impl Fn(Word) -> Option<Word>,
    ) -> Result<Word, Word> {
        // The new word must not lower the counter that it replaces, which I may not have seen yet.
        let mine = *self.count;
        let outcome = self.memory.update(x, likely.with_count(mine), |found| {
            let (found, count) = found.split_count();
            Some(change(found)?.with_count(count.max(mine)))
        });
        outcome.map(|found| self.absorb(found)).map_err(|found| self.absorb(found))
    }

    #[inline(always)]
    fn snapshot(&mut self) -> SnapshotAttempt<'_> {
        let snapshot = self.memory.snapshot();
        if let SnapshotAttempt::Settled(view) = &snapshot {
            *self.count = Word::greatest_count(view.words, *self.count);
        }
        snapshot
    }
}
