//! Passing segments to child processes that cannot outlive their parent.

use std::fs::File;
use std::io;
use std::os::fd::{FromRawFd, RawFd};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command};

use nix::errno::Errno;
use nix::sys::prctl::set_pdeathsig;
use nix::sys::signal::{Signal, raise};
use nix::unistd::{getpid, getppid};

/// Starts a child that inherits `descriptors`, and is killed when the calling thread ends.
pub(crate) fn spawn(mut command: Command, descriptors: [RawFd; 2]) -> io::Result<Child> {
    let parent = getpid();
    let prepare = move || {
        die_with_parent()?;
        if getppid() != parent {
            // The parent died before the line above took effect.
            return Err(Errno::ESRCH.into());
        }
        for fd in descriptors {
            // SAFETY: this changes one flag of a descriptor, and touches no memory.
            Errno::result(unsafe { libc::fcntl(fd, libc::F_SETFD, 0) })?;
        }
        Ok(())
    };
    // SAFETY: `prepare` makes only system calls that are safe between fork and exec.
    unsafe { command.pre_exec(prepare) };
    command.spawn()
}

pub(crate) fn die_with_parent() -> io::Result<()> {
    Ok(set_pdeathsig(Signal::SIGKILL)?)
}

/// A copy of an inherited descriptor. The number came through argv, so it is not ours to close.
pub(crate) fn inherit(fd: RawFd) -> io::Result<File> {
    // SAFETY: this touches no memory, and a wrong number is an error.
    let copy = Errno::result(unsafe { libc::fcntl(fd, libc::F_DUPFD_CLOEXEC, 0) })?;
    // SAFETY: the kernel has just made `copy`, so nothing else owns it.
    Ok(unsafe { File::from_raw_fd(copy) })
}

/// Ends this process by a real SIGKILL, here and now.
pub(crate) fn die() -> ! {
    unreachable!("SIGKILL was survived: {:?}", raise(Signal::SIGKILL))
}
