//! The life of a process around its algorithm: passages, de-anonymization, or a decision.
//!
//! The checker plays these on simulated memory, and `replay --processes` on real memory.

use std::hash::{Hash, Hasher};

use super::spec::role::{Move, Phase, Role};
use crate::model::{
    Content, Format, Host, Lock, Machine, Notes, Observed, Size, Status, Task, Value, Variables,
    Word,
};
use crate::naming::check_in::Counted;
use crate::naming::handshake::{Handshake, PrintedNaming};

const HAS_ENDED: &str = "a process moved after it had ended";

/// The error is a misuse of the model.
pub(crate) type Acted<T> = Result<T, &'static str>;

pub(crate) trait Scenario: Send + Sync + 'static {
    /// One process's state, apart from its notes.
    type Actor: Clone + Eq + Hash + Send + 'static;

    fn actor(&self, process: usize, inputs: &[u32]) -> Self::Actor;

    /// Makes a move that the rules allow, other than stopping, and says whether it ended an
    /// operation.
    fn act(&self, actor: &mut Self::Actor, choice: Move, host: &mut impl Host) -> Acted<bool>;

    fn role(actor: &Self::Actor) -> Role;

    /// What it has decided or returned.
    fn output(&self, _actor: &Self::Actor, _notes: Option<&mut impl Notes>) -> Option<Word> {
        None
    }

    /// The fields that its listing lets invariants see.
    fn observed(_actor: &Self::Actor, _notes: &mut impl Notes) -> Vec<Observed> {
        Vec::new()
    }

    fn variables(actor: &Self::Actor, notes: &mut impl Notes) -> Variables;
}

/// A process that makes passages through a lock.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Locker<L> {
    phase: Phase,
    lock: L,
}

impl<L: Lock> Locker<L> {
    /// Says whether the move ended an operation.
    fn make_move(&mut self, choice: Move, host: &mut impl Host) -> bool {
        if self.phase == Phase::Idle {
            self.lock.lock(host.notes());
            self.phase = Phase::Entering;
            if choice == Move::GiveUp && !host.may_give_up_at_once() {
                return false;
            }
        }
        if self.phase == Phase::Inside || choice == Move::GiveUp {
            self.lock.unlock(host.notes());
            self.phase = Phase::Leaving;
        }
        // Giving up only begins the unlock, and makes no step.
        if choice == Move::GiveUp || host.step(&mut self.lock) != Status::Done {
            return false;
        }
        self.phase = if self.phase == Phase::Entering { Phase::Inside } else { Phase::Idle };
        true
    }
}

/// Any number of passages through a lock.
#[derive(Clone)]
pub(crate) struct Passages<L>(pub(crate) L);

impl<L: Lock + 'static> Scenario for Passages<L> {
    type Actor = Locker<L>;

    fn actor(&self, _: usize, _: &[u32]) -> Locker<L> {
        Locker { phase: Phase::Idle, lock: self.0.clone() }
    }

    fn act(&self, actor: &mut Locker<L>, choice: Move, host: &mut impl Host) -> Acted<bool> {
        if choice != Move::Crash {
            return Ok(actor.make_move(choice, host));
        }
        host.forget();
        *actor = Locker { phase: Phase::Rescue, lock: self.0.clone() };
        if actor.lock.rescue(host.notes()) {
            Ok(true)
        } else {
            Err("it has no way to clear up after a dead process")
        }
    }

    fn role(actor: &Locker<L>) -> Role {
        Role { phase: actor.phase, ..Role::default() }
    }

    fn observed(actor: &Locker<L>, notes: &mut impl Notes) -> Vec<Observed> {
        actor.lock.observed(notes)
    }

    fn variables(actor: &Locker<L>, notes: &mut impl Notes) -> Variables {
        actor.lock.variables(notes)
    }
}

