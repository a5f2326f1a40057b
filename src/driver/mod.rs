//! Running algorithms on real memory.

mod backoff;
mod board;
mod gaps;
mod hints;
#[cfg(feature = "cli")]
pub(crate) mod laps;
mod manner;
mod mapped;
#[cfg(feature = "cli")]
pub(crate) mod meter;
mod named;
mod notebook;
mod on_top;
mod pace;
mod participant;
mod process;
mod queue;
mod shaker;
mod snapshot;
mod trial;
mod turn;
mod waiting;
pub(crate) mod workload;

pub(crate) use backoff::Backoff;
pub(crate) use hints::Bell;
pub use named::{Named, read_tagged_map};
pub use participant::{Held, Participant};
pub(crate) use process::{Driver, Entered, ForThreads, Placement, Stepper, Watcher};
pub(crate) use queue::Queue;
pub(crate) use shaker::{Extent, FIRST_PASSAGES_TIME, Shaking, Witness};
