//! Who takes part in the benchmark.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::LockKind;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum MeasuredLock {
    /// The bare lock of this name in the catalog.
    Shipped(String),
    /// The same, as its paper prints it.
    Printed(String),
    Mutex(LockKind),
    /// `Mutex<T>` over `anchor`, through `update`.
    Update,
    Pthread,
    Futex,
    Robust,
    Flock,
}

impl MeasuredLock {
    /// The lock of its named segment, if it has one.
    pub(super) fn segment_lock(&self) -> Option<LockKind> {
        match self {
            Self::Mutex(lock) => Some(*lock),
            Self::Update => Some(LockKind::Anchor),
            _ => None,
        }
    }

    pub(crate) fn is_printed(&self) -> bool {
        matches!(self, Self::Printed(_))
    }
}

impl fmt::Display for MeasuredLock {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&match self {
            Self::Shipped(lock) => lock.clone(),
            Self::Printed(lock) => format!("{lock} as printed"),
            Self::Mutex(lock) => format!("Mutex<T> {lock}"),
            Self::Update => "Mutex<T> update".into(),
            Self::Pthread => "pthread".into(),
            Self::Futex => "futex".into(),
            Self::Robust => "pthread robust".into(),
            Self::Flock => "flock".into(),
        })
    }
}
