//! The system calls of Linux.

pub(crate) mod byte_locks;
pub(crate) mod children;
pub(crate) mod descriptors;
pub(crate) mod files;
pub(crate) mod fork;
pub(crate) mod futex;
mod keeper;
pub(super) mod limits;
mod lock_proxy;
pub(crate) mod processes;
#[cfg(feature = "cli")]
pub(crate) mod pthread;
pub(crate) mod relay;
mod segment;
pub(crate) mod signals;

pub(crate) use segment::{CACHE_LINE, Segment, SharedFlag, reserve};

/// Sets this thread's timer slack to the least, without which its shortest sleep takes 50 µs.
/// A failure is ignored, since it only makes sleeps longer.
pub(crate) fn sharpen_sleeps() {
    let _ = nix::sys::prctl::set_timerslack(1);
}

/// The effective user id.
pub(crate) fn user() -> u32 {
    nix::unistd::geteuid().as_raw()
}
