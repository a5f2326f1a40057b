//! One process's side of an anonymous memory: the loop that steps a machine over real registers.
//!
//! A machine runs until it reports that it is waiting. The driver then [passes some time](super::waiting),
//! and resumes it. [`locking`] does the same for locks, whose waiters can also queue or give up, and
//! [`naming`] for de-anonymization. All of those move the machine by [`steps`]. A [`Stepper`] leaves
//! each step to its caller, and a [`SettledLock`] does without a driver altogether.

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
use super::waiting::{Backoff, Delays, EventCount, Policy};
use crate::model::{Identity, Line, Machine, Permutation, Size, Status, Task, Termination};
use crate::sys::registers::{AtomicU64, yield_to_model};
use crate::sys::{Segment, SharedFlag};

/// The most steps that a machine runs on for, before the driver reports its progress.
const STEPS_BETWEEN_REPORTS: u64 = 4096;

/// Follows a wait, to report on it or to end it. `()` is the watcher that does nothing.
///
/// It is asked only when the machine has just stopped at a wait, and never while the process sleeps or
/// queues, nor by [`Driver::run_backing_off`]. Only a deadline ends a wait in the queue.
pub(crate) trait Watcher {
    /// The machine has stopped at `line`. Returns whether to go on waiting. Only a lock heeds `false`, and
    /// gives up. De-anonymization cannot be abandoned, since all n wait for this process. A sleep need not
    /// follow, since the process may only spin.
    fn waiting(&mut self, line: Line, status: Status) -> bool;

    /// The lock is reserved, so the process may sleep before it has taken its first step.
    fn met_reservation(&mut self) {}

    /// The machine is about to take steps again.
    fn resuming(&mut self) {}

    /// The process has got its rank from the lock, and is about to begin the handshake.
    fn checked_in(&mut self) {}
}

impl Watcher for () {
    fn waiting(&mut self, _: Line, _: Status) -> bool {
        true
    }
}

/// Lets a worker give its trait object to [`Driver::lock`].
impl Watcher for &mut (dyn Watcher + '_) {
    fn waiting(&mut self, line: Line, status: Status) -> bool {
        (**self).waiting(line, status)
    }

    fn met_reservation(&mut self) {
        (**self).met_reservation();
    }

    fn resuming(&mut self) {
        (**self).resuming();
    }

    fn checked_in(&mut self) {
        (**self).checked_in();
    }
}

