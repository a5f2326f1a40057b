//! The transitions from one state.

use std::ops::{Deref, DerefMut};

use super::local::Way;
use super::state::GlobalState;
use crate::check::MAX_N;
use crate::check::simulation::{MAX_LOOPS, Source};
use crate::check::spec::role::Move;
use crate::model::{Size, Word};

/// A part of a transition. A transition skips reads and joins steps, so a counterexample needs these
/// to be turned back into a real run. They are recorded only then.
#[derive(Clone, Debug)]
pub(in crate::check) enum Annotation {
    /// A step of the mover.
    Step {
        way: Way,
        takes: Vec<usize>,
        answer: Option<Word>,
        has_access: bool,
        ended: bool,
        sources: [Source; MAX_LOOPS],
    },
    /// The mover's loop ends, and these postponed visits of it were made.
    Postponed { slot: u8, registers: u16 },
    /// A process's loop no longer counts a register, since to visit it is [futile](super::futile).
    Dropped { process: usize, slot: u8, x: usize },
    /// The process visits it now, if it has been dropped and is still to be visited.
    Futile { process: usize, slot: u8, x: usize, has_access: bool },
    /// A process could visit a register without a trace: just before the transition, or else just
    /// after it.
    Chance { process: usize, slot: u8, x: usize, has_access: bool, is_before: bool },
}

impl Annotation {
    pub(super) fn drain(answer: Option<Word>) -> Self {
        let way = Way::Move(Move::Drain);
        let sources = Default::default();
        Self::Step { way, takes: Vec::new(), answer, has_access: false, ended: false, sources }
    }
}

/// What is wrong with a transition.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::check) enum Fault {
    /// It breaks a property. Which one is found by playing the run again.
    Breach,
    Misuse(&'static str),
}

#[derive(Clone, Default)]
pub(in crate::check) struct Transition {
    pub(in crate::check) after: GlobalState,
    pub(in crate::check) mover: u8,
    /// It is the mover's buffer that moves.
    pub(in crate::check) is_drain: bool,
    /// It makes no progress, so a fair cycle of such transitions is a fault.
    pub(in crate::check) stalls: bool,
    pub(in crate::check) fault: Option<Fault>,
    /// What it is made of, if the system was asked to say.
    pub(in crate::check) annotations: Vec<Annotation>,
}

/// A bit for each process, and [`MAX_N`] above it one for its buffer.
pub(in crate::check) type Movers = u16;

/// The bit of a process, or of its buffer.
#[inline]
pub(in crate::check) fn mover_bit(process: usize, is_buffer: bool) -> Movers {
    1 << (process + MAX_N * usize::from(is_buffer))
}

impl Transition {
    /// Whether the two are equal, leaving aside their annotations.
    #[inline]
    pub(in crate::check) fn is_same(&self, other: &Self, size: Size) -> bool {
        (self.mover, self.is_drain, self.stalls) == (other.mover, other.is_drain, other.stalls)
            && self.fault == other.fault
            && self.after.is_same(&other.after, self.mover.into(), size)
    }

    #[inline]
    pub(in crate::check) fn movers(&self) -> Movers {
        mover_bit(self.mover.into(), self.is_drain)
    }
}

/// A list that fills its old entries again, since to build one and move it in costs more than to
/// find it. It serves one size.
#[derive(Default)]
pub(in crate::check) struct Transitions {
    entries: Vec<Transition>,
    len: usize,
}

impl Transitions {
    #[inline]
    pub(super) fn clear(&mut self) {
        self.len = 0;
    }

    /// Adds one that changes nothing yet.
    #[inline(always)]
    pub(super) fn begin(
        &mut self,
        mover: usize,
        state: &GlobalState,
        size: Size,
    ) -> &mut Transition {
        if self.len == self.entries.len() {
            self.make_room();
        }
        let next = &mut self.entries[self.len];
        self.len += 1;
        next.after.copy_from(state, size);
        next.mover = mover as u8;
        next.is_drain = false;
        next.stalls = false;
        next.fault = None;
        next.annotations.clear();
        next
    }

    #[cold]
    fn make_room(&mut self) {
        self.entries.push(Transition::default());
    }

    /// Adds a copy of each from `first` on.
    pub(super) fn repeat_from(&mut self, first: usize) {
        self.entries.truncate(self.len);
        self.entries.extend_from_within(first..);
        self.len = self.entries.len();
    }

    pub(super) fn into_vec(mut self) -> Vec<Transition> {
        self.entries.truncate(self.len);
        self.entries
    }
}

impl Deref for Transitions {
    type Target = [Transition];

    #[inline]
    fn deref(&self) -> &[Transition] {
        &self.entries[..self.len]
    }
}

impl DerefMut for Transitions {
    #[inline]
    fn deref_mut(&mut self) -> &mut [Transition] {
        &mut self.entries[..self.len]
    }
}
