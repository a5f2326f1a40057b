//! What is asked: an algorithm's [`Contract`], and a [`Question`] about it. Together, and found to
//! fit, they are a [`Spec`], which says what processes may do and what counts as a fault.

pub(crate) mod contract;
pub(crate) mod inputs;
mod judge;
pub(crate) mod observation;
mod promises;
pub(super) mod property;
pub(crate) mod question;
mod results;
pub(crate) mod role;

use std::sync::Arc;

use self::contract::{Contract, Goal};
pub(super) use self::judge::{CycleKind, Event, StateAfterwards};
use self::property::Property;
use self::question::Question;
use self::role::{Move, Moves, Phase, Role, Showing, Waiting};
use super::MemoryModel;
use super::panics::guarded;
use crate::Error;
use crate::model::{Declared, Machine, Size, Termination};
use crate::naming::handshake::Handshake;

#[derive(Clone)]
pub(crate) struct Spec {
    pub(crate) contract: Contract,
    pub(crate) question: Question,
    pub(crate) size: Size,
    /// The listing's shared variables, if an invariant may ask for them.
    declared: Arc<[Declared]>,
}

impl Spec {
    pub(super) fn new(contract: Contract, question: Question) -> Result<Self, Error> {
        let mut spec = Self { contract, size: question.size()?, question, declared: Arc::new([]) };
        if let Some(refusal) = spec.refusal() {
            return Err(Error::Invalid(refusal));
        }
        spec.contract.facts.layout.admit(spec.size)?;
        if let Some(shared) = spec.contract.facts.shared {
            // At a size that it is not for, it would only index past the end of its variables.
            guarded(spec.size.n(), || (spec.contract.admit)(spec.size))??;
            if spec.is_observed() {
                spec.declared = (shared.elements)(spec.size).into();
            }
        }
        if spec.question.naming && matches!(spec.contract.goal, Goal::Lock) {
            Handshake::admit(spec.size)?;
        }
        Ok(spec)
    }

    fn refusal(&self) -> Option<String> {
        let Question { naming, abort, crash, starvation, memory, passages, .. } = self.question;
        let Contract { goal, facts, has_snapshots, has_read_modify_writes, .. } = self.contract;
        let is_lock = matches!(goal, Goal::Lock);
        let refusal = if self.at_most() == 0 {
            "at most 0 decided values makes no sense; allow 1 or more"
        } else if passages == Some(0) {
            "with 0 passages there is nothing to check; allow 1 or more"
        } else if naming && (crash || starvation) {
            "de-anonymization cannot be checked with crashes or for starvation; ask separately"
        } else if is_lock && abort && !facts.gives_up {
            "this lock has no `give_up`, so it cannot be checked with giving up"
        } else if is_lock && crash && !facts.rescues {
            "this lock has no `rescue`, so nothing could clear up after a dead process"
        } else if is_lock && naming && self.contract.common_names {
            "this lock has common names already, so it cannot be checked with de-anonymization"
        } else if !is_lock && (abort || crash || starvation) {
            "giving up, rescue and starvation are questions about locks, not about agreement or tasks"
        } else if !is_lock && passages.is_some() {
            "only a lock has passages; to bound an agreement or a task, use `p.assume(…)` in it"
        } else if memory.has_slow_writes() && (has_snapshots || has_read_modify_writes) {
            let more = if has_snapshots { "snapshots" } else { "read-modify-writes" };
            return Some(format!(
                "{memory} registers can only be read and written, and this algorithm's model has \
                 {more}; check it under atomic or tso"
            ));
        } else {
            return None;
        };
        Some(refusal.into())
    }

    pub(super) fn without_starvation(&self) -> Self {
        Self { question: Question { starvation: false, ..self.question.clone() }, ..self.clone() }
    }

    /// How many values an agreement may decide.
    pub(crate) fn at_most(&self) -> usize {
        self.question.at_most.or(self.contract.most_values(self.size.n())).unwrap_or(1)
    }

    pub(super) fn memory(&self) -> MemoryModel {
        self.question.memory
    }

    /// Whether writes take effect later than they are made.
    #[inline]
    pub(super) fn has_weak_memory(&self) -> bool {
        self.memory() != MemoryModel::Atomic
    }

    /// Whether a process may stay out for ever.
    pub(super) fn lets_idle(&self) -> bool {
        matches!(self.contract.goal, Goal::Lock) && !self.question.naming
    }

