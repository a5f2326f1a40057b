//! Where the driver's shared words lie in a segment.

use super::waiting::{EventCount, HintWords, Policy, QueueWords};
use crate::sys::Segment;

/// Offsets in bytes from the start of a segment.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Placement {
    /// The [`HintWords`], which every passage touches.
    pub(crate) hints: usize,
    /// The words that only sleepers touch. They take [`Self::SLEEPERS_LEN`] bytes.
    pub(crate) sleepers: usize,
    pub(crate) registers: usize,
    /// The word that keeps the sequence number of this identity's [stamps](super::snapshot), so
    /// that a later process with the same identity can go on from it. `None` if there will be none.
    pub(crate) sequence: Option<usize>,
}

impl Placement {
    /// The wait queue, and then a cache line for the event count of de-anonymization.
    pub(crate) const SLEEPERS_LEN: usize = size_of::<QueueWords>() + 64;

    /// Lays everything out from `start` on, which begins a cache line. The registers come last, and
    /// the first of them share the line of the hints.
    pub(crate) const fn starting_at(start: usize) -> Self {
        let hints = start + Self::SLEEPERS_LEN;
        let registers = (hints + size_of::<HintWords>()).next_multiple_of(size_of::<u64>());
        Self { hints, sleepers: start, registers, sequence: None }
    }

    pub(super) fn policy(self, segment: &Segment) -> Policy<'_> {
        Policy::new(segment.futexes(self.hints), segment.futexes(self.sleepers))
    }

    /// De-anonymization has an event count of its own, since its sleepers do not care about passages.
    pub(super) fn naming_changes(self, segment: &Segment) -> EventCount<'_> {
        let [word] = segment.futexes(self.sleepers + size_of::<QueueWords>());
        EventCount(word)
    }
}
