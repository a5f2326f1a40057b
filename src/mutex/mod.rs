//! A mutex between unrelated processes, which survives `kill -9`.
//!
//! Begin with [`Mutex`]. [`Options`] chooses another lock, size or access, and the functions here
//! list, inspect and remove named mutexes.

// A mutex is a file in /dev/shm that every participant maps: the *segment*. It holds the registers
// of an anonymous lock, the data, and a backup of the data. Two records let it survive a death:
//
// - Each open handle has one of the segment's n *places*, and holds the kernel's byte locks for it.
//   When a process dies, those locks end. A waiter then *rescues* the mutex: it takes on the identity
//   of the dead participant, and clears that from the registers.
// - The *section word* says whether the data is whole, so the next holder knows whether to go on,
//   to restore the backup, or to report the death.
//
// Three kinds of lock appear here. "The lock" is the anonymous algorithm that guards the data. Byte
// locks say who is alive. A name lock is a byte lock on the folder, which says that a name is in use.
// A *participant* is an open handle with its clones, so one process can be several participants.
// A *holder* has the lock. `OwnerDied` means that a holder's guard was cut short, by a death or not.
// Elsewhere an owner is that of a register, or of the file.
// docs/architecture.md defines the crate's other words, such as listing, machine and passage.
//
// The modules, from the user's side down:
//
//   handle, update, guard   `Mutex<T>`, its `update`, and its guards
//   raw                     a handle without its type: taking any kind of lock
//   section                 a hold on the lock; the section word, the data and its backup
//   stepped                 every lock but `anchor`; a handle's threads take turns to run it
//   places, liveness        who is in a segment, and clearing up after the dead
//   options, migration      creating, opening and upgrading a segment
//   directory               listing, inspecting and removing segments
//   name, name_lock, draft  the segment as a file; `access` says whose it may be
//   header, layout          its bytes; `fingerprint` stands for the type there
//   retry                   waiting, with a limit, for another's byte lock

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
mod retry;
mod section;
mod stepped;
mod update;

pub use self::directory::{SegmentInfo, inspect, names, remove};
pub use self::guard::{LockError, MutexGuard, OwnerDied};
pub use self::handle::Mutex;
pub use self::options::Options;
pub use crate::error::LockFailure;