    /// The printed de-anonymization makes no promise about late writes.
    pub(crate) fn forbids_late_writes(&self) -> bool {
        self.question.naming && !self.question.as_printed
    }

    pub(crate) fn has_register_invariants(&self) -> bool {
        !self.contract.invariants.is_empty()
    }

    /// Whether some invariant [sees the processes](observation).
    #[inline]
    pub(crate) fn is_observed(&self) -> bool {
        !self.contract.state_invariants.is_empty()
    }

    /// Whether the next snapshot of this process may fail to settle.
    ///
    /// A listing only tries again. That leads somewhere new if it was its first step: it is then
    /// entering, has seen nothing, and can give up.
    #[inline]
    pub(super) fn may_unsettle(&self, roles: &[Role], process: usize) -> bool {
        let role = roles[process];
        if !self.may_ever_unsettle() {
            false
        } else if role.phase == Phase::Idle {
            roles.iter().any(|role| role.phase != Phase::Idle)
        } else {
            // An observed process gives up only where it waits, which any snapshot can make it do.
            let is_busy = role.phase == Phase::Entering && role.waiting == Waiting::No;
            self.is_observed() && is_busy && roles.len() > 1
        }
    }

    /// False if [`may_unsettle`](Self::may_unsettle) always is.
    pub(super) fn may_ever_unsettle(&self) -> bool {
        self.contract.has_snapshots && self.question.abort
    }

    /// What a process may do next, if the memory does not hold it back.
    #[inline]
    pub(super) fn moves(&self, role: Role, may_unsettle: bool) -> Moves {
        use Phase::*;
        let Question { naming, abort, crash, passages, .. } = self.question;
        let is_spent = role.phase == Idle && passages == Some(role.passages);
        let is_live = !role.is_cut;
        let steps = is_live && !is_spent && !matches!(role.phase, Returned | Decided | Stopped);
        let must_show = self.is_observed()
            && match role.showing {
                Showing::Behind => true,
                Showing::Current => role.is_between_operations(),
                Showing::Ahead => false,
            };
        if must_show {
            let has_more_to_do = steps || naming || role.showing == Showing::Behind;
            return Moves::of([
                (Move::Show, is_live && has_more_to_do),
                (Move::Crash, is_live && crash),
                (Move::Stop, self.may_stop(role)),
            ]);
        }
        let may_give_up = match role.phase {
            Idle => !is_spent,
            Entering => !role.checking_in && (!self.is_observed() || role.waiting == Waiting::Now),
            _ => false,
        };
        Moves::of([
            (Move::Step, steps),
            (Move::Unsettled, steps && may_unsettle),
            (Move::CheckIn, is_live && naming && role.phase == Idle),
            (Move::GiveUp, is_live && abort && may_give_up),
            (Move::Crash, is_live && crash),
            (Move::Stop, self.may_stop(role)),
        ])
    }

    /// What a process may do while it waits for its own writes to end.
    ///
    /// A store buffer drains even if its process stops, so there the stop may as well come later.
    pub(super) fn moves_while_fenced(&self, role: Role) -> Moves {
        Moves::of([(Move::Stop, self.memory().has_slow_writes() && self.may_stop(role))])
    }

    fn may_stop(&self, role: Role) -> bool {
        role.phase == Phase::Running
            && self.contract.termination() != Some(Termination::AllTakePart)
    }

    /// The property that a fair cycle in which no operation ends violates.
    pub(crate) fn liveness(&self) -> Property {
        match self.contract.termination() {
            _ if self.question.naming => Property::Progress,
            Some(Termination::WaitFree) => Property::WaitFreedom,
            Some(Termination::ObstructionFree) => Property::ObstructionFreedom,
            Some(Termination::AllTakePart) => Property::Termination,
            None => Property::Progress,
        }
    }

    /// Whether progress is owed only to a process that runs alone.
    #[inline]
    pub(super) fn asks_obstruction_freedom(&self) -> bool {
        self.liveness() == Property::ObstructionFreedom
    }

    /// Whether [`liveness`](Self::liveness) is asked for.
    #[inline]
    pub(crate) fn asks_liveness(&self) -> bool {
        !self.lets_idle() || self.contract.is_promised(Property::Progress)
    }
}
