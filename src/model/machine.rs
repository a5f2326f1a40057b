//! Algorithms as state machines.

use std::hash::Hash;

use super::{Memory, Model, Notes, Set, Size, SizeError};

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

/// A stretch of an uncontended passage. Each operation alternates between its two legs.
#[derive(Clone, Copy)]
pub enum Leg {
    EnterFirst,
    EnterSecond,
    LeaveFirst,
    LeaveSecond,
}

/// A line of an algorithm's listing, for traces and reports.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Line {
    /// Where to find it, such as `PODC 6`.
    pub label: &'static str,
    /// What it does.
    pub text: &'static str,
    /// What a trace says of a process that turns to this line.
    pub(crate) news: &'static str,
}

impl Line {
    /// A line with this label and text.
    pub const fn new(label: &'static str, text: &'static str) -> Self {
        Self { label, text, news: "" }
    }

    pub(crate) const fn with_news(self, news: &'static str) -> Self {
        Self { news, ..self }
    }
}

/// One process's part in an algorithm.
///
/// `step` must depend on nothing but its three arguments. Equal states are one state to the
/// checker, so reset a field when its value stops mattering.
pub trait Machine: Clone + Eq + Hash {
    /// The operations that it may use.
    type Model: Model;

    /// Makes at most one shared access.
    fn step(&mut self, memory: &mut impl Memory<Self::Model>, notes: &mut impl Notes) -> Status;

    /// Whether it is meant for this size. A [`Participant`](crate::Participant) asks; the checker
    /// does not, so that it can show what goes wrong at other sizes.
    fn admit(_size: Size) -> Result<(), SizeError> {
        Ok(())
    }

    /// The line that the next step executes.
    fn line(&self) -> Line {
        Line::new("", "")
    }

    /// Whether the next step is on this leg of a passage that meets no rival. The driver has a
    /// loop for each leg, in which the compiler can drop the other branches of `step`.
    #[doc(hidden)]
    #[inline(always)]
    fn is_on(&self, leg: Leg) -> bool {
        matches!(leg, Leg::EnterFirst | Leg::LeaveFirst)
    }

    /// A set that is only being searched for my own identity, which nobody else ever writes.
    /// Reading any other member changes nothing, so the checker may skip it.
    #[doc(hidden)]
    fn searches_for_itself(&self) -> Option<Set> {
        None
    }
}

/// A mutual exclusion algorithm. Each method begins an operation, which is then stepped until it
/// is [`Status::Done`].
pub trait Lock: Machine {
    /// Begins to enter.
    fn lock(&mut self, notes: &mut impl Notes);

    /// Begins to leave.
    ///
    /// Giving up is a call of this while still entering. It happens only in `try_lock`, in
    /// `try_lock_for`, and in a check [with giving up](crate::check::Check::giving_up).
    fn unlock(&mut self, notes: &mut impl Notes);

    /// On a fresh machine with a dead process's identity, begins to clear whatever that process
    /// left. Returns `false` if the algorithm cannot.
    fn rescue(&mut self, _notes: &mut impl Notes) -> bool {
        false
    }
}

/// An algorithm in which each process proposes a value and decides one.
pub trait Agreement: Machine {
    /// Whether a process decides whatever the others do. If not, it must at least decide when it
    /// runs alone for long enough.
    const WAIT_FREE: bool;

    /// A process that proposes `value`.
    fn propose(value: u32) -> Self;

    /// Its decision, once it is done.
    fn decision(&self) -> Option<u32>;
}

/// One process's memory and notes, real or simulated, on which machines move a step at a time.
pub(crate) trait Host {
    fn step<A: Machine>(&mut self, machine: &mut A) -> Status;

    fn notes(&mut self) -> &mut impl Notes;

    /// Wipes the notes, as a death does.
    fn forget(&mut self) {
        let notes = self.notes();
        for set in Set::ALL {
            notes.clear(set);
        }
        notes.clear_tally();
        notes.clear_labels();
    }
}
