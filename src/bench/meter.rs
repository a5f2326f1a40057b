//! Counts the shared accesses of one uncontended passage, by running one.

use std::sync::atomic::AtomicU64;

use crate::driver::{Driver, Stepper};
use crate::model::{
    HasIdentity, HasSnapshot, HasSwap, Host, Identity, Lock, Machine, Memory, Model, Notes,
    Register, Size, Snapshot, Status, Word,
};

const MAX_STEPS: usize = 1 << 24;

/// That of the second passage, since a lock may learn something in the first. `None` if it hangs.
pub(crate) fn accesses_per_passage(inner: impl Lock, size: Size) -> Option<usize> {
    let registers: Vec<_> = (0..size.m()).map(|_| AtomicU64::new(0)).collect();
    let mut driver =
        Driver::new(registers.iter().collect(), size, Some(Identity::new(0)), None, None);
    let (mut host, mut lock) = (Stepper::new(&mut driver), Metered { inner, accesses: 0 });
    for entering in [true, false, true, false] {
        if entering {
            lock.accesses = 0;
            lock.inner.lock(host.notes());
        } else {
            lock.inner.unlock(host.notes());
        }
        (0..MAX_STEPS).find(|_| host.step(&mut lock) == Status::Done)?;
    }
    Some(lock.accesses)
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
    let (catalog, size) = (crate::algorithms::catalog(), Size::new(2, 11).unwrap());
    let count = |name| catalog.find(name).unwrap().form(false).accesses(size).unwrap();
    assert_eq!(["anchor", "rmw", "ladder", "rw"].map(count), [2, 2 * 6, 3 * 11, 12 * 11 + 3 * 11]);
}
