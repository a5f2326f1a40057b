//! The ways to use a [`Mutex`] that a death cannot tear. They keep an undo log of one entry: a copy of
//! the data from before the change. [`section`](super::section) has the protocol.
//!
//! An update takes three steps: `ensure_backup_allocated` before locking, `lock_whole`, and `Section::update`.

use bytemuck::Pod;

use super::handle::Mutex;
use super::section::{DataState, Section};
use crate::Error;
use crate::driver::Deadline;
use crate::error::LockFailure;

impl<T: Pod> Mutex<T> {
    /// Changes the data under the lock, all or nothing. If the process is killed, the next holder finds
    /// all of the change or none, and gets no error. If `change` panics, it finds none. To return an `Err`
    /// from `change` undoes nothing.
    ///
    /// Each call first copies the whole `T`. It fails with [`LockFailure::OwnerDied`] only if
    /// somebody died or panicked with a [guard](Self::lock), or leaked one, and the data has not been
    /// repaired since. The first update of large data can find no room for the copy.
    ///
    /// ```
    /// # let name = format!("doc-update-{}", std::process::id());
    /// let tickets = anonmem::Mutex::named(&name, 0u64)?;
    /// let mine = tickets.update(|last| {
    ///     *last += 1;
    ///     *last
    /// })?;
    /// assert_eq!(mine, 1);
    /// # drop(tickets);
    /// # anonmem::mutex::remove(&name)?;
    /// # Ok::<(), anonmem::Error>(())
    /// ```
    #[inline]
    pub fn update<R>(&self, change: impl FnOnce(&mut T) -> R) -> Result<R, Error> {
        self.update_when(|_| true, change)
    }

    /// Sleeps until `is_ready` is true of the data, and then makes an [`update`](Self::update) without
    /// unlocking in between. Whoever changes the data should call [`notify_all`](Self::notify_all).
    #[inline]
    pub fn update_when<R>(
        &self,
        mut is_ready: impl FnMut(&T) -> bool,
        change: impl FnOnce(&mut T) -> R,
    ) -> Result<R, Error> {
        self.raw.place.ensure_backup_allocated()?;
        loop {
            let section = self.lock_whole()?;
            if is_ready(Self::data_in(&section)) {
                // SAFETY: the section holds the lock until the closure returns, and the reference
                // that `is_ready` had has ended. The data is a valid `T`, as in `data_in`.
                return Ok(section.update(|mut data| change(unsafe { data.as_mut() })));
            }
            self.unlock_and_sleep(section, Deadline::NEVER)?;
        }
    }

    /// Looks at the data under the lock. It copies nothing, and a death in `look` is not reported,
    /// since it can tear nothing. It fails on torn data, as [`update`](Self::update) does.
    #[inline]
    pub fn read<R>(&self, look: impl FnOnce(&T) -> R) -> Result<R, Error> {
        let section = self.lock_whole()?;
        Ok(look(Self::data_in(&section)))
    }

    /// Waits for the lock, for a section in which a death tears nothing. If the data is torn already,
    /// it unlocks and fails, and the data stays torn until the holder of a guard repairs it.
    #[inline(always)]
    fn lock_whole(&self) -> Result<Section<'_>, LockFailure> {
        let section = self.raw.lock(Deadline::NEVER, DataState::Whole)?;
        if section.is_torn() { Err(LockFailure::OwnerDied) } else { Ok(section) }
    }

    /// The section must be one of a `Mutex<T>`, for this same `T`.
    #[inline]
    fn data_in<'s>(section: &'s Section<'_>) -> &'s T {
        // SAFETY: the section holds the lock for as long as it is borrowed. The data has the size and
        // alignment of `T`, as `Mutex::from_raw` asserts, and any bits are a valid `Pod`.
        unsafe { section.data().cast().as_ref() }
    }
}
