//! The header of a named segment. `docs/internals.md` has its table. Stored segments depend on every
//! number here.
//!
//! [`StoredHeader`] is the first 64 bytes as they lie in the file, the same in every version. From
//! version 3 on, a [`Fingerprint`] follows. [`Header`] is both, once they have been validated.
//! "Changing the format" in `docs/internals.md` says what a new field or version involves.

use std::fs::File;
use std::os::unix::fs::FileExt;

use bytemuck::{Pod, Zeroable};

use super::fingerprint::Fingerprint;
use super::layout::{LayoutV1, SegmentLayout};
use crate::{Error, LockKind, Size};

const MAGIC: [u8; 8] = *b"anonmem\0";
/// The code that is stored for a lock is its index here plus 1, so the order must never change.
const LOCKS: [LockKind; 4] = [LockKind::Rw, LockKind::Rmw, LockKind::Ladder, LockKind::Anchor];
/// A mapping is aligned to a page, and no further.
const MAX_ALIGN: usize = 4096;
/// Up to this size, the offsets of the data and its backup cannot overflow.
const MAX_DATA_SIZE: usize = usize::MAX / 4;
/// The length of the whole header in version 3, and the most that any version has.
const V3_LEN: usize = size_of::<StoredHeader>() + size_of::<Fingerprint>();
const MAX_LEN: usize = V3_LEN;
const _: () = assert!(MAX_LEN <= SegmentLayout::STRANDED);

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct StoredHeader {
    magic: [u8; 8],
    version: u32,
    lock: u32,
    n: u32,
    m: u32,
    data_size: u64,
    data_align: u64,
    tag: u64,
    /// Written as zeros, and ignored when read.
    reserved: [u64; 2],
}

/// What a segment was created with. Each handle keeps a copy, so it can hold only constants. A word that
/// changes belongs in `SegmentLayout`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    pub(super) lock: LockKind,
    pub(super) size: Size,
    pub(super) data_size: usize,
    pub(super) data_align: usize,
    /// The creator's [`layout_tag`](super::Options::layout_tag), or 0 if it gave none.
    pub(super) tag: u64,
    pub(super) version: Version,
}

/// A segment's format, with the part of the header that only this format has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Version {
    /// Version 2 was version 1 with `anchor`, and was written for no other lock.
    OneOrTwo,
    Three(Fingerprint),
}

impl Version {
    /// The version that this release writes.
    pub(super) fn current(fingerprint: Fingerprint) -> Self {
        Self::Three(fingerprint)
    }

    /// The number that a header has for it.
    fn number(self, lock: LockKind) -> u32 {
        match self {
            Self::OneOrTwo if lock == LockKind::Anchor => 2,
            Self::OneOrTwo => 1,
            Self::Three(_) => 3,
        }
    }

    pub(super) fn fingerprint(self) -> Option<Fingerprint> {
        match self {
            Self::OneOrTwo => None,
            Self::Three(fingerprint) => Some(fingerprint),
        }
    }
}

impl Header {
    pub(super) fn new<T>(lock: LockKind, size: Size, tag: u64) -> Result<Self, Error> {
        lock.admit(size)?;
        if align_of::<T>() > MAX_ALIGN {
            let message = format!("shared data can be aligned to {MAX_ALIGN} at most");
            return Err(Error::Invalid(message));
        }
        if size_of::<T>() > MAX_DATA_SIZE {
            return Err(Error::NoRoom { bytes: size_of::<T>() });
        }
        let version = Version::current(Fingerprint::of::<T>());
        Ok(Self {
            lock,
            size,
            data_size: size_of::<T>(),
            data_align: align_of::<T>(),
            tag,
            version,
        })
    }

    pub(super) fn read(file: &File) -> Result<Self, Error> {
        let metadata = file.metadata().map_err(Error::os("examine the segment"))?;
        if !metadata.is_file() {
            return Err(Error::Foreign("it is not a regular file"));
        }
        let mut bytes = vec![0; metadata.len().min(MAX_LEN as u64) as usize];
        file.read_exact_at(&mut bytes, 0).map_err(Error::os("read the segment's header"))?;
        Self::parse(&bytes, metadata.len())
    }

