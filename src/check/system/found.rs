//! The transitions from one state.

use std::ops::{Deref, DerefMut};

use super::Cue;
use super::state::{MAX_N, State};
use crate::model::Size;

/// What is wrong with a transition.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::check) enum Fault {
    /// To play it is to see what.
    Breach,
    Misuse(&'static str),
}

#[derive(Clone, Default)]
pub(in crate::check) struct Transition {
    pub(in crate::check) after: State,
    pub(in crate::check) mover: u8,
    /// It is the mover's buffer that moves.
    pub(in crate::check) is_drain: bool,
    pub(in crate::check) stalls: bool,
    pub(in crate::check) fault: Option<Fault>,
    /// What it is made of, if the system was asked to say.
    pub(in crate::check) cues: Vec<Cue>,
}

/// A bit for each process, and [`MAX_N`] above it one for its buffer.
pub(in crate::check) type Movers = u16;

impl Transition {
    /// But for its cues.
    #[inline(always)]
    pub(in crate::check) fn is_same(&self, other: &Self, size: Size) -> bool {
        (self.mover, self.is_drain, self.stalls) == (other.mover, other.is_drain, other.stalls)
            && self.fault == other.fault
            && self.after.is_same(&other.after, self.mover.into(), size)
    }

    #[inline]
    pub(in crate::check) fn movers(&self) -> Movers {
        1 << self.mover << (MAX_N * usize::from(self.is_drain))
    }
}

/// A list that fills its old entries again, since to build one and move it in costs more than to
/// find it. It serves one size.
#[derive(Default)]
pub(in crate::check) struct Found {
    entries: Vec<Transition>,
    len: usize,
}

impl Found {
    #[inline]
    pub(super) fn clear(&mut self) {
        self.len = 0;
    }

    /// Adds one that changes nothing yet.
    #[inline(always)]
    pub(super) fn begin(&mut self, mover: usize, state: &State, size: Size) -> &mut Transition {
        if self.len == self.entries.len() {
            self.make_room();
        }
        let next = &mut self.entries[self.len];
        self.len += 1;
        next.after.copy_from(state, size);
        (next.mover, next.is_drain, next.stalls, next.fault) = (mover as u8, false, false, None);
        next.cues.clear();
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

impl Deref for Found {
    type Target = [Transition];

    #[inline(always)]
    fn deref(&self) -> &[Transition] {
        &self.entries[..self.len]
    }
}

impl DerefMut for Found {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [Transition] {
        &mut self.entries[..self.len]
    }
}
