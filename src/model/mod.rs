//! The vocabulary in which algorithms are written.
//!
//! An algorithm is a [`Machine`]. Each step makes one access to a [`Memory`], and keeps what it
//! must remember about registers in its private [`Notes`]. The same machine is run by a
//! [`Participant`](crate::Participant) and explored by a [`Check`](crate::check::Check).
//!
//! The types carry the model. A [`Register`] and an [`Identity`] have no order and no `Hash`, so a
//! machine can neither rank them nor keep them in its state. Its [`Model`] says which operations
//! it has. This read/write algorithm does not compile:
//!
//! ```compile_fail,E0277
//! use anonmem::model::{Memory, ReadWrite, Register, Word};
//!
//! fn cheat(memory: &mut impl Memory<ReadWrite>, x: Register) {
//!     memory.compare_and_swap(x, Word::EMPTY, Word::from_number(1));
//! }
//! ```
//!
//! Nor does this one, which is anonymous and asks who it is:
//!
//! ```compile_fail,E0277
//! use anonmem::model::{AnonymousReadWrite, Memory};
//!
//! fn cheat(memory: &mut impl Memory<AnonymousReadWrite>) {
//!     memory.me();
//! }
//! ```

#![forbid(unsafe_code)]

mod machine;
mod memory;
mod notes;
mod permutation;
mod powers;
mod size;
mod word;

pub use machine::{Agreement, Line, Lock, Machine, Status};
pub(crate) use machine::{Host, Leg};
pub use memory::{Memory, Snapshot, View};
pub(crate) use notes::majority;
pub use notes::{Notes, Register, Selection, Set};
pub(crate) use permutation::fresh_rng;
pub use permutation::{Permutation, PermutationError};
pub use powers::{
    AnonymousReadModifyWrite, AnonymousReadWrite, HasIdentity, HasSnapshot, HasSwap, Model,
    ReadModifyWrite, ReadWrite, Snapshots,
};
pub use size::{Size, SizeError};
pub(crate) use word::Message;
pub use word::{Format, Identity, Word};

pub(crate) mod sealed {
    /// Keeps a public trait free to grow: only this crate implements it.
    pub trait Sealed {}
}
