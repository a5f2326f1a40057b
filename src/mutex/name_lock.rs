//! Keeps a name from being made anew while a handle on its old file is open.
//!
//! A file can be deleted under its users, as systemd does at logout. A new file of that name would
//! have a lock of its own, so there could be two holders. The record of who uses a name must outlive
//! the file, so it is kept in byte locks on the folder, at an offset that is hashed from the name.
//!
//! | Byte | Who shares it |
//! |---|---|
//! | the users' byte | every process with a handle |
//! | the creators' byte | a creator, from before its checks until the file has its name; and a remover |
//!
//! A folder cannot be opened for writing, so there are no exclusive locks on it. A creator therefore
//! shares its byte and then looks for others there. Of two that race, at least one sees the other.
//!
//! An opener shares the users' byte, and then checks that the name still leads to its file. A creator
//! finds that no file has the name, and then checks the users' byte. So one of those two also sees the other.
//!
//! Whoever unlinks or replaces a name first takes the file's join byte and keeps creators out, and then
//! checks that the name still leads to the file. Otherwise the file could be deleted and the name made anew
//! in between, and the new segment would be lost. A migrator does that as a user, and a remover as a rival creator.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::os::fd::AsRawFd;
use std::sync::{Arc, Mutex, Weak};
use std::thread;
use std::time::Duration;

use super::fingerprint::stable_hash;
use super::name::{DIRECTORY, Name};
use super::retry::{LONGEST_STALL, retry_briefly};
use crate::Error;
use crate::driver::Deadline;
use crate::model::fresh_rng;
use crate::sys::byte_locks::ByteLocks;
use crate::sys::descriptors::FileId;

/// The name locks of this process, by segment, so that its handles need only one descriptor for each.
/// That assumes that a segment has only one name in its life.
/// It is only a cache, and is used with `try_lock` alone: a forked child may inherit it locked, by a
/// thread that the child does not have.
static HELD: Mutex<Vec<(Option<FileId>, Weak<NameLock>)>> = Mutex::new(Vec::new());

pub(super) struct NameLock {
    folder: ByteLocks,
    users_byte: usize,
    creators_byte: usize,
}

impl NameLock {
    /// Marks the name as in use, by a handle on `segment`. Gives `None` if the folder may not be read.
    pub(super) fn share(name: &Name<'_>, segment: &File) -> Result<Option<Arc<Self>>, Error> {
        if let Some(held) = Self::find_held(segment) {
            return Ok(Some(held));
        }
        let Some(lock) = Self::open(name)? else { return Ok(None) };
        lock.folder.share(lock.users_byte).map_err(Error::os("lock the name"))?;
        Ok(Some(lock.register(segment)))
    }

    /// Like [`share`](Self::share), for a new segment. It calls `publish` to give the segment its
    /// name, unless a file has that name or a handle on a deleted file still uses it.
    pub(super) fn create(
        name: &Name<'_>,
        segment: &File,
        publish: impl FnOnce() -> Result<(), Error>,
    ) -> Result<Option<Arc<Self>>, Error> {
        let Some(lock) = Self::open(name)? else { return publish().map(|()| None) };
        let failure = Error::os("lock the name");
        lock.exclude_other_creators(name, || match name.metadata() {
            Some(_) => Err(Error::AlreadyExists(name.name.into())),
            None => Ok(()),
        })?;
        // The last user of a segment that has just been removed may still be closing it.
        let has_no_users =
            || Ok(!lock.folder.is_taken_by_others(lock.users_byte).map_err(&failure)?);
        if !retry_briefly(has_no_users)? {
            return Err(Error::Deleted(name.name.into()));
        }
        lock.folder.share(lock.users_byte).map_err(&failure)?;
        publish()?;
        // The segment exists now, so this must not fail. A byte that stayed would keep out only creators.
        let _ = lock.folder.release(lock.creators_byte);
        Ok(Some(lock.register(segment)))
    }

    /// No segment of this name is created until the result is dropped.
    pub(super) fn keep_creators_out(name: &Name<'_>) -> Result<Option<Self>, Error> {
        let Some(lock) = Self::open(name)? else { return Ok(None) };
        lock.exclude_other_creators(name, || Ok(()))?;
        Ok(Some(lock))
    }

    /// Gives `None` if the folder may not be read. Names then go unguarded, as any file's does.
    fn open(name: &Name<'_>) -> Result<Option<Self>, Error> {
        let folder = match ByteLocks::on_folder(DIRECTORY.as_ref()) {
            Err(error) if error.kind() == ErrorKind::PermissionDenied => return Ok(None),
            opened => opened.map_err(Error::os("open /dev/shm"))?,
        };
        // Each name gets two adjacent bytes, at offsets that an `off_t` can hold.
        let pairs = isize::MAX as u64 / 2;
        let users_byte = 2 * (stable_hash(name.name) % pairs) as usize;
        Ok(Some(Self { folder, users_byte, creators_byte: users_byte + 1 }))
    }

    /// Waits until this alone shares the creators' byte. It calls `check` after each try, and fails if that does.
    fn exclude_other_creators(
        &self,
        name: &Name<'_>,
        check: impl Fn() -> Result<(), Error>,
    ) -> Result<(), Error> {
        let deadline = Deadline::after(LONGEST_STALL);
        let mut rng = fresh_rng();
        loop {
            let is_alone = self.try_creators_byte().map_err(Error::os("lock the name"))?;
            check()?;
            if is_alone {
                return Ok(());
            }
            if deadline.has_passed() {
                return Err(Error::Stalled(name.name.into()));
            }
            thread::sleep(Duration::from_micros(rng.u64(..1000)));
        }
    }

    /// Keeps the byte only if no other creator has it.
    fn try_creators_byte(&self) -> io::Result<bool> {
        // This first look only spares a rival that is ahead from having to start over.
        if self.folder.is_taken_by_others(self.creators_byte)? {
            return Ok(false);
        }
        self.folder.share(self.creators_byte)?;
        let is_alone = !self.folder.is_taken_by_others(self.creators_byte)?;
        if !is_alone {
            self.folder.release(self.creators_byte)?;
        }
        Ok(is_alone)
    }

    fn find_held(segment: &File) -> Option<Arc<Self>> {
        let id = FileId::of(segment.as_raw_fd());
        let held = HELD.try_lock().ok()?;
        let of_segment = held.iter().filter(|(held_id, _)| *held_id == id);
        // A parent's descriptor, or one that the program has closed, holds nothing.
        of_segment.filter_map(|(_, lock)| lock.upgrade()).find(|lock| lock.folder.file().is_some())
    }

    fn register(self, segment: &File) -> Arc<Self> {
        let lock = Arc::new(self);
        if let Ok(mut held) = HELD.try_lock() {
            held.retain(|(_, lock)| lock.strong_count() > 0);
            held.push((FileId::of(segment.as_raw_fd()), Arc::downgrade(&lock)));
        }
        lock
    }
}
