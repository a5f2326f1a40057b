//! Writing a file whole, or leaving it untouched.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use crate::Error;

const MAX_LINKS: usize = 40;

pub(crate) fn save(path: &Path, content: &str) -> Result<(), Error> {
    replace(path, content.as_bytes()).map_err(|error| {
        let cause = io::Error::new(error.kind(), format!("{}: {error}", path.display()));
        Error::Os { action: "save the file", cause }
    })
}

fn replace(path: &Path, content: &[u8]) -> io::Result<()> {
    let (old, target) = (fs::metadata(path).ok(), follow_links(path));
    // A device, a pipe, or an open descriptor as in /dev/stdout, has nothing to lose.
    if old.as_ref().is_some_and(|old| !old.is_file()) || target.starts_with("/proc") {
        return fs::write(path, content);
    }
    // A new file would part from the old one's other names, or from its owner.
    let is_shared = |old: &fs::Metadata| old.nlink() > 1 || old.uid() != crate::os::user();
    if old.as_ref().is_some_and(is_shared) {
        return overwrite(path, content);
    }
    let draft =
        target.with_file_name(format!(".anonmem-{:016x}", crate::model::fresh_rng().u64(..)));
    let mut file = match File::create_new(&draft) {
        Err(error) if error.kind() == ErrorKind::PermissionDenied && old.is_some() => {
            return overwrite(path, content);
        }
        other => other?,
    };
    old.map_or(Ok(()), |old| file.set_permissions(old.permissions()))
        .and_then(|()| file.write_all(content))
        .and_then(|()| file.sync_all())
        .and_then(|()| fs::rename(&draft, target))
        .inspect_err(|_| drop(fs::remove_file(&draft)))
}

/// In place, once there is sure to be room.
fn overwrite(path: &Path, content: &[u8]) -> io::Result<()> {
    let mut file = File::options().write(true).open(path)?;
    let old_len = file.metadata()?.len();
    nix::fcntl::posix_fallocate(&file, 0, content.len().max(1) as libc::off_t)
        .inspect_err(|_| drop(file.set_len(old_len)))?;
    file.write_all(content)?;
    file.set_len(content.len() as u64)
}

/// Unlike `canonicalize`, this also follows a link to a file that is yet to be made.
fn follow_links(path: &Path) -> PathBuf {
    let next = |path: &PathBuf| {
        let folder = fs::canonicalize(path.parent()?.join(".")).ok()?;
        let is_descriptor = folder.starts_with("/proc");
        let link = fs::read_link(path).ok().filter(|_| !path.starts_with("/proc"))?;
        Some(if is_descriptor { folder } else { folder.join(link) })
    };
    std::iter::successors(Some(path.to_owned()), next).take(MAX_LINKS).last().unwrap_or_default()
}
