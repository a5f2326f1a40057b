//! A trace that is accepted can be shown, saved and read again.

#![no_main]

use anonmem::internal::Trace;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(trace) = Trace::parse(bytes) {
        let again = Trace::parse(trace.to_json().as_bytes()).unwrap();
        assert_eq!(
            (again.fault.to_string(), again.to_html()),
            (trace.fault.to_string(), trace.to_html())
        );
    }
});
