//! Moving a machine for as long as it is working, by its loops or its steps. This is the hot path.
//!
//! All from a caller's `lock` or `unlock` down to the loops is `#[inline(always)]`. With a call on the
//! way, an uncontended passage of `anchor` takes a tenth longer.

use super::Driver;
use crate::driver::mapped::Mapped;
use crate::driver::notebook::{FEW, MANY, Notebook, RealNotes, STEPS};
use crate::model::{Lock, Machine, Notes, Status};

/// How a run of steps or loops ended. Only the loops can end with [`Status::Working`].
#[derive(Clone, Copy)]
pub(super) struct Stop {
    pub(super) status: Status,
    /// Whether any of the steps may have changed a register.
    pub(super) wrote: bool,
}

/// The values of `IS_LOCK`, which chooses one of the two operations that a listing has as loops.
pub(super) const LOCK: bool = true;
pub(super) const UNLOCK: bool = false;

#[inline(always)]
pub(super) fn in_loops<const IS_LOCK: bool, L: Lock>(
    lock: &mut L,
    memory: &mut Mapped<'_, '_>,
    notes: &mut impl Notes,
) -> Status {
    if IS_LOCK { lock.lock_in_loops(memory, notes) } else { lock.unlock_in_loops(memory, notes) }
}

impl<'a> Driver<'a> {
    /// Begins an operation, and takes it as far as the listing's loops go. Keeping track of their
    /// writes would slow them down, so it reports that they may have written.
    ///
    /// A listing that goes over sets of registers gets a second copy of its loops, for m ≤ 64.
    /// Without that copy, a passage at m = 3 takes up to 1.4 times as long.
    #[inline(always)]
    pub(super) fn run_loops<const IS_LOCK: bool, L: Lock>(&mut self, lock: &mut L) -> Stop {
        let status = if !L::GOES_OVER_REGISTERS {
            self.loop_at_any_size::<IS_LOCK>(lock)
        } else if self.size().m() <= 64 {
            self.loop_over_few::<IS_LOCK>(lock)
        } else {
            self.loop_over_many::<IS_LOCK>(lock)
        };
        Stop { status, wrote: true }
    }

    /// With at most 64 registers, a set of them is one word.
    #[inline(always)]
    fn loop_over_few<const IS_LOCK: bool>(&mut self, lock: &mut impl Lock) -> Status {
        let Notebook { size, me, .. } = self.notebook;
        let memory = &mut Mapped::new(&self.first_registers, size, me, &mut self.collector, None);
        in_loops::<IS_LOCK, _>(lock, memory, &mut RealNotes::<FEW>(&mut self.notebook))
    }

    /// Not inlined, so that its code does not crowd that for few registers.
    #[inline(never)]
    fn loop_over_many<const IS_LOCK: bool>(&mut self, lock: &mut impl Lock) -> Status {
        self.loop_at_any_size::<IS_LOCK>(lock)
    }

    #[inline(always)]
    fn loop_at_any_size<const IS_LOCK: bool>(&mut self, lock: &mut impl Lock) -> Status {
        let Notebook { size, me, .. } = self.notebook;
        let memory = &mut Mapped::new(&self.registers, size, me, &mut self.collector, None);
        in_loops::<IS_LOCK, _>(lock, memory, &mut RealNotes::<MANY>(&mut self.notebook))
    }

    /// Steps a machine until it waits or is done. A listing *runs on*: one call of `step` takes it all the
    /// way. The loop repeats only for a machine that does not, such as a user's wrapper.
    #[inline(never)]
    pub(super) fn resume<A: Machine>(&mut self, machine: &mut A) -> Stop {
        let spare_steps = if A::MAY_RUN_ON { u64::MAX } else { 0 };
        self.notebook.spare_steps = spare_steps;
        let (memory, notes) = &mut self.memory_and_notes();
        let mut calls = 0;
        let stop = loop {
            calls += 1;
            match machine.step(memory, notes) {
                Status::Working => {}
                status => break Stop { status, wrote: memory.wrote },
            }
        };
        self.steps_resumed += calls + (spare_steps - self.notebook.spare_steps);
        stop
    }

    /// The arguments of a step. Only this memory has the shaker.
    #[inline]
    pub(super) fn memory_and_notes(&mut self) -> (Mapped<'_, 'a>, RealNotes<'_, STEPS>) {
        let Notebook { size, me, .. } = self.notebook;
        let shaker = self.shaking.shaker();
        let memory = Mapped::new(&self.registers, size, me, &mut self.collector, shaker);
        (memory, RealNotes(&mut self.notebook))
    }
}
