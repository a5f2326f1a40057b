//! Reading the files that people type and save, and saving ours.

#![forbid(unsafe_code)]

pub(crate) mod permutations;
mod save;

pub(crate) use save::Target;

use std::fs::File;
use std::io::Read;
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
    let read = || {
        let (source, stated_len): (Box<dyn Read>, _) = if path == Path::new(STANDARD_STREAM) {
            (Box::new(std::io::stdin()), 0)
        } else {
            (Box::new(File::open(path)?), path.metadata()?.len())
        };
        let mut bytes = Vec::new();
        // A pipe or a device has no length to go by.
        let too_long =
            stated_len > limit || source.take(limit + 1).read_to_end(&mut bytes)? as u64 > limit;
        if too_long {
            return Err(std::io::Error::other(format!(
                "it is larger than the limit of {} MiB",
                limit >> 20
            )));
        }
        Ok(bytes)
    };
    let named =
        |cause: &dyn std::fmt::Display| Error::Invalid(format!("{}: {cause}", path.display()));
    parse(&read().map_err(|cause| named(&cause))?).map_err(|cause| named(&cause))
}

/// Decodes UTF-8, or UTF-16 in either byte order, with or without a byte-order mark. Bytes of
/// another code page become U+FFFD: digits and separators are the same in all of them.
pub(crate) fn decode(bytes: &[u8]) -> String {
    let zeros_from =
        |first: usize| bytes.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count();
    let mostly_zero =
        |first| zeros_from(first) > bytes.len() / 8 && zeros_from(first) > zeros_from(1 - first);
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let units = bytes.chunks(2).map(|pair| pair.try_into().map_or(0xfffd, unit));
        String::from_utf16_lossy(&units.collect::<Vec<_>>())
    };
    let text = match bytes {
        [0xff, 0xfe, ..] => utf16(u16::from_le_bytes),
        [0xfe, 0xff, ..] => utf16(u16::from_be_bytes),
        _ if mostly_zero(1) => utf16(u16::from_le_bytes),
        _ if mostly_zero(0) => utf16(u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    };
    text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}').to_owned()
}
