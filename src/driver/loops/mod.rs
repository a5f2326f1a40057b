//! The loops of passages that `launch` and `bench` run.
//!
//! Each loop is generic, so that it is compiled with its lock inlined. The catalog hides the lock's
//! type behind a trait object around the whole loop, and so lies between these and their users.

#[cfg(feature = "cli")]
pub(crate) mod laps;
#[cfg(feature = "cli")]
pub(crate) mod meter;
pub(crate) mod workload;
