//! A handle without its type: one place in a segment, which the threads of a process share.
//!
//! [`RawMutex`] takes the lock, and gives a [`Section`], whose drop releases it. Guards, `update` and
//! `read` are all built on a section.
//!
//! An uncontended passage through `anchor` is inlined whole, from `Mutex::lock` down to the swap. With
//! a call on the way the guard passes through memory, and a passage takes about twice as long. So
//! `#[inline(always)]` stands on those functions that the compiler would not inline by itself.

use std::fs::File;
use std::path::Path;
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use super::header::Header;
use super::liveness::LivenessCheck;
use super::name::Name;
use super::name_lock::NameLock;
use super::places::{DAMAGED_REGISTERS, Place};
use super::section::{DataState, Ending, ProtectedData, Section};
use super::stepped::SteppedLock;
use crate::algorithms::Anchor;
use crate::driver::{Deadline, SettledLock, Settles};
use crate::error::LockFailure;
use crate::model::Register;
use crate::sys::fork::ForkGeneration;
use crate::{Error, LockKind};

pub(super) struct RawMutex {
    pub(super) lock: HandleLock,
    pub(super) protected: ProtectedData,
    /// Tells the process that opened the handle from a forked child, whose copy holds nothing.
    pub(super) generation: ForkGeneration,
    /// `None` if the segment has no name, or the folder may not be read. It is declared before `place`,
    /// and so dropped first. Otherwise `remove` could succeed while we still held the name, and keep the
    /// next creator waiting.
    name_lock: Option<Arc<NameLock>>,
    pub(super) place: Place,
}

pub(super) enum HandleLock {
    /// It keeps no state between operations, so the handle's threads can run it at the same time.
    Anchor(SettledLock<Anchor>),
    Stepped(Box<SteppedLock>),
}

impl Settles for Anchor {
    fn settled_on(&self) -> Option<Register> {
        self.anchor()
    }

    #[inline]
    fn settled_on_first() -> Self {
        Self::at_first_register()
    }
}

impl RawMutex {
    /// Takes a place in a segment of the current version, and then calls `claim_name`. A creator's
    /// `claim_name` also publishes the file, so nothing that can fail may come after it. `path` leads to `file`.
    pub(super) fn join(
        name: &str,
        file: &File,
        path: &Path,
        header: Header,
        claim_name: impl FnOnce() -> Result<Option<Arc<NameLock>>, Error>,
    ) -> Result<Self, Error> {
        let generation = ForkGeneration::here().map_err(Error::os("watch for forks"))?;
        let place = Place::take(name, file, path, header)?;
        let lock = if header.lock == LockKind::Anchor {
            let Some(lock) = SettledLock::find(place.own_driver()) else {
                place.clear_and_vacate();
                return Err(DAMAGED_REGISTERS);
            };
            HandleLock::Anchor(lock)
        } else {
            HandleLock::Stepped(Box::new(SteppedLock::new(&place)))
        };
        let protected = ProtectedData::new(&place.segment, place.layout);
        // The handle is made first, so that its drop vacates the place if `claim_name` fails.
        let mut mutex = Self { lock, protected, generation, name_lock: None, place };
        mutex.name_lock = claim_name()?;
        Ok(mutex)
    }

    /// Takes another place in the same segment.
    pub(super) fn try_clone(&self) -> Result<Self, Error> {
        let name = Name::new(&self.place.name)?;
        let file = self.place.reopen()?;
        let claim_name = || NameLock::share(&name, &file);
        let clone = Self::join(name.name, &file, &name.path, self.place.header, claim_name)?;
        // A handle keeps removers and creators out while it is cloned. A forked child's copy does not,
        // so the file may have been removed before the clone had its place and its name lock.
        if !self.generation.is_here() && !name.leads_to(&file)? {
            return Err(Error::NotFound(name.name.into()));
        }
        Ok(clone)
    }

