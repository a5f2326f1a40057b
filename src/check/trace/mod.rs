//! From a fault to a real run, and that as text, file and page.

mod conclusion;
pub(super) mod concrete;
pub(super) mod confirm;
pub(crate) mod counterexample;
pub(crate) mod file;
mod legend;
mod narration;
mod page;
pub(crate) mod recording;
mod rows;
mod table;
