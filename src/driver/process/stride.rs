//! Stepping a machine for as long as it is working. This is the hot path.
//!
//! The machine and its sets are copied into locals, which the compiler keeps in CPU registers.

use super::Driver;
use crate::driver::mapped::Mapped;
use crate::driver::notebook::Notebook;
use crate::driver::sets::{Narrow, Wide};
use crate::model::{Leg, Lock, Machine, Notes, Status};

/// Where a run of steps stopped, and whether any of them may have changed a register.
pub(super) type Stop = (Status, bool);

/// A way to step a machine. A closure could not be generic over the notes.
pub(super) trait Stride<A> {
    fn go(machine: &mut A, memory: &mut Mapped<'_, '_>, notes: &mut impl Notes) -> Status;
}

/// Begins to enter, and stops as soon as a rival shows.
pub(super) struct Enter;
/// Begins to leave, likewise.
pub(super) struct Leave;
/// Goes on from anywhere.
struct Resume;

impl<L: Lock> Stride<L> for Enter {
    #[inline(always)]
    fn go(lock: &mut L, memory: &mut Mapped<'_, '_>, notes: &mut impl Notes) -> Status {
        lock.lock(notes);
        follow(lock, Leg::EnterFirst, Leg::EnterSecond, memory, notes)
    }
}

impl<L: Lock> Stride<L> for Leave {
    #[inline(always)]
    fn go(lock: &mut L, memory: &mut Mapped<'_, '_>, notes: &mut impl Notes) -> Status {
        lock.unlock(notes);
        follow(lock, Leg::LeaveFirst, Leg::LeaveSecond, memory, notes)
    }
}

impl<A: Machine> Stride<A> for Resume {
    #[inline(always)]
    fn go(machine: &mut A, memory: &mut Mapped<'_, '_>, notes: &mut impl Notes) -> Status {
        loop {
            match machine.step(memory, notes) {
                Status::Working => {}
                status => return status,
            }
        }
    }
}

/// Steps while the machine is on one of two legs. It may still be working when it leaves them.
#[inline(always)]
fn follow(
    machine: &mut impl Machine,
    first: Leg,
    second: Leg,
    memory: &mut Mapped<'_, '_>,
    notes: &mut impl Notes,
) -> Status {
    while machine.is_on(first) {
        match machine.step(memory, notes) {
            Status::Working => {}
            status => return status,
        }
        while machine.is_on(second) {
            match machine.step(memory, notes) {
                Status::Working => {}
                status => return status,
            }
        }
    }
    Status::Working
}

impl Driver<'_> {
    /// Begins an operation, and takes it as far as its usual way goes.
    #[inline(always)]
    pub(super) fn begin<A: Machine, S: Stride<A>>(&mut self, machine: &mut A) -> Stop {
        (self.stride::<A, S>(machine).0, true)
    }

    /// Goes on if it stopped while still working.
    #[inline(always)]
    pub(super) fn work_on(&mut self, machine: &mut impl Machine, (status, wrote): Stop) -> Stop {
        if status == Status::Working { (self.resume(machine).0, wrote) } else { (status, wrote) }
    }

    #[inline(never)]
    pub(super) fn resume<A: Machine>(&mut self, machine: &mut A) -> Stop {
        self.stride::<A, Resume>(machine)
    }

    #[inline(always)]
    fn stride<A: Machine, S: Stride<A>>(&mut self, machine: &mut A) -> Stop {
        if self.all == 0 {
            return self.stride_wide::<A, S>(machine);
        }
        let mut notes = Notebook { sets: Narrow::new(self.sets, self.all), large: &mut self.large };
        let memory = Mapped::new(&self.first_registers, self.size, self.me, &mut self.collector);
        let stop = on_a_copy::<A, S>(machine, memory, &mut notes);
        notes.sets.save_to(&mut self.sets);
        stop
    }

    #[cold]
    #[inline(never)]
    fn stride_wide<A: Machine, S: Stride<A>>(&mut self, machine: &mut A) -> Stop {
        let sets = Wide::new(self.sets, &mut self.wide_words, self.size.m());
        let mut notes = Notebook { sets, large: &mut self.large };
        let memory = Mapped::new(&self.registers, self.size, self.me, &mut self.collector);
        let stop = on_a_copy::<A, S>(machine, memory, &mut notes);
        self.sets = notes.sets.put_away();
        stop
    }
}

#[inline(always)]
fn on_a_copy<A: Machine, S: Stride<A>>(
    machine: &mut A,
    mut memory: Mapped<'_, '_>,
    notes: &mut impl Notes,
) -> Stop {
    let mut local = machine.clone();
    let status = S::go(&mut local, &mut memory, notes);
    *machine = local;
    (status, memory.wrote)
}
