//! The shortest passage, for a lock that has settled on one register.
//!
//! A process may rename its own registers, so it calls that one its first. The state of its lock
//! between operations is then a constant, and the listing compiles to its bare accesses.

use std::mem::ManuallyDrop;

use super::Driver;
use super::steps::{LOCK, UNLOCK, in_loops};
use crate::driver::mapped::Mapped;
use crate::driver::notebook::{MANY, RealNotes};
use crate::model::{Lock, Register, Status};

impl Driver<'_> {
    pub(crate) fn narrow_to(&mut self, x: Option<Register>) {
        self.only_register = x.map(|x| self.registers[x.0]);
    }

    /// Enters if that takes no waiting. An attempt of `lock` that fails must change nothing.
    #[inline(always)]
    pub(crate) fn lock_narrowly<L: Lock>(&mut self, lock: fn() -> L) -> bool {
        self.run_narrowly::<LOCK, L>(lock)
    }

    /// Says whether it did. `lock` must unlock without waiting.
    #[inline(always)]
    pub(crate) fn unlock_narrowly<L: Lock>(&mut self, lock: fn() -> L) -> bool {
        let done = self.run_narrowly::<UNLOCK, L>(lock);
        if done {
            self.waiter.released_calmly();
        }
        done
    }

    /// Leaves a contended passage to the general way.
    #[inline(always)]
    fn run_narrowly<const LOCKS: bool, L: Lock>(&mut self, lock: fn() -> L) -> bool {
        let Some(register) = self.only_register.filter(|_| !self.waiter.was_contended()) else {
            return false;
        };
        let ((size, me), registers) = (self.notebook.owner, [register]);
        let memory = &mut Mapped::new(&registers, size, me, &mut self.collector, None);
        let notes = &mut RealNotes::<MANY>(&mut self.notebook);
        // It owns nothing, and a call to drop it would keep it in memory.
        in_loops::<LOCKS, L>(&mut ManuallyDrop::new(lock()), memory, notes) == Status::Done
    }
}
