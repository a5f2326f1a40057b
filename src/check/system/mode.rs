//! How a system is explored: which orders, and with which reductions.

use std::sync::Arc;

use hashbrown::HashSet;
use itertools::Itertools;

use super::check_in;
use super::dictionaries::TOO_MANY_FORMS;
use super::halt::{Halt, UNREPEATABLE};
use crate::check::memory::{Domains, MemoryModel};
use crate::check::spec::Spec;
use crate::check::spec::contract::Goal;
use crate::check::spec::role::{Moves, Role};
use crate::model::{Permutation, Word};

/// Which orders of going through the registers are explored.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Orders {
    /// Any at all, even one that changes from loop to loop.
    Any,
    /// Every tuple of permutations.
    Each,
    Given(Vec<Permutation>),
}

/// What may be renumbered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::check) struct Symmetry {
    pub(in crate::check) processes: bool,
    pub(in crate::check) registers: bool,
}

/// The reductions that a search may use, wherever their arguments hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::check) struct Reductions {
    pub(in crate::check) processes: bool,
    pub(in crate::check) registers: bool,
    /// Leaving out reads until they matter, as in [`postponed`](super::postponed).
    pub(in crate::check) postponing: bool,
    /// Leaving out [futile](super::futile) reads altogether.
    pub(in crate::check) dropping_marks: bool,
    /// Making a step with no access part of its process's next.
    pub(in crate::check) joining: bool,
    /// Ruling out a [silent wait](super::silence) from the local steps alone.
    pub(in crate::check) local_silence: bool,
    /// The two shortcuts for [check-in](super::check_in).
    pub(in crate::check) late_check_in: bool,
    pub(in crate::check) hiding_counts: bool,
}

impl Reductions {
    pub(in crate::check) fn all(wanted: bool) -> Self {
        Self {
            processes: wanted,
            registers: wanted,
            postponing: wanted,
            dropping_marks: wanted,
            joining: wanted,
            local_silence: wanted,
            late_check_in: wanted,
            hiding_counts: wanted,
        }
    }
}

/// Visits that leave no trace, each by its [hash](super::rehearsal).
pub(in crate::check) type IdleVisits = HashSet<u64>;

/// The settings of one search. They stay fixed while it runs; to change one is to begin again.
#[derive(Clone)]
pub(in crate::check) struct Mode {
    pub(in crate::check) orders: Orders,
    pub(in crate::check) allowed: Reductions,
    pub(in crate::check) symmetry: Symmetry,
    /// Whether reads are postponed in loops, and whether passes have their own rule.
    pub(in crate::check) postpones: bool,
    pub(in crate::check) postpones_passes: bool,
    /// Whether postponed reads are taken for [futile](super::futile).
    pub(in crate::check) drops_marks: bool,
    /// The only visits that may then be supposed, since a rehearsal has seen them made.
    pub(in crate::check) idle_visits: Arc<IdleVisits>,
    pub(in crate::check) is_rehearsal: bool,
    /// Whether local work without an access is part of the process's next step.
    pub(in crate::check) joins_free_steps: bool,
    /// The two shortcuts for [check-in](super::check_in).
    pub(in crate::check) checks_in_late: bool,
    pub(in crate::check) hides_counts: bool,
    /// No process begins a passage while this many are in one.
    pub(in crate::check) most_busy: usize,
    pub(in crate::check) domains: Domains,
}

impl Mode {
    /// Uses each allowed reduction whose argument holds.
    pub(in crate::check) fn new(
        spec: &Spec,
        orders: Orders,
        allowed: Reductions,
        domains: Domains,
    ) -> Self {
        let Spec { contract, question, size, .. } = spec;
        // The domains of safe registers grow as the search goes, and not symmetrically.
        let has_symmetry = spec.memory() != MemoryModel::Safe;
        let (are_open, are_alike) = match &orders {
            Orders::Given(rows) => (false, rows.iter().all_equal()),
            _ => (true, true),
        };
        // A declared variable's word does not show where its identities are.
        let are_interchangeable =
            are_alike && !contract.is_ordered && contract.facts.shared.is_none();
        let symmetry = Symmetry {
            processes: allowed.processes && has_symmetry && are_interchangeable,
            registers: allowed.registers && has_symmetry && are_open,
        };
        let postpones = allowed.postponing && orders == Orders::Any && !spec.has_weak_memory();
        Self {
            orders,
            allowed,
            symmetry,
            postpones,
            // Half a pass raises the check-in counter, which outlasts giving up.
            postpones_passes: postpones && !(question.naming && question.abort),
            // A loop then ends a little early, which a task's predicates could see.
            drops_marks: postpones
                && allowed.dropping_marks
                && contract.has_identities
                && matches!(contract.goal, Goal::Lock),
            idle_visits: Arc::default(),
            is_rehearsal: false,
            // A process can give up or die between any two steps.
            joins_free_steps: allowed.joining && !question.abort && !question.crash,
            checks_in_late: allowed.late_check_in && check_in::may_be_late(spec),
            hides_counts: allowed.hiding_counts && check_in::may_hide_counts(spec),
            most_busy: size.n(),
            domains,
        }
    }

