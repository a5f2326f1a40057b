//! Starting and supervising worker processes, and the worker's side of that.
//!
//! A [`Launcher`], or `anonmem run -- PROGRAM`, starts n copies of a program on a fresh segment.
//! Each calls [`Worker::attach`].
//!
//! A run goes through these modules in turn:
//!
//! 1. `plan` checks the size, and draws the permutations and identities.
//! 2. `supervisor` creates the `run_segment` that all share, and starts each worker with a `ticket`
//!    in its arguments and a `status` segment of its own.
//! 3. The workers are a user's `program`, which sees `worker`, or copies of this program with a
//!    `job`: `count`, `solve` or `replay`.
//! 4. `report` judges what the segment and the statuses hold at the end.
//!
//! A worker learns nothing that its model denies it: it gets only its own permutation, no number,
//! and an identity only if its algorithm has them.

pub(crate) mod count;
pub(crate) mod job;
mod launcher;
pub(crate) mod plan;
mod program;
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
