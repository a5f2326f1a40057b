//! Algorithms as state machines.
//!
//! A machine is one process's local state: where it is in its listing, and its variables. A step makes
//! at most one shared access, so whoever steps the machines decides the interleaving. The driver steps
//! one on real memory, and the checker steps all n in every order.

use std::hash::Hash;

use super::{
    Content, ContentLayout, Declaration, Line, Memory, Model, Notes, Observed, Size, SizeError,
    Variables, Word,
};

/// What a step reports. It tells the driver how to spend its time, and decides nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// There is more to do.
    Working,
    /// One round of a loop that depends on another process has ended. Every such loop must say
    /// so, or [`Queued`](Self::Queued).
    Waiting,
    /// Waiting for a lock while holding nothing, so that a long sleep delays nobody else.
    Queued,
    /// The operation has ended.
    Done,
}

/// What the tools know of a machine besides its steps.
#[derive(Clone, Copy, Debug)]
#[doc(hidden)]
pub struct Facts {
    /// Whether its crate is built with `panic = "abort"`, so that the checker cannot catch its panics.
    pub(crate) aborts: bool,
    /// Whether it has the operation `give_up`.
    pub(crate) gives_up: bool,
    /// Whether it has the operation `rescue`.
    pub(crate) rescues: bool,
    /// Whether its snapshots tell it each register's word, and not only a census.
    pub(crate) indexes_snapshots: bool,
    pub(crate) layout: ContentLayout,
    /// Its named variables, if it has them in place of bare registers.
    pub(crate) shared: Option<Declaration>,
}

impl Facts {
    pub fn of_listing<W: Content>(gives_up: bool, rescues: bool) -> Self {
        let layout = W::LAYOUT;
        Self { aborts: false, gives_up, rescues, indexes_snapshots: false, layout, shared: None }
    }

    pub fn aborting(self, aborts: bool) -> Self {
        Self { aborts, ..self }
    }

    pub fn with_shared(self, shared: Option<Declaration>) -> Self {
        Self { shared, ..self }
    }
}

/// One process's part in an algorithm. The attribute implements this for a listing.
///
/// Implement it yourself only to wrap a listing, and pass `memory` and `notes` on to that.
pub trait Machine: Clone + Eq + Hash + Send + Sync {
    /// The operations that it may use.
    type Model: Model;

    /// Whether a driver may let it [run on](Notes::runs_on) through several steps in one call. That
    /// is not so for a user's wrapper, which may count or delay the steps of the listing inside it.
    #[doc(hidden)]
    const MAY_RUN_ON: bool = false;

    /// Makes at most one shared access.
    fn step(&mut self, memory: &mut impl Memory<Self::Model>, notes: &mut impl Notes) -> Status;

    /// A step that also resets the fields which no later step or operation reads before writing
    /// them. It is for the checker, on a machine that nothing else looks into.
    #[doc(hidden)]
    #[inline]
    fn step_and_forget(
        &mut self,
        memory: &mut impl Memory<Self::Model>,
        notes: &mut impl Notes,
    ) -> Status {
        self.step(memory, notes)
    }

    /// Whether it is meant for this size. A [`Participant`](crate::Participant) asks; the checker
    /// does not, so that it can show what goes wrong at other sizes.
    fn admit(_size: Size) -> Result<(), SizeError> {
        Ok(())
    }

    /// The line that the next step executes.
    fn line(&self) -> Line {
        Line::new("", "")
    }

    #[doc(hidden)]
    fn facts(&self) -> Facts {
        Facts::of_listing::<Word>(true, true).aborting(cfg!(panic = "abort"))
    }

    /// Does the local work before the first access, so that the first step is like later ones.
    #[doc(hidden)]
    fn prepare(&mut self, _notes: &mut impl Notes) {}

    /// The fields and the live local variables, for a trace.
    #[doc(hidden)]
    fn variables(&self, _notes: &mut impl Notes) -> Variables {
        Variables::new()
    }

    /// The fields that the listing lets invariants see.
    #[doc(hidden)]
    fn observed(&self, _notes: &mut impl Notes) -> Vec<Observed> {
        Vec::new()
    }
}

/// A mutual exclusion algorithm. Each method begins an operation, which is then stepped until it
/// is [`Status::Done`].
pub trait Lock: Machine {
    /// Begins to enter.
    fn lock(&mut self, notes: &mut impl Notes);

    /// Begins to leave.
    ///
    /// Giving up is a call of this while still entering. It happens in `try_lock` and `try_lock_for`,
    /// when a `Mutex` calls a wait off to clear up after the dead, and in a check [with giving up](crate::check::Check::giving_up).
    fn unlock(&mut self, notes: &mut impl Notes);

    /// On a fresh machine with a dead process's identity, begins to clear whatever that process
    /// left. Returns `false` if the algorithm cannot.
    fn rescue(&mut self, _notes: &mut impl Notes) -> bool {
        false
    }

    /// Whether the two methods below go through sets of registers, which is faster at a small m.
    /// Its attempts then slow the holder, so it also changes how a process waits.
    #[doc(hidden)]
    const GOES_OVER_REGISTERS: bool = true;

    /// The fast path on real memory: begins to enter, and runs on until it is in or must wait. The
    /// caller makes any further steps. The attribute compiles this as plain loops.
    #[doc(hidden)]
    #[inline]
    fn lock_in_loops(
        &mut self,
        memory: &mut impl Memory<Self::Model>,
        notes: &mut impl Notes,
    ) -> Status {
        self.lock(notes);
        self.step(memory, notes)
    }

    /// The same fast path for leaving the critical section.
    #[doc(hidden)]
    #[inline]
    fn unlock_in_loops(
        &mut self,
        memory: &mut impl Memory<Self::Model>,
        notes: &mut impl Notes,
    ) -> Status {
        self.unlock(notes);
        self.step(memory, notes)
    }
}

/// One process's memory and notes, real or simulated, on which machines move a step at a time.
pub(crate) trait Host {
    fn step<A: Machine>(&mut self, machine: &mut A) -> Status;

    fn notes(&mut self) -> &mut impl Notes;

    /// Whether a lock that has just begun to enter may give up before its first access. It may
    /// only if it has come to a wait by then. A real process always says yes, because it only replays
    /// steps that the checker has found possible.
    fn may_give_up_at_once(&self) -> bool {
        true
    }

    /// Wipes the notes, as a death does.
    fn forget(&mut self);
}
