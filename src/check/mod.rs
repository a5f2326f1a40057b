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
//! `docs/checker.md` says what is checked and why the reductions are sound.

#![forbid(unsafe_code)]

mod concrete;
pub(crate) mod machines;
mod numbering;
mod outcome;
pub(crate) mod panics;
mod property;
pub(crate) mod question;
pub(crate) mod role;
pub(crate) mod rules;
pub(crate) mod run;
pub(crate) mod scenario;
pub(crate) mod search;
pub(crate) mod setup;
mod simulation;
pub(crate) mod system;
pub(crate) mod trace;

pub use self::outcome::{Outcome, Verdict};
pub use self::property::Property;
pub use self::setup::Check;
pub use self::trace::counterexample::Counterexample;
