//! Whom a segment is shared with. Anybody can put a file under the name that a program is about to
//! use, and would then read all that it writes there. So an opener says whom it trusts.

use std::fs::Metadata;
use std::os::unix::fs::MetadataExt;

use nix::unistd::{Gid, getegid, getgroups};

use super::name::Name;
use crate::Error;

pub(super) const OWNER_ONLY: u32 = 0o600;
const GROUP_BITS: u32 = 0o070;
const OTHER_BITS: u32 = 0o007;

/// Whom an opener trusts. The variants are compared, and go from the narrowest to the widest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Audience {
    Owner,
    /// The file must belong to the caller's user, but may have any mode that this user gave it.
    OwnersChoice,
    /// The members of one of the caller's groups.
    Group,
    Anybody,
}

impl Audience {
    /// Those whom these permission bits let in.
    pub(super) fn of_mode(mode: u32) -> Self {
        if mode & OTHER_BITS != 0 {
            Self::Anybody
        } else if mode & GROUP_BITS != 0 {
            Self::Group
        } else {
            Self::Owner
        }
    }

    /// Refuses a file that somebody outside this audience could have prepared, or can open.
    pub(super) fn require_trusted(self, name: &Name<'_>, file: &Metadata) -> Result<(), Error> {
        let mode = file.mode() & 0o777;
        // Only a member of a group can give a file to it, so the group vouches for the file's owner.
        let is_owner_trusted = file.uid() == crate::sys::user()
            || self == Self::Anybody
            || (self == Self::Group && is_own_group(Gid::from_raw(file.gid())));
        if is_owner_trusted && (self == Self::OwnersChoice || Self::of_mode(mode) <= self) {
            return Ok(());
        }
        let reason = format!(
            "it belongs to user {} and group {}, with the mode {mode:#o}",
            file.uid(),
            file.gid()
        );
        Err(Error::NotPrivate { name: name.name.into(), reason })
    }
}

/// Whether the mode gives the file's group other rights than it gives everybody else.
pub(super) fn sets_group_apart(mode: u32) -> bool {
    (mode & GROUP_BITS) >> GROUP_BITS.trailing_zeros() != mode & OTHER_BITS
}

fn is_own_group(group: Gid) -> bool {
    group == getegid() || getgroups().is_ok_and(|groups| groups.contains(&group))
}
