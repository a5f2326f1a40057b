//! Signals. Only the command line installs handlers; the library just reads what they noted.

use std::fs::File;
use std::io;
use std::mem::MaybeUninit;
use std::os::fd::{AsFd, AsRawFd};
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::SeqCst;

use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, poll};
use nix::sys::prctl::set_pdeathsig;
use nix::sys::signal::{self, SigHandler, Signal, raise};
use nix::unistd::{Pid, getpid, getppid};

use crate::sys::{DID_NOT_STOP, SECONDS_TO_STOP};

/// Linux's number on every architecture that Rust supports. libc does not export it.
const F_SETSIG: libc::c_int = 10;

/// A bit for each signal that was caught.
static CAUGHT: AtomicU32 = AtomicU32::new(0);

/// A signal that asked this process to stop, if one was [caught](catch).
pub(crate) fn caught() -> Option<Signal> {
    Signal::try_from(CAUGHT.load(SeqCst).checked_ilog2()? as libc::c_int).ok()
}

pub(super) fn has_come(signal: Signal) -> bool {
    CAUGHT.load(SeqCst) & (1 << signal as u32) != 0
}

pub(super) fn catch(signal: Signal) -> io::Result<()> {
    extern "C" fn note(signal: libc::c_int) {
        CAUGHT.fetch_or(1 << signal, SeqCst);
    }
    // SAFETY: the handler only changes an atomic.
    Ok(unsafe { signal::signal(signal, SigHandler::Handler(note)) }.map(drop)?)
}

/// While this lives, Ctrl-C is only noted, and [`end_if_caught`] acts on it later. If that has not
/// happened in three seconds, the process dies by the signal all the same, since a user's method
/// may never return. A process that was started to ignore Ctrl-C, as a script's background job is,
/// goes on ignoring it.
pub(crate) struct Interrupt {
    is_caught: bool,
}

impl Interrupt {
    pub(crate) fn catch() -> io::Result<Self> {
        extern "C" fn begin_to_stop(signal: libc::c_int) {
            if CAUGHT.fetch_or(1 << signal, SeqCst) == 0 {
                // SAFETY: both calls are safe in a handler, and so are those of `give_up`.
                unsafe {
                    libc::signal(libc::SIGALRM, give_up as *const () as libc::sighandler_t);
                    libc::alarm(SECONDS_TO_STOP);
                }
            }
        }
        extern "C" fn give_up(_: libc::c_int) {
            // SAFETY: the text is static, and the call is safe in a handler.
            unsafe {
                libc::write(libc::STDERR_FILENO, DID_NOT_STOP.as_ptr().cast(), DID_NOT_STOP.len())
            };
            end_if_caught();
        }
        let is_caught = !is_ignored(Signal::SIGINT);
        if is_caught {
            // SAFETY: the handler makes only calls that are safe there.
            unsafe { signal::signal(Signal::SIGINT, SigHandler::Handler(begin_to_stop)) }?;
        }
        Ok(Self { is_caught })
    }

    pub(crate) fn has_come(&self) -> bool {
        caught().is_some()
    }
}

impl Drop for Interrupt {
    /// `timeout` sends its signal twice, and the second must not cut off the report.
    fn drop(&mut self) {
        if self.is_caught && !self.has_come() {
            restore_default(Signal::SIGINT);
        }
    }
}

/// Dies by the signal that was caught, if any. Only that makes a shell leave its loop or script.
pub(crate) fn end_if_caught() {
    if let Some(signal) = caught() {
        restore_default(signal);
        // If it is blocked, the exit status has to do.
        let _ = raise(signal);
    }
}

/// Lets a command learn how its children end, and meet `ulimit -f` as an error that it can report.
pub(crate) fn prepare_command() {
    extern "C" fn do_nothing(_: libc::c_int) {}
    restore_default(Signal::SIGCHLD);
    if !is_ignored(Signal::SIGXFSZ) {
        // SAFETY: the handler does nothing. Unlike ignoring, it is not passed on to other programs.
        let _ = unsafe { signal::signal(Signal::SIGXFSZ, SigHandler::Handler(do_nothing)) };
    }
}

pub(super) fn restore_default(signal: Signal) {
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
    std::mem::forget(pipe);
    Ok(has_writer)
}
