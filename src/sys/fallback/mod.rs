//! What the checker and a `Participant` need of a system other than Linux.

pub(crate) mod files;
pub(crate) mod signals;

use std::sync::atomic::AtomicU32;

use super::registers::AtomicU64;

/// Only the machine's own memory is known to limit a process.
pub(super) mod limits {
    pub(crate) fn cgroup_room() -> Option<u64> {
        None
    }

    pub(crate) fn address_space_room() -> Option<u64> {
        None
    }

    pub(crate) fn prefer_huge_pages<T>(_: &[T]) {}
}

/// Only a segment has words to sleep on, so a wait here is a plain sleep. That is correct, since the
/// algorithms allow any delay.
pub(crate) mod futex {
    use std::sync::atomic::AtomicU32;
    use std::time::Duration;

    pub(crate) fn wait(_: &AtomicU32, _: u32, timeout: Duration) {
        std::thread::sleep(timeout);
    }

    pub(crate) fn wake_all(_: &AtomicU32) -> bool {
        false
    }
}

pub(crate) fn sharpen_sleeps() {}

/// Segments exist on Linux alone. This type has no values, and lets portable code name them.
#[derive(Debug)]
pub(crate) enum Segment {}

impl Segment {
    pub(crate) fn word(&self, _: usize) -> &AtomicU64 {
        match *self {}
    }

    pub(crate) fn words(&self, _: usize, _: usize) -> &[AtomicU64] {
        match *self {}
    }

    pub(crate) fn futexes<const COUNT: usize>(&self, _: usize) -> &[AtomicU32; COUNT] {
        match *self {}
    }
}

#[derive(Debug)]
pub(crate) enum SharedFlag {}

impl SharedFlag {
    pub(crate) fn set(&self, _: bool) {
        match *self {}
    }
}
