//! A new segment's file, until it is complete and gets its name.
//!
//! It has no name at all if the system allows, so that a creator that dies leaves nothing. Without
//! `O_TMPFILE` or `/proc`, or if it is to replace another file, it has a hidden name. Its creator then
//! shares the file's [`JOIN_BYTE`] as a sign of life. Whoever next needs a hidden name deletes every
//! draft in which that byte is free.

use std::fs::{self, File, Permissions};
use std::io;
use std::os::unix::fs::{FileExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use nix::errno::Errno;
use nix::fcntl::{AT_FDCWD, AtFlags};

use super::access::OWNER_ONLY;
use super::header::Header;
use super::layout::SegmentLayout;
use super::name::{DIRECTORY, Name};
use super::places::JOIN_BYTE;
use crate::algorithms::Anchor;
use crate::driver::Driver;
use crate::model::{Identity, fresh_rng};
use crate::sys::byte_locks::{ByteLocks, open_untrusted};
use crate::sys::descriptors::path_through;
use crate::sys::files::rename_to_new;
use crate::sys::fork::privately;
use crate::sys::{Segment, reserve};
use crate::{Error, LockKind, Permutation, Size};

const HIDDEN_PREFIX: &str = ".anonmem-draft-";
/// Larger data gets the memory for its backup only at the first update, which may never come.
const SMALL_DATA: usize = 1 << 20;

pub(crate) struct Draft {
    pub(crate) file: File,
    /// The hidden name, or else a path through `/proc` that is valid only in this thread.
    pub(super) path: PathBuf,
    /// The share of the join byte. It is `Some` exactly if `path` is a hidden name.
    sign_of_life: Option<ByteLocks>,
}

impl Draft {
    /// An empty file, for [`publish`](Self::publish).
    pub(super) fn new() -> Result<Self, Error> {
        match Self::nameless() {
            Some(draft) => Ok(draft),
            None => Self::with_hidden_name(),
        }
    }

    /// An empty file that can also [`replace`](Self::replace) another, since a rename needs a name.
    pub(super) fn with_hidden_name() -> Result<Self, Error> {
        delete_abandoned_drafts();
        loop {
            let draft =
                Self::try_hidden_name().map_err(Error::os("create a segment in /dev/shm"))?;
            if let Some(draft) = draft {
                return Ok(draft);
            }
        }
    }

    /// Gives `None` on any error, since systems without `O_TMPFILE` refuse it with various codes. An
    /// error with another cause will recur, and be reported, when a hidden name is tried.
    fn nameless() -> Option<Self> {
        let file = create(Path::new(DIRECTORY), libc::O_TMPFILE).ok()?;
        let path = path_through(&file);
        path.exists().then_some(Self { file, path, sign_of_life: None })
    }

    /// Gives `None` if another creator took the new file for abandoned. The caller then tries again.
    fn try_hidden_name() -> io::Result<Option<Self>> {
        let name = format!("{HIDDEN_PREFIX}{:016x}", fresh_rng().u64(..));
        let path = Path::new(DIRECTORY).join(name);
        let file = create(&path, libc::O_CREAT | libc::O_EXCL)?;
        let share_join_byte = || {
            file.set_permissions(Permissions::from_mode(OWNER_ONLY))?;
            let locks = ByteLocks::on(&file, &path)?;
            Ok(locks.try_share(JOIN_BYTE)?.then_some(locks))
        };
        let locks = share_join_byte();
        // Until now the file looked abandoned. Another creator may have deleted it, or may have taken
        // the join byte in order to do so.
        if !path.try_exists()? {
            return Ok(None);
        }
        match locks {
            Ok(None) => Ok(None),
            Ok(sign_of_life) => Ok(Some(Self { file, path, sign_of_life })),
            Err(error) => {
                let _ = fs::remove_file(&path);
                Err(error)
            }
        }
    }

    fn has_hidden_name(&self) -> bool {
        self.sign_of_life.is_some()
    }

    /// Makes the file a complete segment. Its data begins as zeros, and `fill` then initialises it.
    pub(super) fn complete(
        &self,
        header: Header,
        mode: u32,
        fill: impl FnOnce(&mut [u8]) -> Result<(), Error>,
    ) -> Result<Arc<Segment>, Error> {
        let file = &self.file;
        let layout = header.layout();
        let has_backup = layout.data_size <= SMALL_DATA;
        file.set_permissions(Permissions::from_mode(mode))
            .map_err(Error::os("set the permissions"))?;
        reserve(file, if has_backup { layout.len() } else { layout.backup })?;
        file.set_len(layout.len() as u64).map_err(Error::os("size the segment"))?;
        file.write_all_at(&header.to_bytes(), 0)
            .map_err(Error::os("write the segment's header"))?;

        let segment = Arc::new(Segment::map(file, layout.len())?);
        segment.word(SegmentLayout::BACKUP_ALLOCATED).store(has_backup.into(), SeqCst);
        if header.lock == LockKind::Anchor {
            settle_anchor(&segment, layout, header.size);
        }
        let data = segment.locate::<u8>(layout.data, layout.data_size);
        // SAFETY: `locate` has checked that the range is mapped, and `segment` outlives the slice.
        // Nobody can have joined the draft yet, so this is the only reference to the data.
        fill(unsafe { std::slice::from_raw_parts_mut(data.as_ptr(), layout.data_size) })?;
        Ok(segment)
    }

    /// Gives the file this name, in one step, unless another has it.
    pub(super) fn publish(&self, name: &Name<'_>) -> Result<(), Error> {
        let link = |flags| nix::unistd::linkat(AT_FDCWD, &self.path, AT_FDCWD, &name.path, flags);
        let named = if !self.has_hidden_name() {
            // A nameless file is linked through its symbolic link in `/proc`.
            link(AtFlags::AT_SYMLINK_FOLLOW)
        } else {
            // A rename is better than a link: on gVisor's overlay each link has byte locks of its own,
            // so openers would not see the creator's. Not every system can rename without replacing.
            match rename_to_new(&self.path, &name.path) {
                Err(Errno::EINVAL | Errno::ENOSYS | Errno::EPERM) => link(AtFlags::empty()),
                renamed => renamed,
            }
        };
        match named {
            Err(Errno::EEXIST) => Err(Error::AlreadyExists(name.name.into())),
            other => other.map_err(Error::os("name the segment")),
        }
    }

    /// Puts the file in the place of the one that has this name, in one step.
    pub(super) fn replace(&self, name: &Name<'_>) -> Result<(), Error> {
        fs::rename(&self.path, &name.path).map_err(Error::os("replace the old segment"))
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        if self.has_hidden_name() {
            // This fails if the draft has been renamed. After any other failure, the draft is left
            // for `delete_abandoned_drafts`.
            let _ = fs::remove_file(&self.path);
        }
    }
}

/// Makes the first passage, in which the listing marks the first register of its own permutation. The
/// creator puts the last register first, so that the anchor lies beside the data. Those who join later
/// draw their permutations at random, and find the anchor by the listing.
fn settle_anchor(segment: &Arc<Segment>, layout: SegmentLayout, size: Size) {
    let last_first = Permutation::new((1..=size.m()).rev()).expect("it has each name once");
    let me = Some(Identity::new(0));
    let mut driver = Driver::on_segment(segment, layout.placement(0), size, &last_first, me);
    let mut lock = Anchor::default();
    driver.lock(&mut lock, None, ());
    driver.unlock(&mut lock);
}

fn create(path: &Path, flags: libc::c_int) -> io::Result<File> {
    let mut options = File::options();
    privately(|| options.read(true).write(true).mode(OWNER_ONLY).custom_flags(flags).open(path))
}

/// Deletes the hidden drafts whose creators have died. It ignores errors, since it may not be allowed
/// to delete those of other users.
pub(super) fn delete_abandoned_drafts() {
    let delete_if_abandoned = |path: &Path| {
        let file = privately(|| open_untrusted(File::options().read(true), path))?;
        let locks = ByteLocks::on(&file, path)?;
        if locks.try_take(JOIN_BYTE)? { fs::remove_file(path) } else { Ok(()) }
    };
    for entry in fs::read_dir(DIRECTORY).into_iter().flatten().flatten() {
        if entry.file_name().to_string_lossy().starts_with(HIDDEN_PREFIX) {
            let _ = delete_if_abandoned(&entry.path());
        }
    }
}
