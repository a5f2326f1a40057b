//! How large a trace may be.
//!
//! The reader and the writer share the two fixed limits, so a trace that is saved is never refused
//! for its size. Those do not bound the memory of a replay, because each step's record grows with n,
//! m and the process's variables. So a replay also keeps to a [`Budget`].

use std::io;

use crate::Error;
use crate::check::MAX_M;
use crate::check::trace::recording::Recording;
use crate::check::world::{ExecutedStep, Step, World};
use crate::model::Shown;
use crate::sys::memory;

/// About half a million steps. The worst JSON of this size takes about 500 MB to parse.
pub(crate) const MAX_BYTES: u64 = 32 << 20;
/// In all of a trace's steps together.
pub(super) const MAX_TURNS: usize = 1 << 22;

/// Whether each step lists the registers. Otherwise only the last one does.
pub(super) fn lists_all_registers(m: usize, steps: usize) -> bool {
    m <= MAX_M && steps <= 10_000
}

impl Recording {
    /// As [`to_trace`](Self::to_trace), unless the result would be too large to read again.
    pub(crate) fn to_replayable_trace(&self) -> Result<String, Error> {
        let trace = self.to_trace();
        let turns: usize = self.actions.iter().map(|action| action.turns).sum();
        if trace.len() as u64 <= MAX_BYTES && turns <= MAX_TURNS {
            return Ok(trace);
        }
        let cause = io::Error::other(format!(
            "its {} steps are over the limit of {} MiB or {MAX_TURNS} turns; \
             try a smaller size",
            self.steps(),
            MAX_BYTES >> 20
        ));
        Err(Error::Os { action: "save the trace", cause })
    }
}

/// The memory that is left for recording a run. The charges are estimates.
#[derive(Clone, Copy)]
pub(in crate::check) struct Budget {
    bytes: usize,
}

impl Budget {
    /// Half of what is free. The other half is for the table and the page.
    pub(in crate::check) fn new() -> Self {
        Self { bytes: memory::available() / 2 }
    }

    /// Charges for one step of a machine. A replay holds it twice, and what it did once.
    pub(in crate::check) fn charge_turn(&mut self) -> Result<(), Error> {
        self.charge(2 * size_of::<Step>() + size_of::<ExecutedStep>())
    }

    /// Charges for the record of the moment after a step of the trace, which `executed` make up.
    pub(in crate::check) fn charge_moment(
        &mut self,
        world: &World<'_>,
        executed: &[ExecutedStep],
    ) -> Result<(), Error> {
        const FOR_THE_MOVER: usize = 256;
        const FOR_A_PROCESS: usize = size_of::<usize>();
        /// Its word and its last writer. They are copied only after a write.
        const FOR_A_REGISTER: usize = 12;

        let size = world.spec.size;
        let registers = if executed.iter().any(|turn| turn.wrote) { size.m() } else { 0 };
        let variables = world.variables(executed[0].step.process);
        let values: usize = variables.iter().map(|(_, value)| bytes_of(value)).sum();
        self.charge(FOR_THE_MOVER + FOR_A_PROCESS * size.n() + FOR_A_REGISTER * registers + values)
    }

    fn charge(&mut self, bytes: usize) -> Result<(), Error> {
        let too_long = || Error::Invalid("replaying it would take more memory than is free".into());
        self.bytes = self.bytes.checked_sub(bytes).ok_or_else(too_long)?;
        Ok(())
    }
}

fn bytes_of(value: &Shown) -> usize {
    let parts: usize = match value {
        Shown::Set(items) | Shown::List(items) => items.iter().map(bytes_of).sum(),
        Shown::Fields(_, fields) => fields.iter().map(|(_, field)| bytes_of(field)).sum(),
        _ => 0,
    };
    size_of::<(&str, Shown)>() + parts
}
