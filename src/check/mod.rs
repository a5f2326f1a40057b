//! The exhaustive checker: every schedule and every permutation, on the machines that really run.
//!
//! ```
//! use anonmem::Size;
//! use anonmem::algorithms::Ladder;
//! use anonmem::check::{Check, Property, Verdict};
//!
//! let size = Size::new(2, 3)?;
//! assert!(Check::lock(Ladder::new(), size).run()?.holds());
//!
//! let Verdict::Violated(fault) = Check::lock(Ladder::as_printed(), size).run()?.verdict else {
//!     panic!("the printed algorithm should deadlock");
//! };
//! assert_eq!(fault.property(), Property::Progress);
//! println!("{fault}");
//! # Ok::<(), anonmem::Error>(())
//! ```
//!
//! `docs/checker.md` says what is checked, and `docs/search.md` why the reductions are sound.

// The way to a verdict: `setup` validates a `Check`, and `inquiry` runs the searches. `search` stores
// every state of the transition `system`, and `covering` may conclude sooner beside it. Both judge
// steps by the rules in `spec`. A fault is played again in the `world`, which has no reductions, and
// becomes a `trace`. The system and the world share the `simulation` of a step and the `memory` models.

#![forbid(unsafe_code)]

mod covering;
mod graph;
mod inquiry;
pub(crate) mod machines;
pub(crate) mod memory;
mod outcome;
pub(crate) mod panics;
#[cfg(feature = "cli")]
pub(crate) mod play;
mod random;
pub(crate) mod scenario;
mod search;
pub(crate) mod setup;
mod shorten;
mod simulation;
pub(crate) mod spec;
pub(crate) mod system;
pub(crate) mod trace;

mod world;

#[doc(hidden)]
pub use self::covering::Doubt;
pub use self::memory::MemoryModel;
pub use self::outcome::{Outcome, Reason, Verdict};
pub use self::setup::Check;
pub use self::spec::observation::{ProcessState, State};
pub use self::spec::property::Property;
pub use self::spec::role::Phase;
pub use self::trace::counterexample::Counterexample;

/// The most processes and registers that an exhaustive search can represent.
pub(crate) const MAX_N: usize = 8;
pub(crate) const MAX_M: usize = 16;

/// The positions of the set bits, lowest first.
#[inline]
fn members(mut mask: u32) -> impl Iterator<Item = usize> + Clone {
    std::iter::from_fn(move || {
        if mask == 0 {
            return None;
        }
        let lowest = mask.trailing_zeros() as usize;
        mask &= mask - 1;
        Some(lowest)
    })
}
