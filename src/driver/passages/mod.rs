//! The runs of passages that `launch` and `bench` have their workers make.
//!
//! Each is generic, so that it is compiled with its lock inlined. They are here because the catalog
//! wraps them in trait objects, and may not import from `launch` or `bench`.

#[cfg(feature = "cli")]
pub(crate) mod laps;

pub(crate) mod workload;
