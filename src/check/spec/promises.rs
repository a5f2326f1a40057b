//! Refusing a question whose `holds` would claim more than the search judges.

use super::Spec;
use super::contract::Goal;
use super::property::Property;
use crate::model::Termination;

impl Spec {
    /// Why no search could give a verdict. A stored run of such a question can still be played.
    pub(in crate::check) fn why_unanswerable(&self) -> Option<String> {
        let name = &self.question.algorithm;
        let mut promises = self.contract.promises.iter().flatten();
        if let Some(promise) = promises.find(|&&promise| !self.judges(promise)) {
            let (kind, cure) = match self.contract.goal {
                Goal::Lock => ("a lock", "exclusion, progress, starvation and cleanup"),
                _ => ("this algorithm", "what its listing's `termination = …` says"),
            };
            return Some(format!(
                "{name} promises {promise}, which the checker does not judge of {kind}; it can \
                 promise {cure}"
            ));
        }
        if self.question.crash && self.memory().has_slow_writes() {
            return Some(format!(
                "a process can die inside a write to a {} register, and the checker has no model \
                 of a rescue while that write stays open; check crashes under atomic or tso",
                self.memory()
            ));
        }
        None
    }

    /// With finitely many passages nobody can be passed for ever, so a search says nothing of that.
    pub(crate) fn judges_starvation(&self) -> bool {
        self.question.starvation && self.question.passages.is_none()
    }

    /// A sentence for a report, if starvation is asked about or promised, and this question cannot
    /// settle it.
    #[cfg(feature = "cli")]
    pub(crate) fn starvation_caveat(&self) -> Option<String> {
        let is_wanted = self.question.starvation || self.contract.is_promised(Property::Starvation);
        let why = match self.question.passages {
            _ if !is_wanted || self.judges_starvation() => return None,
            Some(_) => "with finitely many passages, nobody can be passed for ever",
            None => "that is a question of its own, without --naming",
        };
        Some(format!("Starvation was not judged: {why}."))
    }

    /// Whether the plain check of this kind of algorithm shows that it has the property.
    fn judges(&self, promise: Property) -> bool {
        let goal = self.contract.goal;
        let termination = self.contract.termination();
        let is_wait_free = termination == Some(Termination::WaitFree);
        match promise {
            Property::Assertion | Property::Invariant => true,
            Property::Exclusion | Property::Progress | Property::Starvation | Property::Cleanup => {
                matches!(goal, Goal::Lock)
            }
            Property::Validity | Property::Agreement => matches!(goal, Goal::Agreement { .. }),
            Property::Predicate => matches!(goal, Goal::Task { .. }),
            Property::WaitFreedom => is_wait_free,
            Property::ObstructionFreedom => {
                is_wait_free || termination == Some(Termination::ObstructionFree)
            }
            Property::Termination => is_wait_free || termination == Some(Termination::AllTakePart),
            // These belong to a question, such as giving up, and are judged whenever it is asked.
            Property::Ranks | Property::Names | Property::LateWrite | Property::SilentWait => false,
        }
    }
}
