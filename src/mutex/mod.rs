//! A mutex between unrelated processes, which survives `kill -9`.
//!
//! Begin with [`Mutex`]. [`Options`] chooses another lock, size or access, and the functions here
//! list, inspect and remove named mutexes.

// From the user's side down:
//
//   handle, update, guard   `Mutex<T>`, and all else that knows the type `T`
//   raw                     a handle without its type: taking the lock, whatever its kind
//   section                 the word that tells the next holder what state the data is in
//   stepped                 the locks that need a machine, which threads take turns to use
//   places, liveness        who is in a segment, and clearing up after the dead
//   options, migration      creating, opening and upgrading a segment
//   name, name_lock, draft  the segment as a file; `access` says whose it may be
//   header, layout          its bytes; `fingerprint` stands for the type there

mod access;
mod directory;
mod draft;
mod fingerprint;
mod guard;
mod handle;
pub(crate) mod header;
mod layout;
mod liveness;
mod migration;
mod name;
mod name_lock;
mod options;
mod places;
mod raw;
mod section;
mod stepped;
mod update;

pub use self::directory::{SegmentInfo, inspect, names, remove};
pub use self::guard::{LockError, MutexGuard, OwnerDied};
pub use self::handle::Mutex;
pub use self::options::Options;
pub use crate::error::LockFailure;
