//! Each misuse of the attribute, with its message and its place.

#[test]
fn what_cannot_be_lowered_is_an_error_that_says_what_to_write() {
    trybuild::TestCases::new().compile_fail("tests/ui/*.rs");
}
