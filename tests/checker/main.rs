//! Listings and the checker. Apart from the tests that fork, which a search's memory would slow.

mod composing;
mod listings;
mod lowering;
mod notation;
mod verdicts;
