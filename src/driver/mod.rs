//! Running algorithms on real memory.
//!
//! A [`Driver`] steps one process's machine. [`mapped`] is its memory, and [`notebook`] its notes.
//! Between steps it passes time by [`waiting`], or at random if it is [shaken](shaker). [`Participant`]
//! and [`Named`] are its public faces.

mod format_check;
#[cfg(feature = "checker")]
mod loops;
mod mapped;
mod named;
mod notebook;
mod on_top;
mod participant;
mod placement;
mod process;
mod shaker;
mod snapshot;
mod waiting;

#[cfg(feature = "checker")]
pub(crate) use loops::workload;
#[cfg(feature = "cli")]
pub(crate) use loops::{laps, meter};
pub use named::{Named, read_tagged_map};
pub use participant::{Held, Participant};
pub(crate) use placement::Placement;
pub(crate) use process::{Driver, SettledLock, Settles, Stepper, Watcher};
pub(crate) use shaker::{Extent, FIRST_PASSAGES_TIME, Shaking, Witness};
pub(crate) use waiting::{
    Backoff, Contender, Deadline, EventCount, HintWords, Outcome, Policy, QueueWords,
};
