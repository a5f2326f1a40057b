//! Counterexamples as text, files and pages.

mod conclusion;
pub(crate) mod counterexample;
pub(crate) mod file;
mod page;
mod table;
