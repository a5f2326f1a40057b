//! One move of one process, on simulated memory and notes.
//!
//! This is the only place where the checker runs an algorithm's code. It changes nothing shared:
//! it is told what reads give, and [reports](Report) what the step asked for. Registers go by their
//! physical numbers, and the choices from sets do the permuting.

mod choices;
mod kept;
mod memory;
mod notes;

use std::cell::Cell;

pub(super) use self::choices::{Chooser, Order};
pub(super) use self::kept::{Element, Head, Kept, MAX_LOOPS, Source, Visit};
use self::memory::SimulatedMemory;
pub(super) use self::memory::{Access, SnapshotCounts, Survey};
pub(super) use self::notes::{ENDLESS_LOOP, Labels, Reached, SimulatedNotes};
use super::machines::Actor;
use super::memory::Demand;
use super::panics;
use super::spec::Spec;
use super::spec::role::{Move, Phase, Role, Showing, Waiting};
use crate::model::{Host, Line, Machine, Notes, Shown, Status, Word};

/// Why a move came to no good end.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Trouble {
    Panic(String),
    /// It broke a rule of machines, or a limit of the checker.
    Misuse(&'static str),
    /// It depends on an order, and none was there.
    NeedsOrder,
    /// It uses its loops in a way that the search cannot follow unless it makes every read.
    NeedsEveryRead,
}

/// What the memory and the notes both see of a move.
#[derive(Default)]
pub(super) struct Log {
    access: Cell<Option<Access>>,
    written: Cell<Option<Word>>,
    trouble: Cell<Option<Trouble>>,
}

impl Log {
    /// Only the first counts, since the others may follow from it.
    #[cold]
    fn complain(&self, trouble: Trouble) {
        self.trouble.set(self.trouble.take().or(Some(trouble)));
    }
}

/// What a move did.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Report {
    pub(super) access: Option<Access>,
    pub(super) demand: Demand<Word>,
    /// `None` if the machine took no step.
    pub(super) status: Option<Status>,
    pub(super) line: Option<Line>,
    /// It found a register by its label.
    pub(super) went_by_name: bool,
    pub(super) trouble: Option<Trouble>,
    /// The listing offers no such move here, such as a snapshot that could fail to settle.
    pub(super) is_impossible: bool,
}

/// What a machine is given for the length of one move.
pub(crate) struct Simulation<'a> {
    memory: SimulatedMemory<'a>,
    notes: SimulatedNotes<'a>,
    status: Option<Status>,
}

/// A process, as far as a move changes it, but for its notes.
#[derive(Clone)]
pub(super) struct Player {
    pub(super) role: Role,
    /// Until it stops or is cut.
    pub(super) actor: Option<Box<dyn Actor>>,
}

impl PartialEq for Player {
    fn eq(&self, other: &Self) -> bool {
        match (&self.actor, &other.actor) {
            (Some(mine), Some(theirs)) => self.role == other.role && mine.is_same(&**theirs),
            _ => self.role == other.role,
        }
    }
}

impl Player {
    pub(super) fn new(actor: Box<dyn Actor>) -> Self {
        Self { role: actor.role(), actor: Some(actor) }
    }

    /// Makes a move that the rules allow. `read` says what each register gives. After any
    /// trouble, the player is good for nothing more.
    pub(super) fn play<'a>(
        &mut self,
        spec: &Spec,
        choice: Move,
        mut notes: SimulatedNotes<'a>,
        read: &'a mut dyn FnMut(usize) -> Word,
    ) -> Report {
        if choice == Move::Show {
            self.role = self.role.shown();
            return Report { access: Some(Access::Reveal), ..Report::default() };
        }
        notes.is_observed = spec.is_observed();
        let memory = SimulatedMemory::new(&notes, read, choice == Move::Unsettled);
        let mut host = Simulation { memory, notes, status: None };
        let before = self.role;
        // To stop counts as the end of an operation.
        let mut ended = true;
        match &mut self.actor {
            Some(actor) if choice != Move::Stop => {
                (self.role, ended) = host.act(&mut **actor, before, choice, spec);
            }
            _ => self.role = before.stopped(),
        }
        if self.role.is_cut || self.role.phase == Phase::Stopped {
            self.actor = None;
            host.forget();
        }
        host.report(before, choice, ended, spec)
    }
}

