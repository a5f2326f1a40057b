//! What a path stands for, as far as every system can tell.

use std::fs::File;
use std::io;
use std::path::Path;

use same_file::Handle;

/// On macOS and the BSDs, opening the name of a descriptor makes a copy of it anyway.
pub(crate) fn inherited_output(_: &Path) -> Option<io::Result<File>> {
    None
}

/// Whether `link` names a device or an open file, and no place in a folder.
pub(crate) fn is_descriptor(link: &Path) -> bool {
    link.parent().is_some_and(|folder| ["/dev", "/dev/fd"].map(Path::new).contains(&folder))
}

pub(crate) fn is_same_file(one: &Path, other: &Path) -> bool {
    handle(one).is_some_and(|file| handle(other) == Some(file))
}

/// Whether what is written to `path` would mix with standard output.
pub(crate) fn is_standard_output(path: &Path) -> bool {
    ["/dev/stdout", "/dev/fd/1"].map(Path::new).contains(&path)
        || handle(path).is_some_and(|file| Handle::stdout().is_ok_and(|output| output == file))
}

/// `None` for anything but a plain file, since opening a pipe may block.
fn handle(path: &Path) -> Option<Handle> {
    if path.is_file() { Handle::from_path(path).ok() } else { None }
}
