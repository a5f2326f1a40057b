//! What a path stands for, and what a file carries besides its bytes.

use std::collections::BTreeMap;
use std::ffi::CStr;
use std::fs::{self, File};
use std::io;
use std::os::fd::{AsRawFd, RawFd};
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::Path;

use nix::NixPath;
use nix::errno::Errno;
use nix::fcntl::{FcntlArg, OFlag, fcntl};

use super::descriptors::{self, FileId};

/// The kernel's limit on a list of extended attributes, and on the value of one.
const ATTRIBUTE_BYTES: usize = 1 << 16;

/// If `link` is one of the names of this process's descriptors, a copy of that descriptor.
/// Opening the name instead would start at offset 0, forget `>>`, and fail on a socket.
pub(crate) fn inherited_output(link: &Path) -> Option<io::Result<File>> {
    let number: RawFd = link.file_name()?.to_str()?.parse().ok()?;
    let folder = link.parent()?;
    let mut tables = ["/dev/fd", "/proc/self/fd", "/proc/thread-self/fd"].iter().map(Path::new);
    let is_ours = tables.any(|table| folder == table || is_same_file(folder, table));
    is_ours.then(|| {
        let file = descriptors::inherit(number)?;
        let flags = OFlag::from_bits_truncate(fcntl(&file, FcntlArg::F_GETFL)?);
        if flags & OFlag::O_ACCMODE == OFlag::O_RDONLY {
            return Err(io::Error::other("it is open only for reading"));
        }
        Ok(file)
    })
}

/// Whether `link` names an open file of some process, and no place in a folder.
pub(crate) fn is_descriptor(link: &Path) -> bool {
    let folder = link.parent().and_then(|folder| fs::canonicalize(folder).ok());
    folder.is_some_and(|folder| folder.starts_with("/proc"))
}

pub(crate) fn is_same_file(one: &Path, other: &Path) -> bool {
    let identify = |path| fs::metadata(path).ok().as_ref().map(FileId::from);
    identify(one).is_some_and(|file| identify(other) == Some(file))
}

/// Whether what is written to `path` would mix with standard output. A device such as a terminal
/// or `/dev/null` holds nothing that could be spoilt.
pub(crate) fn is_standard_output(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|file| {
        !file.file_type().is_char_device()
            && FileId::of(libc::STDOUT_FILENO) == Some(FileId::from(&file))
    })
}

/// Renames, unless `to` exists. Not every C library has this call.
pub(crate) fn rename_to_new(from: &Path, to: &Path) -> nix::Result<()> {
    let (call, here, flags) = (libc::SYS_renameat2, libc::AT_FDCWD, libc::RENAME_NOREPLACE);
    let rename = |from: &CStr, to: &CStr| {
        // SAFETY: both paths end in a zero byte, and are only read.
        Errno::result(unsafe { libc::syscall(call, here, from.as_ptr(), here, to.as_ptr(), flags) })
    };
    from.with_nix_path(|from| to.with_nix_path(|to| rename(from, to)))???;
    Ok(())
}

/// Whether `draft` could take the place of `old`, with nothing changed but the bytes.
pub(crate) fn can_stand_in(draft: &File, old: &File) -> bool {
    let settings = |file: &File| {
        let status = file.metadata().ok()?;
        let basics = (status.dev(), status.nlink(), status.uid(), status.gid(), status.mode());
        Some((basics, flags(file), extended_attributes(file)?))
    };
    settings(old).is_some_and(|old| settings(draft) == Some(old))
}

/// Those of `chattr`, or 0 on a file system that has none.
fn flags(file: &File) -> libc::c_long {
    let mut flags: libc::c_long = 0;
    // SAFETY: the kernel writes at most one `long` to `flags`.
    unsafe { libc::ioctl(file.as_raw_fd(), libc::FS_IOC_GETFLAGS, &mut flags) };
    flags
}

/// These include access-control lists and security labels. `None` if they cannot be read.
fn extended_attributes(file: &File) -> Option<BTreeMap<Vec<u8>, Vec<u8>>> {
    let filled = |call: &dyn Fn(*mut u8) -> isize| {
        let mut bytes = vec![0; ATTRIBUTE_BYTES];
        let len = Errno::result(call(bytes.as_mut_ptr()))?;
        bytes.truncate(len as usize);
        Ok(bytes)
    };
    let fd = file.as_raw_fd();
    // SAFETY: `filled` passes room for `ATTRIBUTE_BYTES`.
    let names = match filled(&|to| unsafe { libc::flistxattr(fd, to.cast(), ATTRIBUTE_BYTES) }) {
        Err(Errno::EOPNOTSUPP) => Vec::new(),
        other => other.ok()?,
    };
    let attribute = |name: &[u8]| {
        let key = CStr::from_bytes_with_nul(name).ok()?.as_ptr();
        // SAFETY: as above, and `key` ends in a zero byte.
        let value = filled(&|to| unsafe { libc::fgetxattr(fd, key, to.cast(), ATTRIBUTE_BYTES) });
        Some((name.to_vec(), value.ok()?))
    };
    names.split_inclusive(|&byte| byte == 0).map(attribute).collect()
}
