//! Signals. Only the command line installs handlers; the library just reads what they noted.

use std::fs::File;
use std::io::{self, Read};
use std::mem::MaybeUninit;
use std::os::fd::AsRawFd;
use std::os::unix::fs::OpenOptionsExt;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicI32};

use nix::errno::Errno;
use nix::sys::prctl::set_pdeathsig;
use nix::sys::signal::{Signal, raise};
use nix::unistd::{Pid, getpid, getppid};

use super::descriptors::path_through;
use super::fork::privately;

/// Linux's number on every architecture that Rust supports. libc does not export it.
const F_SETSIG: libc::c_int = 10;

static CAUGHT: AtomicI32 = AtomicI32::new(0);
static CAME_FROM_TERMINAL: AtomicBool = AtomicBool::new(false);

/// The signal that asked this process to stop, if one was [caught](catch).
pub(crate) fn caught() -> Option<Signal> {
    Signal::try_from(CAUGHT.load(SeqCst)).ok()
}

/// Whether that signal was Ctrl-C, which has reached the whole job already.
pub(crate) fn came_from_terminal() -> bool {
    CAME_FROM_TERMINAL.load(SeqCst)
}

#[cfg(feature = "cli")]
pub(crate) fn catch(signal: Signal) -> io::Result<()> {
    use nix::sys::signal::{SaFlags, SigAction, SigHandler, SigSet, sigaction};
    extern "C" fn note(signal: libc::c_int, info: *mut libc::siginfo_t, _: *mut libc::c_void) {
        // SAFETY: the kernel passes a valid `siginfo_t`.
        let by_kernel = unsafe { (*info).si_code } == libc::SI_KERNEL;
        CAME_FROM_TERMINAL.store(by_kernel && signal == libc::SIGINT, SeqCst);
        CAUGHT.store(signal, SeqCst);
    }
    let action = SigAction::new(SigHandler::SigAction(note), SaFlags::SA_RESTART, SigSet::empty());
    // SAFETY: the handler only stores to atomics.
    Ok(unsafe { sigaction(signal, &action) }.map(drop)?)
}

#[cfg(feature = "cli")]
pub(crate) fn restore_default(signal: Signal) {
    // SAFETY: the default action is no handler at all.
    unsafe { libc::signal(signal as libc::c_int, libc::SIG_DFL) };
}

/// For SIGCHLD, this means that the kernel reaps children and discards how they ended.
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
pub(crate) fn die_with_writer_of(pipe: &File) -> io::Result<bool> {
    // A description has one owner, so each process needs its own.
    let reopen =
        || File::options().read(true).custom_flags(libc::O_NONBLOCK).open(path_through(pipe));
    let mut own = privately(reopen)?;
    for (command, argument) in [
        (libc::F_SETOWN, getpid().as_raw()),
        (F_SETSIG, libc::SIGKILL),
        (libc::F_SETFL, libc::O_NONBLOCK | libc::O_ASYNC),
    ] {
        // SAFETY: each of these takes a number, and touches no memory.
        Errno::result(unsafe { libc::fcntl(own.as_raw_fd(), command, argument) })?;
    }
    let has_writer = own.read(&mut [0]).is_err();
    if has_writer {
        std::mem::forget(own);
    }
    Ok(has_writer)
}
