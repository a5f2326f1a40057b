//! The system calls, and the home of `unsafe`.

pub(crate) mod byte_locks;
pub(crate) mod children;
pub(crate) mod descriptors;
pub(crate) mod files;
pub(crate) mod fork;
pub(crate) mod futex;
mod keeper;
mod lock_proxy;
pub(crate) mod memory;
pub(crate) mod processes;
#[cfg(feature = "cli")]
pub(crate) mod pthread;
pub(crate) mod relay;
mod segment;
pub(crate) mod signals;

pub(crate) use segment::{CACHE_LINE, Segment, SharedFlag, reserve};

/// The effective user id.
pub(crate) fn user() -> u32 {
    nix::unistd::geteuid().as_raw()
}
