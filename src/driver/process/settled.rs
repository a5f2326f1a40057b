//! The shortest passage, for a lock such as `anchor` that has settled on one register.
//!
//! A process may rename its own registers, so it calls that one its first. The state of its listing
//! between operations is then a constant, and the listing compiles to its bare accesses. With no
//! state to keep, threads that share an identity can each make a passage of their own: the
//! compare-and-swap succeeds only on a free register, whoever else has the same identity.

use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ops::ControlFlow::{self, Break, Continue};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::steps::{LOCK, UNLOCK, in_loops};
use super::{Driver, Stepper};
use crate::driver::mapped::Mapped;
use crate::driver::notebook::{MANY, Notebook, RealNotes};
use crate::driver::snapshot::Collector;
use crate::driver::waiting::{Contender, Deadline, Policy, WaitOutcome};
use crate::model::{Host, Identity, Lock, Register, Size, Status, Word};
use crate::sys::Segment;
use crate::sys::registers::AtomicU64;

/// A lock that comes to use one register, which holds the holder's identity.
///
/// From then on, an attempt that fails must change nothing, and an unlock must not wait.
pub(crate) trait Settles: Lock + Default {
    /// That register, once this process has found it.
    fn settled_on(&self) -> Option<Register>;

    /// A process that has found it, and calls it its first register.
    fn settled_on_first() -> Self;
}

/// One identity's side of such a lock.
pub(crate) struct SettledLock<L> {
    register: &'static AtomicU64,
    size: Size,
    me: Identity,
    policy: Policy<'static>,
    lock: PhantomData<fn() -> L>,
    /// Keeps the references above valid.
    _segment: Option<Arc<Segment>>,
}

impl<L: Settles> SettledLock<L> {
    /// Steps the listing's `lock` until it has found its register, and stops before it would enter.
    /// Gives `None` if the listing has to wait first, which it never does on a memory that has settled.
    pub(crate) fn find(mut driver: Driver<'static>) -> Option<Self> {
        let mut lock = L::default();
        let mut stepper = Stepper::new(&mut driver);
        lock.lock(stepper.notes());
        while lock.settled_on().is_none() {
            if stepper.step(&mut lock) != Status::Working {
                return None;
            }
        }
        Some(Self {
            register: driver.registers[lock.settled_on()?.0],
            size: driver.size(),
            me: driver.me(),
            policy: driver.policy?,
            lock: PhantomData,
            _segment: driver.segment,
        })
    }

    /// Enters if that takes no waiting, even if the lock is reserved for another.
    #[inline]
    pub(crate) fn try_lock(&self) -> bool {
        self.operate::<LOCK>() == Status::Done
    }

    /// Enters if that takes no waiting, and the lock is not reserved for another.
    #[inline]
    pub(crate) fn try_lock_in_turn(&self) -> bool {
        // It enters first and asks afterwards. The hints share the register's cache line, which an
        // earlier load would fetch once for reading and then again for writing.
        if !self.try_lock() {
            return false;
        }
        if self.policy.is_reserved() {
            self.make_way();
            return false;
        }
        true
    }

    /// An unlock that is kept out of the fast path.
    #[cold]
    fn make_way(&self) {
        self.unlock();
    }

    /// Returns whether it entered. `check_holder` is called when no passage has ended for a while,
    /// and says whether to go on waiting.
    pub(crate) fn wait(&self, deadline: Deadline, check_holder: &mut dyn FnMut() -> bool) -> bool {
        let mut contender = SettledContender { lock: self, check_holder };
        self.policy.wait(deadline, &mut contender) == WaitOutcome::Entered
    }

    #[inline]
    pub(crate) fn unlock(&self) {
        let passage = self.policy.count_passage();
        self.operate::<UNLOCK>();
        self.policy.released(passage);
    }

    /// Relaxed: this only tells a waiter whether an attempt is worth its cost, or whom to suspect.
    pub(crate) fn holder(&self) -> Option<Identity> {
        Word::from_bits(self.register.load(Relaxed)).owner()
    }

    /// Runs the listing's `lock` or `unlock` on a fresh machine, and a memory of the one register.
    #[inline]
    fn operate<const IS_LOCK: bool>(&self) -> Status {
        // These own no allocation, so nothing leaks. A call to drop them would keep the compiler
        // from optimising them away.
        let mut collector = ManuallyDrop::new(Collector::unused(self.me));
        let mut notebook = ManuallyDrop::new(Notebook::unused(self.size, self.me));
        let mut lock = ManuallyDrop::new(L::settled_on_first());
        let registers = [self.register];
        let mut memory = Mapped::new(&registers, self.size, self.me, &mut collector, None);
        in_loops::<IS_LOCK, L>(&mut lock, &mut memory, &mut RealNotes::<MANY>(&mut notebook))
    }
}

struct SettledContender<'w, L> {
    lock: &'w SettledLock<L>,
    check_holder: &'w mut dyn FnMut() -> bool,
}

impl<L: Settles> Contender for SettledContender<'_, L> {
    fn attempt(&mut self) -> ControlFlow<WaitOutcome> {
        // Even a compare-and-swap that fails would take the cache line away from the holder.
        if self.lock.holder().is_none() && self.lock.try_lock() {
            return Break(WaitOutcome::Entered);
        }
        Continue(())
    }

    fn check_holder(&mut self) -> ControlFlow<WaitOutcome> {
        if (self.check_holder)() { Continue(()) } else { Break(WaitOutcome::GaveUp) }
    }
}
