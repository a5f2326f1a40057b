//! The system, behind one face, and the home of `unsafe`.
//!
//! Portable code uses only what is named here, which both sides have. `launch`, `mutex` and `bench`
//! exist on Linux alone, and use the rest of `linux/` too. `build.rs` chooses the side.
//!
//! | | `linux/` | `fallback/` |
//! |---|---|---|
//! | `memory` | the machine, cgroups and `ulimit` | the machine |
//! | `signals` | handlers | a thread that waits for Ctrl-C |
//! | `files` | descriptors, attributes and mounts | an old file is always written in place |
//! | `Segment`, `futex` | shared mappings, and sleeping on them | there are none |
//! | prefetches, `hold_back` | by the processor | the same |
//! | `registers` | atomics | atomics, or loom's model of them |

#[cfg_attr(linux, path = "linux/mod.rs")]
#[cfg_attr(not(linux), path = "fallback/mod.rs")]
mod side;

mod prefetch;
#[cfg_attr(modelled, path = "modelled.rs")]
pub(crate) mod registers;
mod speculation;

pub(crate) use prefetch::{prefetch, prefetch_to_write};
#[cfg(linux)]
pub(crate) use side::*;
pub(crate) use side::{Segment, SharedFlag, files, futex, memory, sharpen_sleeps, signals};
pub(crate) use speculation::hold_back;

/// How long a search has to stop after Ctrl-C. A user's method may never return.
const SECONDS_TO_STOP: u32 = 3;
const DID_NOT_STOP: &str = "error: interrupted, but the search did not stop; \
                            a plain method or a predicate may never return\n";
