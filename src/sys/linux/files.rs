//! What a path stands for: a descriptor, standard output, or the same file as another path.

use std::ffi::CStr;
use std::fs::{self, File};
use std::io;
use std::os::fd::RawFd;
use std::os::unix::fs::FileTypeExt;
use std::path::Path;

use nix::NixPath;
use nix::errno::Errno;
use nix::fcntl::{FcntlArg, OFlag, fcntl};

use super::descriptors::{self, FileId};

/// If `link` is one of the names of this process's descriptors, a copy of that descriptor.
/// Opening the name instead would start at offset 0, forget `>>`, and fail on a socket.
pub(crate) fn inherited_output(link: &Path) -> Option<io::Result<File>> {
    let number: RawFd = link.file_name()?.to_str()?.parse().ok()?;
    let folder = link.parent()?;
    let tables = ["/dev/fd", "/proc/self/fd", "/proc/thread-self/fd"].map(Path::new);
    let is_ours = tables.into_iter().any(|table| folder == table || is_same_file(folder, table));
    is_ours.then(|| inherit_for_writing(number))
}

fn inherit_for_writing(number: RawFd) -> io::Result<File> {
    let file = descriptors::inherit(number)?;
    let flags = OFlag::from_bits_truncate(fcntl(&file, FcntlArg::F_GETFL)?);
    if flags & OFlag::O_ACCMODE == OFlag::O_RDONLY {
        return Err(io::Error::other("it is open only for reading"));
    }
    Ok(file)
}

/// Whether `link` names an open file of some process, and no place in a folder.
pub(crate) fn is_descriptor(link: &Path) -> bool {
    let folder = link.parent().and_then(|folder| fs::canonicalize(folder).ok());
    folder.is_some_and(|folder| folder.starts_with("/proc"))
}

pub(crate) fn is_same_file(one: &Path, other: &Path) -> bool {
    match (fs::metadata(one), fs::metadata(other)) {
        (Ok(one), Ok(other)) => FileId::from(&one) == FileId::from(&other),
        _ => false,
    }
}

/// Whether what is written to `path` would mix with standard output. A device such as a terminal
/// or `/dev/null` holds nothing that could be spoilt.
pub(crate) fn is_standard_output(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|file| {
        !file.file_type().is_char_device()
            && FileId::of(libc::STDOUT_FILENO) == Some(FileId::from(&file))
    })
}

/// Renames, unless `to` exists. Not every C library has a wrapper for this system call.
pub(crate) fn rename_to_new(from: &Path, to: &Path) -> nix::Result<()> {
    use libc::{AT_FDCWD, RENAME_NOREPLACE, SYS_renameat2};

    let rename = |from: &CStr, to: &CStr| {
        let from = from.as_ptr();
        let to = to.as_ptr();
        // SAFETY: both paths end in a zero byte, and are only read.
        unsafe { libc::syscall(SYS_renameat2, AT_FDCWD, from, AT_FDCWD, to, RENAME_NOREPLACE) }
    };
    // The two outer results are those of turning each path into a C string.
    from.with_nix_path(|from| to.with_nix_path(|to| Errno::result(rename(from, to))))???;
    Ok(())
}
