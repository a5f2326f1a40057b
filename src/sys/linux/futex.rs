//! Sleeping on a word that several processes have mapped.

use std::ptr;
use std::sync::atomic::AtomicU32;
use std::time::{Duration, Instant};

use nix::errno::Errno;
use nix::sys::time::TimeSpec;

/// Sleeps while `word` holds `expected`, for at most `timeout`. Signals do not end the sleep.
///
/// The time-out is relative, since processes in different time namespaces disagree about the clock.
pub(crate) fn wait(word: &AtomicU32, expected: u32, timeout: Duration) {
    let began = Instant::now();
    let mut left = timeout;
    while !left.is_zero() && sleep(word, expected, Some(left.into())) == Err(Errno::EINTR) {
        left = timeout.saturating_sub(began.elapsed());
    }
}

/// The bare call, with no time-out. It may return for no reason.
#[cfg(feature = "cli")]
pub(crate) fn wait_untimed(word: &AtomicU32, expected: u32) {
    let _ = sleep(word, expected, None);
}

fn sleep(word: &AtomicU32, expected: u32, timeout: Option<TimeSpec>) -> nix::Result<()> {
    let timeout: *const libc::timespec = timeout.as_ref().map_or(ptr::null(), |time| time.as_ref());
    // SAFETY: `word` and any `timeout` are valid for the call, and the kernel only reads them.
    let result = unsafe {
        libc::syscall(libc::SYS_futex, word.as_ptr(), libc::FUTEX_WAIT, expected, timeout)
    };
    Errno::result(result).map(drop)
}

/// Wakes the longest sleeper.
#[cfg(feature = "cli")]
pub(crate) fn wake_one(word: &AtomicU32) {
    wake(word, 1);
}

/// Wakes all sleepers, and says whether there was one.
pub(crate) fn wake_all(word: &AtomicU32) -> bool {
    wake(word, i32::MAX)
}

fn wake(word: &AtomicU32, count: i32) -> bool {
    // SAFETY: the kernel uses the address only as a key.
    unsafe { libc::syscall(libc::SYS_futex, word.as_ptr(), libc::FUTEX_WAKE, count) > 0 }
}
