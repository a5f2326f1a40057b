//! The commands that start processes, or look after their segments.

pub(super) mod agree;
pub(super) mod bench;
pub(super) mod run;
pub(super) mod segments;
pub(super) mod solve;
