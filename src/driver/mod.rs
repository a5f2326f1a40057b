//! Running algorithms on real memory.
//!
//! A [`Driver`] steps one process's machine. [`mapped`] is its memory, and [`notebook`] its notes.
//! Between steps it passes time by [`waiting`], or at random if it is [shaken](shaker).
//! [`Participant`] and [`Named`] are its public faces. The glossary is in `docs/architecture.md`.
//!
//! A listing is compiled twice. Its *steps* make at most one access each, and can be shaken or replayed.
//! Its *loops* are the fast path of `lock` and `unlock`, and hand over to the steps at the first wait,
//! `#[cold]` helper or subroutine. Both make the same accesses, through [`mapped`], which gives the
//! rules for a new operation.
//!
//! # Who wakes whom
//!
//! An access never wakes anybody. It only notes that it wrote. When the machine next waits, the
//! driver sees that note and notifies the sleepers. It does so too at the end of [`Driver::run`], and
//! after each unlock. Entering a lock notifies nobody, since no rival can enter before the unlock.
//! Nor does [`Driver::run_backing_off`], whose machines never wait for a register.
//! Every sleep has a time-out, so a missing notification shows as slowness, and never as a hang.

mod format_check;
mod mapped;
mod named;
mod notebook;
mod on_top;
mod participant;
#[cfg(feature = "checker")]
mod passages;
mod placement;
mod process;
mod shaker;
mod snapshot;
mod waiting;

pub use named::{Named, read_tagged_map};
pub use participant::{Held, Participant};
#[cfg(feature = "cli")]
pub(crate) use passages::laps;
#[cfg(feature = "checker")]
pub(crate) use passages::workload;
pub(crate) use placement::Placement;
pub(crate) use process::{Driver, SettledLock, Settles, Stepper, Watcher};
pub(crate) use shaker::{Extent, FIRST_PASSAGES_TIME, SectionWitness, Shaking};
pub(crate) use waiting::{
    Backoff, Contender, Deadline, EventCount, HintWords, Policy, QueueWords, WaitOutcome,
};
