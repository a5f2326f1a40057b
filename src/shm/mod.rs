//! Running algorithms on real memory. Nearly all of the crate's `unsafe` is here.

mod backoff;
pub(crate) mod children;
mod driver;
pub(crate) mod fork;
pub(crate) mod futex;
mod hints;
pub(crate) mod liveness;
mod mapped;
mod named;
mod notebook;
mod participant;
#[cfg(feature = "cli")]
pub(crate) mod pthread;
mod segment;
mod sets;
mod snapshot;
mod waiting;

pub(crate) use backoff::Backoff;
pub(crate) use driver::{Driver, Placement, Stepper, Watcher};
pub use named::{Named, read_tagged_map};
pub use participant::{Held, Participant};
pub(crate) use segment::{CACHE_LINE, Segment, reserve};