/// One process's side of an anonymous memory.
#[derive(Debug)]
pub(crate) struct Driver<'a> {
    /// In the order of this process's own names.
    registers: Box<[&'a AtomicU64]>,
    /// The same registers for the loops at m ≤ 64, repeated to fill the array. An index that comes
    /// from a bit of one word is below 64, so it needs no bounds check here.
    first_registers: [&'a AtomicU64; 64],
    notebook: Notebook,
    collector: Collector<'a>,
    /// The hints for waiting, or `None` on the caller's own memory, which has no room for them.
    policy: Option<Policy<'a>>,
    /// What processes sleep on during de-anonymization. It too is `None` on such a memory.
    naming_changes: Option<EventCount<'a>>,
    pub(crate) shaking: Shaking,
    /// A [`Participant`](crate::Participant) raises this flag while it seeks or holds its lock, so
    /// that a launcher can tell that a worker exited while others may have been waiting for it.
    pub(crate) busy: Option<SharedFlag>,
    /// Set for a process that is to be killed after a given number of steps.
    pub(crate) reports_each_step: bool,
    /// How many steps machines have made by [`resume`](Self::resume), and so in [`run`](Self::run).
    steps_resumed: u64,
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
            reports_each_step: false,
            steps_resumed: 0,
            segment: None,
        }
    }

    #[inline]
    pub(crate) fn size(&self) -> Size {
        self.notebook.size
    }

    pub(crate) fn me(&self) -> Identity {
        self.notebook.me
    }

    /// Makes the common names the local ones, and drops all notes and the registers beyond
    /// `size.m()`. `map` has the old local name, counted from 1, for each common name in turn.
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

    /// The index, from 0, of the register with this common name. The notes hold names as labels.
    #[inline]
    pub(super) fn named(&self, name: usize) -> Option<usize> {
        self.notebook.labelled(name.try_into().ok()?)
    }

    /// Steps a machine until it is done. Unlocking, giving up and rescue also end here, so this must
    /// never return early.
    pub(crate) fn run(&mut self, machine: &mut impl Machine) {
        self.run_with(machine, self.changes(), &mut ());
    }

    /// Steps a machine until it is done. It sleeps on `changes`, and
    /// notifies that after its own writes.
    #[cold]
    #[inline(never)]
    fn run_with(
        &mut self,
        machine: &mut impl Machine,
        changes: Option<EventCount<'_>>,
        watcher: &mut dyn Watcher,
    ) {
        let mut delays = Delays::among(self.size().n(), changes);
        loop {
            let stop = self.resume(machine);
            if stop.status == Status::Done {
                // The loops may have written before these steps began, so `stop.wrote` is no guide.
                delays.announce_change();
                return;
            }
            if stop.wrote {
                // The machine has made progress and may make more unaided, so it spins afresh.
                delays.announce_change();
                delays.restart();
            }
            watcher.waiting(machine.line(), stop.status);
            self.delay(&mut delays);
            watcher.resuming();
        }
    }

    /// Steps a task until it is done, in the way that its promise of termination needs. It tells `progress`
    /// how many steps it has made, at least at the end.
    pub(crate) fn solve<T: Task>(&mut self, task: &mut T, progress: &mut dyn FnMut(u64)) {
        if T::TERMINATION == Termination::AllTakePart {
            self.run(task);
            progress(self.steps_resumed);
        } else {
            self.run_backing_off(task, progress);
        }
    }

    /// Steps a machine that may need to run alone. It tells `progress` how many steps it has made:
    /// now and then, or each time if it [`reports_each_step`](Self::reports_each_step), and at the end.
    /// It announces no writes, since such machines wait to run alone, and never for a register.
    pub(crate) fn run_backing_off<A: Machine>(
        &mut self,
        machine: &mut A,
        progress: &mut dyn FnMut(u64),
    ) {
        let runs_on = A::MAY_RUN_ON && !self.reports_each_step;
        let spare_steps = if runs_on { STEPS_BETWEEN_REPORTS } else { 0 };
        let mut backoff = Backoff::new(self.size(), self.policy);
        let mut stepper = Stepper::new(self);
        let mut taken = 0;
        loop {
            progress(taken);
            let (status, steps) = stepper.steps(machine, spare_steps);
            taken += steps;
            match status {
                Status::Working => {}
                Status::Done => return progress(taken),
                Status::Waiting | Status::Queued => backoff.round_ended(),
            }
        }
    }

    fn changes(&self) -> Option<EventCount<'a>> {
        self.policy.map(Policy::changes)
    }

    /// Passes time in the first way that applies: by a yield under loom, by a short poll while
    /// shaken, or else by `delays`. The sleeps of a [`Policy`] or a [`Backoff`] do not come here.
    fn delay(&mut self, delays: &mut Delays<'_>) {
        if !yield_to_model() && !self.shaking.try_poll() {
            delays.delay();
        }
    }
}

#[test]
fn running_on_changes_neither_the_output_nor_the_count_of_steps() {
    use crate::algorithms::Snapshot;

    let size = Size::new(2, 70).unwrap();
    let solve = |reports_each_step| {
        let registers: Vec<_> = (0..size.m()).map(|_| AtomicU64::new(0)).collect();
        let mut driver = Driver::new(registers.iter().collect(), size, None, None, None);
        driver.reports_each_step = reports_each_step;
        let mut task = Snapshot::default().with_input(5);
        let mut reports = Vec::new();
        driver.run_backing_off(&mut task, &mut |steps| reports.push(steps));
        (task.output(), reports)
    };
    let (output, each_step) = solve(true);
    let (output_of_running_on, some_steps) = solve(false);
    assert!(output.is_some() && output == output_of_running_on);
    assert!(each_step.iter().copied().eq(0..each_step.len() as u64));
    assert_eq!(some_steps.last(), each_step.last());
    assert!(some_steps.len() < each_step.len() / size.m());

    let registers: Vec<_> = (0..size.m()).map(|_| AtomicU64::new(0)).collect();
    let mut driver = Driver::new(registers.iter().collect(), size, None, None, None);
    driver.run(&mut Snapshot::default().with_input(5));
    assert_eq!(Some(&driver.steps_resumed), each_step.last());
}
