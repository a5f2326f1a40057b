//! Moving a real process one step at a time.

use super::Driver;
use crate::driver::mapped::Mapped;
use crate::driver::notebook::{RealNotes, STEPS};
use crate::model::{Host, Machine, Notes, Status};

/// A driver's memory and notes, without its loop. It neither waits nor wakes anybody.
pub(crate) struct Stepper<'d, 'a> {
    memory: Mapped<'d, 'a>,
    notes: RealNotes<'d, STEPS>,
}

impl<'d, 'a> Stepper<'d, 'a> {
    pub(crate) fn new(driver: &'d mut Driver<'a>) -> Self {
        let (memory, notes) = driver.memory_and_notes();
        Self { memory, notes }
    }

    /// How many accesses it has made. A snapshot counts as m, however many collects it took.
    pub(crate) fn accesses(&self) -> usize {
        self.memory.accesses
    }

    /// Makes each change of an observed field a step, as the checker does for an invariant.
    pub(crate) fn observe(&mut self, is_observed: bool) {
        self.notes.0.is_observed = is_observed;
    }

    /// Dictates the local registers that the next choices from a set will yield, and whether the
    /// next snapshot fails to settle.
    pub(crate) fn steer(&mut self, choices: impl IntoIterator<Item = usize>, unsettled: bool) {
        self.notes.0.steered = choices.into_iter().collect();
        self.memory.fails_snapshots = unsettled;
    }

    /// Makes one step, and up to `spare_steps` more if the machine [runs on](Notes::runs_on).
    /// Returns the status of the last, and how many it made.
    pub(super) fn steps(&mut self, machine: &mut impl Machine, spare_steps: u64) -> (Status, u64) {
        // Any time may have passed since the last call, so a snapshot must not take a changed
        // register for a rival that is still at work.
        self.memory.wrote = false;
        self.memory.took_snapshot = false;
        self.notes.0.spare_steps = spare_steps;
        let status = machine.step(&mut self.memory, &mut self.notes);
        (status, 1 + spare_steps - self.notes.0.spare_steps)
    }
}

impl Host for Stepper<'_, '_> {
    fn step<A: Machine>(&mut self, machine: &mut A) -> Status {
        self.steps(machine, 0).0
    }

    fn notes(&mut self) -> &mut impl Notes {
        &mut self.notes
    }

    fn forget(&mut self) {
        self.notes.0.forget();
    }
}
