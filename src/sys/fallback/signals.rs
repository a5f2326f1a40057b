//! Ctrl-C, with the same promises as on Linux.

use std::io::{self, Write};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use crate::sys::{DID_NOT_STOP, SECONDS_TO_STOP};

static IS_AWAITED: AtomicBool = AtomicBool::new(false);
static HAS_COME: AtomicBool = AtomicBool::new(false);

/// While this lives, Ctrl-C is only noted, and [`end_if_caught`] acts on it later.
pub(crate) struct Interrupt(());

impl Interrupt {
    pub(crate) fn catch() -> io::Result<Self> {
        IS_AWAITED.store(true, SeqCst);
        match ctrlc::try_set_handler(on_its_own_thread) {
            // Ours is there already, or the program's own, or the signal is ignored.
            Ok(()) | Err(ctrlc::Error::MultipleHandlers) => Ok(Self(())),
            Err(error) => Err(io::Error::other(error)),
        }
    }

    pub(crate) fn has_come(&self) -> bool {
        HAS_COME.load(SeqCst)
    }
}

impl Drop for Interrupt {
    fn drop(&mut self) {
        IS_AWAITED.store(false, SeqCst);
    }
}

fn on_its_own_thread() {
    HAS_COME.store(true, SeqCst);
    if IS_AWAITED.load(SeqCst) {
        std::thread::sleep(Duration::from_secs(SECONDS_TO_STOP.into()));
        let _ = io::stderr().write_all(DID_NOT_STOP.as_bytes());
    }
    end_if_caught();
}

/// Ends as Ctrl-C would have, if it has come. Only that makes a shell leave its loop or script.
pub(crate) fn end_if_caught() {
    /// What Windows gives a process that Ctrl-C ends.
    const STATUS_CONTROL_C_EXIT: u32 = 0xC000_013A;
    if !HAS_COME.load(SeqCst) {
        return;
    }
    if cfg!(windows) {
        std::process::exit(STATUS_CONTROL_C_EXIT as i32);
    }
    // SAFETY: the default action is no handler at all.
    unsafe {
        libc::signal(libc::SIGINT, libc::SIG_DFL);
        libc::raise(libc::SIGINT);
    }
}

pub(crate) fn prepare_command() {}
