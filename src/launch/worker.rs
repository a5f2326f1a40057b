//! The side of a run that a program of the user's sees.

use std::ffi::OsString;
use std::fmt;
use std::ops::{Deref, DerefMut};
use std::panic::AssertUnwindSafe;
use std::ptr::NonNull;
use std::sync::Arc;

use bytemuck::Pod;

use super::run_segment::{PAGE, RunSegment};
use super::status::{Doing, Field, StatusFlag, Whereabouts, WorkerStatus};
use super::ticket::{Attachment, NamingBy, Settings};
use crate::algorithms::{Gossip, RollCall, catalog};
use crate::driver::workload::WorkerLock;
use crate::driver::{Driver, SectionWitness};
use crate::model::Machine;
use crate::sys::fork::ForkGeneration;
use crate::{Error, Format, Named, Participant, Size};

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
    /// A run that names by election or by order has none.
    machine: AssertUnwindSafe<Option<Box<dyn WorkerLock>>>,
    generation: ForkGeneration,
    interest: Interest,
    /// Still set when a guard was leaked.
    held: bool,
    sections: u64,
    /// Points into the segment that `attachment` keeps mapped.
    data: NonNull<T>,
}

/// A worker's use of the launcher's lock and of `T`, which ends when this is dropped.
#[derive(Debug)]
struct Interest {
    shared: RunSegment,
    status: WorkerStatus,
    generation: ForkGeneration,
}

impl Drop for Interest {
    fn drop(&mut self) {
        // De-anonymization goes on using the registers, and a leaked guard holds some.
        let is_outside = self.status.doing() == Doing::Ready;
        if self.generation.is_here() && is_outside && self.status.raise(StatusFlag::Finished) {
            self.shared.count_finished();
        }
    }
}

/// The launcher cannot see into a user's critical section, so this notices overlaps for it.
#[derive(Debug)]
struct Overlaps {
    shared: RunSegment,
    status: WorkerStatus,
}

impl SectionWitness for Overlaps {
    fn entered(&self) {
        self.status.add(Field::ShakenSections, 1);
        if self.shared.note_entry() {
            self.status.add(Field::Overlaps, 1);
        }
    }

    fn leaving(&self) {
        self.shared.note_exit();
    }
}

// SAFETY: the pointer is into shared memory, which is not tied to a thread, and `T` is plain data.
unsafe impl<T: Pod> Send for Worker<T> {}

impl<T: Pod> Worker<T> {
    /// Picks up the segment and this process's permutation from argv, and returns the other
    /// arguments, the program's name first. A process can do this once.
    pub fn attach() -> Result<(Self, Vec<OsString>), Error> {
        if align_of::<T>() > PAGE {
            return Err(Error::Invalid(format!("shared data can be aligned to {PAGE} at most")));
        }
        let mut arguments = std::env::args_os().collect();
        let mut attachment = Attachment::take(&mut arguments, size_of::<T>())?;
        let Attachment { driver, shared, status, .. } = &mut attachment;
        driver.busy = Some(status.busy_flag());
        let overlaps = Overlaps { shared: shared.clone(), status: status.clone() };
        driver.shaking.report_to(Arc::new(overlaps));
        driver.shaking.begin_passages(driver.size(), u64::MAX);
        let generation = ForkGeneration::here().map_err(Error::os("watch for forks"))?;
        attachment.status.begin(Doing::Ready);
        let settings = &attachment.settings;
        let lock = match (&settings.lock, settings.naming_by) {
            (None, NamingBy::Lock) => return Err(Error::NotAWorker),
            (None, _) => None,
            (Some(name), _) => {
                let lock = catalog().find(name)?.form(settings.as_printed).worker_lock();
                Some(lock.ok_or(Error::NotAWorker)?)
            }
        };
        let worker = Self {
            machine: AssertUnwindSafe(lock),
            generation,
            interest: Interest {
                shared: attachment.shared.clone(),
                status: attachment.status.clone(),
                generation,
            },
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

    /// Waits for the lock that the launcher chose. Unless the run is [plain](crate::Launcher::plain),
    /// the first passages have random pauses, for 0.6 s at most.
    ///
    /// # Panics
    /// In a forked child, which is not one of the n, and if a worker has panicked inside the lock,
    /// since `T` may then be torn. The launcher names that worker. Also in a run that names by
    /// election or by order, which has no lock.
    pub fn lock(&mut self) -> WorkerGuard<'_, T> {
        self.generation.assert_here();
        let Attachment { driver, status, .. } = &mut self.attachment;
        let Some(machine) = &mut *self.machine else {
            panic!("this run has no lock before the names; call `deanonymize`, and lock on that");
        };
        // After a leaked guard, this worker is inside already.
        if !self.held {
            self.held = true;
            status.begin(Doing::Locking);
            machine.enter(driver, &mut Whereabouts(status));
            status.begin(Doing::Inside);
        }
        if self.attachment.shared.is_torn() {
            self.unlock();
            panic!("a worker panicked inside the lock, so the shared data may be torn");
        }
        WorkerGuard { worker: self, began_in_panic: std::thread::panicking() }
    }

    /// Agrees with the others on ranks and on names for the registers. All n must call this,
    /// whenever each has finished with the lock. That is the end of the lock, and so of `T`.
    pub fn deanonymize(mut self) -> Result<Named<'static>, Error> {
        let settings = &self.attachment.settings;
        let format = match settings.naming {
            Some(format) if !settings.as_printed => format,
            _ => return Err(Error::Invalid(
                "the launcher has asked for no names, or for the papers' forms, which leave no usable \
                 named memory".into(),
            )),
        };
        self.generation.assert_here();
        self.unlock();
        let Attachment { driver, settings, status, .. } = self.attachment;
        deanonymize(self.machine.0, driver, format, &settings, &status)
    }

