//! The search: states, their store, symmetry, and cycles.

pub(super) mod state;
mod store;
pub(super) mod sweep;
pub(super) mod symmetry;
mod witness;
