//! The life of a process around its algorithm: passages, de-anonymization, or a decision.
//!
//! The checker plays these on simulated memory, and `replay --processes` on real memory.

use std::hash::Hash;
use std::marker::PhantomData;

use super::rules::{Move, Phase, Role};
use crate::algorithms::Counted;
use crate::model::{Agreement, Format, Host, Lock, Size, Status};
use crate::naming::handshake::Handshake;

pub(crate) trait Scenario {
    /// One process's state, apart from its notes.
    type Actor: Clone + Eq + Hash;

    fn actor(&self, process: usize, proposals: &[u32]) -> Self::Actor;

    /// Makes a move that the rules allow, and says whether it ended an operation.
    fn act(
        &self,
        actor: &mut Self::Actor,
        choice: Move,
        host: &mut impl Host,
    ) -> Result<bool, &'static str>;

    fn role(actor: &Self::Actor) -> Role;
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Passer<L> {
    phase: Phase,
    lock: L,
}

impl<L: Lock> Passer<L> {
    fn pass(&mut self, choice: Move, host: &mut impl Host) -> bool {
        if self.phase == Phase::Idle {
            self.lock.lock(host.notes());
            self.phase = Phase::Entering;
        } else if self.phase == Phase::Inside || choice == Move::GiveUp {
            self.lock.unlock(host.notes());
            self.phase = Phase::Leaving;
        }
        let ended = choice != Move::GiveUp && host.step(&mut self.lock) == Status::Done;
        if ended {
            self.phase = if self.phase == Phase::Entering { Phase::Inside } else { Phase::Idle };
        }
        ended
    }
}

/// Any number of passages through a lock.
pub(super) struct Passages<F>(F);

impl<L: Lock, F: Fn(usize) -> L> Passages<F> {
    /// `fresh` makes the lock of a given process.
    pub(super) fn new(fresh: F) -> Self {
        Self(fresh)
    }
}

impl<L: Lock, F: Fn(usize) -> L> Scenario for Passages<F> {
    type Actor = Passer<L>;

    fn actor(&self, process: usize, _: &[u32]) -> Passer<L> {
        Passer { phase: Phase::Idle, lock: self.0(process) }
    }

    fn act(
        &self,
        actor: &mut Passer<L>,
        choice: Move,
        host: &mut impl Host,
    ) -> Result<bool, &'static str> {
        if choice != Move::Crash {
            return Ok(actor.pass(choice, host));
        }
        host.forget();
        // A lock that can be rescued starts the same in every process.
        *actor = Passer { phase: Phase::Rescue, lock: self.0(0) };
        let rescuing = actor.lock.rescue(host.notes());
        rescuing.then_some(true).ok_or("it has no way to clear up after a dead process")
    }

    fn role(actor: &Passer<L>) -> Role {
        let searches_for_itself = actor.lock.searches_for_itself();
        Role { phase: actor.phase, searches_for_itself, ..Role::default() }
    }
}

/// Any number of passages, then check-in, then the handshake.
pub(super) struct Naming<L> {
    pub(super) lock: L,
    pub(super) size: Size,
    pub(super) printed: bool,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Namer<L> {
    Locking { passer: Passer<Counted<L>>, checking_in: bool, rank: Option<u16> },
    Shaking { handshake: Handshake, rank: u16 },
    Returned { rank: u16 },
}

impl<L: Lock> Scenario for Naming<L> {
    type Actor = Namer<L>;

    fn actor(&self, _: usize, _: &[u32]) -> Namer<L> {
        let passer = Passer { phase: Phase::Idle, lock: Counted::new(self.lock.clone()) };
        Namer::Locking { passer, checking_in: false, rank: None }
    }

    fn act(
        &self,
        actor: &mut Namer<L>,
        choice: Move,
        host: &mut impl Host,
    ) -> Result<bool, &'static str> {
        let ended;
        match actor {
            Namer::Locking { passer, checking_in, rank } => {
                *checking_in |= choice == Move::CheckIn;
                ended = passer.pass(choice, host);
                match *rank {
                    None if ended && *checking_in => *rank = Some(passer.lock.check_in()),
                    Some(rank) if ended => {
                        let handshake = Handshake::begin(
                            rank,
                            self.size,
                            Format::OneBit,
                            self.printed,
                            host.notes(),
                        );
                        *actor = Namer::Shaking { handshake, rank };
                    }
                    _ => {}
                }
            }
            Namer::Shaking { handshake, rank } => {
                ended = host.step(handshake) == Status::Done;
                if ended {
                    *actor = Namer::Returned { rank: *rank };
                }
            }
            Namer::Returned { .. } => return Err("a process moved after it had returned"),
        }
        Ok(ended)
    }

    fn role(actor: &Namer<L>) -> Role {
        let (phase, checking_in, rank) = match *actor {
            Namer::Locking { ref passer, checking_in, rank } => (passer.phase, checking_in, rank),
            Namer::Shaking { rank, .. } => (Phase::Naming, false, Some(rank)),
            Namer::Returned { rank } => (Phase::Returned, false, Some(rank)),
        };
        Role { phase, checking_in, rank, ..Role::default() }
    }
}

/// One run of an agreement algorithm, which may stop anywhere.
pub(super) struct Deciding<A>(PhantomData<A>);

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Decider<A> {
    /// `proposed` has a bit for each value that anyone proposed. The machine cannot see it.
    Running {
        machine: A,
        proposed: u32,
    },
    Decided {
        value: Option<u32>,
        valid: bool,
    },
    Stopped,
}

impl<A> Deciding<A> {
    pub(super) fn new() -> Self {
        Self(PhantomData)
    }
}

impl<A: Agreement> Scenario for Deciding<A> {
    type Actor = Decider<A>;

    fn actor(&self, process: usize, proposals: &[u32]) -> Decider<A> {
        let proposed = proposals.iter().fold(0, |set, value| set | 1 << value);
        Decider::Running { machine: A::propose(proposals[process]), proposed }
    }

    fn act(
        &self,
        actor: &mut Decider<A>,
        choice: Move,
        host: &mut impl Host,
    ) -> Result<bool, &'static str> {
        let Decider::Running { machine, proposed } = actor else {
            return Err("a process moved after it had ended");
        };
        *actor = if choice == Move::Stop {
            Decider::Stopped
        } else if host.step(machine) == Status::Done {
            let value = machine.decision();
            let valid = value
                .and_then(|value| proposed.checked_shr(value))
                .is_some_and(|bits| bits & 1 != 0);
            Decider::Decided { value, valid }
        } else {
            return Ok(false);
        };
        host.forget();
        Ok(true)
    }

    fn role(actor: &Decider<A>) -> Role {
        match *actor {
            Decider::Running { .. } => Role { phase: Phase::Running, ..Role::default() },
            Decider::Stopped => Role { phase: Phase::Stopped, ..Role::default() },
            Decider::Decided { value, valid } => Role {
                phase: Phase::Decided,
                decision: value,
                decided_validly: valid,
                ..Role::default()
            },
        }
    }
}
