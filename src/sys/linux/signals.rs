//! Catching signals, and dying together with another process.

use std::fs::File;
use std::io;
use std::mem::MaybeUninit;
use std::os::fd::{AsFd, AsRawFd};

use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, poll};
use nix::sys::prctl::set_pdeathsig;
use nix::sys::signal::{self, SigHandler, Signal, raise};
use nix::unistd::{Pid, getpid, getppid};

use crate::sys::interrupt;
#[cfg(feature = "cli")]
pub(crate) use crate::sys::interrupt::Interrupt;
pub(crate) use crate::sys::interrupt::end_if_caught;

/// Linux's number on every architecture that Rust supports. libc does not export it.
const F_SETSIG: libc::c_int = 10;

/// A signal that asked this process to stop, if one was [caught](catch).
pub(crate) fn caught() -> Option<Signal> {
    Signal::try_from(interrupt::caught()?).ok()
}

pub(super) fn has_come(signal: Signal) -> bool {
    interrupt::has_come(signal as libc::c_int)
}

/// From now on the signal is only noted, and [`end_if_caught`] acts on it.
pub(super) fn catch(signal: Signal) -> io::Result<()> {
    // SAFETY: the handler only changes an atomic.
    unsafe { signal::signal(signal, SigHandler::Handler(interrupt::note)) }?;
    Ok(())
}

/// Lets a command learn how its children end, meet `ulimit -f` as an error that it can report, and
/// make the most of `ulimit -v`.
pub(crate) fn prepare_command() {
    extern "C" fn do_nothing(_: libc::c_int) {}
    restore_default(Signal::SIGCHLD);
    super::limits::share_one_heap_if_tight();
    if !is_ignored(Signal::SIGXFSZ) {
        // SAFETY: the handler does nothing. Unlike ignoring, it is not passed on to other programs.
        let _ = unsafe { signal::signal(Signal::SIGXFSZ, SigHandler::Handler(do_nothing)) };
    }
}

pub(super) fn restore_default(signal: Signal) {
    interrupt::restore_default(signal as libc::c_int);
}

/// Whether this process ignores the signal. If it ignores SIGCHLD, the kernel reaps its children
/// and discards how they ended.
pub(crate) fn is_ignored(signal: Signal) -> bool {
    let mut action = MaybeUninit::zeroed();
    // SAFETY: this only reads the current action, into room for one.
    unsafe { libc::sigaction(signal as libc::c_int, std::ptr::null(), action.as_mut_ptr()) };
    // SAFETY: it was filled in, or is still all zero, which is valid too.
    let action = unsafe { action.assume_init() };
    action.sa_sigaction == libc::SIG_IGN || action.sa_flags & libc::SA_NOCLDWAIT != 0
}

/// Ends this process by a real SIGKILL, here and now.
pub(crate) fn die() -> ! {
    unreachable!("SIGKILL was survived: {:?}", raise(Signal::SIGKILL))
}

/// Has this process killed when the thread of `parent` that started it ends.
pub(crate) fn die_with(parent: Pid) -> io::Result<()> {
    set_pdeathsig(Signal::SIGKILL)?;
    // The parent may have died before that took effect.
    if getppid() == parent { Ok(()) } else { Err(Errno::ESRCH.into()) }
}

/// Has the kernel kill this process when the last writer of `pipe` is gone, whatever threads and
/// processes stand between the two. Returns false if that has happened already.
///
/// The pipe must be for this process alone, and must not be opened anew. A description has one
/// owner, and older kernels and gVisor send the signal when *any* description of the pipe closes.
pub(crate) fn die_with_writer_of(pipe: File) -> io::Result<bool> {
    let set = |command, argument: libc::c_int| {
        // SAFETY: each of the commands below takes a number, and touches no memory.
        Errno::result(unsafe { libc::fcntl(pipe.as_raw_fd(), command, argument) })
    };
    set(F_SETSIG, libc::SIGKILL)?;
    set(libc::F_SETOWN, getpid().as_raw())?;
    set(libc::F_SETFL, libc::O_ASYNC)?;
    let has_writer = poll(&mut [PollFd::new(pipe.as_fd(), PollFlags::POLLIN)], 0u8)? == 0;
    // The signal comes only while the pipe is open, so it is never closed.
    std::mem::forget(pipe);
    Ok(has_writer)
}
