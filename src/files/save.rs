//! Saving a result where the user said.
//!
//! A stream is written as it stands. A file is replaced by a complete new one, so that a failure at
//! any point leaves the old one untouched. Only a file that cannot be replaced is overwritten.

use std::fmt::Display;
use std::fs::{self, File, Metadata};
use std::io::{self, ErrorKind, Read, Seek, Write};
#[cfg(unix)]
use std::os::unix::fs::{self as unix, MetadataExt};
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::STANDARD_STREAM;
use crate::Error;
use crate::sys::files as system;

/// As many symbolic links as Linux follows in one path.
const MAX_LINKS: usize = 40;
/// How long to wait for the reader of a full stream that does not block.
const FULL_STREAM_PAUSE: Duration = Duration::from_millis(1);

/// Where a result will go.
pub(crate) struct Target {
    path: PathBuf,
    kind: TargetKind,
}

enum TargetKind {
    StandardOutput,
    /// A descriptor that this process was started with, named as in `/dev/fd/5`.
    Inherited(File),
    /// A device, a named pipe or another process's descriptor. It is opened only once, since
    /// closing a pipe ends its reader.
    Special,
    /// A plain file, which need not exist yet. Its symbolic links have been followed.
    File(PathBuf),
}

impl Target {
    /// Finds out before a long job that its result can be saved, and would not replace its input.
    pub(crate) fn prepare(path: &Path, input: Option<&Path>) -> Result<Self, Error> {
        let refuse = |cause: &dyn Display| {
            Error::Invalid(format!("cannot write {}: {cause}", path.display()))
        };
        if path == Path::new(STANDARD_STREAM) {
            return Ok(Self { path: path.to_owned(), kind: TargetKind::StandardOutput });
        }
        if let Some(input) = input
            && input != Path::new(STANDARD_STREAM)
            && path.is_file()
            && system::is_same_file(path, input)
        {
            return Err(refuse(&"it is also the input; choose another name"));
        }
        let kind = TargetKind::of(path).map_err(|cause| refuse(&cause))?;
        Ok(Self { path: path.to_owned(), kind })
    }

    pub(crate) fn is_standard_output(&self) -> bool {
        matches!(self.kind, TargetKind::StandardOutput)
    }

    /// The name under which the result can be opened afterwards, unless it goes to a stream.
    pub(crate) fn file_name(&self) -> Option<&Path> {
        matches!(self.kind, TargetKind::File(_)).then_some(&self.path)
    }

    pub(crate) fn save(&self, content: &str) -> Result<(), Error> {
        let content = content.as_bytes();
        let saved = match &self.kind {
            TargetKind::StandardOutput => write_stream(io::stdout(), content),
            TargetKind::Inherited(file) => write_stream(file, content),
            TargetKind::Special => File::options()
                .append(true)
                .open(&self.path)
                .and_then(|file| write_stream(file, content)),
            TargetKind::File(path) => write_file(path, content),
        };
        saved.map_err(|error| {
            let cause = io::Error::new(error.kind(), format!("{}: {error}", self.path.display()));
            Error::Os { action: "save the file", cause }
        })
    }
}

impl TargetKind {
    fn of(path: &Path) -> io::Result<Self> {
        let end = follow_links(path);
        if system::is_standard_output(path) {
            return Ok(Self::StandardOutput);
        }
        if let Some(file) = system::inherited_output(&end) {
            return file.map(Self::Inherited);
        }
        let is_file_or_folder = path.is_file() || path.is_dir();
        if path.exists() && (system::is_descriptor(&end) || !is_file_or_folder) {
            return Ok(Self::Special);
        }
        // Only a trial shows whether the file can be written. It leaves nothing changed.
        if end.symlink_metadata().is_ok() {
            File::options().write(true).open(&end)?;
        } else {
            File::create_new(&end)?;
            fs::remove_file(&end)?;
        }
        Ok(Self::File(end))
    }
}

