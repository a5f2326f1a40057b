//! Listings and the checker. Apart from the tests that fork, which a search's memory would slow.

mod listings;
mod lowering;
mod verdicts;
