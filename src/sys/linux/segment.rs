//! Shared mappings, seen as atomics.

use std::fs::File;
use std::io;
use std::ptr::NonNull;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicU32, AtomicU64};

use memmap2::{MmapOptions, MmapRaw};
use nix::errno::Errno;
use nix::fcntl::{OFlag, posix_fallocate};
use nix::sys::memfd::{MFdFlags, memfd_create};
use nix::sys::mman::{shm_open, shm_unlink};
use nix::sys::stat::Mode;

use super::fork::privately;
use crate::Error;
use crate::model::fresh_rng;

pub(crate) const CACHE_LINE: usize = 64;

/// A shared, writable mapping. All offsets are in bytes.
#[derive(Debug)]
pub(crate) struct Segment(MmapRaw);

impl Segment {
    /// A zeroed, owner-only POSIX segment that has already lost its name, so that it goes away
    /// with its last user, however that user ends.
    pub(crate) fn create_unlinked(len: usize) -> Result<(Self, File), Error> {
        let flags = OFlag::O_RDWR | OFlag::O_CREAT | OFlag::O_EXCL;
        loop {
            let name = format!("/anonmem-run-{:016x}", fresh_rng().u64(..));
            match privately(|| Ok(shm_open(name.as_str(), flags, Mode::S_IRUSR | Mode::S_IWUSR)?)) {
                Ok(file) => {
                    shm_unlink(name.as_str()).map_err(Error::os("unlink the segment"))?;
                    let file = File::from(file);
                    return Ok((Self::grow_and_map(&file, len)?, file));
                }
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
                // Some sandboxes have no /dev/shm, or none that can be written.
                Err(_) => return Self::create_in_memory(len),
            }
        }
    }

    /// A zeroed file in memory that never has a name.
    pub(crate) fn create_in_memory(len: usize) -> Result<(Self, File), Error> {
        let file = privately(|| Ok(memfd_create("anonmem-segment", MFdFlags::MFD_CLOEXEC)?));
        let file = File::from(file.map_err(Error::os("create a segment"))?);
        Ok((Self::grow_and_map(&file, len)?, file))
    }

    pub(crate) fn grow_and_map(file: &File, len: usize) -> Result<Self, Error> {
        reserve(file, len)?;
        Self::map(file, len)
    }

    /// The file must be at least `len` long.
    pub(crate) fn map(file: &File, len: usize) -> Result<Self, Error> {
        MmapOptions::new().len(len).map_raw(file).map(Self).map_err(Error::os("map the segment"))
    }

    #[inline]
    pub(crate) fn word(&self, offset: usize) -> &AtomicU64 {
        &self.words(offset, 1)[0]
    }

    #[inline]
    pub(crate) fn words(&self, offset: usize, count: usize) -> &[AtomicU64] {
        // SAFETY: the range is mapped and aligned while `self` lives, any bits are a valid
        // atomic, and the layouts give each offset one type.
        unsafe { std::slice::from_raw_parts(self.locate(offset, count).as_ptr(), count) }
    }

    pub(crate) fn futexes<const COUNT: usize>(&self, offset: usize) -> &[AtomicU32; COUNT] {
        // SAFETY: as in `words`.
        unsafe { self.locate(offset, 1).as_ref() }
    }

    /// The address of `count` values of `T`, checked to be mapped and aligned.
    #[inline]
    pub(crate) fn locate<T>(&self, offset: usize, count: usize) -> NonNull<T> {
        let start = self.0.as_mut_ptr().wrapping_add(offset).cast::<T>();
        assert!(offset + count * size_of::<T>() <= self.0.len() && start.is_aligned());
        NonNull::new(start).expect("a mapping is never at address 0")
    }
}

/// One bit of a segment's first word: the segment, and the bit as a mask.
#[derive(Debug)]
pub(crate) struct SharedFlag(pub(crate) Arc<Segment>, pub(crate) u64);

impl SharedFlag {
    pub(crate) fn set(&self, value: bool) {
        let Self(segment, mask) = self;
        let word = segment.word(0);
        let _ = if value { word.fetch_or(*mask, SeqCst) } else { word.fetch_and(!mask, SeqCst) };
    }
}

/// Allocates the first `len` bytes now, so that a full file system is an error here and not a
/// SIGBUS later. Never shrinks the file or changes its content.
pub(crate) fn reserve(file: &File, len: usize) -> Result<(), Error> {
    loop {
        match posix_fallocate(file, 0, len as libc::off_t) {
            Err(Errno::EINTR) => {}
            Err(Errno::ENOSPC | Errno::EDQUOT) => return Err(Error::NoRoom { bytes: len }),
            other => return other.map_err(io::Error::from).map_err(Error::os("size the segment")),
        }
    }
}
