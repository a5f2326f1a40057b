//! The shortest passage, for threads that share an identity.
//!
//! Each thread waits as a process does, with a [`Waiter`] of its own, and so takes turns with all
//! other threads and processes alike. It keeps one, for the lock where it last met contention.

use std::cell::Cell;
use std::mem::MaybeUninit;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Instant;

use super::Driver;
use super::narrow::Narrow;
use crate::driver::hints::{Hints, Wanted};
use crate::driver::waiting::Waiter;
use crate::model::{Lock, Status};

/// A settled lock that any thread may pass through, for as long as its [`Driver`] lives. An attempt
/// that fails must change nothing, and an unlock must not wait.
pub(crate) struct ForThreads {
    narrow: Narrow<'static>,
    hints: Hints<'static>,
    /// No other has had this one.
    key: u64,
}

/// What a thread's unlock must know of its lock.
#[derive(Clone, Copy)]
pub(crate) enum Entered {
    Calmly,
    /// Its waiter belongs to this lock until then.
    WithWaiter,
}

struct Memory {
    /// Of the lock that `waiter` is for, or 0.
    key: Cell<u64>,
    /// The same, if the next lock must consult `waiter`, and otherwise 0.
    steered_key: Cell<u64>,
    /// Likewise for the next unlock.
    counted_key: Cell<u64>,
    /// Set while `waiter` is borrowed, and from a lock `WithWaiter` to its unlock.
    is_in_use: Cell<bool>,
    /// It refers to a segment that may be gone, unless a living [`ForThreads`] has its key.
    waiter: Cell<MaybeUninit<Waiter<'static>>>,
}

thread_local! {
    // It has no destructor, so those of other thread-locals can still lock.
    static MEMORY: Memory = const {
        Memory {
            key: Cell::new(0),
            steered_key: Cell::new(0),
            counted_key: Cell::new(0),
            is_in_use: Cell::new(false),
            waiter: Cell::new(MaybeUninit::uninit()),
        }
    };
}

impl Driver<'static> {
    /// `None` until the lock has settled.
    pub(crate) fn for_threads(&self) -> Option<ForThreads> {
        static LAST_KEY: AtomicU64 = AtomicU64::new(0);
        let (narrow, hints) = (self.narrow()?, self.waiter.hints()?);
        Some(ForThreads { narrow, hints, key: LAST_KEY.fetch_add(1, SeqCst) + 1 })
    }
}

impl ForThreads {
    /// Enters [`Calmly`](Entered::Calmly) if that takes no waiting.
    #[inline(always)]
    pub(crate) fn try_lock<L: Lock>(&self, lock: fn() -> L) -> bool {
        self.narrow.lock(lock)
    }

    /// The same, unless this thread's waiter must have its say.
    #[inline(always)]
    pub(crate) fn lock_calmly<L: Lock>(&self, lock: fn() -> L) -> bool {
        MEMORY.with(|memory| memory.steered_key.get() != self.key) && self.try_lock(lock)
    }

    /// Enters, unless the deadline passes or `goes_on` says no before a pause.
    #[inline(always)]
    pub(crate) fn lock<L: Lock>(
        &self,
        lock: fn() -> L,
        deadline: Option<Instant>,
        mut goes_on: impl FnMut() -> bool,
    ) -> Option<Entered> {
        if !self.claim_memory() {
            // I hold another lock. A new waiter leaves nothing for the unlock to do.
            let waiter = &mut Waiter::new(Some(self.hints));
            return self.wait(waiter, lock, deadline, &mut goes_on).then_some(Entered::Calmly);
        }
        // SAFETY: it has just been claimed, and the borrow ends before it is given up.
        let waiter = unsafe { &mut *Self::waiter() };
        let entered = !waiter.was_contended() && self.narrow.attempt(waiter, lock)
            || self.narrow.retry(waiter, lock)
            || self.wait(waiter, lock, deadline, &mut goes_on);
        if !entered {
            self.give_up_memory(waiter);
        }
        entered.then_some(Entered::WithWaiter)
    }

    #[cold]
    #[inline(never)]
    fn wait<L: Lock>(
        &self,
        waiter: &mut Waiter<'static>,
        lock: fn() -> L,
        deadline: Option<Instant>,
        goes_on: &mut dyn FnMut() -> bool,
    ) -> bool {
        let mut wait = waiter.start_wait(deadline);
        if waiter.was_contended() {
            waiter.come_back(&mut wait);
        }
        let mut entered = self.try_lock(lock);
        while !entered && goes_on() && !wait.is_over() {
            waiter.pause(&mut wait, Status::Queued, false);
            entered = self.try_lock(lock);
        }
        waiter.end_wait(&wait);
        if !entered {
            waiter.released();
        }
        entered
    }

    /// # Safety
    /// `entered` is what this thread's lock of `self` gave, and is used only once.
    #[inline(always)]
    pub(crate) unsafe fn unlock<L: Lock>(&self, lock: fn() -> L, entered: Entered) {
        self.narrow.unlock(lock);
        match entered {
            // SAFETY: that lock claimed it, and kept it.
            Entered::WithWaiter => unsafe { self.look_around() },
            Entered::Calmly if self.is_watched() => self.heed_others(),
            Entered::Calmly => {}
        }
    }

    #[inline(always)]
    fn is_watched(&self) -> bool {
        self.hints.lock_bell().is_wanted(Wanted::AT_ALL)
            || MEMORY.with(|memory| memory.counted_key.get() == self.key)
    }

    #[cold]
    #[inline(never)]
    fn heed_others(&self) {
        if self.claim_memory() {
            // SAFETY: it has just been claimed.
            unsafe { self.look_around() }
        } else {
            self.hints.lock_bell().ring();
        }
    }

    /// # Safety
    /// This thread's memory is claimed for `self`, and not borrowed. This gives it up.
    #[inline(never)]
    unsafe fn look_around(&self) {
        // SAFETY: as the caller has promised.
        let waiter = unsafe { &mut *Self::waiter() };
        waiter.released();
        self.give_up_memory(waiter);
    }

    /// Makes this thread's waiter one for this lock, unless it is in use.
    #[inline(always)]
    fn claim_memory(&self) -> bool {
        MEMORY.with(|memory| {
            let is_free = !memory.is_in_use.replace(true);
            if is_free && memory.key.replace(self.key) != self.key {
                memory.waiter.set(MaybeUninit::new(Waiter::new(Some(self.hints))));
            }
            is_free
        })
    }

    /// Valid while the memory is claimed for a living lock.
    #[inline(always)]
    fn waiter() -> *mut Waiter<'static> {
        MEMORY.with(|memory| memory.waiter.as_ptr().cast())
    }

    #[inline(always)]
    fn give_up_memory(&self, waiter: &Waiter<'_>) {
        MEMORY.with(|memory| {
            memory.steered_key.set(if waiter.steers_lock() { self.key } else { 0 });
            memory.counted_key.set(if waiter.counts_passages() { self.key } else { 0 });
            memory.is_in_use.set(false);
        });
    }
}
