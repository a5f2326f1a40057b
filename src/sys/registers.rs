//! What the driver's registers are made of. `modelled.rs` takes this file's place under loom.

pub(crate) use std::sync::atomic::AtomicU64;

/// Says whether a model has let others run, in place of a real pause.
#[inline]
pub(crate) fn yield_to_model() -> bool {
    false
}
