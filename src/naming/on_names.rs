//! Any algorithm for ordinary memory, on top of a de-anonymized one: NETYS, section 7.

use super::carrier::{Carrier, CarryingMemory, SnapshotState};
use crate::model::{
    Facts, IndexedReadModifyWrite, Line, Lock, Machine, Memory, Notes, Size, SizeError, Status,
    Task, Termination, Variables,
};

/// How many of a named memory's registers an algorithm gets. It fails if no number of them will do.
pub(crate) fn size_on_names(
    whole: Size,
    facts: Facts,
    admit: impl Fn(Size) -> Result<(), SizeError>,
) -> Result<Size, SizeError> {
    let greatest = whole.greatest_within(&admit)?;
    if facts.shared.is_none() {
        return Ok(greatest);
    }
    // Declared variables are all that it can reach, so further registers would only be wasted.
    Ok(greatest.and_smaller().find(|&size| admit(size).is_ok()).unwrap_or(greatest))
}

/// The algorithm `A`, with its words kept as application data.
/// [`Named::into_participant`](crate::Named::into_participant) sets it up.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct OnNames<A> {
    algorithm: A,
    carrier: Carrier,
    snapshots: SnapshotState,
}

impl<A> OnNames<A> {
    pub(crate) fn new(algorithm: A, carrier: Carrier) -> Self {
        Self { algorithm, carrier, snapshots: SnapshotState::default() }
    }

    /// The algorithm's own state.
    pub fn algorithm(&self) -> &A {
        &self.algorithm
    }

    /// The algorithm, and the memory that it sees on top of `named`.
    #[inline]
    fn split<'a, M>(&'a mut self, named: &'a mut M) -> (&'a mut A, CarryingMemory<'a, M>) {
        let Self { algorithm, carrier, snapshots } = self;
        (algorithm, CarryingMemory { named, carrier: *carrier, snapshots })
    }
}

impl<A: Machine> Machine for OnNames<A> {
    /// The strongest model, since named memory has ranks and swaps. `A` still sees only its own model.
    type Model = IndexedReadModifyWrite;
    const MAY_RUN_ON: bool = A::MAY_RUN_ON;

    #[inline]
    fn step(&mut self, named: &mut impl Memory<Self::Model>, notes: &mut impl Notes) -> Status {
        let (algorithm, mut memory) = self.split(named);
        algorithm.step(&mut memory, notes)
    }

    fn admit(size: Size) -> Result<(), SizeError> {
        A::admit(size)
    }

    fn line(&self) -> Line {
        self.algorithm.line()
    }

    fn facts(&self) -> Facts {
        self.algorithm.facts()
    }

    fn variables(&self, notes: &mut impl Notes) -> Variables {
        self.algorithm.variables(notes)
    }
}

impl<L: Lock> Lock for OnNames<L> {
    const GOES_OVER_REGISTERS: bool = L::GOES_OVER_REGISTERS;

    fn lock(&mut self, notes: &mut impl Notes) {
        self.algorithm.lock(notes);
    }

    fn unlock(&mut self, notes: &mut impl Notes) {
        self.algorithm.unlock(notes);
    }

    fn rescue(&mut self, notes: &mut impl Notes) -> bool {
        self.algorithm.rescue(notes)
    }

    #[inline]
    fn lock_in_loops(
        &mut self,
        named: &mut impl Memory<Self::Model>,
        notes: &mut impl Notes,
    ) -> Status {
        let (lock, mut memory) = self.split(named);
        lock.lock_in_loops(&mut memory, notes)
    }

    #[inline]
    fn unlock_in_loops(
        &mut self,
        named: &mut impl Memory<Self::Model>,
        notes: &mut impl Notes,
    ) -> Status {
        let (lock, mut memory) = self.split(named);
        lock.unlock_in_loops(&mut memory, notes)
    }
}

impl<T: Task> Task for OnNames<T> {
    type Output = T::Output;
    const TERMINATION: Termination = T::TERMINATION;
    const TAKES_INPUT: bool = T::TAKES_INPUT;

    fn with_input(self, input: u32) -> Self {
        Self { algorithm: self.algorithm.with_input(input), ..self }
    }

    fn output(&self) -> Option<T::Output> {
        self.algorithm.output()
    }
}
