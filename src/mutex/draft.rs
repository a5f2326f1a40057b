//! A new segment's file, until it is complete and gets its name.
//!
//! It has no name at all if the system allows, so that a creator that dies leaves nothing. Without
//! `O_TMPFILE` or `/proc` it has a hidden one. Its creator then stands in the door, and the next
//! creator deletes any draft whose door is empty.

use std::fs::{self, File, Permissions};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{FileExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};

use nix::errno::Errno;
use nix::fcntl::{AT_FDCWD, AtFlags};

use super::header::Header;
use super::name::{DIRECTORY, Name, OWNER_ONLY};
use super::places::DOOR;
use crate::Error;
use crate::model::fresh_rng;
use crate::sys::byte_locks::{ByteLocks, open_untrusted};
use crate::sys::descriptors::path_through;
use crate::sys::files::rename_to_new;
use crate::sys::fork::privately;
use crate::sys::reserve;

const HIDDEN_PREFIX: &str = ".anonmem-draft-";

pub(crate) struct Draft {
    pub(crate) file: File,
    /// Leads to the file, for this thread.
    pub(super) path: PathBuf,
    /// Held if `path` is a hidden name.
    door: Option<ByteLocks>,
}

impl Draft {
    /// With its header, and zeros after that.
    pub(super) fn new(header: Header, mode: u32) -> Result<Self, Error> {
        let draft = Self::nameless().map_or_else(Self::hidden, Ok);
        let draft = draft.map_err(Error::os("create a segment in /dev/shm"))?;
        let file = &draft.file;
        file.set_permissions(Permissions::from_mode(mode))
            .map_err(Error::os("set the permissions"))?;
        reserve(file, header.len())?;
        file.write_all_at(&header.to_bytes(), 0)
            .map_err(Error::os("write the segment's header"))?;
        Ok(draft)
    }

    /// Systems refuse this with several codes. A fault of another kind will show again in `hidden`.
    fn nameless() -> Option<Self> {
        let file = create(Path::new(DIRECTORY), libc::O_TMPFILE).ok()?;
        let path = path_through(&file);
        path.exists().then_some(Self { file, path, door: None })
    }

    fn hidden() -> io::Result<Self> {
        delete_abandoned_drafts();
        loop {
            let name = format!("{HIDDEN_PREFIX}{:016x}", fresh_rng().u64(..));
            let path = Path::new(DIRECTORY).join(name);
            let file = create(&path, libc::O_CREAT | libc::O_EXCL)?;
            let door = file
                .set_permissions(Permissions::from_mode(OWNER_ONLY))
                .and_then(|()| ByteLocks::on(&file, &path))
                .and_then(|door| door.share(DOOR).map(|()| door));
            // Until now it looked abandoned, so another creator may have deleted it.
            if path.try_exists()? {
                let door = door.inspect_err(|_| _ = fs::remove_file(&path))?;
                return Ok(Self { file, path, door: Some(door) });
            }
        }
    }

    /// Gives the file this name, in one step.
    pub(super) fn publish(&self, name: &Name<'_>) -> Result<(), Error> {
        let link = |flags| nix::unistd::linkat(AT_FDCWD, &self.path, AT_FDCWD, &name.path, flags);
        // On gVisor's overlay a second link has locks of its own, and so would hide the creator's.
        let named = match self.door.as_ref().map(|_| rename_to_new(&self.path, &name.path)) {
            None => link(AtFlags::AT_SYMLINK_FOLLOW),
            Some(Err(Errno::EINVAL | Errno::ENOSYS | Errno::EPERM)) => link(AtFlags::empty()),
            Some(renamed) => renamed,
        };
        match named {
            Err(Errno::EEXIST) => Err(Error::AlreadyExists(name.name.into())),
            other => other.map_err(Error::os("name the segment")),
        }
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        if self.door.is_some() {
            // It may have been renamed. If this fails otherwise, the next creator tries again.
            let _ = fs::remove_file(&self.path);
        }
    }
}

fn create(path: &Path, flags: libc::c_int) -> io::Result<File> {
    let mut options = File::options();
    privately(|| options.read(true).write(true).mode(OWNER_ONLY).custom_flags(flags).open(path))
}

/// As far as it can: another user's draft is not ours to delete.
fn delete_abandoned_drafts() {
    let delete_if_abandoned = |path: &Path| {
        let file = privately(|| open_untrusted(File::options().read(true), path))?;
        let door = ByteLocks::on(&file, path)?;
        if door.try_take(DOOR)? { fs::remove_file(path) } else { Err(ErrorKind::WouldBlock.into()) }
    };
    for entry in fs::read_dir(DIRECTORY).into_iter().flatten().flatten() {
        if entry.file_name().to_string_lossy().starts_with(HIDDEN_PREFIX) {
            let _ = delete_if_abandoned(&entry.path());
        }
    }
}
