//! The shortest passage, for a lock that has settled on one register.
//!
//! A process may rename its own registers, so it calls that one its first. The state of its lock
//! between operations is then a constant, and the listing compiles to its bare accesses.

use std::mem::ManuallyDrop;

use super::Driver;
use super::steps::{LOCK, UNLOCK, in_loops};
use crate::driver::mapped::Mapped;
use crate::driver::notebook::{MANY, Notebook, RealNotes};
use crate::driver::snapshot::Collector;
use crate::driver::waiting::Waiter;
use crate::model::{Identity, Lock, Register, Size, Status};
use crate::sys::registers::AtomicU64;

/// They take a few microseconds.
const RETRIES: usize = 50;

/// All that such a passage needs. It has no state, so threads can share it.
#[derive(Clone, Copy)]
pub(super) struct Narrow<'a> {
    register: &'a AtomicU64,
    owner: (Size, Identity),
    /// The address of what the lock protects. It is only ever prefetched.
    data: usize,
}

impl Narrow<'_> {
    /// Enters if that takes no waiting. An attempt of `lock` that fails must change nothing.
    #[inline(always)]
    pub(super) fn lock<L: Lock>(self, lock: fn() -> L) -> bool {
        run::<LOCK, L>(self.register, self.owner, lock)
    }

    /// The same, in the waiter's manner.
    #[inline(always)]
    pub(super) fn attempt<L: Lock>(self, waiter: &Waiter<'_>, lock: fn() -> L) -> bool {
        waiter.manner().before_lock(self.data);
        self.lock(lock)
    }

    /// After that has failed, or was left out for a contended waiter: a few more attempts, with
    /// none of the costs of a real wait.
    #[inline(always)]
    pub(super) fn retry<L: Lock>(self, waiter: &mut Waiter<'_>, lock: fn() -> L) -> bool {
        if waiter.was_contended() {
            if !waiter.come_back_at_once() {
                return false;
            } else if self.attempt(waiter, lock) {
                return true;
            }
        }
        waiter.collide()
            && (0..RETRIES).any(|_| {
                waiter.manner().before_retry();
                self.lock(lock)
            })
    }

    /// `lock` must unlock without waiting.
    #[inline(always)]
    pub(super) fn unlock<L: Lock>(self, lock: fn() -> L) {
        run::<UNLOCK, L>(self.register, self.owner, lock);
    }
}

#[inline(always)]
fn run<const LOCKS: bool, L: Lock>(
    register: &AtomicU64,
    (size, me): (Size, Identity),
    lock: fn() -> L,
) -> bool {
    // They own nothing, and a call to drop them would keep them in memory.
    let (collector, notebook, lock) =
        &mut *ManuallyDrop::new((Collector::unused(me), Notebook::unused((size, me)), lock()));
    let registers = [register];
    let memory = &mut Mapped::new(&registers, size, me, collector, None);
    in_loops::<LOCKS, L>(lock, memory, &mut RealNotes::<MANY>(notebook)) == Status::Done
}

impl<'a> Driver<'a> {
    /// `None` until the lock has settled.
    #[inline(always)]
    pub(super) fn narrow(&self) -> Option<Narrow<'a>> {
        Some(Narrow { register: self.only_register?, owner: self.notebook.owner, data: self.data })
    }

    /// Leaves a contended passage to the general way.
    #[inline(always)]
    fn narrow_if_calm(&self) -> Option<Narrow<'a>> {
        self.narrow().filter(|_| !self.waiter.was_contended())
    }

    /// `data` is what a holder touches first.
    pub(crate) fn narrow_to<T>(&mut self, x: Option<Register>, data: &T) {
        self.only_register = x.map(|x| self.registers[x.0]);
        self.data = std::ptr::from_ref(data).addr();
    }

    /// As [`Narrow::attempt`].
    #[inline(always)]
    pub(crate) fn lock_narrowly<L: Lock>(&mut self, lock: fn() -> L) -> bool {
        let Some(narrow) = self.narrow_if_calm() else { return false };
        narrow.attempt(&self.waiter, lock)
    }

    /// As [`Narrow::retry`].
    #[inline(always)]
    pub(crate) fn retry_narrowly<L: Lock>(&mut self, lock: fn() -> L) -> bool {
        self.narrow().is_some_and(|narrow| narrow.retry(&mut self.waiter, lock))
    }

    /// Says whether it did, and only then calls `before`.
    #[inline(always)]
    pub(crate) fn unlock_narrowly<L: Lock>(
        &mut self,
        lock: fn() -> L,
        before: impl FnOnce(),
    ) -> bool {
        let Some(narrow) = self.narrow_if_calm() else { return false };
        before();
        narrow.unlock(lock);
        self.waiter.released_calmly();
        true
    }
}
