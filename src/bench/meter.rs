//! Counts the shared accesses of one uncontended passage, by running one.

use std::sync::atomic::AtomicU64;

use crate::LockKind;
use crate::algorithms::catalog::with_lock;
use crate::driver::Driver;
use crate::model::{
    HasIdentity, HasSnapshot, HasSwap, Identity, Lock, Machine, Memory, Model, Notes, Register,
    Size, Snapshot, Status, Word,
};

pub(super) fn accesses_per_passage(kind: LockKind, printed: bool, size: Size) -> usize {
    let registers: Vec<_> = (0..size.m()).map(|_| AtomicU64::new(0)).collect();
    let mut driver =
        Driver::new(registers.iter().collect(), size, Some(Identity::new(0)), None, None);
    with_lock!(kind.machine(printed), inner => {
        let mut lock = Metered { inner, accesses: 0 };
        driver.lock(&mut lock, None, ());
        driver.unlock(&mut lock);
        lock.accesses
    })
}

/// Around a lock, and during a step, around its memory.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Metered<T> {
    inner: T,
    accesses: usize,
}

impl<L: Lock> Machine for Metered<L> {
    type Model = L::Model;

    fn step(&mut self, memory: &mut impl Memory<L::Model>, notes: &mut impl Notes) -> Status {
        let mut memory = Metered { inner: memory, accesses: self.accesses };
        let status = self.inner.step(&mut memory, notes);
        self.accesses = memory.accesses;
        status
    }
}

impl<L: Lock> Lock for Metered<L> {
    fn lock(&mut self, notes: &mut impl Notes) {
        self.inner.lock(notes);
    }

    fn unlock(&mut self, notes: &mut impl Notes) {
        self.inner.unlock(notes);
    }
}

impl<P: Model, M: Memory<P>> Memory<P> for Metered<&mut M> {
    fn size(&self) -> Size {
        self.inner.size()
    }

    fn me(&self) -> Identity
    where
        P: HasIdentity,
    {
        self.inner.me()
    }

    fn read(&mut self, x: Register) -> Word {
        self.accesses += 1;
        self.inner.read(x)
    }

    fn write(&mut self, x: Register, word: Word) {
        self.accesses += 1;
        self.inner.write(x, word);
    }

    fn update(
        &mut self,
        x: Register,
        likely: Word,
        change: impl Fn(Word) -> Option<Word>,
    ) -> Result<Word, Word>
    where
        P: HasSwap,
    {
        self.accesses += 1;
        self.inner.update(x, likely, change)
    }

    /// With no rival, a snapshot is one collect.
    fn snapshot(&mut self) -> Snapshot<'_>
    where
        P: HasSnapshot,
    {
        self.accesses += self.inner.size().m();
        self.inner.snapshot()
    }
}

#[test]
fn a_lone_passage_makes_exactly_the_accesses_of_its_floor() {
    let count = |kind| accesses_per_passage(kind, false, Size::new(2, 11).unwrap());
    assert_eq!(
        [LockKind::Rmw, LockKind::Ladder, LockKind::Rw].map(count),
        [2 * 6, 3 * 11, 12 * 11 + 3 * 11]
    );
}
