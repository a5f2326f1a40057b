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
//! # The attribute
//!
//! `#[algorithm]` goes on the struct, whose fields last from one operation to the next and begin
//! at their defaults. It goes on the `impl` too, with these options.
//!
//! | Option | Meaning |
//! |---|---|
//! | `model = ReadWrite` | the [`Model`](crate::model::Model): which methods of [`Process`] compile |
//! | `register = Slot` | the [`Record`] that a register holds; by default a [`Word`] |
//! | `shared(flag: [bool; n] = false, turn: usize = 0)` | named variables, in place of `register`: `p.read(flag[j])`. The model is [`IndexedReadWrite`] by default |
//! | `termination = WaitFree` | for `propose` and `run`, the [`Termination`] that is promised |
//!
//! | Method | Role |
//! |---|---|
//! | `lock`, `unlock` | a [`Lock`](crate::model::Lock); `unlock` begins inside |
//! | `give_up` | optional: called in place of the rest of `lock`, with the fields as they are |
//! | `rescue` | optional: clears up after a dead process, with its identity and fresh fields |
//! | `propose(&mut self, p, value: u32) -> u32` | an [`Agreement`](crate::model::Agreement) |
//! | `run(&mut self, p, input: u32) -> Output` | a [`Task`](crate::model::Task); the input is optional |
//! | `admit(size: Size) -> Result<(), SizeError>` | optional: refuses sizes that it is not for |
//! | any other with a `Process` | a helper, which is inlined; `#[cold]` keeps it off the fast path |
//!
//! # Inside a method
//!
//! It is Rust: `let`, `if`, `match`, `loop`, `while`, labels, `return` and `assert!`. Each access is
//! a step, in Rust's order. `for`, `any`, `all`, `find` and `count` go over a range or over
//! [`Registers`]. A local that lives across an access must be a [`Value`], and may need its type
//! written out; a bare number counts as a `usize`. It is forgotten as soon as it is dead.
//!
//! Besides the methods of [`Process`], there are five that the attribute expands.
//!
//! | Call | Meaning |
//! |---|---|
//! | `p.wait()` | ends a round of a loop that depends on others; every such loop must say so |
//! | `p.wait_until(\|\| test)` | `while !test { p.wait() }` |
//! | `p.queue()` | the same while I own nothing, so that I may sleep for long |
//! | `p.pass()` | reads each register, and gives a [`ByRegister`] of what they held |
//! | `p.snapshot()` | gives a [`Census`] of one instant, in the model [`Snapshots`] |
//!
//! `#[line("PODC 7")]` on a statement or a method names it in traces. A second string is what a
//! trace says of a process that turns to it.

#![forbid(unsafe_code)]

mod by_register;
mod classical;
mod imagined;
mod inferred;
mod process;
mod sets;
mod subroutine;

pub use anonmem_macros::{Record, Value, algorithm};

pub use self::by_register::ByRegister;
pub use self::classical::Counter;
pub use self::process::{Census, Process};
pub use self::sets::{Identities, Numbers, Tally};
pub use crate::model::exported::{Content, OwnSearch, Record, Registers, Value};
#[doc(no_inline)]
pub use crate::model::{
    AnonymousReadModifyWrite, AnonymousReadWrite, Identity, IndexedReadModifyWrite,
    IndexedReadWrite, ReadModifyWrite, ReadWrite, Register, Size, SizeError, Snapshots,
    Termination, Word,
};

/// ⊥, which every register holds at first.
pub const EMPTY: Word = Word::EMPTY;

/// What generated code names. It may change in any release.
#[doc(hidden)]
#[allow(missing_docs)]
pub mod generated {
    pub use super::imagined::imagined;
    pub use super::inferred::*;
    pub use super::process::{NoAccess, Process, ToVisit, to_pass, to_visit};
    pub use super::subroutine::*;
    pub use crate::model::exported::*;
    pub use crate::model::{
        Agreement, Line, Lock, Machine, Memory, Notes, Size, SizeError, Status, Task, Termination,
    };
}
