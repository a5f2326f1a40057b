//! A mutex between unrelated processes, which survives `kill -9`.

mod condition;
mod directory;
mod draft;
mod handle;
pub(crate) mod header;
mod name;
mod options;
mod places;

pub use self::directory::{SegmentInfo, inspect, names, remove};
pub use self::handle::{LockError, Mutex, MutexGuard, OwnerDied};
pub use self::handle::{SyncGuard, SyncLockError, SyncMutex, SyncOwnerDied};
pub use self::options::Options;
pub use crate::error::LockFailure;
