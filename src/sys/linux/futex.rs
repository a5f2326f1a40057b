//! Sleeping on a word that several processes have mapped.

use std::ptr;
use std::sync::atomic::AtomicU32;
use std::time::{Duration, Instant};

use nix::errno::Errno;
use nix::sys::time::TimeSpec;
use nix::time::{ClockId, clock_gettime};

const ALL_CHANNELS: u32 = u32::MAX;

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
        match sleep(word, libc::FUTEX_WAIT, expected, Some(left.into()), ALL_CHANNELS) {
            Some(woke) => return woke,
            None => left = deadline.saturating_duration_since(Instant::now()),
        }
    }
}

/// The bare call, with no time-out. It may return for no reason.
#[cfg(feature = "cli")]
pub(crate) fn wait_untimed(word: &AtomicU32, expected: u32) {
    sleep(word, libc::FUTEX_WAIT, expected, None, ALL_CHANNELS);
}

/// Like [`wait`], but of the wake-ups on a channel it hears only its own. Channels count modulo 32.
/// After each signal it asks `gives_up`, and if so returns `None`.
pub(crate) fn wait_on_channel(
    word: &AtomicU32,
    expected: u32,
    timeout: Duration,
    channel: u32,
    gives_up: impl Fn() -> bool,
) -> Option<Woke> {
    let Ok(now) = clock_gettime(ClockId::CLOCK_MONOTONIC) else {
        return Some(wait(word, expected, timeout));
    };
    let deadline = Some(now + timeout.into());
    loop {
        let woke = sleep(word, libc::FUTEX_WAIT_BITSET, expected, deadline, bit(channel));
        if woke.is_some() || gives_up() {
            return woke;
        }
    }
}

/// `None` if a signal came.
fn sleep(
    word: &AtomicU32,
    operation: libc::c_int,
    expected: u32,
    time: Option<TimeSpec>,
    channels: u32,
) -> Option<Woke> {
    let time: *const libc::timespec = time.as_ref().map_or(ptr::null(), |time| time.as_ref());
    let unused = ptr::null::<u32>();
    // SAFETY: `word` and any `time` are valid for the call, and the kernel only reads them.
    let result = unsafe {
        libc::syscall(libc::SYS_futex, word.as_ptr(), operation, expected, time, unused, channels)
    };
    match Errno::result(result) {
        Ok(_) => Some(Woke::Called),
        Err(Errno::EAGAIN) => Some(Woke::Changed),
        Err(Errno::EINTR) => None,
        Err(_) => Some(Woke::TimedOut),
    }
}

/// Wakes the longest sleeper, and says whether there was one.
pub(crate) fn wake_one(word: &AtomicU32) -> bool {
    wake(word, 1, ALL_CHANNELS)
}

/// Likewise, among those who hear this channel.
pub(crate) fn wake_one_on_channel(word: &AtomicU32, channel: u32) -> bool {
    wake(word, 1, bit(channel))
}

pub(crate) fn wake_all(word: &AtomicU32) {
    wake(word, i32::MAX, ALL_CHANNELS);
}

fn wake(word: &AtomicU32, count: i32, channels: u32) -> bool {
    let (operation, unused) = (libc::FUTEX_WAKE_BITSET, ptr::null::<u32>());
    // SAFETY: the kernel uses the address only as a key.
    unsafe {
        libc::syscall(libc::SYS_futex, word.as_ptr(), operation, count, unused, unused, channels)
            > 0
    }
}

fn bit(channel: u32) -> u32 {
    1 << (channel % u32::BITS)
}