/// Unlike `canonicalize`, this also follows a link to a file that is yet to be made, and stops at
/// the name of a descriptor.
fn follow_links(path: &Path) -> PathBuf {
    let mut path = path.to_owned();
    for _ in 0..MAX_LINKS {
        match fs::read_link(&path) {
            Ok(target) if !system::is_descriptor(&path) => path = folder_of(&path).join(target),
            _ => break,
        }
    }
    path
}

fn folder_of(path: &Path) -> &Path {
    path.parent().unwrap_or(path)
}

/// Writes to a stream, which its other users may have made non-blocking. A reader that has gone
/// away is no error.
fn write_stream(mut stream: impl Write, mut content: &[u8]) -> io::Result<()> {
    loop {
        let error = if content.is_empty() {
            let Err(error) = stream.flush() else { return Ok(()) };
            error
        } else {
            match stream.write(content) {
                Ok(0) => ErrorKind::WriteZero.into(),
                Ok(count) => {
                    content = &content[count..];
                    continue;
                }
                Err(error) => error,
            }
        };
        match error.kind() {
            ErrorKind::BrokenPipe => return Ok(()),
            ErrorKind::WouldBlock | ErrorKind::Interrupted => std::thread::sleep(FULL_STREAM_PAUSE),
            _ => return Err(error),
        }
    }
}

fn write_file(path: &Path, content: &[u8]) -> io::Result<()> {
    let Ok(old) = path.metadata() else { return replace(path, None, content) };
    if has_other_hard_links(&old) {
        return overwrite(path, content);
    }
    match replace(path, Some(&old), content) {
        Err(error) if forbids_replacing(&error) => overwrite(path, content),
        result => result,
    }
}

/// The folder is closed to us or read-only, the file is a mount point, or its owner is one that we
/// cannot give a new file to. A lack of room is none of these.
fn forbids_replacing(error: &io::Error) -> bool {
    use ErrorKind::*;
    matches!(
        error.kind(),
        PermissionDenied | ReadOnlyFilesystem | ResourceBusy | CrossesDevices | InvalidInput
    )
}

/// Writes a temporary file, and renames it to `path`. It is removed if anything fails.
fn replace(path: &Path, old: Option<&Metadata>, content: &[u8]) -> io::Result<()> {
    // `tempfile` itself would create the file for its owner alone, whatever the umask says.
    let create = |path: &Path| File::create_new(path);
    let mut new = tempfile::Builder::new().prefix(".anonmem-").make_in(folder_of(path), create)?;
    let file = new.as_file_mut();
    if let Some(old) = old {
        #[cfg(unix)]
        unix::fchown(&*file, Some(old.uid()), Some(old.gid()))?;
        file.set_permissions(old.permissions())?;
    }
    file.write_all(content)?;
    file.sync_all()?;
    new.persist(path)?;
    Ok(())
}

/// Writes over the old bytes, and puts them back if that fails. They go back to where a write has
/// just succeeded, so neither a full disk nor `ulimit -f` stands in their way.
fn overwrite(path: &Path, content: &[u8]) -> io::Result<()> {
    let mut file = File::options().read(true).write(true).open(path)?;
    let old_len = file.metadata()?.len();
    let new_len = content.len() as u64;
    let mut old_bytes = Vec::new();
    (&file).take(new_len).read_to_end(&mut old_bytes)?;

    file.rewind()?;
    if let Err(error) = file.write_all(content).and_then(|()| file.sync_all()) {
        old_bytes.truncate(file.stream_position()? as usize);
        file.set_len(old_len)?;
        file.rewind()?;
        file.write_all(&old_bytes)?;
        return Err(error);
    }
    file.set_len(new_len)
}

/// A new file would take the place of only one of the names.
#[cfg(unix)]
fn has_other_hard_links(file: &Metadata) -> bool {
    file.nlink() > 1
}

#[cfg(not(unix))]
fn has_other_hard_links(_: &Metadata) -> bool {
    false
}
