//! Anonymous shared memory on real processes.
//!
//! n processes share m registers, but each calls them by different names. They must still lock,
//! agree, and work out common names. This crate has the published algorithms, repaired where they
//! hang as printed, and three ways to use them:
//!
//! | To | Use |
//! |---|---|
//! | share data between unrelated processes, surviving `kill -9` | [`Mutex`] |
//! | write a worker for `anonmem run -- PROGRAM` | [`Worker`], [`Launcher`] |
//! | write an algorithm, check it, and run it on any memory | [`listing`], [`check`], [`Participant`] |
//! | give it the whole command line | [`Entry`], `Cli` |
//!
//! `Mutex`, `Worker` and `Launcher` exist on Linux alone. All else is portable.
//!
//! Both features are on by default. With neither, you get `Mutex`, `Participant` and the listings.
//!
//! | Feature | Adds |
//! |---|---|
//! | `checker` | [`check`], [`Entry`], `Launcher` and `Worker` |
//! | `cli` | `Cli` and the `anonmem` binary, on top of `checker` |

// Much of the launcher serves only the command line, and much of the driver only Linux.
#![cfg_attr(not(all(linux, feature = "checker")), allow(rustdoc::broken_intra_doc_links))]
#![cfg_attr(not(all(linux, feature = "cli")), allow(dead_code, unused_imports))]

// Generated code says `::anonmem`, here as anywhere.
extern crate self as anonmem;

pub mod algorithms;
#[cfg(all(linux, feature = "cli"))]
mod bench;
#[cfg(feature = "checker")]
mod catalog;
#[cfg(feature = "checker")]
pub mod check;
#[cfg(feature = "cli")]
mod cli;
mod driver;
mod error;
#[cfg(feature = "checker")]
mod files;
#[doc(hidden)]
pub mod internal;
#[cfg(all(linux, feature = "checker"))]
mod launch;
pub mod listing;
pub mod model;
#[cfg(linux)]
pub mod mutex;
mod naming;
#[cfg(test)]
mod proof_runs;
mod sys;

#[cfg(feature = "checker")]
pub use catalog::{Entry, Results};
#[cfg(feature = "cli")]
pub use cli::Cli;
#[cfg(all(linux, feature = "checker"))]
pub use launch::{Launcher, Worker, WorkerGuard, WorkerReport};
#[cfg(linux)]
pub use mutex::Mutex;
pub use {
    algorithms::LockKind,
    driver::{Held, Named, Participant, read_tagged_map},
    error::Error,
    model::{Format, Permutation, Size},
};

/// Runs the Rust in the manual as tests.
#[cfg(doctest)]
#[cfg_attr(linux, doc = include_str!("../docs/library.md"))]
#[doc = include_str!("../docs/own-algorithm.md")]
#[doc = include_str!("../docs/notation.md")]
#[doc = include_str!("../docs/checker.md")]
#[doc = include_str!("../docs/classical-locks.md")]
struct Manual;
