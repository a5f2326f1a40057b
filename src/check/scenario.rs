//! The life of a process around its algorithm: passages, de-anonymization, or a decision.
//!
//! The checker plays these on simulated memory, and `replay --processes` on real memory.

use std::hash::Hash;
use std::marker::PhantomData;

use super::role::{Move, Phase, Role};
use crate::model::{
    Agreement, Content, Format, Host, Lock, Machine, Notes, Size, Status, Task, Variables, Word,
};
use crate::naming::check_in::Counted;
use crate::naming::handshake::{Handshake, PrintedNaming};

/// The error is a misuse of the model.
pub(crate) type Acted<T> = Result<T, &'static str>;

pub(crate) trait Scenario {
    /// One process's state, apart from its notes.
    type Actor: Clone + Eq + Hash;

    fn actor(&self, process: usize, inputs: &[u32]) -> Self::Actor;

    /// Makes a move that the rules allow, and says whether it ended an operation.
    fn act(&self, actor: &mut Self::Actor, choice: Move, host: &mut impl Host) -> Acted<bool>;

    fn role(actor: &Self::Actor) -> Role;

    fn variables(actor: &Self::Actor, notes: &mut impl Notes) -> Variables;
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
#[derive(Clone)]
pub(crate) struct Passages<L>(
    /// Each process's lock.
    pub(crate) Vec<L>,
);

impl<L: Lock> Scenario for Passages<L> {
    type Actor = Passer<L>;

    fn actor(&self, process: usize, _: &[u32]) -> Passer<L> {
        Passer { phase: Phase::Idle, lock: self.0[process].clone() }
    }

    fn act(&self, actor: &mut Passer<L>, choice: Move, host: &mut impl Host) -> Acted<bool> {
        if choice != Move::Crash {
            return Ok(actor.pass(choice, host));
        }
        host.forget();
        // A lock that can be rescued starts the same in every process.
        *actor = Passer { phase: Phase::Rescue, lock: self.0[0].clone() };
        let rescuing = actor.lock.rescue(host.notes());
        rescuing.then_some(true).ok_or("it has no way to clear up after a dead process")
    }

    fn role(actor: &Passer<L>) -> Role {
        Role { phase: actor.phase, ..Role::default() }
    }

    fn variables(actor: &Passer<L>, notes: &mut impl Notes) -> Variables {
        actor.lock.variables(notes)
    }
}

/// Any number of passages, then check-in, then the handshake.
#[derive(Clone)]
pub(crate) struct Naming<L>(
    pub(crate) L,
    /// Whether de-anonymization is as printed.
    pub(crate) bool,
);

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Namer<L> {
    Locking { passer: Passer<Counted<L>>, checking_in: bool, rank: Option<u16> },
    Shaking { handshake: Handshake, rank: u16 },
    Scanning { naming: PrintedNaming, rank: u16 },
    Returned { rank: u16 },
}

impl<L: Lock> Scenario for Naming<L> {
    type Actor = Namer<L>;

    fn actor(&self, _: usize, _: &[u32]) -> Namer<L> {
        let passer = Passer { phase: Phase::Idle, lock: Counted::new(self.0.clone()) };
        Namer::Locking { passer, checking_in: false, rank: None }
    }

    fn act(&self, actor: &mut Namer<L>, choice: Move, host: &mut impl Host) -> Acted<bool> {
        let (status, rank) = match actor {
            Namer::Locking { passer, checking_in, rank } => {
                *checking_in |= choice == Move::CheckIn;
                let ended = passer.pass(choice, host);
                match *rank {
                    None if ended && *checking_in => *rank = Some(passer.lock.check_in()),
                    Some(rank) if ended && self.1 => {
                        let mut naming = PrintedNaming::default().with_input(rank.into());
                        naming.prepare(host.notes());
                        *actor = Namer::Scanning { naming, rank };
                    }
                    Some(rank) if ended => {
                        let mut handshake = Handshake::new(Format::OneBit).with_input(rank.into());
                        handshake.prepare(host.notes());
                        *actor = Namer::Shaking { handshake, rank };
                    }
                    _ => {}
                }
                return Ok(ended);
            }
            Namer::Shaking { handshake, rank } => (host.step(handshake), *rank),
            Namer::Scanning { naming, rank } => (host.step(naming), *rank),
            Namer::Returned { .. } => return Err("a process moved after it had returned"),
        };
        if status == Status::Done {
            *actor = Namer::Returned { rank };
        }
        Ok(status == Status::Done)
    }