    /// Runs an algorithm of your own on the launcher's registers, in place of its lock. All
    /// workers must do likewise. Under `ladder` they have no identities. One with shared variables
    /// is refused, unless the permutations are the identity.
    ///
    /// It waits until every worker has finished with `T`, by calling this, by being dropped or by
    /// ending. All registers then hold ⊥.
    pub fn into_participant<A: Machine>(
        mut self,
        algorithm: A,
    ) -> Result<Participant<'static, A>, Error> {
        self.generation.assert_here();
        self.unlock();
        let Attachment { mut driver, has_identity, shared, status, .. } = self.attachment;
        // Any other order is this worker's own, as far as it can tell.
        let has_common_names = driver.registers().is_sorted_by_key(|register| register.as_ptr());
        if algorithm.facts().shared.is_some() && !has_common_names {
            return Err(Error::Invalid(
                "shared variables need common names, and these registers are anonymous; call \
                 `deanonymize`, and then `Named::into_participant`"
                    .into(),
            ));
        }
        driver.shaking.begin_passages(driver.size(), u64::MAX);
        let participant = Participant::on_driver(algorithm, driver, has_identity)?;
        status.raise(StatusFlag::OwnAlgorithm);
        drop(self.interest);
        shared.await_all_finished();
        Ok(participant)
    }

    fn unlock(&mut self) {
        if std::mem::take(&mut self.held)
            && self.generation.is_here()
            && let Some(machine) = &mut *self.machine
        {
            machine.leave(&mut self.attachment.driver);
            self.sections += 1;
            self.attachment.status.set(Field::Sections, self.sections);
            self.attachment.status.begin(Doing::Ready);
        }
    }
}

/// De-anonymizes in the way that the settings say, and tells the launcher the result.
pub(super) fn deanonymize(
    lock: Option<Box<dyn WorkerLock>>,
    mut driver: Driver<'static>,
    format: Format,
    settings: &Settings,
    status: &WorkerStatus,
) -> Result<Named<'static>, Error> {
    status.begin(Doing::Naming);
    driver.shaking.begin_task(driver.size());
    let watcher = &mut Whereabouts(status);
    let named = match settings.naming_by {
        NamingBy::Lock => {
            let mut lock = lock.expect("a run that names by a lock has one");
            let rank = lock.deanonymize(&mut driver, format, settings.as_printed, watcher)?;
            Named::new(driver, rank, format)
        }
        NamingBy::Election => driver.name_by(RollCall::new(format), format, watcher)?,
        NamingBy::Order => driver.name_by(Gossip::new(format), format, watcher)?,
    };
    status.set_names(named.rank(), &named.map());
    Ok(named)
}

/// Access to a [`Worker`]'s shared `T`, until it is dropped.
#[must_use = "the lock is released at once if the guard is not kept"]
pub struct WorkerGuard<'a, T: Pod> {
    worker: &'a mut Worker<T>,
    began_in_panic: bool,
}

impl<T: Pod> Deref for WorkerGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.worker.generation.assert_here();
        // SAFETY: this worker holds the lock, `T` is mapped and aligned, and any bits are a `T`.
        unsafe { self.worker.data.as_ref() }
    }
}

impl<T: Pod> DerefMut for WorkerGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        self.worker.generation.assert_here();
        // SAFETY: as in `deref`, and the guard is borrowed exclusively.
        unsafe { self.worker.data.as_mut() }
    }
}

impl<T: Pod> Drop for WorkerGuard<'_, T> {
    fn drop(&mut self) {
        if std::thread::panicking() && !self.began_in_panic && self.worker.generation.is_here() {
            self.worker.attachment.status.raise(StatusFlag::Panicked);
            self.worker.attachment.shared.mark_torn();
        }
        self.worker.unlock();
    }
}

impl<T: Pod + fmt::Debug> fmt::Debug for WorkerGuard<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}
