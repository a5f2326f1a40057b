//! Named segments as files: the mutex `NAME` is `/dev/shm/anonmem.NAME`.

use std::fs::{self, File, OpenOptions, Permissions};
use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};

use nix::errno::Errno;
use nix::fcntl::{AT_FDCWD, AtFlags};

use super::header::Header;
use crate::Error;
use crate::os::descriptors::path_through;
use crate::os::fork::privately;
use crate::os::reserve;

pub(super) const DIRECTORY: &str = "/dev/shm";
pub(super) const PREFIX: &str = "anonmem.";
const MAX_NAME: usize = 200;

pub(super) struct Name<'a> {
    pub(super) name: &'a str,
    pub(super) path: PathBuf,
}

impl<'a> Name<'a> {
    pub(super) fn new(name: &'a str) -> Result<Self, Error> {
        let odd = name.contains("..")
            || name == "."
            || name.contains(|c: char| c == '/' || c.is_control());
        if odd || !(1..=MAX_NAME).contains(&name.len()) {
            return Err(Error::InvalidName(name.chars().take(MAX_NAME + 1).collect()));
        }
        Ok(Self { name, path: Path::new(DIRECTORY).join(format!("{PREFIX}{name}")) })
    }

    /// Anyone can write to the directory, so links are not followed and a FIFO does not block.
    pub(super) fn open(&self, access: &mut OpenOptions) -> Result<File, Error> {
        let opened =
            privately(|| access.custom_flags(libc::O_NOFOLLOW | libc::O_NONBLOCK).open(&self.path));
        opened.map_err(|error| match error.raw_os_error() {
            Some(libc::ENOENT) => Error::NotFound(self.name.into()),
            Some(libc::ELOOP | libc::EISDIR | libc::ENXIO) => {
                Error::Foreign("it is not a regular file")
            }
            _ => Error::os("open the segment")(error),
        })
    }

    /// Gives a prepared file this name, in one step.
    pub(super) fn publish(&self, file: &File) -> Result<(), Error> {
        let (from, follow) = (path_through(file), AtFlags::AT_SYMLINK_FOLLOW);
        match nix::unistd::linkat(AT_FDCWD, &from, AT_FDCWD, &self.path, follow) {
            Err(Errno::EEXIST) => Err(Error::AlreadyExists(self.name.into())),
            other => other.map_err(Error::os("name the segment")),
        }
    }

    /// Refuses a file that anyone else could have prepared, or can change.
    pub(super) fn require_private(&self, file: &File) -> Result<(), Error> {
        let metadata = file.metadata().map_err(Error::os("examine the segment"))?;
        let reason = match (metadata.uid(), metadata.mode() & 0o777) {
            (user, _) if user != crate::os::user() => format!("it belongs to user {user}"),
            (_, mode) if mode & 0o077 != 0 => format!("its mode {mode:#o} opens it to others"),
            _ => return Ok(()),
        };
        Err(Error::NotPrivate { name: self.name.into(), reason })
    }

    pub(super) fn leads_to(&self, file: &File) -> Result<bool, Error> {
        let opened = file.metadata().map_err(Error::os("examine the segment"))?;
        let named = fs::symlink_metadata(&self.path);
        Ok(named.is_ok_and(|named| (named.dev(), named.ino()) == (opened.dev(), opened.ino())))
    }
}

pub(super) fn create_nameless(header: Header, mode: u32) -> Result<File, Error> {
    let mut nameless = File::options();
    nameless.read(true).write(true).mode(0o600).custom_flags(libc::O_TMPFILE);
    let file = privately(|| nameless.open(DIRECTORY))
        .map_err(Error::os("create a segment in /dev/shm"))?;
    file.set_permissions(Permissions::from_mode(mode)).map_err(Error::os("set the permissions"))?;
    reserve(&file, header.len())?;
    file.write_all_at(&header.to_bytes(), 0).map_err(Error::os("write the segment's header"))?;

    Ok(file)
}
