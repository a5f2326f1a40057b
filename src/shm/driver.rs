//! The loop that steps a machine over real registers.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, AtomicU64};
use std::time::Instant;

use super::Segment;
use super::mapped::Mapped;
use super::notebook::{Margins, Notebook};
use super::sets::{Narrow, Wide, WideWords};
use super::snapshot::Collector;
use super::waiting::{Backoff, Wait, Waiter};
use crate::algorithms::Counted;
use crate::algorithms::handshake::Handshake;
use crate::model::{
    Agreement, Format, Host, Identity, Line, Lock, Machine, Model, Notes, Permutation, Set, Size,
    Status,
};

mod stepper;
pub(crate) use stepper::Stepper;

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
    size: Size,
    me: Identity,
    /// The [`Narrow`] sets, or for a larger m the summaries of the [`Wide`] ones.
    sets: [u64; Set::COUNT],
    wide_words: Box<WideWords>,
    margins: Margins,
    collector: Box<Collector<'a>>,
    waiter: Waiter<'a>,
    /// Keeps the references above valid, if they point into a segment.
    _segment: Option<Arc<Segment>>,
}

/// What to do to a machine before stepping it. A closure cannot be generic over the notes.
trait Opening<A> {
    fn open(machine: &mut A, notes: &mut impl Notes);
}

struct Resume;
struct Enter;
struct Leave;

impl<A> Opening<A> for Resume {
    #[inline(always)]
    fn open(_: &mut A, _: &mut impl Notes) {}
}

impl<L: Lock> Opening<L> for Enter {
    #[inline(always)]
    fn open(lock: &mut L, notes: &mut impl Notes) {
        lock.lock(notes);
    }
}

impl<L: Lock> Opening<L> for Leave {
    #[inline(always)]
    fn open(lock: &mut L, notes: &mut impl Notes) {
        lock.unlock(notes);
    }
}

/// Where a run of steps stopped, and whether any of them changed a register.
type Stop = (Status, bool);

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
            registers: registers.into(),
            size,
            me,
            sets: [0; Set::COUNT],
            wide_words: Box::new([[0; 64]; Set::COUNT]),
            margins: Margins::new(size.m()),
            collector: Box::new(Collector::new(me, size.m(), sequence)),
            waiter: Waiter::new(hints),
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
        self.margins.labelled(name.try_into().ok()?)
    }

    /// Enters, unless the deadline passes or the watcher says to stop; then it has given up.
    #[inline(always)]
    pub(crate) fn lock<L: Lock>(
        &mut self,
        lock: &mut L,
        deadline: Option<Instant>,
        watcher: impl Watcher,
    ) -> bool {
        let mut stop = None;
        if !self.waiter.was_contended() {
            match self.advance::<L, Enter>(lock) {
                (Status::Done, _) => return true,
                waiting => stop = Some(waiting),
            }
        }
        self.lock_slowly(lock, stop, deadline, watcher)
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
            self.advance::<L, Enter>(lock)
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
        let entered = self.advance::<L, Enter>(lock).0 == Status::Done;
        if !entered {
            self.unlock(lock);
        }
        entered
    }

    #[inline(always)]
    pub(crate) fn unlock<L: Lock>(&mut self, lock: &mut L) {
        let stop = self.advance::<L, Leave>(lock);
        if stop.0 != Status::Done {
            self.run_from(lock, stop);
        }
        if L::Model::SNAPSHOTS {
            self.collector.rest();
        }
        self.waiter.released();
    }

    /// Clears what an earlier user of my identity left, if the lock can.
    pub(crate) fn rescue(&mut self, lock: &mut impl Lock) {
        if lock.rescue(Stepper::new(self).notes()) {
            self.run(lock);
            self.collector.rest();
        }
    }

    /// Steps a machine until it is done.
    pub(crate) fn run(&mut self, machine: &mut impl Machine) {
        let stop = self.advance::<_, Resume>(machine);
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
        // Alone, a process may have to overwrite each register, twice if it changes its mind.
        let mut backoff = Backoff::new(2 * self.size.m() + 2);
        let mut stepper = Stepper::new(self);
        for taken in 0.. {
            if machine.decision().is_some() {
                break;
            }
            before_step(taken);
            if matches!(stepper.step(&mut machine), Status::Waiting | Status::Queued) {
                backoff.round_ended();
            }
        }
        machine.decision().expect("the loop ends on a decision")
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

        let mut handshake =
            Handshake::begin(rank, size, format, printed, Stepper::new(self).notes());
        let mut wait = self.waiter.start_wait_for_names();
        let stop = self.advance::<_, Resume>(&mut handshake);
        self.finish(&mut handshake, stop, &mut wait, &mut watcher);
        self.waiter.finished(&wait);
        rank.into()
    }

    /// Pauses and steps in turn until the machine is done, or the wait is called off.
    fn finish<A: Machine>(
        &mut self,
        machine: &mut A,
        (mut status, mut wrote): Stop,
        wait: &mut Wait<'_>,
        watcher: &mut impl Watcher,
    ) -> bool {
        while status != Status::Done {
            let goes_on = watcher.pausing(machine.line(), status) && !wait.is_over();
            if goes_on {
                self.waiter.pause(wait, status, wrote);
            }
            watcher.resuming();
            if !goes_on {
                return false;
            }
            (status, wrote) = self.advance::<A, Resume>(machine);
        }
        true
    }

    /// Steps for as long as the machine is working.
    #[inline(always)]
    fn advance<A: Machine, O: Opening<A>>(&mut self, machine: &mut A) -> Stop {
        if self.size.m() > Narrow::MAX_M {
            return self.advance_wide::<A, O>(machine);
        }
        let mut notes =
            Notebook { sets: Narrow::new(self.sets, self.size.m()), margins: &mut self.margins };
        let memory = Mapped::new(&self.registers, self.size, self.me, &mut self.collector);
        let stop = work::<A, O>(machine, memory, &mut notes);
        self.sets = notes.sets.sets;
        stop
    }

    #[inline(never)]
    fn advance_wide<A: Machine, O: Opening<A>>(&mut self, machine: &mut A) -> Stop {
        let sets = Wide { summaries: self.sets, words: &mut self.wide_words, m: self.size.m() };
        let mut notes = Notebook { sets, margins: &mut self.margins };
        let memory = Mapped::new(&self.registers, self.size, self.me, &mut self.collector);
        let stop = work::<A, O>(machine, memory, &mut notes);
        self.sets = notes.sets.summaries;
        stop
    }
}

/// Works on a local copy of the machine, which the compiler can keep in CPU registers.
#[inline(always)]
fn work<A: Machine, O: Opening<A>>(
    machine: &mut A,
    mut memory: Mapped<'_, '_>,
    notes: &mut impl Notes,
) -> Stop {
    let mut local = machine.clone();
    O::open(&mut local, notes);
    let status = loop {
        match local.step(&mut memory, notes) {
            Status::Working => {}
            status => break status,
        }
    };
    *machine = local;
    (status, memory.wrote)
}
