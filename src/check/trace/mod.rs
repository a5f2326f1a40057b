//! From a fault to a real run, and from a run to text, a file, a page and a figure.
//!
//! `concrete` turns a path of the search into a run, and `confirm` judges that run with no
//! reduction. `recording` plays any run once more, and all the other files show or store the result.

mod conclusion;
pub(super) mod concrete;
pub(super) mod confirm;
pub(crate) mod counterexample;
mod figure;
pub(crate) mod file;
pub(crate) mod folds;
pub(super) mod legend;
mod moment;
mod narration;
mod page;
pub(crate) mod recording;
mod rows;
mod stall;
mod summary;
mod table;
