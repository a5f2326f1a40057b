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
//! The library builds without the `cli` feature, which is only for `Cli` and the `anonmem` binary.

// Much of the launcher serves only the command line, and much of the driver only Linux.
#![cfg_attr(not(linux), allow(rustdoc::broken_intra_doc_links))]
#![cfg_attr(not(all(linux, feature = "cli")), allow(dead_code, unused_imports))]

// Generated code says `::anonmem`, here as anywhere.
extern crate self as anonmem;

pub mod algorithms;
#[cfg(all(linux, feature = "cli"))]
mod bench;
mod catalog;
pub mod check;
#[cfg(feature = "cli")]
mod cli;
mod driver;
mod error;
mod files;
#[doc(hidden)]
pub mod internal;
#[cfg(linux)]
mod launch;
pub mod listing;
pub mod model;
#[cfg(linux)]
pub mod mutex;
mod naming;
#[cfg(test)]
mod proof_runs;
mod sys;

pub use {
    algorithms::LockKind,
    catalog::{Entry, Results},
    driver::{Held, Named, Participant, read_tagged_map},
    error::Error,
    model::{Format, Permutation, Size},
};
#[cfg(linux)]
pub use {
    launch::{Launcher, Worker, WorkerGuard, WorkerReport},
    mutex::Mutex,
};

#[cfg(feature = "cli")]
pub use cli::Cli;

/// Runs the Rust in the manual as tests.
#[cfg(doctest)]
#[cfg_attr(linux, doc = include_str!("../docs/library.md"))]
#[doc = include_str!("../docs/own-algorithm.md")]
#[doc = include_str!("../docs/notation.md")]
struct Manual;
