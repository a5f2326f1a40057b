//! What can go wrong.

use std::io;

use crate::model::SizeError;

/// An error of this crate. Its message names the cause.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// n or m will not do.
    #[error(transparent)]
    Size(#[from] SizeError),
    /// Some other argument or input will not do.
    #[error("{0}")]
    Invalid(String),
    /// A segment cannot have this name.
    #[error(
        "{0:?} cannot name a segment: use 1 to 200 bytes, with no slash, no control character \
         and no \"..\""
    )]
    InvalidName(String),
    /// No segment has this name.
    #[error("there is no segment named {0:?}")]
    NotFound(String),
    /// A segment has this name already.
    #[error("a segment named {0:?} exists already")]
    AlreadyExists(String),
    /// Live participants have all the places.
    #[error("all {n} places are taken; close a handle, or create the mutex for more participants")]
    #[non_exhaustive]
    Full {
        /// How many places there are.
        n: usize,
    },
    /// The segment has live participants.
    #[error("the segment {0:?} is in use; stop its participants first")]
    InUse(String),
    /// Another process has kept the segment to itself for seconds, and is probably stopped.
    #[error(
        "another process has stalled while it creates, upgrades, removes or clears up the segment \
         {0:?}; if it is stopped, continue it or end it, and try again"
    )]
    Stalled(String),
    /// The segment's file is gone, but a handle on it is still open.
    #[error(
        "the file of the segment {0:?} was deleted while in use, and a new one would have a lock of \
         its own; stop the programs that still have it open"
    )]
    Deleted(String),
    /// The segment is from an earlier release, and cannot be upgraded at the moment.
    #[error("the segment {name:?} is from an earlier release, and cannot be upgraded: {reason}")]
    #[non_exhaustive]
    Outdated {
        /// Its name.
        name: String,
        /// What is in the way.
        reason: String,
    },
    /// The file is not one of our segments, or its header makes no sense.
    #[error("this is not an anonmem segment: {0}")]
    Foreign(&'static str),
    /// The segment is shorter than its header says.
    #[error("the segment is truncated: it has {found} bytes and needs {needed}; remove it")]
    #[non_exhaustive]
    Truncated {
        /// Its length.
        found: u64,
        /// The length that it should have.
        needed: u64,
    },
    /// The segment or file was made by a later release.
    #[error("it has format version {0}, which this release does not know; upgrade anonmem")]
    UnknownVersion(u64),
    /// The segment was created with other options, or for another type.
    #[error("the segment's {what} is {found}, not {expected}")]
    #[non_exhaustive]
    Mismatch {
        /// What differs.
        what: &'static str,
        /// What the segment has.
        found: String,
        /// What the caller asked for.
        expected: String,
    },
    /// The segment belongs to another user, or others can open it.
    #[error(
        "the segment {name:?} is not private: {reason}; choose another name, or use \
         `Options::shared` if you trust all who can open it"
    )]
    #[non_exhaustive]
    NotPrivate {
        /// Its name.
        name: String,
        /// Whose it is, and who else has access.
        reason: String,
    },
    /// Locking a [`Mutex`](crate::Mutex) gave no guard.
    #[error(transparent)]
    Lock(#[from] LockFailure),
    /// The shared-memory file system is full.
    #[error("no room for {bytes} bytes of shared memory; free some space in /dev/shm")]
    #[non_exhaustive]
    NoRoom {
        /// How much was needed.
        bytes: usize,
    },
    /// The program was not started by a launcher.
    #[error("this program is a worker; start it with `anonmem run -- PROGRAM`")]
    NotAWorker,
    /// A worker was killed, or ended with an error. The others were stopped.
    #[error("worker {worker} (pid {pid}) {fate}; the others were stopped")]
    #[non_exhaustive]
    WorkerFailed {
        /// Its number, from 1.
        worker: usize,
        /// Its process id.
        pid: u32,
        /// How it ended.
        fate: String,
    },
    /// Time ran out. The workers were stopped, and the message says where each was.
    #[error("{0}")]
    TimedOut(String),
    /// The workers ended, but a check of the run failed, such as that of mutual exclusion.
    #[error("{0}")]
    Violated(String),
    /// A system call failed.
    #[error("cannot {action}: {cause}")]
    #[non_exhaustive]
    Os {
        /// What it was for.
        action: &'static str,
        /// What the system said.
        #[source]
        cause: io::Error,
    },
}

/// A [`LockError`](crate::mutex::LockError) that borrows nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
// As one byte it would overlap a guard's pointer in a `Result`, which is then copied in slow pieces.
#[repr(usize)]
pub enum LockFailure {
    /// The lock has been released again, and the next holder gets the same report.
    #[error("the last holder died inside the critical section, so the data may be torn")]
    OwnerDied,
    /// `try_lock` met a rival.
    #[error("another participant holds or wants the lock")]
    WouldBlock,
    /// Time ran out.
    #[error("the lock did not become free, or the condition did not change, in time")]
    TimedOut,
    /// This thread holds the lock already.
    #[error("this thread holds the lock already, and would wait for itself; drop its guard first")]
    WouldDeadlock,
    /// A participant of a `ladder` mutex died while it may have owned registers.
    #[error(
        "a participant died, and `ladder` cannot tell which registers were its; make the mutex anew"
    )]
    Unrecoverable,
    /// The handle was inherited through `fork`.
    #[error("this handle belongs to the parent process; open one in the child, or use `try_clone`")]
    Forked,
    /// The lock is taken, and the kernel cannot be asked whether its holder lives.
    #[error(
        "cannot tell whether the lock's holder lives: this process has closed the handle's \
         descriptor and cannot open the segment again, or is denied byte locks"
    )]
    HolderUnknown,
}

impl From<io::Error> for Error {
    fn from(cause: io::Error) -> Self {
        cause.downcast().unwrap_or_else(|cause| Self::Os { action: "do input or output", cause })
    }
}

impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        use io::ErrorKind::*;
        let kind = match &error {
            Error::Os { cause, .. } => cause.kind(),
            Error::NotFound(_) => NotFound,
            Error::AlreadyExists(_) => AlreadyExists,
            Error::NotPrivate { .. } => PermissionDenied,
            Error::InUse(_)
            | Error::Stalled(_)
            | Error::Deleted(_)
            | Error::Outdated { .. }
            | Error::Full { .. } => ResourceBusy,
            Error::NoRoom { .. } => StorageFull,
            Error::TimedOut(_) | Error::Lock(LockFailure::TimedOut) => TimedOut,
            Error::Lock(LockFailure::WouldBlock) => WouldBlock,
            Error::Lock(LockFailure::WouldDeadlock) => Deadlock,
            Error::Size(_) | Error::Invalid(_) | Error::InvalidName(_) => InvalidInput,
            Error::Foreign(_)
            | Error::Truncated { .. }
            | Error::UnknownVersion(_)
            | Error::Mismatch { .. } => InvalidData,
            _ => Other,
        };
        Self::new(kind, error)
    }
}

impl Error {
    pub(crate) fn os<E: Into<io::Error>>(action: &'static str) -> impl Fn(E) -> Self {
        move |cause| Self::Os { action, cause: cause.into() }
    }
}
