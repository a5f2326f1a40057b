//! The memory and the notes that a machine is given in the checker.

mod memory;
mod notes;

pub(super) use self::memory::{Access, SimulatedMemory, Vocabulary};
pub(super) use self::notes::{Chooser, SimulatedNotes, Takes};
use crate::model::{Host, Line, Machine, Notes, Status};

/// One process's view of a state, for the length of one move.
pub(super) struct Simulation<'a> {
    pub(super) memory: SimulatedMemory<'a>,
    pub(super) notes: SimulatedNotes<'a>,
    pub(super) line: Option<Line>,
}

impl Host for Simulation<'_> {
    fn step<A: Machine>(&mut self, machine: &mut A) -> Status {
        self.line = Some(machine.line());
        machine.step(&mut self.memory, &mut self.notes)
    }

    fn notes(&mut self) -> &mut impl Notes {
        &mut self.notes
    }
}
