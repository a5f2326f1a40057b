//! The memory and the notes that a machine is given in the checker.

mod cell;
mod choices;
mod memory;
mod notes;

pub(super) use self::cell::{Cell, Dictionaries};
pub(super) use self::choices::{Chooser, Takes};
pub(super) use self::memory::{Access, SimulatedMemory, Vocabulary};
pub(super) use self::notes::{Order, SimulatedNotes};
use crate::model::{Host, Machine, Notes, Status};

/// One process's view of a state, for the length of one move.
pub(crate) struct Simulation<'a> {
    pub(super) memory: SimulatedMemory<'a>,
    pub(super) notes: SimulatedNotes<'a>,
    pub(super) status: Option<Status>,
}

impl Host for Simulation<'_> {
    #[inline]
    fn step<A: Machine>(&mut self, machine: &mut A) -> Status {
        if let Some(line) = &mut self.notes.line {
            **line = machine.line();
        }
        *self.status.insert(machine.step(&mut self.memory, &mut self.notes))
    }

    fn notes(&mut self) -> &mut impl Notes {
        &mut self.notes
    }

    fn forget(&mut self) {
        self.notes.forget();
    }
}
