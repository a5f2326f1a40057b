//! Listing, inspecting and removing named segments.

use std::fs::{self, File};
use std::io::ErrorKind;
use std::os::unix::fs::FileExt;

use super::header::Header;
use super::name::{DIRECTORY, Name, PREFIX};
use super::places::{DOOR, patiently, presence_byte};
use crate::sys::byte_locks::{ByteLocks, is_taken};
use crate::{Error, LockKind, Size};

/// A named segment, and who is in it at the moment.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SegmentInfo {
    /// Its lock.
    pub lock: LockKind,
    /// Its n and m.
    pub size: Size,
    /// The size of its `T`, in bytes.
    pub data_size: usize,
    /// How many handles are open.
    pub live: usize,
    /// How many participants have died, and have been neither rescued nor replaced.
    pub dead: usize,
}

/// The names of all named segments on this machine, in order.
pub fn names() -> Result<Vec<String>, Error> {
    let entries = fs::read_dir(DIRECTORY).map_err(Error::os("list /dev/shm"))?;
    let name =
        |entry: fs::DirEntry| Some(entry.file_name().to_str()?.strip_prefix(PREFIX)?.to_owned());
    let mut names: Vec<_> = entries.flatten().filter_map(name).collect();
    names.sort();
    Ok(names)
}

/// Describes a named segment without joining it.
pub fn inspect(name: &str) -> Result<SegmentInfo, Error> {
    let file = Name::new(name)?.open(File::options().read(true))?;
    let header = Header::read(&file)?;
    let (mut live, mut dead) = (0, 0);
    for place in 0..header.size.n() {
        let before = occupant(&file, header, place)?;
        if is_present(&file, place)? {
            live += 1;
        // Otherwise it may have closed in good order since the first look.
        } else if before != 0 && occupant(&file, header, place)? == before {
            dead += 1;
        }
    }
    Ok(SegmentInfo {
        lock: header.lock,
        size: header.size,
        data_size: header.data_size,
        live,
        dead,
    })
}

fn occupant(file: &File, header: Header, place: usize) -> Result<u64, Error> {
    let mut word = [0; 8];
    let read = file.read_exact_at(&mut word, header.occupied(place) as u64);
    read.map(|()| u64::from_ne_bytes(word)).map_err(Error::os("read the segment"))
}

/// Removes a named segment and its data, unless a handle on it is open.
///
/// A truncated segment can be removed. A file that is not ours, or is from a later release, cannot.
pub fn remove(name: &str) -> Result<(), Error> {
    let name = Name::new(name)?;
    let file = name.open(File::options().read(true).write(true))?;
    let header = match Header::read(&file) {
        Err(Error::Truncated { .. }) => None,
        other => Some(other?),
    };
    let locks = ByteLocks::on(&file, &name.path).map_err(Error::os("reopen the segment"))?;
    let in_use = || Error::InUse(name.name.into());
    // Keeps openers out. One that lingers in the door counts as a user.
    patiently(|| locks.try_take(DOOR).map_err(Error::os("lock the segment")))?
        .then_some(())
        .ok_or_else(in_use)?;
    for place in 0..header.map_or(Size::MAX_N, |header| header.size.n()) {
        let is_free = || match is_present(&file, place)? {
            true if header
                .is_none_or(|header| !matches!(occupant(&file, header, place), Ok(0))) =>
            {
                Err(in_use())
            }
            // A place that is vacant and still locked is about to be taken, or let go.
            present => Ok(!present),
        };
        patiently(is_free)?.then_some(()).ok_or_else(in_use)?;
    }
    if !name.leads_to(&file)? {
        return Err(Error::NotFound(name.name.into()));
    }
    fs::remove_file(&name.path).map_err(|error| match error.kind() {
        ErrorKind::NotFound => Error::NotFound(name.name.into()),
        _ => Error::os("remove the segment")(error),
    })
}

fn is_present(file: &File, place: usize) -> Result<bool, Error> {
    is_taken(file, presence_byte(place)).map_err(Error::os("ask who is alive"))
}
