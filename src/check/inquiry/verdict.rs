//! From the end of a search to an [`Outcome`], or to an error.

use super::Inquiry;
use crate::Error;
use crate::check::system::{Halt, Mode, UNREPEATABLE};
use crate::check::trace::confirm::FaultyRun;
use crate::check::trace::counterexample::{Counterexample, Fixity};
use crate::check::{Outcome, Reason, Verdict};

impl Inquiry<'_> {
    /// The verdict for what a search has found. `Ok(None)` gives `holds`, so the caller must make that
    /// incomplete if any run was left out. The caller fills in the counts too.
    pub(super) fn outcome(
        &self,
        mode: &Mode,
        fault: Result<Option<(FaultyRun, Fixity)>, Halt>,
    ) -> Result<Outcome, Error> {
        let (verdict, reason) = match fault {
            Ok(None) => (Verdict::Holds, None),
            Ok(Some((fault, fixity))) => {
                let fault =
                    Counterexample::record(self.spec, self.machines, fault, fixity, self.idea)
                        .ok_or_else(|| halted(UNREPEATABLE))?;
                if let Some(misuse) = fault.misuse() {
                    return Err(refusal(&misuse));
                }
                (Verdict::Violated(Box::new(fault)), None)
            }
            Err(Halt::StateLimit) => (Verdict::Incomplete, Some(Reason::StateLimit)),
            Err(Halt::OutOfMemory) => (Verdict::Incomplete, Some(Reason::OutOfMemory)),
            Err(Halt::Interrupted) => (Verdict::Incomplete, Some(Reason::Interrupted)),
            Err(halt) => return Err(halted(halt)),
        };
        Ok(Outcome {
            verdict,
            reason,
            orders: mode.orders.clone(),
            domains: mode.domains.sources(),
            states: 0,
            is_by_covering: false,
            kept_processes_apart: false,
            kept_registers_apart: false,
            unreached: Vec::new(),
            was_cut: false,
            met_buffer_bound: false,
            random_runs: 0,
            is_from_a_random_run: false,
        })
    }
}

fn halted(halt: Halt) -> Error {
    match halt {
        Halt::Misuse(cause) => refusal(cause),
        _ => refusal("its loops do something that the search cannot follow"),
    }
}

pub(super) fn refusal(cause: &str) -> Error {
    Error::Invalid(format!("cannot check this algorithm: {cause}"))
}
