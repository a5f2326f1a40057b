//! Starting and supervising worker processes, and the worker's side of that.
//!
//! A [`Launcher`], or `anonmem run -- PROGRAM`, starts n copies of a program on a fresh segment.
//! Each calls [`Worker::attach`].

pub(crate) mod count;
pub(crate) mod job;
mod launcher;
pub(crate) mod plan;
#[cfg(feature = "cli")]
pub(crate) mod replay;
pub(crate) mod report;
pub(crate) mod run_segment;
pub(crate) mod solve;
pub(crate) mod status;
pub(crate) mod supervisor;

pub(crate) mod ticket;
mod worker;

pub use launcher::Launcher;
pub use report::WorkerReport;
pub use worker::{Worker, WorkerGuard};
