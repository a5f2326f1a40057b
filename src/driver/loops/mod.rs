//! The loops of passages that `launch` and `bench` run.
//!
//! Each loop is generic, so that it is compiled with its lock inlined. The loops are here because
//! the catalog wraps them in trait objects, and may not import from `launch` or `bench`.

#[cfg(feature = "cli")]
pub(crate) mod laps;
#[cfg(feature = "cli")]
pub(crate) mod meter;
pub(crate) mod workload;