    /// Waits for the lock, and begins a section. `if_cut_short` is the state that the next holder finds
    /// after a death or a panic: `Whole` or `Torn`, since only a section that has made a backup may say
    /// `BackedUp`. Torn data is no error here: the caller must ask [`Section::is_torn`].
    #[inline(always)]
    pub(super) fn lock(
        &self,
        deadline: Deadline,
        if_cut_short: DataState,
    ) -> Result<Section<'_>, LockFailure> {
        let has_entered = self.generation.is_here()
            && matches!(&self.lock, HandleLock::Anchor(lock) if lock.try_lock_in_turn());
        if !has_entered {
            self.wait(deadline)?;
        }
        // SAFETY: this thread has just taken the lock.
        Ok(unsafe { Section::begin(self, if_cut_short) })
    }

    /// Like [`lock`](Self::lock), but fails if a live rival is in the way.
    pub(super) fn try_lock(&self, if_cut_short: DataState) -> Result<Section<'_>, LockFailure> {
        if !self.generation.is_here() {
            return Err(LockFailure::Forked);
        }
        if !self.attempt() {
            self.rescue_and_retry()?;
        }
        // SAFETY: this thread has just taken the lock.
        Ok(unsafe { Section::begin(self, if_cut_short) })
    }

    /// The slow path of `lock`, and the only path for a stepped lock. `Ok` means that it has entered.
    #[cold]
    #[inline(never)]
    fn wait(&self, deadline: Deadline) -> Result<(), LockFailure> {
        if !self.generation.is_here() {
            return Err(LockFailure::Forked);
        }
        // A thread that holds the lock would wait for itself. That is allowed only with a time-out,
        // through a second handle: that is a participant like any other, and its wait ends.
        let is_inside = self.protected.is_entered_by(self.generation.thread_token());
        if is_inside && (deadline.is_never() || self.is_taken_here()) {
            return Err(LockFailure::WouldDeadlock);
        }
        loop {
            let has_entered = match &self.lock {
                HandleLock::Anchor(lock) => {
                    let mut check = LivenessCheck::new(&self.place);
                    lock.wait(deadline, &mut || check.run())
                }
                HandleLock::Stepped(lock) => lock.lock(&self.place, deadline),
            };
            if has_entered {
                return Ok(());
            }
            // Time is up, or the liveness check called the wait off. A short wait may have made no check
            // at all, so we look for the dead before we report a time-out.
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

    /// Tries once to enter, without waiting or rescuing.
    fn attempt(&self) -> bool {
        match &self.lock {
            HandleLock::Anchor(lock) => lock.try_lock(),
            HandleLock::Stepped(lock) => lock.try_lock(&self.place),
        }
    }

    /// Makes another attempt after each rescue. Once there is nobody left to rescue, the error says
    /// what is in the way. It stops after n rounds, so that a stream of deaths cannot keep it for ever.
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
            HandleLock::Anchor(lock) => lock.holder() == Some(self.place.identity()),
            HandleLock::Stepped(lock) => lock.is_in_use(),
        }
    }

    /// Updates the section word as `ending` says, and unlocks. In a forked child it does nothing.
    ///
    /// # Safety
    /// Unless this is a forked child, the lock must be held through this handle. The holder must not
    /// touch the data or unlock again afterwards.
    #[cold]
    #[inline(never)]
    pub(super) unsafe fn end_section(&self, ending: Ending) {
        if !self.generation.is_here() {
            return;
        }
        if ending.is_whole() {
            self.protected.finish();
        } else {
            self.protected.abandon();
        }
        match &self.lock {
            HandleLock::Anchor(lock) => lock.unlock(),
            // SAFETY: this is no forked child, so the caller holds the lock and gives it up here.
            HandleLock::Stepped(lock) => unsafe { lock.unlock(&self.place) },
        }
    }
}

impl Drop for RawMutex {
    fn drop(&mut self) {
        if !self.generation.is_here() {
            return;
        }
        if self.is_taken_here() {
            // SAFETY: nothing borrows the handle any more, so the hold is that of a leaked guard.
            unsafe { self.end_section(Ending::Unfinished) };
        }
        self.place.vacate();
    }
}
