//! A run, played once more to record what each step did.

use super::confirm::Lead;
use super::counterexample::Fixity;
use crate::check::machines::Machines;
use crate::check::spec::Spec;
use crate::check::spec::property::{Breach, Property};

pub use super::counterexample::Counterexample as Recording;

impl Recording {
    /// The property that the run violates, if any.
    pub(crate) fn violated(&self) -> Option<Property> {
        Some(self.property())
    }

    pub(in crate::check) fn record(
        spec: &Spec,
        machines: &dyn Machines,
        lead: Lead,
        fixity: Fixity,
        idea: &'static str,
    ) -> Option<Self> {
        Some(Self { idea, ..Self::of(spec, machines, lead, fixity)? })
    }

    pub(in crate::check) fn fixity(&self) -> Fixity {
        self.fixity
    }

    /// If the run breaks a rule of machines: which, at what line, and the way there.
    pub(in crate::check) fn misuse(&self) -> Option<String> {
        let Breach::Misuse(misuse) = &self.breach else { return None };
        Some(self.explain_misuse(misuse))
    }
}
