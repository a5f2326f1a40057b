//! Saving a result where the user said.
//!
//! A stream that we inherited is written as it stands. A file is written whole, or left untouched:
//! a draft takes its place if nothing else would change with that, and otherwise it is overwritten
//! once there is sure to be room.

use std::fmt::Display;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::STANDARD_STREAM;
use crate::Error;
use crate::model::fresh_rng;
use crate::sys::files as system;

const MAX_LINKS: usize = 40;
/// How long to wait for the reader of a full stream that does not block.
const FULL_STREAM_PAUSE: Duration = Duration::from_millis(1);

/// Where a result will go.
pub(crate) struct Target {
    path: PathBuf,
    kind: Kind,
}

enum Kind {
    StandardOutput,
    Inherited(File),
    /// A device, a named pipe or another process's descriptor. It is opened only once, since
    /// closing a pipe ends its reader.
    Special,
    /// With its links followed.
    File(PathBuf),
}

impl Target {
    /// Finds out before a long job that its result can be saved, and would not replace its input.
    pub(crate) fn prepare(path: &Path, input: Option<&Path>) -> Result<Self, Error> {
        let refuse = |cause: &dyn Display| {
            Error::Invalid(format!("cannot write {}: {cause}", path.display()))
        };
        let is_named = |path: &Path| path != Path::new(STANDARD_STREAM);
        let is_target = |input| is_named(input) && system::is_same_file(path, input);
        if is_named(path) && path.is_file() && input.is_some_and(is_target) {
            return Err(refuse(&"it is also the input; choose another name"));
        }
        let kind = if is_named(path) { Kind::of(path) } else { Ok(Kind::StandardOutput) };
        Ok(Self { path: path.to_owned(), kind: kind.map_err(|cause| refuse(&cause))? })
    }

    pub(crate) fn is_standard_output(&self) -> bool {
        matches!(self.kind, Kind::StandardOutput)
    }

    /// The name under which the result can be opened afterwards, unless it goes to a stream.
    pub(crate) fn file_name(&self) -> Option<&Path> {
        matches!(self.kind, Kind::File(_)).then_some(&self.path)
    }

    pub(crate) fn save(&self, content: &str) -> Result<(), Error> {
        let content = content.as_bytes();
        let saved = match &self.kind {
            Kind::StandardOutput => pour(io::stdout(), content),
            Kind::Inherited(file) => pour(file, content),
            Kind::Special => {
                File::options().append(true).open(&self.path).and_then(|file| pour(file, content))
            }
            Kind::File(path) => replace(path, content),
        };
        saved.map_err(|error| {
            let cause = io::Error::new(error.kind(), format!("{}: {error}", self.path.display()));
            Error::Os { action: "save the file", cause }
        })
    }
}

impl Kind {
    fn of(path: &Path) -> io::Result<Self> {
        let end = follow_links(path);
        if system::is_standard_output(path) {
            return Ok(Self::StandardOutput);
        }
        if let Some(file) = system::inherited_output(&end) {
            return file.map(Self::Inherited);
        }
        if path.exists() && (system::is_descriptor(&end) || !path.is_file() && !path.is_dir()) {
            return Ok(Self::Special);
        }
        match File::create_new(&end) {
            Ok(_) => fs::remove_file(&end)?,
            Err(_) if fs::symlink_metadata(&end).is_ok() => {
                File::options().write(true).open(&end)?;
            }
            Err(error) => return Err(error),
        }
        Ok(Self::File(end))
    }
}

/// Unlike `canonicalize`, this also follows a link to a file that is yet to be made, and stops at
/// the name of a descriptor.
fn follow_links(path: &Path) -> PathBuf {
    let next = |link: &PathBuf| {
        let to = fs::read_link(link).ok().filter(|_| !system::is_descriptor(link))?;
        Some(link.parent()?.join(to))
    };
    std::iter::successors(Some(path.to_owned()), next).take(MAX_LINKS).last().unwrap_or_default()
}

/// Writes to a stream, which its other users may have made non-blocking. A reader that has gone
/// away is no error.
fn pour(mut stream: impl Write, mut content: &[u8]) -> io::Result<()> {
    loop {
        let written = match content {
            [] => stream.flush().map(|()| None),
            _ => stream.write(content).map(Some),
        };
        match written.map_err(|error| (error.kind(), error)) {
            Ok(None) | Err((ErrorKind::BrokenPipe, _)) => return Ok(()),
            Ok(Some(0)) => return Err(ErrorKind::WriteZero.into()),
            Ok(Some(count)) => content = &content[count..],
            Err((ErrorKind::WouldBlock | ErrorKind::Interrupted, _)) => {
                std::thread::sleep(FULL_STREAM_PAUSE);
            }
            Err((_, error)) => return Err(error),
        }
    }
}

fn replace(path: &Path, content: &[u8]) -> io::Result<()> {
    let old = match File::options().write(true).open(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => {
            return Draft::beside(path)?.fill(content)?.rename(path);
        }
        other => other?,
    };
    // The folder may be closed to us, or read-only around a file that is mounted into it.
    let stand_in = Draft::beside(path).ok().filter(|draft| {
        old.metadata().and_then(|old| draft.file.set_permissions(old.permissions())).is_ok()
            && system::can_stand_in(&draft.file, &old)
    });
    // Only the attempt shows that the file is a mount point.
    match stand_in.map(|draft| draft.fill(content)).transpose()?.map(|draft| draft.rename(path)) {
        Some(Ok(())) => Ok(()),
        _ => overwrite(old, content),
    }
}

/// What lies beyond the old end goes first, so that a full disk leaves the old bytes as they were.
fn overwrite(mut file: File, content: &[u8]) -> io::Result<()> {
    let old_len = file.seek(SeekFrom::End(0))?;
    let (head, tail) = content.split_at(old_len.min(content.len() as u64) as usize);
    let grown = file.write_all(tail).and_then(|()| file.sync_all());
    grown.inspect_err(|_| drop(file.set_len(old_len)))?;
    file.rewind()?;
    file.write_all(head)?;
    file.set_len(content.len() as u64)?;
    file.sync_all()
}

/// A file under a name of ours, which is gone again when this is dropped.
struct Draft {
    path: PathBuf,
    file: File,
}

impl Draft {
    fn beside(path: &Path) -> io::Result<Self> {
        let path = path.with_file_name(format!(".anonmem-{:016x}", fresh_rng().u64(..)));
        Ok(Self { file: File::create_new(&path)?, path })
    }

    fn fill(mut self, content: &[u8]) -> io::Result<Self> {
        self.file.write_all(content)?;
        self.file.sync_all()?;
        Ok(self)
    }

    fn rename(self, to: &Path) -> io::Result<()> {
        fs::rename(&self.path, to)
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        // After `rename` there is nothing to remove.
        let _ = fs::remove_file(&self.path);
    }
}
