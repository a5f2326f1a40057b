//! The system calls, and the home of `unsafe`.

pub(crate) mod byte_locks;
pub(crate) mod children;
pub(crate) mod fork;
pub(crate) mod futex;
#[cfg(feature = "cli")]
pub(crate) mod pthread;
mod segment;

pub(crate) use segment::{CACHE_LINE, Segment, reserve};