    /// Parses and validates `bytes`, the start of a file that is `file_len` bytes long.
    pub fn parse(bytes: &[u8], file_len: u64) -> Result<Self, Error> {
        // A file that ends within the magic number passes this test, and counts as truncated.
        if !bytes.iter().zip(MAGIC).all(|(&found, magic)| found == magic) {
            return Err(Error::Foreign("it does not begin with the magic number"));
        }
        require_len(bytes.len() as u64, size_of::<StoredHeader>())?;
        let stored: StoredHeader =
            bytemuck::pod_read_unaligned(&bytes[..size_of::<StoredHeader>()]);
        let version = match stored.version {
            1 | 2 => Version::OneOrTwo,
            3 => {
                require_len(bytes.len() as u64, V3_LEN)?;
                Version::Three(bytemuck::pod_read_unaligned(
                    &bytes[size_of::<StoredHeader>()..V3_LEN],
                ))
            }
            other => return Err(Error::UnknownVersion(other.into())),
        };
        let Some(header) = Self::from_stored(&stored, version) else {
            return Err(Error::Foreign("its header is damaged"));
        };
        let len = match version {
            Version::OneOrTwo => header.layout_v1().len(),
            Version::Three(_) => header.layout().len(),
        };
        require_len(file_len, len)?;
        Ok(header)
    }

    /// Gives `None` if a field has a value that no release writes.
    fn from_stored(stored: &StoredHeader, version: Version) -> Option<Self> {
        let lock = *LOCKS.get(stored.lock.checked_sub(1)? as usize)?;
        let size = Size::new(stored.n as usize, stored.m as usize).ok()?;
        lock.admit(size).ok()?;
        let data_size = usize::try_from(stored.data_size).ok()?;
        let data_align = usize::try_from(stored.data_align).ok()?;
        let is_sane = data_size <= MAX_DATA_SIZE
            && data_align.is_power_of_two()
            && data_align <= MAX_ALIGN
            && stored.version == version.number(lock);
        is_sane.then_some(Self { lock, size, data_size, data_align, tag: stored.tag, version })
    }

    /// Whether the segment must be migrated before anybody joins it.
    pub(super) fn is_old(self) -> bool {
        !matches!(self.version, Version::Three(_))
    }

    /// The offsets in a segment of the current version.
    pub(super) fn layout(self) -> SegmentLayout {
        SegmentLayout::new(self.size, self.data_size, self.data_align)
    }

    pub(super) fn layout_v1(self) -> LayoutV1 {
        LayoutV1 { size: self.size, data_size: self.data_size, data_align: self.data_align }
    }

    /// The offset of the word that says whether a place is occupied, in any version.
    pub(super) fn occupied(self, place: usize) -> usize {
        match self.version {
            Version::OneOrTwo => self.layout_v1().occupied(place),
            Version::Three(_) => SegmentLayout::occupied(place),
        }
    }

    pub(super) fn to_bytes(self) -> Vec<u8> {
        let index = LOCKS.iter().position(|&lock| lock == self.lock);
        let stored = StoredHeader {
            magic: MAGIC,
            version: self.version.number(self.lock),
            lock: index.expect("every lock has a code") as u32 + 1,
            n: self.size.n() as u32,
            m: self.size.m() as u32,
            data_size: self.data_size as u64,
            data_align: self.data_align as u64,
            tag: self.tag,
            reserved: [0; 2],
        };
        let rest = match &self.version {
            Version::OneOrTwo => &[],
            Version::Three(fingerprint) => bytemuck::bytes_of(fingerprint),
        };
        [bytemuck::bytes_of(&stored), rest].concat()
    }
}

fn require_len(found: u64, needed: usize) -> Result<(), Error> {
    let needed = needed as u64;
    if found < needed { Err(Error::Truncated { found, needed }) } else { Ok(()) }
}
