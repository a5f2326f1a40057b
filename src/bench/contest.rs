//! The worker's side of a heat.

use std::fs::File;
use std::io;
use std::path::PathBuf;

use nix::fcntl::{Flock, FlockArg};
use serde::{Deserialize, Serialize};

use super::contender::Contender;
use super::floor;
use super::futex_lock::FutexLock;
use super::track::{Drill, Track};
use crate::Error;
use crate::catalog::Catalog;
use crate::driver::laps::{Protect, Runner};
use crate::launch::job::Job;
use crate::launch::run_segment::RunSegment;
use crate::launch::ticket::Attachment;
use crate::mutex::{LockError, Options, SyncLockError, SyncMutex};
use crate::sys::pthread::PthreadMutex;

#[derive(Serialize, Deserialize)]
pub(crate) struct Contest {
    pub(super) contender: Contender<String>,
    pub(super) drill: Drill,
    /// The file of `Mutex<T>`, which also serves `flock`.
    pub(super) file: PathBuf,
}

/// Each peer has a cache line to itself, after the section's data.
const PTHREAD: usize = 128;
const FUTEX: usize = 256;

pub(super) fn pthread_mutex(shared: &RunSegment) -> PthreadMutex<'_> {
    PthreadMutex::at(&shared.segment, shared.data_offset() + PTHREAD)
}

fn futex_lock(shared: &RunSegment) -> FutexLock<'_> {
    FutexLock(&shared.segment.futexes::<1>(shared.data_offset() + FUTEX)[0])
}

impl Protect for crate::Mutex<u64> {
    #[inline(always)]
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

impl Protect for SyncMutex<u64> {
    #[inline(always)]
    fn protect(&mut self, section: impl FnOnce()) -> io::Result<()> {
        let mut guard = match self.lock() {
            Err(SyncLockError::OwnerDied(died)) => died.into_guard(),
            other => other?,
        };
        let _data: &mut u64 = &mut guard;
        section();
        Ok(())
    }
}

impl Protect for PthreadMutex<'_> {
    #[inline(always)]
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

impl Job for Contest {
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
        let join = || Options::new().join::<u64>("", &open()?, &self.file);
        let mut lock: Box<dyn Runner> = match &self.contender {
            Contender::Shipped(lock) | Contender::Printed(lock) => {
                let form =
                    catalog.find(lock)?.form(matches!(self.contender, Contender::Printed(_)));
                form.runner(driver).ok_or(Error::NotAWorker)?
            }
            Contender::Floor(lock) => floor::of(lock).ok_or(Error::NotAWorker)?(shared.registers()),
            Contender::Mutex(_) => Box::new(join()?),
            Contender::SyncMutex => Box::new(SyncMutex::from(join()?)),
            Contender::Futex => Box::new(futex_lock(&shared)),
            Contender::Pthread | Contender::Robust => Box::new(pthread_mutex(&shared)),
            Contender::Flock => Box::new(Flocking(Some(open()?))),
        };
        let track = Track { drill: self.drill, shared: &shared, status: &status };
        track.run(&mut *lock).map_err(Error::os("pass through the lock"))
    }
}
