//! Descriptors that are known only by their numbers, such as inherited ones.

use std::fs::{File, Metadata};
use std::io;
use std::mem::MaybeUninit;
use std::os::fd::{AsRawFd, FromRawFd, RawFd};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::PathBuf;

use nix::errno::Errno;

/// The first number after standard input, output and error.
const FIRST_FREE: RawFd = 3;

/// The device and the inode, which together tell one file from all others.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct FileId(libc::dev_t, libc::ino_t);

impl From<&Metadata> for FileId {
    fn from(file: &Metadata) -> Self {
        Self(file.dev() as _, file.ino() as _)
    }
}

impl FileId {
    pub(crate) fn of(fd: RawFd) -> Option<Self> {
        let mut status = MaybeUninit::uninit();
        // SAFETY: `status` has room for the result, and a wrong number is an error.
        Errno::result(unsafe { libc::fstat(fd, status.as_mut_ptr()) }).ok()?;
        // SAFETY: the call succeeded, so it filled `status`.
        let status = unsafe { status.assume_init() };
        Some(Self(status.st_dev, status.st_ino))
    }
}

/// Placeholders for those of the descriptors 0, 1 and 2 that are closed.
///
/// A file that is opened meanwhile cannot get one of those numbers, where a message meant for
/// standard error would land in it. Like a closed descriptor, a placeholder refuses reads and writes.
pub(super) struct StandardNumbers(#[expect(dead_code, reason = "kept open")] Vec<File>);

impl StandardNumbers {
    pub(super) fn occupy() -> io::Result<Self> {
        let placeholder = |_| File::options().read(true).custom_flags(libc::O_PATH).open("/");
        let closed = (0..FIRST_FREE).filter(|&fd| FileId::of(fd).is_none());
        closed.map(placeholder).collect::<Result<_, _>>().map(Self)
    }
}

/// A path that reaches an open file whatever has become of its name. `/proc/self` would mean the
/// main thread, which may have ended or have another table.
pub(crate) fn path_through(file: &File) -> PathBuf {
    format!("/proc/thread-self/fd/{}", file.as_raw_fd()).into()
}

/// A copy of an inherited descriptor. The number came through argv, so it is not ours to close.
pub(crate) fn inherit(fd: RawFd) -> io::Result<File> {
    // SAFETY: this touches no memory, and a wrong number is an error.
    let copy = Errno::result(unsafe { libc::fcntl(fd, libc::F_DUPFD_CLOEXEC, FIRST_FREE) })?;
    // SAFETY: the kernel has just made `copy`, so nothing else owns it.
    Ok(unsafe { File::from_raw_fd(copy) })
}

/// Says whether programs that this process starts will get the descriptor.
pub(crate) fn pass_on(fd: RawFd, passed: bool) -> io::Result<()> {
    let flags = if passed { 0 } else { libc::FD_CLOEXEC };
    // SAFETY: this changes one flag of a descriptor, and touches no memory.
    Ok(Errno::result(unsafe { libc::fcntl(fd, libc::F_SETFD, flags) }).map(drop)?)
}