impl Simulation<'_> {
    /// Runs the algorithm's code for one move, which begins in the role `before`. Gives the role
    /// afterwards, and whether the move ended an operation.
    fn act(
        &mut self,
        actor: &mut dyn Actor,
        before: Role,
        choice: Move,
        spec: &Spec,
    ) -> (Role, bool) {
        let log = self.notes.log;
        let fields_before = if spec.is_observed() { Some(self.notes.peek(actor)) } else { None };
        let acted = panics::catch(|| actor.act(choice, self));

        let begins = before.phase == Phase::Idle && !matches!(choice, Move::CheckIn | Move::Crash);
        let passages = before.passages + u16::from(begins && spec.question.passages.is_some());
        let mut role = Role { passages, is_cut: self.notes.is_cut, ..actor.role() };
        match acted {
            Ok(Ok(ended)) => {
                if choice.steps()
                    && let Some(fields_before) = fields_before
                {
                    self.require_reveal(&fields_before, actor);
                    role.waiting = self.waiting(before, spec);
                    // A rescuer is no process of the algorithm's, so nobody sees it return.
                    if ended && before.phase != Phase::Rescue {
                        role.showing = Showing::Behind;
                    }
                }
                return (role, ended);
            }
            Ok(Err(misuse)) => log.complain(Trouble::Misuse(misuse)),
            // A false assumption leaves the step by unwinding too.
            Err(_) if role.is_cut => {}
            Err(message) => log.complain(Trouble::Panic(message)),
        }
        (role, false)
    }

    /// Sums up the move that has just been made.
    fn report(self, before: Role, choice: Move, ended: bool, spec: &Spec) -> Report {
        let Self { notes, status, .. } = self;
        let log = notes.log;
        let access = log.access.get();
        let is_indivisible = matches!(access, Some(Access::Swap(_) | Access::FailedSwap(_)));
        // A store buffer drains after its process has died or stopped, too. Nobody can tell which came
        // first, so the death or the stop is put off until the buffer is empty.
        let awaits_buffer =
            matches!(choice, Move::Crash | Move::Stop) && spec.memory().has_store_buffers();
        let is_fenced = access.is_some() && notes.fenced_before || awaits_buffer;
        let is_impossible = match choice {
            Move::Unsettled => access != Some(Access::Snapshot),
            Move::GiveUp => before.phase == Phase::Idle && notes.opening != Waiting::Now,
            _ => false,
        };
        let demand = Demand {
            write: access.and_then(Access::register).zip(log.written.get()),
            needs_empty_buffer: is_indivisible || is_fenced,
            is_indivisible,
            ends_with_fence: if access.is_some() {
                notes.fenced_after
            } else {
                notes.fenced_before
            },
            ends_operation: ended,
        };
        let line = if notes.line.label.is_empty() { None } else { Some(notes.line) };
        Report {
            access,
            demand,
            status,
            line,
            went_by_name: notes.went_by_name,
            trouble: log.trouble.take(),
            is_impossible,
        }
    }

    /// The attribute goes by syntax, so here we see whether it has missed a change of a field.
    fn require_reveal(&mut self, before: &[Shown], actor: &dyn Actor) {
        let after = self.notes.peek(actor);
        let has_changed = before.iter().zip(&after).any(|(old, new)| old != new);
        if has_changed && self.notes.log.access.get() != Some(Access::Reveal) {
            self.notes.log.complain(Trouble::Misuse(
                "it changes an observed field where the attribute did not see that coming; make the \
                 change by an assignment of its own",
            ));
        }
    }

    /// Whether an observed process could give up after this step, which began in the role `before`.
    fn waiting(&self, before: Role, spec: &Spec) -> Waiting {
        let was_about_to = before.waiting == Waiting::Soon || self.notes.opening == Waiting::Soon;
        let waits = match self.status {
            Some(Status::Waiting | Status::Queued) => true,
            Some(Status::Done) => false,
            _ => was_about_to,
        };
        let is_entering = matches!(before.phase, Phase::Idle | Phase::Entering);
        if waits && is_entering && spec.question.abort { self.notes.waiting() } else { Waiting::No }
    }
}

impl Host for Simulation<'_> {
    fn step<A: Machine>(&mut self, machine: &mut A) -> Status {
        // An operation that opens with a loop must let the search see which visits are idle.
        if self.notes.kept.as_ref().is_some_and(|kept| kept.has_just_begun_a_loop()) {
            return Status::Working;
        }
        self.notes.line = machine.line();
        let status = machine.step_and_forget(&mut self.memory, &mut self.notes);
        self.status = Some(status);
        status
    }

    fn notes(&mut self) -> &mut impl Notes {
        &mut self.notes
    }

    fn may_give_up_at_once(&self) -> bool {
        self.notes.opening == Waiting::Now
    }

    fn forget(&mut self) {
        self.notes.forget();
    }
}
