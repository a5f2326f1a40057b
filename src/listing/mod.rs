//! Write an algorithm as its paper prints it, and have the state machine generated.
//!
//! ```
//! use anonmem::check::Check;
//! use anonmem::listing::*;
//!
//! /// Whoever swaps its identity into the only register is in.
//! #[algorithm]
//! struct Spin;
//!
//! #[algorithm(model = ReadModifyWrite)]
//! impl Spin {
//!     fn lock(&mut self, p: Process) {
//!         while !p.swap(p.local(1), EMPTY, p.id()) {
//!             p.queue();
//!         }
//!     }
//!
//!     fn unlock(&mut self, p: Process) {
//!         p.write(p.local(1), EMPTY);
//!     }
//! }
//!
//! assert!(Check::lock(Spin::default(), Size::new(3, 1)?).run()?.holds());
//! // With two registers, "my first" is not the same for everybody.
//! assert!(!Check::lock(Spin::default(), Size::new(2, 2)?).run()?.holds());
//! # Ok::<(), anonmem::Error>(())
//! ```
//!
//! A method means what it would in plain Rust, and each access is a step. `docs/notation.md` has the
//! whole notation: the attribute's options, the operations, what is refused, and how listings compose.
//!
//! Most operations are methods of [`Process`]. The attribute itself expands `p.wait()`, `p.queue()`
//! and `p.wait_until(…)`; `p.pass()`, which gives a [`ByRegister`]; and `p.snapshot()`, which gives
//! a [`Census`].

#![forbid(unsafe_code)]

mod by_register;
mod call_tree;
mod census;
mod classical;
mod imagined;
mod inferred;
mod process;
mod sets;
mod subroutine;

pub use anonmem_macros::{Record, Value, algorithm};

pub use self::by_register::ByRegister;
pub use self::census::Census;
#[doc(hidden)]
pub use self::classical::Counter;
pub use self::process::Process;
pub use self::sets::{Identities, Numbers, Tally};
pub use crate::model::exported::{Content, Record, Registers, Value};
#[doc(no_inline)]
pub use crate::model::{
    AnonymousReadModifyWrite, AnonymousReadWrite, Identity, IndexedReadModifyWrite,
    IndexedReadWrite, OrderedReadWrite, ReadModifyWrite, ReadWrite, Register, Size, SizeError,
    Snapshots, Termination, Word,
};

/// ⊥, which every register holds at first.
pub const EMPTY: Word = Word::EMPTY;

/// What generated code names. It may change in any release.
#[doc(hidden)]
#[allow(missing_docs)]
pub mod generated {
    pub use super::call_tree::CallTree;
    pub use super::imagined::imagined;
    pub use super::inferred::*;
    pub use super::process::{NoAccess, Process, ToVisit, is_wait, to_pass, to_visit};
    pub use super::subroutine::*;
    pub use crate::model::exported::*;
    pub use crate::model::{
        Agreement, Line, Lock, Machine, Memory, Notes, Size, SizeError, Status, Task, Termination,
    };

    /// The macros that the attribute expands itself.
    pub mod standard_macros {
        pub use core::{assert, matches};
    }
}
