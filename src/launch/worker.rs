//! The side of a run that a program of the user's sees.

use std::ffi::OsString;
use std::fmt;
use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;

use bytemuck::Pod;

use super::run::Whereabouts;
use super::run_segment::PAGE;
use super::status::{Doing, Field};
use super::ticket::Attachment;
use crate::algorithms::catalog::{AnyCounted, with_lock};
use crate::model::Machine;
use crate::os::fork::Birthplace;
use crate::{Error, Named, Participant, Size};

/// A process that a launcher started, and the `T` that it shares with the others. `T` begins as
/// all zero bytes.
///
/// ```no_run
/// // Start this with: anonmem run -n 4 -- PROGRAM
/// let (mut worker, _own_arguments) = anonmem::Worker::<u64>::attach()?;
/// *worker.lock() += 1;
///
/// let named = worker.deanonymize()?;
/// named.write(named.rank(), std::process::id().into())?;
/// # Ok::<(), anonmem::Error>(())
/// ```
///
/// Started in any other way, it gets an error:
///
/// ```
/// assert!(matches!(anonmem::Worker::<u64>::attach(), Err(anonmem::Error::NotAWorker)));
/// ```
#[derive(Debug)]
pub struct Worker<T: Pod = ()> {
    attachment: Attachment,
    machine: AnyCounted,
    birthplace: Birthplace,
    /// Still set when a guard was leaked.
    held: bool,
    sections: u64,
    /// Points into the segment that `attachment` keeps mapped.
    data: NonNull<T>,
}

// SAFETY: the pointer is into shared memory, which is not tied to a thread, and `T` is plain data.
unsafe impl<T: Pod> Send for Worker<T> {}

impl<T: Pod> Worker<T> {
    /// Picks up the segment and this process's permutation from argv, and returns the other
    /// arguments, the program's name first. A process can do this once.
    pub fn attach() -> Result<(Self, Vec<OsString>), Error> {
        static ATTACHED: AtomicBool = AtomicBool::new(false);
        if align_of::<T>() > PAGE {
            return Err(Error::Invalid(format!("shared data can be aligned to {PAGE} at most")));
        }
        let mut arguments = std::env::args_os().collect();
        let attachment = Attachment::take(&mut arguments, size_of::<T>())?;
        if ATTACHED.swap(true, SeqCst) {
            return Err(Error::Invalid(
                "this process has attached already, and has one identity".into(),
            ));
        }
        attachment.status.begin(Doing::Ready);
        let worker = Self {
            machine: attachment
                .settings
                .lock
                .ok_or(Error::NotAWorker)?
                .machine(attachment.settings.as_printed)
                .counted(),
            birthplace: Birthplace::here().map_err(Error::os("watch for forks"))?,
            held: false,
            sections: 0,
            data: attachment.shared.segment.locate(attachment.shared.data_offset(), 1),
            attachment,
        };
        Ok((worker, arguments))
    }

    /// n and m.
    pub fn size(&self) -> Size {
        self.attachment.driver.size()
    }

    /// Waits for the lock that the launcher chose.
    ///
    /// # Panics
    /// In a forked child, which is not one of the n.
    pub fn lock(&mut self) -> WorkerGuard<'_, T> {
        self.birthplace.assert_here();
        let Attachment { driver, status, .. } = &mut self.attachment;
        if !std::mem::replace(&mut self.held, true) {
            status.begin(Doing::Locking);
            with_lock!(&mut self.machine, lock => driver.lock(lock, None, Whereabouts(status)));
            status.begin(Doing::Inside);
        }
        WorkerGuard(self)
    }

    /// Agrees with the others on ranks and on names for the registers. All n must call this,
    /// whenever each has finished with the lock. That is the end of the lock, and so of `T`.
    pub fn deanonymize(mut self) -> Result<Named<'static>, Error> {
        let settings = self.attachment.settings;
        let Some(format) = settings.naming.filter(|_| !settings.as_printed) else {
            return Err(Error::Invalid(
                "there is no named memory under --naming none or --as-printed".into(),
            ));
        };
        self.birthplace.assert_here();
        self.unlock();
        let Attachment { mut driver, status, .. } = self.attachment;
        status.begin(Doing::Naming);
        let rank = with_lock!(&mut self.machine, lock => driver.deanonymize(lock, format, false, Whereabouts(&status)));
        let named = Named::new(driver, rank, format);
        status.set_names(rank, &named.map());
        Ok(named)
    }

    /// Runs an algorithm of your own on the launcher's registers, in place of its lock. All
    /// workers must do likewise. Under `ladder` they have no identities.
    pub fn into_participant<A: Machine>(
        mut self,
        algorithm: A,
    ) -> Result<Participant<'static, A>, Error> {
        self.unlock();
        Participant::on_driver(algorithm, self.attachment.driver, self.attachment.has_identity)
    }

    fn unlock(&mut self) {
        if std::mem::take(&mut self.held) && self.birthplace.is_here() {
            with_lock!(&mut self.machine, lock => self.attachment.driver.unlock(lock));
            self.sections += 1;
            self.attachment.status.set(Field::Sections, self.sections);
            self.attachment.status.begin(Doing::Ready);
        }
    }
}

/// Access to a [`Worker`]'s shared `T`, until it is dropped.
#[must_use = "the lock is released at once if the guard is not kept"]
pub struct WorkerGuard<'a, T: Pod>(&'a mut Worker<T>);

impl<T: Pod> Deref for WorkerGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.0.birthplace.assert_here();
        // SAFETY: this worker holds the lock, `T` is mapped and aligned, and any bits are a `T`.
        unsafe { self.0.data.as_ref() }
    }
}

impl<T: Pod> DerefMut for WorkerGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        self.0.birthplace.assert_here();
        // SAFETY: as in `deref`, and the guard is borrowed exclusively.
        unsafe { self.0.data.as_mut() }
    }
}

impl<T: Pod> Drop for WorkerGuard<'_, T> {
    fn drop(&mut self) {
        self.0.unlock();
    }
}

impl<T: Pod + fmt::Debug> fmt::Debug for WorkerGuard<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}
