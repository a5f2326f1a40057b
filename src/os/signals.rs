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
use nix::sys::signal::{self, SaFlags, SigAction, SigHandler, SigSet, Signal, raise, sigaction};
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

pub(crate) fn catch(signal: Signal) -> io::Result<()> {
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

/// While this lives, Ctrl-C is only noted, and [`end_if_caught`] acts on it later. If that has not
/// happened in three seconds, the process dies by the signal all the same, since a user's method
/// may never return. A process that was started to ignore Ctrl-C, as a script's background job is,
/// goes on ignoring it.
pub(crate) struct Interrupt {
    is_caught: bool,
}

impl Interrupt {
    pub(crate) fn catch() -> io::Result<Self> {
        const SECONDS_TO_STOP: libc::c_uint = 3;
        const STUCK: &str = "error: interrupted, but the search did not stop; \
                             a plain method or a predicate may never return\n";
        extern "C" fn begin_to_stop(signal: libc::c_int) {
            if CAUGHT.swap(signal, SeqCst) == 0 {
                // SAFETY: both calls are safe in a handler, and so are those of `give_up`.
                unsafe {
                    libc::signal(libc::SIGALRM, give_up as *const () as libc::sighandler_t);
                    libc::alarm(SECONDS_TO_STOP);
                }
            }
        }
        extern "C" fn give_up(_: libc::c_int) {
            // SAFETY: the text is static, and the call is safe in a handler.
            unsafe { libc::write(libc::STDERR_FILENO, STUCK.as_ptr().cast(), STUCK.len()) };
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
