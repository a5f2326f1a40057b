//! Descriptors that a forked child does not inherit.
//!
//! A lock on an open file description lasts as long as any copy of the descriptor. A child with a
//! copy would keep its dead parent looking alive, so a fork handler closes them all in the child.

use std::cell::Cell;
use std::fs::File;
use std::io;
use std::mem::ManuallyDrop;
use std::os::fd::{AsRawFd, RawFd};
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Mutex, MutexGuard, PoisonError};

type Registry = MutexGuard<'static, Vec<RawFd>>;

static OPEN: Mutex<Vec<RawFd>> = Mutex::new(Vec::new());
/// Relaxed throughout: it changes only in a new child, which has one thread.
static FORKS: AtomicU64 = AtomicU64::new(0);

thread_local! {
    /// Held across a fork, so that no descriptor is open and not yet listed.
    static FORKING: Cell<Option<ManuallyDrop<Registry>>> = const { Cell::new(None) };
}

fn registry() -> Registry {
    OPEN.lock().unwrap_or_else(PoisonError::into_inner)
}

extern "C" fn before_fork() {
    FORKING.set(FORKING.take().or_else(|| Some(ManuallyDrop::new(registry()))));
}

extern "C" fn in_parent() {
    drop(FORKING.take().map(ManuallyDrop::into_inner));
}

extern "C" fn in_child() {
    FORKS.fetch_add(1, Relaxed);
    if let Some(mut open) = FORKING.take().map(ManuallyDrop::into_inner) {
        for fd in open.drain(..) {
            // SAFETY: its `Unshared` sees that `FORKS` has changed, and never uses it again.
            unsafe { libc::close(fd) };
        }
    }
}

/// Tells the process that made it from that process's forked children, without a system call.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Birthplace(u64);

impl Birthplace {
    pub(crate) fn here() -> io::Result<Self> {
        // Not a `Once`, which a fork could copy half-run. The handlers can bear being there twice.
        static INSTALLED: AtomicBool = AtomicBool::new(false);
        if !INSTALLED.load(SeqCst) {
            // SAFETY: the handlers live for ever, and the child's neither allocates nor blocks.
            let errno =
                unsafe { libc::pthread_atfork(Some(before_fork), Some(in_parent), Some(in_child)) };
            if errno != 0 {
                return Err(io::Error::from_raw_os_error(errno));
            }
            INSTALLED.store(true, SeqCst);
        }
        Ok(Self(FORKS.load(Relaxed)))
    }

    #[inline(always)]
    pub(crate) fn is_here(self) -> bool {
        self.0 == FORKS.load(Relaxed)
    }

    /// A guard that a child has inherited does not hold the lock.
    #[inline(always)]
    #[track_caller]
    pub(crate) fn assert_here(self) {
        assert!(self.is_here(), "a forked child used its parent's guard; open a handle of its own");
    }
}

/// A file that is open in this process alone.
#[derive(Debug)]
pub(super) struct Unshared {
    file: Option<File>,
    birthplace: Birthplace,
}

impl Unshared {
    pub(super) fn open(open: impl FnOnce() -> io::Result<File>) -> io::Result<Self> {
        let birthplace = Birthplace::here()?;
        let mut registry = registry();
        let file = open()?;
        registry.push(file.as_raw_fd());
        Ok(Self { file: Some(file), birthplace })
    }

    /// `None` in a forked child.
    pub(super) fn file(&self) -> Option<&File> {
        self.file.as_ref().filter(|_| self.birthplace.is_here())
    }
}

impl Drop for Unshared {
    fn drop(&mut self) {
        let Some(file) = self.file.take() else { return };
        if self.birthplace.is_here() {
            let mut registry = registry();
            registry.retain(|&fd| fd != file.as_raw_fd());
            drop(file);
        } else {
            // Already closed, and the number may belong to another file by now.
            std::mem::forget(file);
        }
    }
}
