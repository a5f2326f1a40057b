//! For `hand_written.rs`, which is the first release's example and stays as it was.

#[path = "../../examples/support/mod.rs"]
mod shared;

pub use shared::*;
