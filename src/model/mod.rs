//! The vocabulary in which algorithms are written.
//!
//! An algorithm is a [`Machine`], which the attribute generates from a [listing](crate::listing). Each
//! step makes one access to a [`Memory`]. The same machine is run by a
//! [`Participant`](crate::Participant) and explored by a [`Check`](crate::check::Check).
//!
//! The types carry the model. A [`Register`] and an [`Identity`] have no order and no `Hash`, so a
//! listing cannot rank them. Its [`Model`] says which operations it has. This read/write algorithm
//! does not compile:
//!
//! ```compile_fail,E0277
//! use anonmem::listing::*;
//!
//! #[algorithm(model = ReadWrite)]
//! fn cheat(p: Process, x: Register) -> bool {
//!     p.swap(x, EMPTY, Word::from_number(1))
//! }
//! ```
//!
//! Nor does this one, which is anonymous and asks who it is:
//!
//! ```compile_fail,E0277
//! use anonmem::listing::*;
//!
//! #[algorithm(model = AnonymousReadWrite)]
//! fn cheat(p: Process, x: Register) {
//!     p.write(x, p.id());
//! }
//! ```

#![forbid(unsafe_code)]

pub(crate) mod bits;
mod content;
mod line;
mod machine;
mod memory;
mod models;
mod notes;
mod observed;
mod permutation;
mod record;
mod region;
mod registers;
mod renumbering;
mod shared;
mod shown;
mod size;
mod task;
mod unvisited;
mod value;
mod word;

pub(crate) use exported::*;
pub use line::Line;
pub(crate) use machine::Host;
pub use machine::{Lock, Machine, Status};
pub(crate) use memory::Rivals;
pub use memory::{Memory, SnapshotAttempt, View};
pub use models::{
    AnonymousReadModifyWrite, AnonymousReadWrite, HasIdentity, HasIndex, HasOrder, HasSnapshot,
    HasSwap, IndexedReadModifyWrite, IndexedReadWrite, Model, OrderedReadWrite, ReadModifyWrite,
    ReadWrite, Snapshots,
};
pub use notes::{Notes, Selection};
pub(crate) use permutation::fresh_rng;
#[cfg(any(linux, feature = "cli"))]
pub(crate) use permutation::fresh_seed;
pub use permutation::{Permutation, PermutationError};
pub use registers::Register;
pub(crate) use renumbering::Renumbering;
pub use size::{Size, SizeError};
pub use task::{Agreement, Task, Termination, Then};
pub(crate) use word::Message;
pub use word::{Format, Identity, Word};

/// What users reach through [`listing`](crate::listing).
pub(crate) mod exported {
    pub use super::content::{Content, ContentLayout};
    pub use super::machine::Facts;
    pub use super::observed::Observed;
    pub use super::record::{Packer, Record, Scale, Widths};
    pub use super::region::{Coverage, Nowhere, Region, Reporter, Visited};
    pub use super::registers::Registers;
    pub use super::shared::{Declaration, Declared, Shared};
    pub use super::shown::{Shown, Variables, without_repeats};
    pub use super::unvisited::Unvisited;
    pub use super::value::{Parts, Returned, Value};
}

pub(crate) mod sealed {
    /// Keeps a public trait free to grow: only this crate implements it.
    pub trait Sealed {}
}
