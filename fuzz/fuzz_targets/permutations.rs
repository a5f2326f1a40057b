//! A permutation file that is accepted reads the same when written out cleanly.

#![no_main]

use anonmem::internal::PermutationFile;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(file) = PermutationFile::parse(bytes, None, None) {
        let clean: String = file.rows.iter().map(|row| format!("{row}\n")).collect();
        let (n, m) = (Some(file.size.n()), Some(file.size.m()));
        assert_eq!(PermutationFile::parse(clean.as_bytes(), n, m).unwrap().rows, file.rows);
    }
});
