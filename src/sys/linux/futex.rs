//! Sleeping on a word that several processes have mapped.

use std::ptr;
use std::sync::atomic::AtomicU32;
use std::time::{Duration, Instant};

use nix::errno::Errno;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Woke {
    /// Someone called `wake`.
    Called,
    /// The word no longer held the expected value.
    Changed,
    TimedOut,
}

/// Sleeps while `word` holds `expected`, for at most `timeout`. Signals do not end the sleep.
pub(crate) fn wait(word: &AtomicU32, expected: u32, timeout: Duration) -> Woke {
    let deadline = Instant::now() + timeout;
    let mut left = timeout;
    loop {
        let timeout = nix::sys::time::TimeSpec::from(left);
        let timeout: *const libc::timespec = timeout.as_ref();
        // SAFETY: both pointers are valid for the call, and the kernel only reads through them.
        let result = unsafe {
            libc::syscall(libc::SYS_futex, word.as_ptr(), libc::FUTEX_WAIT, expected, timeout)
        };
        match Errno::result(result) {
            Ok(_) => return Woke::Called,
            Err(Errno::EAGAIN) => return Woke::Changed,
            Err(Errno::EINTR) => left = deadline.saturating_duration_since(Instant::now()),
            Err(_) => return Woke::TimedOut,
        }
    }
}

/// Wakes the longest sleeper, and says whether there was one.
pub(crate) fn wake_one(word: &AtomicU32) -> bool {
    wake(word, 1) > 0
}

pub(crate) fn wake_all(word: &AtomicU32) {
    wake(word, i32::MAX);
}

fn wake(word: &AtomicU32, count: i32) -> libc::c_long {
    // SAFETY: the kernel uses the address only as a key.
    unsafe { libc::syscall(libc::SYS_futex, ptr::from_ref(word), libc::FUTEX_WAKE, count) }
}
