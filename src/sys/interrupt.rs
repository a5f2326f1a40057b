//! Putting off a signal's effect, so that a command can report before it ends.
//!
//! A signal that is caught is only noted. The command looks at the note, finishes what it must, and
//! calls [`end_if_caught`]. Only the command line catches signals; the library just reads the note.

use std::ffi::c_int;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::SeqCst;

/// Bit i is set once signal i has been caught.
static CAUGHT: AtomicU32 = AtomicU32::new(0);

/// This is safe in a signal handler.
pub(super) extern "C" fn note(signal: c_int) {
    CAUGHT.fetch_or(1 << signal, SeqCst);
}

pub(super) fn has_come(signal: c_int) -> bool {
    CAUGHT.load(SeqCst) & (1 << signal) != 0
}

/// The signal that was caught. Of several, it is the one with the highest number.
pub(super) fn caught() -> Option<c_int> {
    CAUGHT.load(SeqCst).checked_ilog2().map(|bit| bit as c_int)
}

pub(super) fn restore_default(signal: c_int) {
    // SAFETY: the default action is no handler at all.
    unsafe { libc::signal(signal, libc::SIG_DFL) };
}

/// Dies by the signal that was caught, if any. Only that makes a shell leave its loop or script.
pub(crate) fn end_if_caught() {
    /// The status of a Windows process that Ctrl-C has ended.
    const STATUS_CONTROL_C_EXIT: u32 = 0xC000_013A;

    let Some(signal) = caught() else { return };
    if cfg!(windows) {
        std::process::exit(STATUS_CONTROL_C_EXIT as i32);
    }
    restore_default(signal);
    // SAFETY: the signal has no handler now, so this runs no code of ours.
    unsafe { libc::raise(signal) };
    // The signal may be blocked, and the kernel never lets it kill a container's process 1. This is
    // the status that a shell would have reported.
    std::process::exit(128 + signal);
}

#[cfg(feature = "cli")]
pub(crate) use ctrl_c::Interrupt;

#[cfg(feature = "cli")]
mod ctrl_c {
    use std::io::{self, Write};
    use std::sync::atomic::AtomicBool;
    use std::sync::atomic::Ordering::SeqCst;
    use std::time::Duration;

    /// How long a search has to stop and report. A user's method may never return.
    const TIME_TO_STOP: Duration = Duration::from_secs(3);
    const DID_NOT_STOP: &str = "error: interrupted, but the search did not stop; \
                                a plain method or a predicate may never return";

    /// Whether an [`Interrupt`] exists. A handler cannot be removed, so it asks this.
    static IS_SEARCHING: AtomicBool = AtomicBool::new(false);

    /// While this lives, Ctrl-C is noted, and ends the process only after [`TIME_TO_STOP`].
    ///
    /// A process that was started to ignore Ctrl-C, as a script's background job is, goes on
    /// ignoring it. A program that has a handler of its own keeps that.
    pub(crate) struct Interrupt(());

    impl Interrupt {
        pub(crate) fn catch() -> io::Result<Self> {
            IS_SEARCHING.store(true, SeqCst);
            match ctrlc::try_set_handler(on_ctrl_c) {
                Ok(()) | Err(ctrlc::Error::MultipleHandlers) => Ok(Self(())),
                Err(error) => Err(io::Error::other(error)),
            }
        }

        pub(crate) fn has_come(&self) -> bool {
            super::has_come(libc::SIGINT)
        }
    }

    impl Drop for Interrupt {
        fn drop(&mut self) {
            IS_SEARCHING.store(false, SeqCst);
        }
    }

    /// Runs on a thread of its own. A second Ctrl-C waits behind the first, so `timeout`, which
    /// sends its signal twice, does not cut off the report.
    fn on_ctrl_c() {
        // This is read first, because the search may end as soon as it sees the note.
        let is_searching = IS_SEARCHING.load(SeqCst);
        super::note(libc::SIGINT);
        if is_searching {
            std::thread::sleep(TIME_TO_STOP);
            let _ = writeln!(io::stderr(), "{DID_NOT_STOP}");
        }
        super::end_if_caught();
    }
}
