//! Descriptors by number.

use std::fs::{File, Metadata};
use std::io;
use std::mem::MaybeUninit;
use std::os::fd::{AsRawFd, FromRawFd, RawFd};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::PathBuf;

use nix::errno::Errno;
use nix::sys::resource::{Resource, getrlimit};

const FIRST_FREE: RawFd = 3;

/// What tells one file from all others.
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

/// Stand-ins for those of 0, 1 and 2 that are closed. Like a closed descriptor, they refuse reads
/// and writes. Moving a new file afterwards would leave a moment for a message to land in it.
pub(super) struct StandardNumbers(#[expect(dead_code, reason = "kept open")] Vec<File>);

impl StandardNumbers {
    pub(super) fn occupy() -> io::Result<Self> {
        let stand_in = |_| File::options().read(true).custom_flags(libc::O_PATH).open("/");
        let closed = (0..FIRST_FREE).filter(|&fd| FileId::of(fd).is_none());
        closed.map(stand_in).collect::<Result<_, _>>().map(Self)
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

/// Closes every descriptor but these, without allocating.
///
/// # Safety
/// Nothing that owns one of the others may run in this process again.
pub(super) unsafe fn close_all_but(kept: [RawFd; 2]) {
    /// Asking about many at once is far quicker than closing a million that are not open.
    const BATCH: usize = 256;
    const USUAL_CEILING: libc::rlim_t = 1 << 20;
    let (low, high) = (kept[0].min(kept[1]), kept[0].max(kept[1]));
    let gaps = [(0, low - 1), (low + 1, high - 1), (high + 1, RawFd::MAX)];
    // SAFETY: the caller vouches for it.
    let close_range = |(first, last): (RawFd, RawFd)| unsafe {
        libc::syscall(libc::SYS_close_range, first, last, 0)
    };
    if gaps.into_iter().all(|gap| gap.0 > gap.1 || close_range(gap) == 0) {
        return;
    }
    // That call came with Linux 5.9.
    let limit = getrlimit(Resource::RLIMIT_NOFILE).map_or(USUAL_CEILING, |limits| limits.0);
    for first in (0..limit.min(USUAL_CEILING) as RawFd).step_by(BATCH) {
        let mut batch: [_; BATCH] = std::array::from_fn(|at| libc::pollfd {
            fd: first + at as RawFd,
            events: 0,
            revents: 0,
        });
        // SAFETY: the length is that of `batch`. If the call fails, all count as open.
        unsafe { libc::poll(batch.as_mut_ptr(), BATCH as libc::nfds_t, 0) };
        for open in batch.iter().filter(|at| at.revents != libc::POLLNVAL && !kept.contains(&at.fd))
        {
            // SAFETY: the caller vouches for it.
            unsafe { libc::close(open.fd) };
        }
    }
}

/// Says whether programs that this process starts will get the descriptor.
pub(crate) fn pass_on(fd: RawFd, passed: bool) -> io::Result<()> {
    let flags = if passed { 0 } else { libc::FD_CLOEXEC };
    // SAFETY: this changes one flag of a descriptor, and touches no memory.
    Ok(Errno::result(unsafe { libc::fcntl(fd, libc::F_SETFD, flags) }).map(drop)?)
}
