//! No header fits a file that has room for the header alone, and none makes the layout overflow.

#![no_main]

use anonmem::internal::Header;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    assert!(Header::parse(bytes, 64).is_err());
    if Header::parse(bytes, u64::MAX).is_ok() {
        assert!(bytes.starts_with(b"anonmem\0"));
    }
});
