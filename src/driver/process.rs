//! The loop that steps a machine over real registers.

use std::sync::Arc;
use std::time::Instant;

use super::backoff::Backoff;
use super::hints::Hints;
use super::notebook::Notebook;
use super::shaker::Shaking;
use super::snapshot::Collector;
use super::waiting::{Wait, Waiter};
use crate::model::{Format, Host, Identity, Line, Lock, Machine, Permutation, Size, Status, Task};
use crate::naming::handshake::{Handshake, PrintedNaming};
use crate::sys::registers::{AtomicU64, yield_to_model};
use crate::sys::{Segment, SharedFlag};

mod narrow;
mod stepper;
mod steps;
mod threads;
pub(crate) use stepper::Stepper;
use steps::{LOCK, Stop, UNLOCK};
pub(crate) use threads::{Entered, ForThreads};

/// Where a process finds its things in a segment, in bytes.
#[derive(Clone, Copy)]
pub(crate) struct Placement {
    pub(crate) hints: usize,
    pub(crate) registers: usize,
    pub(crate) sequence: Option<usize>,
}

impl Placement {
    /// Puts the hints and then the registers from `start` on, which begins a cache line.
    pub(crate) const fn starting_at(start: usize) -> Self {
        Self { hints: start, registers: start + 64, sequence: None }
    }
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

/// A worker's watcher, which hears of nothing else during a passage.
impl Watcher for &mut (dyn Watcher + '_) {
    fn pausing(&mut self, line: Line, status: Status) -> bool {
        (**self).pausing(line, status)
    }
}

/// One process's side of an anonymous memory.
#[derive(Debug)]
pub(crate) struct Driver<'a> {
    registers: Box<[&'a AtomicU64]>,
    /// The first 64 again, padded, so that a member of a small set needs no bounds check.
    first_registers: [&'a AtomicU64; 64],
    /// The one register that the lock still uses, if it has come to that.
    only_register: Option<&'a AtomicU64>,
    /// And then, the address of what it protects.
    data: usize,
    notebook: Notebook,
    pub(crate) shaking: Shaking,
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
        let hints = Hints::at(mapping, placement.hints);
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
        hints: Option<Hints<'a>>,
        sequence: Option<&'a AtomicU64>,
    ) -> Self {
        let me = me.unwrap_or(Identity::new(0));
        Self {
            first_registers: std::array::from_fn(|x| registers[x % size.m()]),
            registers: registers.into(),
            notebook: Notebook::new(size, me),
            only_register: None,
            data: 0,
            shaking: Shaking::default(),
            collector: Collector::new(me, size.m(), sequence),
            waiter: Waiter::new(hints),
            busy: None,
            _segment: None,
        }
    }

    pub(crate) fn size(&self) -> Size {
        self.notebook.owner.0
    }

    pub(crate) fn me(&self) -> Identity {
        self.notebook.owner.1
    }

    #[inline(always)]
    fn goes_slowly(&self) -> bool {
        self.waiter.was_contended() || self.shaking.shaker().is_some()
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

    /// Enters, unless the deadline passes or the watcher says to stop; then it has given up.
    #[inline(always)]
    pub(crate) fn lock<L: Lock>(
        &mut self,
        lock: &mut L,
        deadline: Option<Instant>,
        watcher: impl Watcher,
    ) -> bool {
        let stop = if self.goes_slowly() { None } else { Some(self.begin::<LOCK, L>(lock)) };
        // Moved, so that only the slow path puts it in memory.
        matches!(stop, Some((Status::Done, _)))
            || self.lock_slowly(lock, stop, deadline, &mut { watcher })
    }

    #[cold]
    #[inline(never)]
    fn lock_slowly<L: Lock>(
        &mut self,
        lock: &mut L,
        stop: Option<Stop>,
        deadline: Option<Instant>,
        watcher: &mut dyn Watcher,
    ) -> bool {
        let mut wait = self.waiter.start_wait(deadline);
        let stop = stop.unwrap_or_else(|| {
            watcher.standing_back();
            self.waiter.come_back(&mut wait);
            watcher.resuming();
            lock.lock(&mut self.parts().1);
            (Status::Working, true)
        });
        let entered = self.finish(lock, stop, &mut wait, watcher);
        self.waiter.end_wait(&wait);
        if entered {
            self.shaking.entered();
        } else {
            self.give_up(lock);
        }
        entered
    }

    /// Enters if that takes no waiting.
    #[inline]
    pub(crate) fn try_lock<L: Lock>(&mut self, lock: &mut L) -> bool {
        self.waiter.forget_contention();
        let stop = self.begin_maybe_shaken::<LOCK>(lock);
        let entered = self.work_on(lock, stop).0 == Status::Done;
        if entered {
            self.shaking.entered();
        } else {
            self.give_up(lock);
        }
        entered
    }

    #[cold]
    fn give_up(&mut self, lock: &mut impl Lock) {
        lock.unlock(&mut self.parts().1);
        self.run(lock);
        self.waiter.released();
    }

    #[inline(always)]
    pub(crate) fn unlock<L: Lock>(&mut self, lock: &mut L) {
        if self.goes_slowly() {
            return self.unlock_slowly(lock);
        }
        let stop = self.begin::<UNLOCK, L>(lock);
        if stop.0 != Status::Done {
            self.run_from(lock, stop);
        }
        self.waiter.released_calmly();
    }

    #[cold]
    #[inline(never)]
    fn unlock_slowly(&mut self, lock: &mut impl Lock) {
        self.shaking.leaving();
        let stop = self.begin_maybe_shaken::<UNLOCK>(lock);
        if stop.0 != Status::Done {
            self.run_from(lock, stop);
        }
        self.waiter.released();
    }

    /// Clears what an earlier user of my identity left, if the lock can.
    pub(crate) fn rescue(&mut self, lock: &mut impl Lock) {
        if lock.rescue(&mut self.parts().1) {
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

    /// Steps a machine that may need to run alone, calling `before_step` with the steps so far.
    pub(crate) fn run_backing_off(
        &mut self,
        machine: &mut impl Machine,
        before_step: &mut dyn FnMut(u64),
    ) {
        let mut backoff = Backoff::new(self.size(), self.waiter.bell());
        let mut stepper = Stepper::new(self);
        let mut taken = 0;
        loop {
            before_step(taken);
            taken += 1;
            match stepper.step(machine) {
                Status::Working => {}
                Status::Done => break,
                _ => backoff.round_ended(),
            }
        }
        backoff.decided();
    }

    pub(crate) fn run_watched(&mut self, machine: &mut impl Machine, watcher: &mut dyn Watcher) {
        let mut wait = self.waiter.start_wait_for_names();
        let stop = self.resume(machine);
        self.finish(machine, stop, &mut wait, watcher);
        self.waiter.finished(&wait);
    }

    /// After check-in. The names end up in the labels. Returns the rank.
    pub(super) fn agree_on_names(
        &mut self,
        rank: u16,
        format: Format,
        printed: bool,
        watcher: &mut dyn Watcher,
    ) -> usize {
        watcher.checked_in();
        if printed {
            self.run_watched(&mut PrintedNaming::default().with_input(rank.into()), watcher);
        } else {
            self.run_watched(&mut Handshake::new(format).with_input(rank.into()), watcher);
        }
        rank.into()
    }

    /// Pauses and steps in turn until the machine is done, or the wait is called off.
    fn finish<A: Machine>(
        &mut self,
        machine: &mut A,
        stop: Stop,
        wait: &mut Wait<'_>,
        watcher: &mut dyn Watcher,
    ) -> bool {
        let (mut status, mut wrote) = self.work_on(machine, stop);
        while status != Status::Done {
            let goes_on = watcher.pausing(machine.line(), status) && !wait.is_over();
            if goes_on && !yield_to_model() && !self.shaking.polls() {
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
