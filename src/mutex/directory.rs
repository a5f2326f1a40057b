//! Listing, inspecting and removing named segments.

use std::fs::{self, File};
use std::io::ErrorKind;

use super::draft::delete_abandoned_drafts;
use super::header::Header;
use super::name::{DIRECTORY, Name, PREFIX};
use super::name_lock::NameLock;
use super::places::{JOIN_BYTE, has_participants, is_present, occupant};
use super::retry::retry_briefly;
use crate::sys::byte_locks::ByteLocks;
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
    /// How many places are taken by open handles.
    pub live: usize,
    /// How many participants have died, and have been neither rescued nor replaced.
    pub dead: usize,
}

/// The names of all named segments on this machine, in order.
pub fn names() -> Result<Vec<String>, Error> {
    let mut names = Vec::new();
    for entry in fs::read_dir(DIRECTORY).map_err(Error::os("list /dev/shm"))?.flatten() {
        if let Some(name) = entry.file_name().to_str().and_then(|file| file.strip_prefix(PREFIX)) {
            names.push(name.to_owned());
        }
    }
    names.sort();
    Ok(names)
}

/// Describes a named segment without joining or changing it.
pub fn inspect(name: &str) -> Result<SegmentInfo, Error> {
    let file = Name::new(name)?.open(File::options().read(true))?;
    let header = Header::read(&file)?;
    let Header { lock, size, data_size, .. } = header;
    let mut info = SegmentInfo { lock, size, data_size, live: 0, dead: 0 };
    for place in 0..size.n() {
        // A place that is occupied but not locked has a dead participant. One that closes between
        // our two looks would seem dead too, so the occupant must be the same before and after.
        let before = occupant(&file, header, place)?;
        if is_present(&file, place)? {
            info.live += 1;
        } else if before != 0 && occupant(&file, header, place)? == before {
            info.dead += 1;
        }
    }
    Ok(info)
}

/// Removes a named segment and its data, unless a handle on it is open.
///
/// A truncated segment can be removed. A file that is no segment, or is from a later release, cannot.
pub fn remove(name: &str) -> Result<(), Error> {
    let name = Name::new(name)?;
    let file = name.open(File::options().read(true).write(true))?;
    let header = match Header::read(&file) {
        Err(Error::Truncated { .. }) => None,
        other => Some(other?),
    };
    let locks = match ByteLocks::on(&file, &name.path) {
        // Without `/proc` the file is reopened by its name, which a rival may have removed.
        Err(_) if !name.leads_to(&file)? => return Err(Error::NotFound(name.name.into())),
        reopened => reopened.map_err(Error::os("reopen the segment"))?,
    };
    // Taking the join byte keeps openers out. An opener that does not let go of it counts as a user.
    let has_join_byte =
        retry_briefly(|| locks.try_take(JOIN_BYTE).map_err(Error::os("lock the segment")))?;
    if !has_join_byte || has_participants(&file, header)? {
        return Err(Error::InUse(name.name.into()));
    }
    let _no_creator = NameLock::keep_creators_out(&name)?;
    if !name.leads_to(&file)? {
        return Err(Error::NotFound(name.name.into()));
    }
    if header.is_some_and(Header::is_old) {
        // A migration that was killed may have left a copy of the data.
        delete_abandoned_drafts();
    }
    fs::remove_file(&name.path).map_err(|error| match error.kind() {
        ErrorKind::NotFound => Error::NotFound(name.name.into()),
        _ => Error::os("remove the segment")(error),
    })
}
