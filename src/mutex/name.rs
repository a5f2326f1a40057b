//! Named segments as files: the mutex `NAME` is `/dev/shm/anonmem.NAME`.

use std::fs::{self, File, Metadata, OpenOptions};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use crate::Error;
use crate::sys::byte_locks::open_untrusted;
use crate::sys::fork::privately;

pub(super) const DIRECTORY: &str = "/dev/shm";
pub(super) const PREFIX: &str = "anonmem.";
const MAX_NAME: usize = 200;

/// A mutex's name that has been validated, and the path of its file.
pub(super) struct Name<'a> {
    pub(super) name: &'a str,
    pub(super) path: PathBuf,
}

impl<'a> Name<'a> {
    pub(super) fn new(name: &'a str) -> Result<Self, Error> {
        let is_odd = name.contains("..")
            || name == "."
            || name.contains(|c: char| c == '/' || c.is_control());
        if is_odd || !(1..=MAX_NAME).contains(&name.len()) {
            return Err(Error::InvalidName(name.chars().take(MAX_NAME + 1).collect()));
        }
        Ok(Self { name, path: Self::path_of(name) })
    }

    pub(super) fn path_of(name: &str) -> PathBuf {
        Path::new(DIRECTORY).join(format!("{PREFIX}{name}"))
    }

    pub(super) fn open(&self, access: &mut OpenOptions) -> Result<File, Error> {
        let opened = privately(|| open_untrusted(access, &self.path));
        opened.map_err(|error| match error.raw_os_error() {
            Some(libc::ENOENT) => Error::NotFound(self.name.into()),
            Some(libc::ELOOP | libc::EISDIR | libc::ENXIO) => {
                Error::Foreign("it is not a regular file")
            }
            _ => Error::os("open the segment")(error),
        })
    }

    /// The metadata of whatever has the name at the moment. A symbolic link is not followed.
    pub(super) fn metadata(&self) -> Option<Metadata> {
        fs::symlink_metadata(&self.path).ok()
    }

    /// Whether the name still refers to `file`, which may have been removed or replaced.
    pub(super) fn leads_to(&self, file: &File) -> Result<bool, Error> {
        let opened = file.metadata().map_err(Error::os("examine the segment"))?;
        let is_same = |named: Metadata| named.dev() == opened.dev() && named.ino() == opened.ino();
        Ok(self.metadata().is_some_and(is_same))
    }
}
