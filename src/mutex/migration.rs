//! Upgrading a segment of an earlier version.
//!
//! The migrator takes the old file's join byte, so that nobody can join it, and checks that nobody has.
//! It then writes a whole new segment, and renames that over the old one.
//!
//! - The old file is never written, so a kill before the rename loses nothing.
//! - A rival migrator waits for the join byte, and then finds that the name leads elsewhere.
//! - So does an old program, which then opens the new file, and refuses its version.
//!
//! With no participant alive, nothing in the registers or the places matters any more. What is carried
//! over is the header, the owner and mode, the data, and whether a death is still to be reported.

use std::fs::File;
use std::io::ErrorKind;
use std::os::unix::fs::{FileExt, MetadataExt, fchown};
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use super::access::sets_group_apart;
use super::draft::Draft;
use super::fingerprint::Fingerprint;
use super::header::{Header, Version};
use super::name::Name;
use super::name_lock::NameLock;
use super::places::{JOIN_BYTE, has_participants, read_word};
use super::retry::{LONGEST_STALL, wait_for_byte};
use super::section::DataState;
use crate::Error;
use crate::sys::byte_locks::ByteLocks;

const ROOT: u32 = 0;
/// A rival migrator that copies the data more slowly than this is taken to be stopped.
const LEAST_BYTES_PER_SECOND: u64 = 16 << 20;

/// `Ok` means that the name no longer leads to `old`, whether through this call or a rival's, so the
/// caller must open it again. A segment that has no fingerprint gets that of its first opener's
/// type.
pub(super) fn migrate(
    name: &Name<'_>,
    old: &File,
    old_header: Header,
    fingerprint: Fingerprint,
) -> Result<(), Error> {
    let refusal = |reason: String| Error::Outdated { name: name.name.into(), reason };
    // If the old file were deleted now and the name made anew, our rename would overwrite the new
    // segment. The name lock keeps creators out.
    let _name_lock = NameLock::share(name, old)?;
    let locks = match ByteLocks::on(old, &name.path) {
        // Without `/proc` the file is reopened by its name, which a rival may have replaced.
        Err(_) if !name.leads_to(old)? => return Ok(()),
        reopened => reopened.map_err(Error::os("open the segment again"))?,
    };
    let copying = Duration::from_secs(old_header.data_size as u64 / LEAST_BYTES_PER_SECOND);
    wait_for_byte(name.name, LONGEST_STALL + copying, || locks.try_take(JOIN_BYTE))?;
    if !name.leads_to(old)? {
        return Ok(());
    }
    if has_participants(old, Some(old_header))? {
        return Err(refusal("a program built with that release has it open; stop it first".into()));
    }
    let metadata = old.metadata().map_err(Error::os("examine the segment"))?;
    let owner = metadata.uid();
    if ![owner, ROOT].contains(&crate::sys::user()) {
        return Err(refusal(format!("it belongs to user {owner}, who must open it first")));
    }

    let draft = Draft::with_hidden_name()?;
    let mode = metadata.mode() & 0o777;
    let group = metadata.gid();
    match fchown(&draft.file, Some(owner), Some(group)) {
        // The owner is not in the group. Another group will do only if that changes nobody's rights.
        Err(error)
            if error.kind() == ErrorKind::PermissionDenied && crate::sys::user() == owner =>
        {
            if sets_group_apart(mode) {
                return Err(refusal(format!(
                    "its owner is not in its group {group}, and so cannot keep that group's rights; \
                     root must open it first, with `Options::shared`"
                )));
            }
        }
        other => other.map_err(Error::os("give the upgraded segment its owner and group"))?,
    }
    let (offset, is_torn) = find_data(old, old_header)?;
    let fingerprint = old_header.version.fingerprint().unwrap_or(fingerprint);
    let header = Header { version: Version::current(fingerprint), ..old_header };
    let segment = draft.complete(header, mode, |data| {
        old.read_exact_at(data, offset as u64).map_err(Error::os("read the segment"))
    })?;
    if is_torn {
        segment.word(header.layout().section()).store(DataState::Torn as u64, SeqCst);
    }
    draft.replace(name)
}

/// The offset of the data to carry over, and whether a holder died while it may have been writing.
fn find_data(old: &File, header: Header) -> Result<(usize, bool), Error> {
    match header.version {
        Version::OneOrTwo => {
            let layout = header.layout_v1();
            Ok((layout.data(), read_word(old, layout.inside())? != 0))
        }
        Version::Three(_) => unreachable!("the current version is not migrated"),
    }
}
