//! De-anonymization: check-in gives ranks, and a handshake then gives names.

#![forbid(unsafe_code)]

pub(crate) mod carrier;
pub(crate) mod check_in;
pub(crate) mod handshake;
pub(crate) mod on_names;
