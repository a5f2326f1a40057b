//! Counterexamples as text, files and pages.

mod conclusion;
pub(super) mod counterexample;
pub(crate) mod file;
mod page;
mod table;
