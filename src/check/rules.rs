//! What processes may do, and what counts as a fault.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::search::state::State;
use crate::Error;
use crate::model::{Agreement, Set, Size};

/// Something that an algorithm promises.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Property {
    /// No two processes are inside at once.
    Exclusion,
    /// While an operation is under way and the schedule is fair, some operation ends.
    Progress,
    /// Every waiting process gets in.
    Starvation,
    /// When all are idle, no register is owned.
    Cleanup,
    /// The ranks are distinct, and from 1 to n.
    Ranks,
    /// All maps are complete, and give each register the same name.
    Names,
    /// No protocol write lands once a process has returned.
    LateWrite,
    /// Every decision was proposed.
    Validity,
    /// Few enough values are decided.
    Agreement,
    /// A process decides whatever the others do.
    WaitFreedom,
    /// A process that runs alone decides.
    ObstructionFreedom,
}

impl fmt::Display for Property {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// What a process is doing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Phase {
    #[default]
    Idle,
    Entering,
    Inside,
    Leaving,
    /// Dead. Its steps are its rescuer's.
    Rescue,
    Naming,
    Returned,
    Running,
    Decided,
    Stopped,
}

/// What a process may do next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Move {
    /// One step. It begins a passage if the process is idle, and the unlock if it is inside.
    Step,
    /// The first step of the passage that checks in.
    CheckIn,
    GiveUp,
    /// Dies, to be rescued.
    Crash,
    /// Stops for good.
    Stop,
}

/// All that the rules need to know about a process.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Role {
    pub(crate) phase: Phase,
    pub(crate) checking_in: bool,
    pub(crate) rank: Option<u16>,
    pub(crate) decision: Option<u32>,
    pub(crate) decided_validly: bool,
    pub(crate) searches_for_itself: Option<Set>,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Rules {
    pub(super) giving_up: bool,
    pub(super) crashing: bool,
    pub(super) starvation: bool,
    /// Everyone must check in, sooner or later.
    pub(super) naming: bool,
    /// The printed de-anonymization makes no promise about late writes.
    pub(super) forbids_late_writes: bool,
    /// The registers begin with common names, and hold 0.
    pub(super) named: bool,
    pub(super) agreement: Option<AgreementRules>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct AgreementRules {
    pub(super) at_most: usize,
    wait_free: bool,
}

/// A step, as the rules see it.
pub(super) struct Event<'a> {
    pub(super) after: &'a State,
    pub(super) roles: &'a [Role],
    pub(super) mover: usize,
    pub(super) wrote: bool,
    /// It ended an operation.
    pub(super) ended: bool,
}

impl Rules {
    pub(super) fn agreement<A: Agreement>(at_most: usize) -> Self {
        Self {
            agreement: Some(AgreementRules { at_most, wait_free: A::WAIT_FREE }),
            ..Self::default()
        }
    }

    pub(super) fn validate(&self) -> Result<(), Error> {
        let refusal = match self.agreement {
            Some(_) if self.giving_up || self.crashing || self.starvation => {
                "giving up, rescue and starvation are questions about locks, not about agreement"
            }
            Some(AgreementRules { at_most: 0, .. }) => {
                "at most 0 decided values makes no sense; allow 1 or more"
            }
            None if self.naming && (self.crashing || self.starvation) => {
                "de-anonymization cannot be checked with crashes or for starvation; ask separately"
            }
            _ => return Ok(()),
        };
        Err(Error::Invalid(refusal.into()))
    }

    pub(super) fn moves(&self, role: Role) -> impl Iterator<Item = Move> + use<> {
        use Phase::*;
        let busy = matches!(role.phase, Entering | Inside | Leaving | Rescue);
        [
            (Move::Step, !matches!(role.phase, Returned | Decided | Stopped)),
            (Move::CheckIn, self.naming && role.phase == Idle),
            (Move::GiveUp, self.giving_up && role.phase == Entering && !role.checking_in),
            (Move::Crash, self.crashing && busy),
            (Move::Stop, role.phase == Running),
        ]
        .into_iter()
        .filter_map(|(choice, allowed)| allowed.then_some(choice))
    }

    /// Whether a fair schedule may leave this process where it is for ever.
    pub(super) fn may_rest(&self, role: Role) -> bool {
        match role.phase {
            Phase::Idle => !self.naming,
            phase => matches!(phase, Phase::Returned | Phase::Decided | Phase::Stopped),
        }
    }

    /// The property that a fair cycle of [stalling](Self::stalls) steps violates.
    pub(super) fn liveness(&self) -> Property {
        match self.agreement {
            Some(AgreementRules { wait_free: true, .. }) => Property::WaitFreedom,
            Some(_) => Property::ObstructionFreedom,
            None if self.starvation => Property::Starvation,
            None => Property::Progress,
        }
    }

    /// Whether the step can be part of a faulty cycle.
    pub(super) fn stalls(&self, event: &Event<'_>) -> bool {
        let phases = || event.roles.iter().map(|role| role.phase);
        match self.liveness() {
            Property::Starvation => {
                let starves =
                    |(process, phase)| event.after.is_watched(process) && phase == Phase::Entering;
                phases().enumerate().any(starves)
            }
            Property::ObstructionFreedom => {
                !event.ended && phases().filter(|&phase| phase == Phase::Running).count() == 1
            }
            _ => !event.ended,
        }
    }

    /// The safety property that the step violates, if any.
    pub(super) fn judge(
        &self,
        event: &Event<'_>,
        size: Size,
        is_owned: impl Fn(usize) -> bool,
    ) -> Option<Property> {
        let roles = event.roles;
        let mover = roles[event.mover];
        let others = || roles.iter().enumerate().filter(|&(process, _)| process != event.mover);
        let anyone_else = |phase| others().any(|(_, role)| role.phase == phase);

        if self.forbids_late_writes && event.wrote && anyone_else(Phase::Returned) {
            return Some(Property::LateWrite);
        }
        if !event.ended {
            return None;
        }
        let (violated, property) = match mover.phase {
            Phase::Inside if anyone_else(Phase::Inside) => (true, Property::Exclusion),
            Phase::Inside => {
                let taken = |rank| others().any(|(_, role)| role.rank == Some(rank));
                (
                    mover.rank.is_some_and(|rank| usize::from(rank) > size.n() || taken(rank)),
                    Property::Ranks,
                )
            }
            Phase::Idle => {
                let all_idle = roles.iter().all(|role| role.phase == Phase::Idle);
                (all_idle && (0..size.m()).any(is_owned), Property::Cleanup)
            }
            Phase::Returned => {
                let map = |process| (0..size.m()).map(move |x| event.after.label(process, x));
                let complete =
                    (1..=size.m() as u32).all(|name| map(event.mover).any(|has| has == Some(name)));
                let mut returned = others().filter(|(_, role)| role.phase == Phase::Returned);
                (
                    !complete || returned.any(|(other, _)| !map(other).eq(map(event.mover))),
                    Property::Names,
                )
            }
            Phase::Decided if !mover.decided_validly => (true, Property::Validity),
            Phase::Decided => {
                let decided =
                    itertools::Itertools::unique(roles.iter().filter_map(|role| role.decision));
                (
                    self.agreement.is_some_and(|rules| decided.count() > rules.at_most),
                    Property::Agreement,
                )
            }
            _ => return None,
        };
        violated.then_some(property)
    }
}