/// Any number of passages, then check-in, then the handshake.
#[derive(Clone)]
pub(crate) struct Naming<L> {
    pub(crate) lock: L,
    /// Whether de-anonymization is as printed.
    pub(crate) as_printed: bool,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Namer<L> {
    Locking { locker: Locker<Counted<L>>, checking_in: bool, rank: Option<u16> },
    Handshaking { handshake: Handshake, rank: u16 },
    Scanning { naming: PrintedNaming, rank: u16 },
    Returned { rank: u16 },
}

impl<L: Lock + 'static> Scenario for Naming<L> {
    type Actor = Namer<L>;

    fn actor(&self, _: usize, _: &[u32]) -> Namer<L> {
        let locker = Locker { phase: Phase::Idle, lock: Counted::new(self.lock.clone()) };
        Namer::Locking { locker, checking_in: false, rank: None }
    }

    fn act(&self, actor: &mut Namer<L>, choice: Move, host: &mut impl Host) -> Acted<bool> {
        let (status, rank) = match actor {
            Namer::Locking { locker, checking_in, rank } => {
                *checking_in |= choice == Move::CheckIn;
                // Only a search checks in this late, as `system::check_in` explains.
                if choice == Move::CheckIn && locker.phase == Phase::Inside {
                    *rank = Some(locker.lock.check_in());
                    return Ok(true);
                }
                let ended = locker.make_move(choice, host);
                match *rank {
                    None if ended && *checking_in => *rank = Some(locker.lock.check_in()),
                    Some(rank) if ended && self.as_printed => {
                        let mut naming = PrintedNaming::default().with_input(rank.into());
                        naming.prepare(host.notes());
                        *actor = Namer::Scanning { naming, rank };
                    }
                    Some(rank) if ended => {
                        let mut handshake = Handshake::new(Format::OneBit).with_input(rank.into());
                        handshake.prepare(host.notes());
                        *actor = Namer::Handshaking { handshake, rank };
                    }
                    _ => {}
                }
                return Ok(ended);
            }
            Namer::Handshaking { handshake, rank } => (host.step(handshake), *rank),
            Namer::Scanning { naming, rank } => (host.step(naming), *rank),
            Namer::Returned { .. } => return Err(HAS_ENDED),
        };
        if status == Status::Done {
            *actor = Namer::Returned { rank };
        }
        Ok(status == Status::Done)
    }

    fn role(actor: &Namer<L>) -> Role {
        match *actor {
            Namer::Locking { ref locker, checking_in, rank } => {
                Role { phase: locker.phase, checking_in, rank, ..Role::default() }
            }
            Namer::Handshaking { rank, .. } | Namer::Scanning { rank, .. } => {
                Role { phase: Phase::Naming, rank: Some(rank), ..Role::default() }
            }
            Namer::Returned { rank } => {
                Role { phase: Phase::Returned, rank: Some(rank), ..Role::default() }
            }
        }
    }

    fn observed(actor: &Namer<L>, notes: &mut impl Notes) -> Vec<Observed> {
        let Namer::Locking { locker, .. } = actor else { return Vec::new() };
        locker.lock.observed(notes)
    }

    fn variables(actor: &Namer<L>, notes: &mut impl Notes) -> Variables {
        match actor {
            Namer::Locking { locker, .. } => locker.lock.variables(notes),
            Namer::Handshaking { handshake, .. } => handshake.variables(notes),
            Namer::Scanning { naming, .. } => naming.variables(notes),
            Namer::Returned { .. } => Variables::new(),
        }
    }
}

/// De-anonymization with no lock, by a task that names the registers and outputs a rank.
#[derive(Clone)]
pub(crate) struct Ranking<T>(pub(crate) T);

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Ranker<T> {
    Naming(T),
    Returned { rank: u16 },
}

