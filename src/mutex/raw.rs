//! A handle without its type: one place in a segment, which the threads of a process share.
//!
//! An uncontended passage through `anchor` is inlined whole, from `Mutex::lock` down to the swap. With
//! a call on the way the guard passes through memory, and a passage takes about twice as long.

use std::fs::File;
use std::marker::PhantomData;
use std::path::Path;
use std::ptr::NonNull;
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use super::header::Header;
use super::liveness::LivenessCheck;
use super::name_lock::NameLock;
use super::places::Place;
use super::section::{ProtectedData, State};
use super::stepped::SteppedLock;
use crate::algorithms::Anchor;
use crate::driver::{Deadline, SettledLock, Settles};
use crate::error::LockFailure;
use crate::model::Register;
use crate::sys::fork::Birthplace;
use crate::{Error, LockKind};

pub(super) struct RawMutex {
    lock: Lock,
    protected: ProtectedData,
    birthplace: Birthplace,
    /// `None` if the segment has no name. It is dropped before the place, so that whoever can remove
    /// the segment can also make it again.
    pub(super) name_lock: Option<Arc<NameLock>>,
    pub(super) place: Place,
}

enum Lock {
    Anchor(SettledLock<Anchor>),
    Stepped(Box<SteppedLock>),
}

impl Settles for Anchor {
    fn settled_on(&self) -> Option<Register> {
        self.anchor()
    }

    #[inline(always)]
    fn settled_on_first() -> Self {
        Self::at_first_register()
    }
}

impl RawMutex {
    /// Takes a place in a segment of the current version. `path` leads to `file`.
    pub(super) fn join(
        name: &str,
        file: &File,
        path: &Path,
        header: Header,
    ) -> Result<Self, Error> {
        let birthplace = Birthplace::here().map_err(Error::os("watch for forks"))?;
        let place = Place::take(name, file, path, header)?;
        let lock = if header.lock == LockKind::Anchor {
            let Some(lock) = SettledLock::find(place.own_driver()) else {
                return Err(Error::Foreign("its registers are damaged"));
            };
            Lock::Anchor(lock)
        } else {
            Lock::Stepped(Box::new(SteppedLock::new(&place)))
        };
        let protected = ProtectedData::new(&place.segment, place.layout);
        Ok(Self { lock, protected, birthplace, name_lock: None, place })
    }

    /// Waits for the lock, and begins a section in the state `if_cut_short`.
    #[inline(always)]
    pub(super) fn lock(
        &self,
        deadline: Deadline,
        if_cut_short: State,
    ) -> Result<Section<'_>, LockFailure> {
        let has_entered = self.birthplace.is_here()
            && matches!(&self.lock, Lock::Anchor(lock) if lock.try_lock_in_turn());
        if !has_entered {
            self.wait(deadline)?;
        }
        // SAFETY: this thread has just taken the lock.
        Ok(unsafe { Section::begin(self, if_cut_short) })
    }

    /// Takes the lock if no live rival is in the way, and begins a section in the state `if_cut_short`.
    pub(super) fn try_lock(&self, if_cut_short: State) -> Result<Section<'_>, LockFailure> {
        if !self.birthplace.is_here() {
            return Err(LockFailure::Forked);
        }
        if !self.attempt() {
            self.rescue_and_retry()?;
        }
        // SAFETY: this thread has just taken the lock.
        Ok(unsafe { Section::begin(self, if_cut_short) })
    }

    #[cold]
    #[inline(never)]
    fn wait(&self, deadline: Deadline) -> Result<(), LockFailure> {
        if !self.birthplace.is_here() {
            return Err(LockFailure::Forked);
        }
        // A second handle is a participant of its own, so it may wait out a time-out like any other.
        let is_inside = self.protected.is_entered_by(self.birthplace.thread_token());
        if is_inside && (deadline.is_never() || self.is_taken_here()) {
            return Err(LockFailure::WouldDeadlock);
        }
        loop {
            let mut check = LivenessCheck::new(&self.place);
            let has_entered = match &self.lock {
                Lock::Anchor(lock) => lock.wait(deadline, &mut || check.run()),
                Lock::Stepped(lock) => lock.lock(deadline, check),
            };
            if has_entered {
                return Ok(());
            }
            // Even the shortest time-out gets past a dead holder.
            match self.rescue_and_retry() {
                Err(LockFailure::WouldBlock) if deadline.has_passed() => {
                    return Err(LockFailure::TimedOut);
                }
                // The liveness check called the wait off, but nothing is stranded after all.
                Err(LockFailure::WouldBlock) => thread::sleep(Duration::from_millis(1)),
                outcome => return outcome,
            }
        }
    }

    fn attempt(&self) -> bool {
        match &self.lock {
            Lock::Anchor(lock) => lock.try_lock(),
            Lock::Stepped(lock) => lock.try_lock(&self.place),
        }
    }

    /// Makes another attempt after each rescue. If there is nobody to rescue, it says what is in the way.
    fn rescue_and_retry(&self) -> Result<(), LockFailure> {
        for _ in 0..self.place.header.size.n() {
            if !self.place.rescue_the_dead().map_err(|_| LockFailure::HolderUnknown)? {
                break;
            }
            if self.attempt() {
                return Ok(());
            }
        }
        let is_stranded = self.place.is_stranded();
        Err(if is_stranded { LockFailure::Unrecoverable } else { LockFailure::WouldBlock })
    }

    /// Whether a thread has taken the lock through this handle, or is taking it.
    fn is_taken_here(&self) -> bool {
        match &self.lock {
            Lock::Anchor(lock) => lock.holder() == Some(self.place.identity()),
            Lock::Stepped(lock) => lock.is_in_use(),
        }
    }

    /// # Safety
    /// In the process that opened this handle, the lock is held through it, and nobody uses that hold
    /// afterwards. In a forked child this does nothing.
    #[cold]
    #[inline(never)]
    unsafe fn end_section(&self, ending: Ending) {
        if !self.birthplace.is_here() {
            return;
        }
        if ending.is_whole() {
            self.protected.finish();
        } else {
            self.protected.abandon();
        }
        match &self.lock {
            Lock::Anchor(lock) => lock.unlock(),
            // SAFETY: the caller's promise is the same.
            Lock::Stepped(lock) => unsafe { lock.unlock(&self.place) },
        }
    }
}