    pub(in crate::check) fn with_orders(&self, spec: &Spec, orders: Orders) -> Self {
        Self {
            most_busy: self.most_busy,
            idle_visits: self.idle_visits.clone(),
            ..Self::new(spec, orders, self.allowed, self.domains.clone())
        }
    }

    /// What the search lets a process do next, if the memory does not hold it back.
    pub(super) fn moves(&self, spec: &Spec, role: Role, may_unsettle: bool) -> Moves {
        let allowed = spec.moves(role, may_unsettle);
        if self.checks_in_late { check_in::late_moves(role, allowed) } else { allowed }
    }

    /// The mode of a short search that keeps the marks, and notes which visits are idle.
    pub(in crate::check) fn rehearsal(&self) -> Self {
        // One rival is enough to put its words before a process, and two would take far longer.
        Self { drops_marks: false, is_rehearsal: true, most_busy: 2, ..self.clone() }
    }

    /// After a fair cycle a search goes on for this many states, since a safety fault matters more,
    /// and a nearer cycle may be yet to come. With no reduction, the same ground takes far more.
    pub(in crate::check) fn states_after_cycle(&self) -> usize {
        if self.allowed == Reductions::all(false) { 4_000_000 } else { 400_000 }
    }

    /// What to do when cells have run out of numbers. The marks of postponed reads multiply the
    /// cells, so a search without those may still fit.
    pub(super) fn too_many_cells(&self) -> Halt {
        if self.postpones { Halt::NeedsEveryRead } else { Halt::Misuse(TOO_MANY_FORMS) }
    }

    /// What to do about a path to a fault that no real run follows.
    pub(in crate::check) fn unreal_path(&self) -> Halt {
        if self.hides_counts {
            Halt::NeedsCounts
        } else if self.postpones {
            Halt::NeedsEveryRead
        } else {
            UNREPEATABLE
        }
    }

    /// With these words in the domains of safe registers.
    pub(in crate::check) fn with_words(
        &self,
        words: &[(usize, Word)],
    ) -> Result<Self, &'static str> {
        let mut domains = self.domains.clone();
        words.iter().try_for_each(|&(x, word)| domains.admit(x, word).map(drop))?;
        Ok(Self { domains, ..self.clone() })
    }

    /// The mode in which to begin again, if that is what a search has asked for.
    pub(in crate::check) fn after(&self, spec: &Spec, halt: Halt) -> Option<Self> {
        let allowed = match halt {
            Halt::NeedsOrder => return Some(self.with_orders(spec, Orders::Each)),
            Halt::NeedsDistinctProcesses if self.symmetry.processes => {
                Reductions { processes: false, ..self.allowed }
            }
            Halt::NeedsDistinctRegisters if self.symmetry.registers => {
                Reductions { registers: false, ..self.allowed }
            }
            Halt::NeedsEveryRead if self.postpones => {
                Reductions { postponing: false, ..self.allowed }
            }
            Halt::NeedsMarks if self.drops_marks => {
                Reductions { dropping_marks: false, ..self.allowed }
            }
            Halt::NeedsCounts if self.hides_counts => {
                Reductions { hiding_counts: false, ..self.allowed }
            }
            Halt::NeedsWatching if self.allowed.local_silence => {
                Reductions { local_silence: false, ..self.allowed }
            }
            _ => return None,
        };
        Some(Self { allowed, ..self.clone() }.with_orders(spec, self.orders.clone()))
    }
}
