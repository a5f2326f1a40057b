//! Who takes part in the benchmark.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::LockKind;

/// `N` is the name of a lock in the catalog.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Contender<N = &'static str> {
    Shipped(N),
    Printed(N),
    Floor(N),
    Mutex(LockKind),
    SyncMutex,
    Pthread,
    Futex,
    Robust,
    Flock,
}

impl Contender {
    /// The lock of its named segment, if it has one.
    pub(super) fn segment_lock(self) -> Option<LockKind> {
        match self {
            Self::Mutex(lock) => Some(lock),
            Self::SyncMutex => Some(LockKind::Anchor),
            _ => None,
        }
    }

    pub(super) fn for_worker(self) -> Contender<String> {
        match self {
            Self::Shipped(lock) => Contender::Shipped(lock.into()),
            Self::Printed(lock) => Contender::Printed(lock.into()),
            Self::Floor(lock) => Contender::Floor(lock.into()),
            Self::Mutex(lock) => Contender::Mutex(lock),
            Self::SyncMutex => Contender::SyncMutex,
            Self::Pthread => Contender::Pthread,
            Self::Futex => Contender::Futex,
            Self::Robust => Contender::Robust,
            Self::Flock => Contender::Flock,
        }
    }
}

impl fmt::Display for Contender {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&match *self {
            Self::Shipped(lock) => lock.into(),
            Self::Printed(lock) => format!("{lock} as printed"),
            Self::Floor(lock) => format!("{lock} floor"),
            Self::Mutex(lock) if lock == LockKind::default() => "Mutex<T>".into(),
            Self::Mutex(lock) => format!("Mutex<T> {lock}"),
            Self::SyncMutex => "SyncMutex<T> anchor".into(),
            Self::Pthread => "pthread".into(),
            Self::Futex => "futex".into(),
            Self::Robust => "pthread robust".into(),
            Self::Flock => "flock".into(),
        })
    }
}
