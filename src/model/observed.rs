//! The fields that a listing lets invariants see.

use std::any::Any;

use super::{Shown, Value};

/// A copy of one such field.
#[doc(hidden)]
pub struct Observed {
    pub(crate) name: &'static str,
    pub(crate) value: Box<dyn Any>,
    /// The same value in a form that can be compared without its type.
    pub(crate) shown: Shown,
}

impl Observed {
    pub fn of<T: Value + 'static>(name: &'static str, value: &T) -> Self {
        Self { name, value: Box::new(value.clone()), shown: value.show() }
    }
}
