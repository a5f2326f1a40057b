//! The loop that steps a machine over real registers.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, AtomicU64};
use std::time::Instant;

use super::backoff::Backoff;
use super::notebook::LargeNotes;
use super::sets::{Narrow, WideWords};
use super::snapshot::Collector;
use super::waiting::{Wait, Waiter};
use crate::algorithms::Counted;
use crate::model::{
    Agreement, Format, Host, Identity, Line, Lock, Machine, Permutation, Set, Size, Status,
};
use crate::naming::handshake::Handshake;
use crate::os::{Segment, SharedFlag};

mod stepper;
mod stride;
pub(crate) use stepper::Stepper;
use stride::{Enter, Leave, Stop};

/// Where a process finds its things in a segment, in bytes.
#[derive(Clone, Copy)]
pub(crate) struct Placement {
    pub(crate) hints: usize,
    pub(crate) registers: usize,
    pub(crate) sequence: Option<usize>,
}

/// Is told of each pause in a wait.
pub(crate) trait Watcher {
    /// Returns whether to go on waiting.
    fn pausing(&mut self, line: Line, status: Status) -> bool;

    /// It may now pause before its first step, to let others go first.
    fn standing_back(&mut self) {}

    fn resuming(&mut self) {}

    fn checked_in(&mut self) {}
}

impl Watcher for () {
    fn pausing(&mut self, _: Line, _: Status) -> bool {
        true
    }
}

/// One process's side of an anonymous memory.
#[derive(Debug)]
pub(crate) struct Driver<'a> {
    registers: Box<[&'a AtomicU64]>,
    /// The first 64 again, padded, so that a narrow set's member needs no bounds check.
    first_registers: [&'a AtomicU64; Narrow::MAX_M],
    size: Size,
    me: Identity,
    /// The narrow sets, or for a larger m the summaries of the wide ones.
    sets: [u64; Set::COUNT],
    /// The narrow set of all registers, or 0 if m is too large for that.
    all: u64,
    wide_words: Box<WideWords>,
    large: LargeNotes,
    collector: Collector<'a>,
    waiter: Waiter<'a>,
    /// Set by a [`Participant`](crate::Participant) while others may be waiting for it.
    pub(crate) busy: Option<SharedFlag>,
    /// Keeps the references above valid, if they point into a segment.
    _segment: Option<Arc<Segment>>,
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
        let hints = mapping.futexes(placement.hints);
        Self {
            _segment: Some(Arc::clone(segment)),
            ..Self::new(registers, size, me, Some(hints), sequence)
        }
    }
}

impl<'a> Driver<'a> {
    /// Without an identity, only anonymous algorithms may be run.
    pub(crate) fn new(
        registers: Vec<&'a AtomicU64>,
        size: Size,
        me: Option<Identity>,
        hints: Option<&'a [AtomicU32; 4]>,
        sequence: Option<&'a AtomicU64>,
    ) -> Self {
        let me = me.unwrap_or(Identity::new(0));
        Self {
            first_registers: std::array::from_fn(|x| registers[x % size.m()]),
            registers: registers.into(),
            size,
            me,
            sets: [0; Set::COUNT],
            all: Narrow::all_of(size.m()),
            wide_words: Box::new([[0; 64]; Set::COUNT]),
            large: LargeNotes::new(size.m()),
            collector: Collector::new(me, size.m(), sequence),
            waiter: Waiter::new(hints),
            busy: None,
            _segment: None,
        }
    }

    pub(crate) fn size(&self) -> Size {
        self.size
    }

    pub(crate) fn registers(&self) -> &[&AtomicU64] {
        &self.registers
    }

    /// The local index of the register that has this common name.
    #[inline]
    pub(super) fn named(&self, name: usize) -> Option<usize> {
        self.large.labelled(name.try_into().ok()?)
    }

    /// Enters, unless the deadline passes or the watcher says to stop; then it has given up.
    #[inline(always)]
    pub(crate) fn lock<L: Lock>(
        &mut self,
        lock: &mut L,
        deadline: Option<Instant>,
        watcher: impl Watcher,
    ) -> bool {
        if self.waiter.was_contended() {
            return self.lock_slowly(lock, None, deadline, watcher);
        }
        match self.begin::<L, Enter>(lock) {
            (Status::Done, _) => true,
            stop => self.lock_slowly(lock, Some(stop), deadline, watcher),
        }
    }