impl Drop for RawMutex {
    fn drop(&mut self) {
        if !self.birthplace.is_here() {
            return;
        }
        if self.is_taken_here() {
            // SAFETY: nothing borrows the handle any more, so the hold is that of a leaked guard.
            unsafe { self.end_section(Ending::Unfinished) };
        }
        self.place.vacate();
    }
}

/// A critical section: one thread's hold on the lock, until it is dropped.
pub(super) struct Section<'a> {
    mutex: &'a RawMutex,
    /// A copy of the handle's, which the compiler can keep in registers.
    birthplace: Birthplace,
    ending: Ending,
    /// The section word names the thread. Also, a task that could hold this across an `await` could
    /// be cancelled there, and would then seem to have finished its change.
    not_send: PhantomData<std::sync::MutexGuard<'a, ()>>,
}

/// What dropping a section says of the data. It fills a word, so that a section has no padding to copy.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(usize)]
enum Ending {
    Whole,
    WholeUnlessPanicking,
    /// The section word keeps its state, for the next holder to act on.
    Unfinished,
}

impl Ending {
    /// A section that begins during unwinding is not cut short by that panic.
    #[inline]
    fn usual() -> Self {
        if thread::panicking() { Self::Whole } else { Self::WholeUnlessPanicking }
    }

    #[inline]
    fn is_whole(self) -> bool {
        self == Self::WholeUnlessPanicking && !thread::panicking() || self == Self::Whole
    }
}

impl<'a> Section<'a> {
    /// # Safety
    /// This thread has just taken the lock through `mutex`.
    #[inline(always)]
    unsafe fn begin(mutex: &'a RawMutex, if_cut_short: State) -> Self {
        let birthplace = mutex.birthplace;
        // SAFETY: the caller's promise is the same.
        let is_torn = unsafe { mutex.protected.enter(birthplace.thread_token(), if_cut_short) };
        let ending = if is_torn { Ending::Unfinished } else { Ending::usual() };
        Self { mutex, birthplace, ending, not_send: PhantomData }
    }

    /// Whether the last holder may have left the data half-written, and nobody has acknowledged that.
    #[inline]
    pub(super) fn is_torn(&self) -> bool {
        self.ending == Ending::Unfinished
    }

    /// Takes on the duty to repair torn data.
    #[inline]
    pub(super) fn acknowledge(&mut self) {
        self.ending = Ending::usual();
    }

    /// # Panics
    /// In a forked child, whose copy of a section holds nothing.
    #[inline]
    #[track_caller]
    pub(super) fn data(&self) -> NonNull<u8> {
        self.birthplace.assert_here();
        self.mutex.protected.data()
    }

    /// Ends the section with a change that counts only if `change` returns. The data must be whole.
    #[inline(always)]
    pub(super) fn update<T, R>(mut self, change: impl FnOnce(NonNull<T>) -> R) -> R {
        let data = self.data().cast();
        // SAFETY: this section holds the lock, and a reference to the data would have to borrow it.
        unsafe { self.mutex.protected.back_up::<T>(self.birthplace.thread_token()) };
        self.ending = Ending::Unfinished;
        let result = change(data);
        self.ending = Ending::Whole;
        result
    }
}

impl Drop for Section<'_> {
    /// The compiler inlines the drop of a guard only while this stays about as short as it is.
    #[inline(always)]
    fn drop(&mut self) {
        if self.birthplace.is_here()
            && self.ending.is_whole()
            && let Lock::Anchor(lock) = &self.mutex.lock
        {
            self.mutex.protected.finish();
            lock.unlock();
        } else {
            // SAFETY: this section holds the lock, unless it is a child's copy, and it ends here.
            unsafe { self.mutex.end_section(self.ending) }
        }
    }
}
