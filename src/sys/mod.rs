//! The system, behind one face. Nearly all `unsafe` is here; `docs/architecture.md` names the rest.
//!
//! Portable code uses only what is named here, which both sides have. `launch`, `mutex` and `bench`
//! exist on Linux alone, and use the rest of `linux/` too. `build.rs` chooses the side.
//!
//! | | `linux/` | `fallback/` |
//! |---|---|---|
//! | `memory` | the machine, cgroups and `ulimit` | the machine |
//! | `signals` | Ctrl-C, and those that end a launcher or its workers | Ctrl-C |
//! | `files` | which file or descriptor a path names | which file it names |
//! | `Segment`, `futex` | shared mappings, and sleeping on them | there are none |
//! | `prefetch` | by the processor | the same |
//! | `registers` | atomics | atomics, or loom's model of them |

#[cfg_attr(linux, path = "linux/mod.rs")]
#[cfg_attr(not(linux), path = "fallback/mod.rs")]
mod side;

mod interrupt;
#[cfg(feature = "checker")]
pub(crate) mod memory;
mod prefetch;
#[cfg_attr(modelled, path = "modelled.rs")]
pub(crate) mod registers;

pub(crate) use prefetch::prefetch;
#[cfg(linux)]
pub(crate) use side::*;
pub(crate) use side::{Segment, SharedFlag, files, futex, sharpen_sleeps, signals};
