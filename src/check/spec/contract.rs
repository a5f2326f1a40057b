//! What an algorithm is, and what it promises.

use std::sync::Arc;

use super::observation::Observation;
use super::property::Property;
use crate::check::panics;
use crate::model::{
    ContentLayout, Facts, Identity, Machine, Model, Size, SizeError, Termination, Word,
};

const USUAL_PROMISES: [Property; 3] = [Property::Exclusion, Property::Progress, Property::Cleanup];

/// A process that has taken part in a task.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Entrant {
    pub(crate) identity: Identity,
    pub(crate) input: u32,
    /// As a record, if it has finished.
    pub(crate) output: Option<Word>,
}

pub(crate) type Predicate = (&'static str, Arc<dyn Fn(Size, &[Entrant]) -> bool + Send + Sync>);
pub(crate) type Invariant = (&'static str, Arc<dyn Fn(Size, &[Word]) -> bool + Send + Sync>);
pub(crate) type StateInvariant =
    (&'static str, Arc<dyn Fn(&Observation<'_>) -> bool + Send + Sync>);

#[derive(Clone, Copy)]
pub(crate) enum Goal {
    Lock,
    Agreement { termination: Termination, most_values: fn(usize) -> usize },
    Task { termination: Termination, takes_input: bool, output: ContentLayout },
}

/// It is the same for every question, and serves real runs too.
#[derive(Clone)]
pub(crate) struct Contract {
    pub(crate) goal: Goal,
    pub(crate) facts: Facts,
    pub(crate) has_identities: bool,
    /// Whether identities have an order, as numbered ones do too.
    pub(crate) is_ordered: bool,
    pub(crate) is_indexed: bool,
    pub(crate) has_snapshots: bool,
    pub(crate) has_read_modify_writes: bool,
    pub(crate) common_names: bool,
    pub(crate) max_input: u32,
    /// The listing's rule about sizes.
    pub(crate) admit: fn(Size) -> Result<(), SizeError>,
    /// What a lock promises, if that is not [the usual](USUAL_PROMISES).
    pub(crate) promises: Option<Vec<Property>>,
    pub(crate) predicates: Vec<Predicate>,
    pub(crate) invariants: Vec<Invariant>,
    pub(crate) state_invariants: Vec<StateInvariant>,
}

impl Contract {
    pub(crate) fn new<A: Machine>(machine: &A, goal: Goal) -> Self {
        let facts = machine.facts();
        if facts.aborts {
            panics::expect_aborts();
        }
        // A declared variable, such as `turn`, may rightly stay set when all have left.
        let keeps_variables = facts.shared.is_some() && matches!(goal, Goal::Lock);
        Self {
            goal,
            facts,
            has_identities: A::Model::IDENTITIES,
            is_ordered: A::Model::ORDERED,
            is_indexed: A::Model::INDEXED,
            has_snapshots: A::Model::SNAPSHOTS,
            has_read_modify_writes: A::Model::READ_MODIFY_WRITES,
            common_names: facts.shared.is_some(),
            max_input: u32::MAX,
            admit: A::admit,
            promises: keeps_variables.then(|| vec![Property::Exclusion, Property::Progress]),
            predicates: Vec::new(),
            invariants: Vec::new(),
            state_invariants: Vec::new(),
        }
    }

    pub(crate) fn termination(&self) -> Option<Termination> {
        match self.goal {
            Goal::Lock => None,
            Goal::Agreement { termination, .. } | Goal::Task { termination, .. } => {
                Some(termination)
            }
        }
    }

    /// For an agreement among n processes, how many values may be decided. One always may.
    pub(crate) fn most_values(&self, n: usize) -> Option<usize> {
        let Goal::Agreement { most_values, .. } = self.goal else { return None };
        Some(most_values(n).max(1))
    }

    pub(crate) fn takes_input(&self) -> bool {
        !matches!(self.goal, Goal::Lock | Goal::Task { takes_input: false, .. })
    }

    #[inline]
    pub(crate) fn is_promised(&self, property: Property) -> bool {
        self.promises.as_deref().unwrap_or(&USUAL_PROMISES).contains(&property)
    }

    /// Each invariant's name, and whether it holds of these words.
    pub(crate) fn invariants_of(&self, size: Size, words: &[Word]) -> Vec<(&'static str, bool)> {
        self.invariants.iter().map(|(name, holds)| (*name, holds(size, words))).collect()
    }
}
