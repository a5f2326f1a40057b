//! Moving a machine for as long as it is working. This is the hot path.

use super::Driver;
use crate::driver::mapped::Mapped;
use crate::driver::notebook::{FEW, MANY, RealNotes, STEPS};
use crate::model::{Lock, Machine, Notes, Status};

/// Where a run of steps stopped, and whether any of them may have changed a register.
pub(super) type Stop = (Status, bool);

/// The two operations that a listing also has as plain loops.
pub(super) const LOCK: bool = true;
pub(super) const UNLOCK: bool = false;

#[inline(always)]
pub(super) fn in_loops<const LOCKS: bool, L: Lock>(
    lock: &mut L,
    memory: &mut Mapped<'_, '_>,
    notes: &mut impl Notes,
) -> Status {
    if LOCKS { lock.lock_in_loops(memory, notes) } else { lock.unlock_in_loops(memory, notes) }
}

impl Driver<'_> {
    /// Begins an operation, and takes it as far as its usual way goes.
    #[inline(always)]
    pub(super) fn begin<const LOCKS: bool, L: Lock>(&mut self, lock: &mut L) -> Stop {
        if L::GOES_OVER_REGISTERS && self.notebook.few == 0 {
            return (self.begin_in_general::<LOCKS>(lock), true);
        }
        let (size, me) = self.notebook.owner;
        let registers =
            if L::GOES_OVER_REGISTERS { &self.first_registers[..] } else { &self.registers };
        let memory = &mut Mapped::new(registers, size, me, &mut self.collector, None);
        if !L::GOES_OVER_REGISTERS {
            return (
                in_loops::<LOCKS, L>(lock, memory, &mut RealNotes::<MANY>(&mut self.notebook)),
                true,
            );
        }
        (in_loops::<LOCKS, L>(lock, memory, &mut RealNotes::<FEW>(&mut self.notebook)), true)
    }

    #[inline(never)]
    fn begin_in_general<const LOCKS: bool>(&mut self, lock: &mut impl Lock) -> Status {
        let (size, me) = self.notebook.owner;
        let memory = &mut Mapped::new(&self.registers, size, me, &mut self.collector, None);
        in_loops::<LOCKS, _>(lock, memory, &mut RealNotes::<MANY>(&mut self.notebook))
    }

    /// Like [`Self::begin`], but in steps if it is shaken, since the loops never pause.
    #[inline(always)]
    pub(super) fn begin_maybe_shaken<const LOCKS: bool>(&mut self, lock: &mut impl Lock) -> Stop {
        if self.shaking.shaker().is_none() {
            return self.begin::<LOCKS, _>(lock);
        }
        let notes = &mut self.parts().1;
        if LOCKS {
            lock.lock(notes);
        } else {
            lock.unlock(notes);
        }
        (Status::Working, true)
    }

    /// Goes on if it stopped while still working.
    #[inline(always)]
    pub(super) fn work_on(&mut self, machine: &mut impl Machine, (status, wrote): Stop) -> Stop {
        if status == Status::Working { (self.resume(machine).0, wrote) } else { (status, wrote) }
    }

    #[inline(never)]
    pub(super) fn resume(&mut self, machine: &mut impl Machine) -> Stop {
        let (memory, notes) = &mut self.parts();
        loop {
            match machine.step(memory, notes) {
                Status::Working => {}
                status => return (status, memory.wrote),
            }
        }
    }
}

impl<'a> Driver<'a> {
    #[inline(always)]
    pub(super) fn parts(&mut self) -> (Mapped<'_, 'a>, RealNotes<'_, STEPS>) {
        let ((size, me), shaker) = (self.notebook.owner, self.shaking.shaker());
        let memory = Mapped::new(&self.registers, size, me, &mut self.collector, shaker);
        (memory, RealNotes(&mut self.notebook))
    }
}