    fn role(actor: &Namer<L>) -> Role {
        let (phase, checking_in, rank) = match *actor {
            Namer::Locking { ref passer, checking_in, rank } => (passer.phase, checking_in, rank),
            Namer::Shaking { rank, .. } | Namer::Scanning { rank, .. } => {
                (Phase::Naming, false, Some(rank))
            }
            Namer::Returned { rank } => (Phase::Returned, false, Some(rank)),
        };
        Role { phase, checking_in, rank, ..Role::default() }
    }

    fn variables(actor: &Namer<L>, notes: &mut impl Notes) -> Variables {
        match actor {
            Namer::Locking { passer, .. } => passer.lock.variables(notes),
            Namer::Shaking { handshake, .. } => handshake.variables(notes),
            Namer::Scanning { naming, .. } => naming.variables(notes),
            Namer::Returned { .. } => Variables::new(),
        }
    }
}

/// One run of an agreement algorithm, which may stop anywhere.
#[derive(Clone)]
pub(crate) struct Deciding<A>(pub(crate) PhantomData<A>);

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

impl<A: Agreement> Scenario for Deciding<A> {
    type Actor = Decider<A>;

    fn actor(&self, process: usize, proposals: &[u32]) -> Decider<A> {
        let proposed = proposals.iter().fold(0, |set, value| set | 1 << value);
        Decider::Running { machine: A::propose(proposals[process]), proposed }
    }

    fn act(&self, actor: &mut Decider<A>, choice: Move, host: &mut impl Host) -> Acted<bool> {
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
                output: value.map(Word::from_number),
                decided_validly: valid,
                ..Role::default()
            },
        }
    }

    fn variables(actor: &Decider<A>, notes: &mut impl Notes) -> Variables {
        let Decider::Running { machine, .. } = actor else { return Variables::new() };
        machine.variables(notes)
    }
}

/// One run of a task.
#[derive(Clone)]
pub(crate) struct Solving<T>(pub(crate) T, pub(crate) Size);

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Solver<T> {
    /// Until it has finished or stopped.
    machine: Option<T>,
    input: u32,
    has_begun: bool,
    output: Option<u64>,
}

impl<T: Task> Scenario for Solving<T> {
    type Actor = Solver<T>;

    fn actor(&self, process: usize, inputs: &[u32]) -> Solver<T> {
        let input = inputs.get(process).copied().unwrap_or(0);
        Solver {
            machine: Some(self.0.clone().with_input(input)),
            input,
            has_begun: false,
            output: None,
        }
    }

    fn act(&self, actor: &mut Solver<T>, choice: Move, host: &mut impl Host) -> Acted<bool> {
        let machine = actor.machine.as_mut().ok_or("a process moved after it had ended")?;
        if choice != Move::Stop {
            actor.has_begun = true;
            if host.step(machine) != Status::Done {
                return Ok(false);
            }
            let output = machine.output().ok_or("it is done, and has no output")?;
            actor.output = Some(output.to_word(self.1).bits());
        }
        actor.machine = None;
        host.forget();
        Ok(true)
    }

    fn role(actor: &Solver<T>) -> Role {
        let phase = match (&actor.machine, actor.output) {
            (Some(_), _) => Phase::Running,
            (None, Some(_)) => Phase::Decided,
            (None, None) => Phase::Stopped,
        };
        let (input, output) =
            (actor.has_begun.then_some(actor.input), actor.output.map(Word::from_bits));
        Role { phase, input, output, ..Role::default() }
    }

    fn variables(actor: &Solver<T>, notes: &mut impl Notes) -> Variables {
        actor.machine.as_ref().map_or_else(Variables::new, |machine| machine.variables(notes))
    }
}
