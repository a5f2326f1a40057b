//! De-anonymization over a lock, and what runs on top of it (NETYS).
//!
//! 1. `check_in`: each process takes the lock once more and raises a counter, which gives its rank.
//! 2. `handshake`: the last to check in leads, and all learn its names for the registers.
//! 3. `on_names` and `carrier`: any algorithm for ordinary memory then runs on the named registers.
//!
//! The ways that need no lock are listings like any other: `algorithms::{roll_call, gossip}`.

#![forbid(unsafe_code)]

pub(crate) mod carrier;
pub(crate) mod check_in;
pub(crate) mod handshake;
pub(crate) mod on_names;
