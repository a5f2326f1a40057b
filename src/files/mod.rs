//! Reading the files that people type and save, and saving ours.

#![forbid(unsafe_code)]

pub(crate) mod permutations;
#[cfg(feature = "cli")]
mod save;

#[cfg(feature = "cli")]
pub(crate) use save::Target;

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use crate::Error;

/// In place of a file's name: standard input, or standard output.
const STANDARD_STREAM: &str = "-";

/// Reads a file of at most `limit` bytes and parses it. Any error names the file.
pub(crate) fn load<T>(
    path: &Path,
    limit: u64,
    parse: impl FnOnce(&[u8]) -> Result<T, Error>,
) -> Result<T, Error> {
    let named =
        |cause: &dyn std::fmt::Display| Error::Invalid(format!("{}: {cause}", path.display()));
    let bytes = read(path, limit).map_err(|cause| named(&cause))?;
    parse(&bytes).map_err(|cause| named(&cause))
}

fn read(path: &Path, limit: u64) -> io::Result<Vec<u8>> {
    let too_large =
        || io::Error::other(format!("it is larger than the limit of {} MiB", limit >> 20));
    let source: Box<dyn Read> = if path == Path::new(STANDARD_STREAM) {
        Box::new(io::stdin())
    } else if path.metadata()?.len() > limit {
        return Err(too_large());
    } else {
        Box::new(File::open(path)?)
    };
    // A pipe or a device has no length to go by, and may never end.
    let mut bytes = Vec::new();
    if source.take(limit + 1).read_to_end(&mut bytes)? as u64 > limit {
        return Err(too_large());
    }
    Ok(bytes)
}

/// Decodes UTF-8, or what a byte-order mark says. Letters of another code page become U+FFFD, which
/// does no harm: digits and separators are the same in all of them.
pub(crate) fn text(bytes: &[u8]) -> Result<Cow<'_, str>, Error> {
    // Some DOS programs end a file with Ctrl-Z.
    let (text, ..) = encoding_rs::UTF_8.decode(bytes.strip_suffix(b"\x1a").unwrap_or(bytes));
    if text.contains('\0') {
        return Err(Error::Invalid(
            "it has zero bytes, so it is not UTF-8 text. Save a workbook as CSV. \
             Convert UTF-16 that has no byte-order mark, as with `iconv -f UTF-16LE -t UTF-8`"
                .into(),
        ));
    }
    Ok(text)
}