    #[cold]
    #[inline(never)]
    fn lock_slowly<L: Lock>(
        &mut self,
        lock: &mut L,
        stop: Option<Stop>,
        deadline: Option<Instant>,
        mut watcher: impl Watcher,
    ) -> bool {
        let mut wait = self.waiter.start_wait(deadline);
        let stop = stop.unwrap_or_else(|| {
            watcher.standing_back();
            self.waiter.come_back(&mut wait);
            watcher.resuming();
            self.begin::<L, Enter>(lock)
        });
        let entered = self.finish(lock, stop, &mut wait, &mut watcher);
        self.waiter.end_wait(&wait);
        if !entered {
            self.unlock(lock);
        }
        entered
    }

    /// Enters if that takes no waiting.
    #[inline]
    pub(crate) fn try_lock<L: Lock>(&mut self, lock: &mut L) -> bool {
        self.waiter.forget_contention();
        let stop = self.begin::<L, Enter>(lock);
        let entered = self.work_on(lock, stop).0 == Status::Done;
        if !entered {
            self.unlock(lock);
        }
        entered
    }

    #[inline(always)]
    pub(crate) fn unlock<L: Lock>(&mut self, lock: &mut L) {
        let stop = self.begin::<L, Leave>(lock);
        if stop.0 != Status::Done {
            self.run_from(lock, stop);
        }
        self.waiter.released();
    }

    /// Clears what an earlier user of my identity left, if the lock can.
    pub(crate) fn rescue(&mut self, lock: &mut impl Lock) {
        if lock.rescue(Stepper::new(self).notes()) {
            self.run(lock);
        }
    }

    /// Steps a machine until it is done.
    pub(crate) fn run(&mut self, machine: &mut impl Machine) {
        let stop = self.resume(machine);
        self.run_from(machine, stop);
    }

    #[cold]
    #[inline(never)]
    fn run_from(&mut self, machine: &mut impl Machine, stop: Stop) {
        let mut wait = self.waiter.start_wait(None);
        self.finish(machine, stop, &mut wait, &mut ());
        self.waiter.finished(&wait);
    }

    /// Runs to a decision, calling `before_step` with the number of steps taken so far.
    pub(crate) fn decide<A: Agreement>(
        &mut self,
        mut machine: A,
        mut before_step: impl FnMut(u64),
    ) -> u32 {
        let mut backoff = Backoff::new(self.size, self.waiter.bell());
        let mut stepper = Stepper::new(self);
        let mut taken = 0;
        loop {
            before_step(taken);
            taken += 1;
            match stepper.step(&mut machine) {
                Status::Working => {}
                Status::Done => break,
                _ => backoff.round_ended(),
            }
        }
        backoff.decided();
        machine.decision().expect("the algorithm is done, and has no decision")
    }

    /// Checks in and agrees on names, which end up in the labels. Returns my rank.
    pub(crate) fn deanonymize<L: Lock>(
        &mut self,
        lock: &mut Counted<L>,
        format: Format,
        printed: bool,
        mut watcher: impl Watcher + Copy,
    ) -> usize {
        self.lock(lock, None, watcher);
        let (rank, size) = (lock.check_in(), self.size);
        self.unlock(lock);
        watcher.checked_in();

        let mut handshake =
            Handshake::begin(rank, size, format, printed, Stepper::new(self).notes());
        let mut wait = self.waiter.start_wait_for_names();
        let stop = self.resume(&mut handshake);
        self.finish(&mut handshake, stop, &mut wait, &mut watcher);
        self.waiter.finished(&wait);
        rank.into()
    }

    /// Pauses and steps in turn until the machine is done, or the wait is called off.
    fn finish<A: Machine>(
        &mut self,
        machine: &mut A,
        stop: Stop,
        wait: &mut Wait<'_>,
        watcher: &mut impl Watcher,
    ) -> bool {
        let (mut status, mut wrote) = self.work_on(machine, stop);
        while status != Status::Done {
            let goes_on = watcher.pausing(machine.line(), status) && !wait.is_over();
            if goes_on {
                self.waiter.pause(wait, status, wrote);
            }
            watcher.resuming();
            if !goes_on {
                return false;
            }
            (status, wrote) = self.resume(machine);
        }
        true
    }
}
