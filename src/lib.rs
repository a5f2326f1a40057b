//! Anonymous shared memory on real processes.
//!
//! n processes share m registers, but each calls them by different names. They must still lock,
//! agree, and work out common names. This crate has the published algorithms, repaired where they
//! hang as printed, and three ways to use them:
//!
//! | To | Use |
//! |---|---|
//! | share data between unrelated processes, surviving `kill -9` | [`Mutex`], and for threads [`SyncMutex`] |
//! | write a worker for `anonmem run -- PROGRAM` | [`Worker`], [`Launcher`] |
//! | write an algorithm, check it, and run it on any memory | [`listing`], [`check`], [`Participant`] |
//! | give it the whole command line | [`Entry`], `Cli` |
//!
//! The library builds without the `cli` feature, which is only for `Cli` and the `anonmem` binary.

// Much of the launcher serves only the command line.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

// Generated code says `::anonmem`, here as anywhere.
extern crate self as anonmem;

// Everything else is left out on other systems, so that this is the only error.
#[cfg(not(target_os = "linux"))]
compile_error!("anonmem runs only on Linux: it needs futexes and open-file-description locks");

#[cfg(target_os = "linux")]
pub mod algorithms;
#[cfg(all(target_os = "linux", feature = "cli"))]
mod bench;
#[cfg(target_os = "linux")]
mod catalog;
#[cfg(target_os = "linux")]
pub mod check;
#[cfg(all(target_os = "linux", feature = "cli"))]
mod cli;
#[cfg(target_os = "linux")]
mod driver;
#[cfg(target_os = "linux")]
mod error;
#[cfg(target_os = "linux")]
mod files;
#[cfg(target_os = "linux")]
#[doc(hidden)]
pub mod internal;
#[cfg(target_os = "linux")]
mod launch;
#[cfg(target_os = "linux")]
pub mod listing;
#[cfg(target_os = "linux")]
pub mod model;
#[cfg(target_os = "linux")]
pub mod mutex;
#[cfg(target_os = "linux")]
mod naming;

#[cfg(all(target_os = "linux", test))]
mod proof_runs;
#[cfg(target_os = "linux")]
mod sys;

#[cfg(target_os = "linux")]
pub use {
    algorithms::LockKind,
    catalog::{Entry, Results},
    driver::{Held, Named, Participant, read_tagged_map},
    error::Error,
    launch::{Launcher, Worker, WorkerGuard, WorkerReport},
    model::{Format, Permutation, Size},
    mutex::{Mutex, SyncMutex},
};

#[cfg(all(target_os = "linux", feature = "cli"))]
pub use cli::Cli;

/// Runs the Rust in the manual as tests.
#[cfg(doctest)]
#[doc = include_str!("../docs/library.md")]
#[doc = include_str!("../docs/own-algorithm.md")]
struct Manual;
