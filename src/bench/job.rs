//! The worker's side of a heat.

use std::fs::File;
use std::io;
use std::path::PathBuf;

use nix::fcntl::{Flock, FlockArg};
use serde::{Deserialize, Serialize};

use super::contender::MeasuredLock;
use super::futex_lock::FutexLock;
use super::workload::Workload;
use crate::Error;
use crate::catalog::Catalog;
use crate::driver::laps::{DynProtect, Protect};
use crate::driver::workload::CountingSection;
use crate::launch::job::Job;
use crate::launch::run_segment::RunSegment;
use crate::launch::ticket::Attachment;
use crate::mutex::{LockError, Mutex};
use crate::sys::CACHE_LINE;
use crate::sys::pthread::PthreadMutex;

#[derive(Serialize, Deserialize)]
pub(crate) struct BenchJob {
    pub(super) contender: MeasuredLock,
    pub(super) workload: Workload,
    pub(super) data: Data,
    /// The file of `Mutex<T>`, which also serves `flock`.
    pub(super) file: PathBuf,
}

/// Where the section's data lies.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Data {
    /// In a cache line of its own, the same for all contenders.
    Apart,
    /// As near to the lock as it can be: in `T`, or in the cache line of a peer.
    Beside,
}

/// The `T` that holds a [`CountingSection`].
pub(super) type SectionWords = [u64; 2];

impl Data {
    /// Of the one peer that a heat may have.
    fn peer_offset(self, shared: &RunSegment) -> usize {
        shared.data_offset()
            + if self == Self::Beside { size_of::<SectionWords>() } else { 2 * CACHE_LINE }
    }

    pub(super) fn pthread_mutex(self, shared: &RunSegment) -> PthreadMutex<'_> {
        PthreadMutex::at(&shared.segment, self.peer_offset(shared))
    }

    fn futex_lock(self, shared: &RunSegment) -> FutexLock<'_> {
        FutexLock(&shared.segment.futexes::<1>(self.peer_offset(shared))[0])
    }
}

impl Protect for Mutex<SectionWords> {
    #[inline]
    fn protect(&mut self, section: impl FnOnce()) -> io::Result<()> {
        // The section has its own references to `T`, so the guard must not make another.
        let _guard = self.lock()?;
        section();
        Ok(())
    }
}

impl Protect for Mutex<u64> {
    #[inline]
    fn protect(&mut self, section: impl FnOnce()) -> io::Result<()> {
        let mut guard = match self.lock() {
            Err(LockError::OwnerDied(died)) => died.into_guard(),
            other => other?,
        };
        // The section's data lies outside, as for all contenders, but reaching `T` has its cost.
        let _data: &mut u64 = &mut guard;
        section();
        Ok(())
    }
}

/// A mutex that is used through `update`.
struct Updating(Mutex<u64>);

impl Protect for Updating {
    #[inline]
    fn protect(&mut self, section: impl FnOnce()) -> io::Result<()> {
        Ok(self.0.update(|_| section())?)
    }
}

impl Protect for PthreadMutex<'_> {
    #[inline]
    fn protect(&mut self, section: impl FnOnce()) -> io::Result<()> {
        self.lock()?;
        section();
        self.unlock()
    }
}

/// The file while it is not locked.
struct Flocking(Option<File>);

impl Protect for Flocking {
    fn protect(&mut self, section: impl FnOnce()) -> io::Result<()> {
        let file = self.0.take().ok_or(io::ErrorKind::NotFound)?;
        let locked = Flock::lock(file, FlockArg::LockExclusive).map_err(|(_, errno)| errno)?;
        section();
        self.0 = Some(locked.unlock().map_err(|(_, errno)| errno)?);
        Ok(())
    }
}

impl Job for BenchJob {
    const NAME: &str = "bench";

    fn work(&self, attachment: Attachment, catalog: &Catalog) -> Result<(), Error> {
        let Attachment { driver, shared, status, .. } = attachment;
        let open = || {
            File::options()
                .read(true)
                .write(true)
                .open(&self.file)
                .map_err(Error::os("open the lock's file"))
        };
        let join = || Mutex::<u64>::join_nameless(&open()?, &self.file);
        let mut data_in_mutex = None;
        let mut lock: Box<dyn DynProtect> = match &self.contender {
            MeasuredLock::Shipped(lock) | MeasuredLock::Printed(lock) => {
                let form = catalog.find(lock)?.form(self.contender.is_printed());
                form.runner(driver).ok_or(Error::NotAWorker)?
            }
            MeasuredLock::Mutex(_) if self.data == Data::Beside => {
                let mutex = Mutex::<SectionWords>::join_nameless(&open()?, &self.file)?;
                data_in_mutex = Some(mutex.locate_data());
                Box::new(mutex)
            }
            MeasuredLock::Mutex(_) => Box::new(join()?),
            MeasuredLock::Update => Box::new(Updating(join()?)),
            MeasuredLock::Futex => Box::new(self.data.futex_lock(&shared)),
            MeasuredLock::Pthread | MeasuredLock::Robust => {
                Box::new(self.data.pthread_mutex(&shared))
            }
            MeasuredLock::Flock => Box::new(Flocking(Some(open()?))),
        };
        let section = match &data_in_mutex {
            Some((segment, offset)) => CountingSection::at(segment, *offset),
            None => shared.section(),
        };
        self.workload
            .run(&mut *lock, section, &shared, &status)
            .map_err(Error::os("pass through the lock"))
    }
}
