//! The header of a named segment, and the layout that follows from it. `docs/library.md` has the
//! table. Stored segments depend on every number here.

use std::fs::File;
use std::os::unix::fs::FileExt;

use bytemuck::{Pod, Zeroable};

use crate::driver::Placement;
use crate::sys::CACHE_LINE;
use crate::{Error, LockKind, Size};

const MAGIC: [u8; 8] = *b"anonmem\0";
const LOCKS: [LockKind; 4] = [LockKind::Rw, LockKind::Rmw, LockKind::Ladder, LockKind::Anchor];
/// A mapping is aligned to a page, and no further.
const MAX_ALIGN: usize = 4096;

const HINTS: usize = CACHE_LINE;
/// One more hint, after the four of the lock.
pub(super) const CONDITION: usize = HINTS + 16;
pub(super) const STRANDED: usize = HINTS + 32;
const REGISTERS: usize = 2 * CACHE_LINE;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Stored {
    magic: [u8; 8],
    version: u32,
    lock: u32,
    n: u32,
    m: u32,
    data_size: u64,
    data_align: u64,
    tag: u64,
    reserved: [u64; 2],
}

/// Version 2 only adds `anchor`, so a program of version 1 can share every other segment.
fn version(lock: LockKind) -> u32 {
    if lock == LockKind::Anchor { 2 } else { 1 }
}

/// What a segment was created with. It never changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    pub(super) lock: LockKind,
    pub(super) size: Size,
    pub(super) data_size: usize,
    pub(super) data_align: usize,
    /// The user's own, or 0.
    pub(super) tag: u64,
}

impl Header {
    pub(super) fn new<T>(lock: LockKind, size: Size, tag: u64) -> Result<Self, Error> {
        lock.admit(size)?;
        if align_of::<T>() > MAX_ALIGN {
            return Err(Error::Invalid(format!(
                "shared data can be aligned to {MAX_ALIGN} at most"
            )));
        }
        Ok(Self { lock, size, data_size: size_of::<T>(), data_align: align_of::<T>(), tag })
    }

    pub(super) fn read(file: &File) -> Result<Self, Error> {
        let metadata = file.metadata().map_err(Error::os("examine the segment"))?;
        if !metadata.is_file() {
            return Err(Error::Foreign("it is not a regular file"));
        }
        let mut bytes = vec![0; metadata.len().min(size_of::<Stored>() as u64) as usize];
        file.read_exact_at(&mut bytes, 0).map_err(Error::os("read the segment's header"))?;
        Self::parse(&bytes, metadata.len())
    }

    /// Judges the first bytes of a file of `file_len` bytes.
    pub fn parse(bytes: &[u8], file_len: u64) -> Result<Self, Error> {
        let require = |found, needed| {
            if found < needed { Err(Error::Truncated { found, needed }) } else { Ok(()) }
        };
        if !bytes.iter().zip(MAGIC).all(|(&found, magic)| found == magic) {
            return Err(Error::Foreign("it does not begin with the magic number"));
        }
        require(bytes.len() as u64, size_of::<Stored>() as u64)?;
        let stored: Stored = bytemuck::pod_read_unaligned(&bytes[..size_of::<Stored>()]);
        if !LOCKS.map(version).contains(&stored.version) {
            return Err(Error::UnknownVersion(stored.version.into()));
        }
        let header = Self::from_stored(&stored).ok_or(Error::Foreign("its header is damaged"))?;
        require(file_len, header.len() as u64)?;
        Ok(header)
    }

    fn from_stored(stored: &Stored) -> Option<Self> {
        let lock = *LOCKS.get(stored.lock.checked_sub(1)? as usize)?;
        let size = Size::new(stored.n as usize, stored.m as usize).ok()?;
        lock.admit(size).ok()?;
        let data_size = isize::try_from(stored.data_size).ok()?.unsigned_abs();
        let data_align = usize::try_from(stored.data_align).ok()?;
        let sane = data_align.is_power_of_two()
            && data_align <= MAX_ALIGN
            && stored.version == version(lock);
        sane.then_some(Self { lock, size, data_size, data_align, tag: stored.tag })
    }

    pub(super) fn to_bytes(self) -> Vec<u8> {
        let lock = LOCKS.iter().position(|&lock| lock == self.lock).map_or(0, |index| index + 1);
        let stored = Stored {
            magic: MAGIC,
            version: version(self.lock),
            lock: lock as u32,
            n: self.size.n() as u32,
            m: self.size.m() as u32,
            data_size: self.data_size as u64,
            data_align: self.data_align as u64,
            tag: self.tag,
            reserved: [0; 2],
        };
        bytemuck::bytes_of(&stored).to_vec()
    }

    pub(super) fn registers(self) -> usize {
        REGISTERS
    }

    /// Each place has a cache line: a random number while it is occupied, its sequence number,
    /// whether its participant may own registers, and how often that has been so.
    pub(super) fn occupied(self, place: usize) -> usize {
        (REGISTERS + 8 * self.size.m()).next_multiple_of(CACHE_LINE) + place * CACHE_LINE
    }

    pub(super) fn placement(self, place: usize) -> Placement {
        Placement { hints: HINTS, registers: REGISTERS, sequence: Some(self.occupied(place) + 8) }
    }

    pub(super) fn active(self, place: usize) -> usize {
        self.occupied(place) + 16
    }

    pub(super) fn activations(self, place: usize) -> usize {
        self.occupied(place) + 24
    }

    /// The flag that is set while someone is in the critical section.
    pub(super) fn inside(self) -> usize {
        self.occupied(self.size.n())
    }

    pub(super) fn data(self) -> usize {
        (self.inside() + 8).next_multiple_of(self.data_align)
    }

    pub(super) fn len(self) -> usize {
        self.data() + self.data_size
    }
}
