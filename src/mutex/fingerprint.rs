//! What a segment records of the type of its data.
//!
//! Rust can tell a type's name, but not its fields. The name is taken without module paths, so two
//! programs that each declare `struct Ledger` have the same fingerprint.

use std::any::type_name;
use std::fmt;

use bytemuck::{Pod, Zeroable};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Fingerprint {
    /// The hash of the whole name, however long that is.
    hash: u64,
    /// The start of the name, padded with zeros, for error messages.
    name: [u8; 56],
}

impl Fingerprint {
    pub(super) fn of<T>() -> Self {
        let full_name = without_paths(type_name::<T>());
        let mut name = [0; 56];
        let len = full_name.len().min(name.len());
        name[..len].copy_from_slice(&full_name.as_bytes()[..len]);
        Self { hash: stable_hash(&full_name), name }
    }
}

impl fmt::Display for Fingerprint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = String::from_utf8_lossy(&self.name);
        let name = name.trim_end_matches('\0');
        if stable_hash(name) == self.hash {
            return write!(f, "`{}`", name.escape_debug());
        }
        // The name was cut, so only the hash may show a difference.
        write!(f, "`{}…` (hash {:016x})", name.escape_debug(), self.hash)
    }
}

/// 64-bit FNV-1a. Stored segments depend on it, so it cannot be a hasher that may change.
pub(super) fn stable_hash(text: &str) -> u64 {
    const OFFSET_BASIS: u64 = 0xcbf2_9ce4_8422_2325;
    const PRIME: u64 = 0x0100_0000_01b3;
    text.bytes().fold(OFFSET_BASIS, |hash, byte| (hash ^ u64::from(byte)).wrapping_mul(PRIME))
}

/// Turns `[bank::Pair<core::num::Wrapping<u8>>; 2]` into `[Pair<Wrapping<u8>>;2]`.
fn without_paths(name: &str) -> String {
    let mut short = String::new();
    // Where the current path began in `short`, and the same for each bracket that is still open.
    let mut path_start = 0;
    let mut outer_starts = Vec::new();
    for character in name.chars() {
        match character {
            // What came before a `::` was a module or another prefix, so it is dropped.
            ':' => short.truncate(path_start),
            ' ' => {}
            '<' | '[' | '(' => {
                short.push(character);
                outer_starts.push(path_start);
                path_start = short.len();
            }
            '>' | ']' | ')' => {
                short.push(character);
                path_start = outer_starts.pop().unwrap_or(short.len());
            }
            ',' => {
                short.push(character);
                path_start = short.len();
            }
            _ => short.push(character),
        }
    }
    short
}

#[test]
fn only_the_last_part_of_each_path_counts() {
    for (name, short) in [
        ("u64", "u64"),
        ("bank::main::{{closure}}::Ledger", "Ledger"),
        ("[bank::Pair<core::num::Wrapping<u8>, a::Büro>; 2]", "[Pair<Wrapping<u8>,Büro>;2]"),
        ("<a::B<[u8; 2]> as c::D>::method::Local<3>", "Local<3>"),
        ("a::Outer<_>::method::Local", "Local"),
    ] {
        assert_eq!(without_paths(name), short);
    }
}