impl<T: Task<Output = usize> + 'static> Scenario for Ranking<T> {
    type Actor = Ranker<T>;

    fn actor(&self, _: usize, _: &[u32]) -> Ranker<T> {
        Ranker::Naming(self.0.clone().with_input(0))
    }

    fn act(&self, actor: &mut Ranker<T>, _: Move, host: &mut impl Host) -> Acted<bool> {
        let Ranker::Naming(machine) = actor else { return Err(HAS_ENDED) };
        machine.prepare(host.notes());
        if host.step(machine) != Status::Done {
            return Ok(false);
        }

        let rank = machine.output().ok_or("it is done, and has no rank")?;
        *actor = Ranker::Returned { rank: rank.try_into().unwrap_or(u16::MAX) };
        Ok(true)
    }

    fn role(actor: &Ranker<T>) -> Role {
        match *actor {
            Ranker::Naming(_) => Role { phase: Phase::Naming, ..Role::default() },
            Ranker::Returned { rank } => {
                Role { phase: Phase::Returned, rank: Some(rank), ..Role::default() }
            }
        }
    }

    fn variables(actor: &Ranker<T>, notes: &mut impl Notes) -> Variables {
        let Ranker::Naming(machine) = actor else { return Variables::new() };
        machine.variables(notes)
    }
}

/// One run of a task, or of an agreement.
pub(crate) struct Solving<T> {
    pub(crate) task: T,
    pub(crate) size: Size,
    pub(crate) is_agreement: bool,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Solver<T, O> {
    /// It is dropped at the end, so that fewer states differ, unless an invariant observes it.
    machine: Option<T>,
    role: Role,
    /// What a task has returned. A decision is in the role.
    output: Option<O>,
}

/// Like a listing's variables, it has its identities taken out between steps.
#[derive(Clone)]
pub(crate) struct Output<O>(O);

impl<O: Value> PartialEq for Output<O> {
    fn eq(&self, other: &Self) -> bool {
        self.0.is_same(&other.0)
    }
}

impl<O: Value> Eq for Output<O> {}

impl<O: Value> Hash for Output<O> {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.0.hash_into(hasher);
    }
}

impl<T: Task + 'static> Scenario for Solving<T> {
    type Actor = Solver<T, Output<T::Output>>;

    fn actor(&self, process: usize, inputs: &[u32]) -> Self::Actor {
        let input = inputs.get(process).copied().unwrap_or(0);
        let role = Role {
            phase: Phase::Running,
            is_unstarted: true,
            input: Some(input),
            ..Role::default()
        };
        Solver { machine: Some(self.task.clone().with_input(input)), role, output: None }
    }

    fn act(&self, actor: &mut Self::Actor, _: Move, host: &mut impl Host) -> Acted<bool> {
        let machine = actor.machine.as_mut().ok_or(HAS_ENDED)?;
        actor.role.is_unstarted = false;
        if self.is_agreement {
            actor.role.input = None;
        }
        machine.prepare(host.notes());
        if host.step(machine) != Status::Done {
            return Ok(false);
        }

        let mut output = machine.output().ok_or("it is done, and has no output")?;
        // A real process would panic here too, if a number does not fit its field.
        let word = output.to_word(self.size);
        actor.role.phase = Phase::Decided;
        if !host.notes().is_observed() {
            actor.machine = None;
            host.forget();
        }
        if self.is_agreement {
            actor.role.decision = Some(u32::from_word(word, self.size));
        } else {
            host.notes().take_out(&mut output);
            actor.output = Some(Output(output));
        }
        Ok(true)
    }

    fn role(actor: &Self::Actor) -> Role {
        actor.role
    }

    fn output(&self, actor: &Self::Actor, notes: Option<&mut impl Notes>) -> Option<Word> {
        if let Some(decision) = actor.role.decision {
            return Some(Word::from_number(decision));
        }
        let mut output = actor.output.as_ref()?.0;
        if let Some(notes) = notes {
            notes.put_back(&mut output);
        }
        Some(output.to_word(self.size))
    }

    fn observed(actor: &Self::Actor, notes: &mut impl Notes) -> Vec<Observed> {
        actor.machine.as_ref().map_or_else(Vec::new, |machine| machine.observed(notes))
    }

    fn variables(actor: &Self::Actor, notes: &mut impl Notes) -> Variables {
        actor.machine.as_ref().map_or_else(Vec::new, |machine| machine.variables(notes))
    }
}

#[cfg(test)]
mod tests;
