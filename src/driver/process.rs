//! One process's side of an anonymous memory: the loop that steps a machine over real registers.
//!
//! A machine runs until it reports that it is waiting. The driver then [pauses](super::waiting), and
//! resumes it. [`locking`] does the same for locks, whose waiters can also queue or give up.

mod locking;
mod naming;
mod settled;
mod stepper;
mod steps;

use std::sync::Arc;

pub(crate) use self::settled::{SettledLock, Settles};
pub(crate) use self::stepper::Stepper;
use super::Placement;
use super::notebook::Notebook;
use super::shaker::Shaking;
use super::snapshot::Collector;
use super::waiting::{Backoff, Deadline, EventCount, Pauses, Policy};
use crate::model::{Host, Identity, Line, Machine, Permutation, Size, Status};
use crate::sys::registers::{AtomicU64, yield_to_model};
use crate::sys::{Segment, SharedFlag};

/// Is told of each pause in a wait.
pub(crate) trait Watcher {
    /// The machine has stopped at `line`. Returns whether to go on waiting.
    fn pausing(&mut self, line: Line, status: Status) -> bool;

    /// The process may now pause before the first step of a lock, to let others go first.
    fn standing_back(&mut self) {}

    /// The machine is about to take steps again.
    fn resuming(&mut self) {}

    fn checked_in(&mut self) {}
}

impl Watcher for () {
    fn pausing(&mut self, _: Line, _: Status) -> bool {
        true
    }
}

/// A worker's watcher, which hears of nothing else during a passage.
impl Watcher for &mut (dyn Watcher + '_) {
    fn pausing(&mut self, line: Line, status: Status) -> bool {
        (**self).pausing(line, status)
    }
}

/// One process's side of an anonymous memory.
#[derive(Debug)]
pub(crate) struct Driver<'a> {
    /// In the order of this process's own names.
    registers: Box<[&'a AtomicU64]>,
    /// The first 64 again, padded, so that a member of a small set needs no bounds check.
    first_registers: [&'a AtomicU64; 64],
    notebook: Notebook,
    collector: Collector<'a>,
    /// This and the next are `None` on the caller's own memory, which has no room for hints.
    policy: Option<Policy<'a>>,
    naming_changes: Option<EventCount<'a>>,
    pub(crate) shaking: Shaking,
    /// Set by a [`Participant`](crate::Participant) while others may be waiting for it.
    pub(crate) busy: Option<SharedFlag>,
    /// Keeps the references above valid, if they point into a segment.
    segment: Option<Arc<Segment>>,
}

impl Driver<'static> {
    pub(crate) fn on_segment(
        segment: &Arc<Segment>,
        placement: Placement,
        size: Size,
        permutation: &Permutation,
        me: Option<Identity>,
    ) -> Self {
        // SAFETY: the driver holds a clone of the `Arc` for as long as it holds references into
        // the mapping, and lends them out for no longer than it is borrowed itself.
        let mapping: &'static Segment = unsafe { &*Arc::as_ptr(segment) };
        let registers = permutation.arrange(mapping.words(placement.registers, size.m()));
        let sequence = placement.sequence.map(|offset| mapping.word(offset));
        Self {
            policy: Some(placement.policy(mapping)),
            segment: Some(Arc::clone(segment)),
            ..Self::new(registers, size, me, Some(placement.naming_changes(mapping)), sequence)
        }
    }
}

impl<'a> Driver<'a> {
    /// Without an identity, only anonymous algorithms may be run.
    pub(crate) fn new(
        registers: Vec<&'a AtomicU64>,
        size: Size,
        me: Option<Identity>,
        naming_changes: Option<EventCount<'a>>,
        sequence: Option<&'a AtomicU64>,
    ) -> Self {
        let me = me.unwrap_or(Identity::new(0));
        Self {
            first_registers: std::array::from_fn(|x| registers[x % size.m()]),
            registers: registers.into(),
            notebook: Notebook::new(size, me),
            collector: Collector::new(me, size.m(), sequence),
            policy: None,
            naming_changes,
            shaking: Shaking::default(),
            busy: None,
            segment: None,
        }
    }

    pub(crate) fn size(&self) -> Size {
        self.notebook.size_and_identity.0
    }

    pub(crate) fn me(&self) -> Identity {
        self.notebook.size_and_identity.1
    }

    /// Keeps the registers of the first `size.m()` common names, given its local name for each, and
    /// makes those names its own. Its notes begin afresh.
    pub(super) fn rename(&mut self, map: &[usize], size: Size, me: Identity) {
        let map = &map[..size.m()];
        self.notebook = Notebook::new(size, me);
        self.collector = Collector::new(me, size.m(), None);
        self.registers = map.iter().map(|&local| self.registers[local - 1]).collect();
        self.first_registers = std::array::from_fn(|x| self.registers[x % map.len()]);
    }

    pub(crate) fn registers(&self) -> &[&AtomicU64] {
        &self.registers
    }

    /// The local index of the register that has this common name.
    #[inline]
    pub(super) fn named(&self, name: usize) -> Option<usize> {
        self.notebook.labelled(name.try_into().ok()?)
    }

    /// Steps a machine until it is done.
    pub(crate) fn run(&mut self, machine: &mut impl Machine) {
        self.run_with(machine, self.changes(), &mut ());
    }

    #[cold]
    #[inline(never)]
    fn run_with(
        &mut self,
        machine: &mut impl Machine,
        changes: Option<EventCount<'_>>,
        watcher: &mut dyn Watcher,
    ) {
        let mut pauses = Pauses::new(changes, Deadline::NEVER);
        loop {
            let stop = self.resume(machine);
            if stop.status == Status::Done {
                return pauses.announce_change();
            }
            if stop.wrote {
                // It has made progress, and may well make more without anybody's help.
                pauses.announce_change();
                pauses.restart();
            }
            if !watcher.pausing(machine.line(), stop.status) {
                return;
            }
            self.pause(&mut pauses);
            watcher.resuming();
        }
    }

    /// Steps a machine that may need to run alone, calling `before_step` with the steps so far.
    pub(crate) fn run_backing_off(
        &mut self,
        machine: &mut impl Machine,
        before_step: &mut dyn FnMut(u64),
    ) {
        let mut backoff = Backoff::new(self.size(), self.policy);
        let mut stepper = Stepper::new(self);
        for taken in 0.. {
            before_step(taken);
            match stepper.step(machine) {
                Status::Working => {}
                Status::Done => break,
                Status::Waiting | Status::Queued => backoff.round_ended(),
            }
        }
    }

    fn changes(&self) -> Option<EventCount<'a>> {
        self.policy.map(Policy::changes)
    }

    fn pause(&mut self, pauses: &mut Pauses<'_>) {
        if !yield_to_model() && !self.shaking.try_poll() {
            pauses.pause();
        }
    }
}
