//! A trace that is accepted can be shown, saved and read again.

#![no_main]

use anonmem::internal::parse_trace;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(trace) = parse_trace(bytes) {
        let again = parse_trace(trace.to_trace().as_bytes()).unwrap();
        assert_eq!((again.to_string(), again.to_html()), (trace.to_string(), trace.to_html()));
    }
});
