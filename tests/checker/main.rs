//! Listings and the checker. Apart from the tests that fork, which a search's memory would slow.

mod assumptions;
mod bounds;
mod composing;
mod covering;
mod edges;
mod limits;
mod listings;
mod lowering;
mod memories;
mod notation;
mod observed;
mod ordered;
mod properties;
mod questions;
mod real_driver;
mod reductions;
mod starvation_free;
mod support;
mod variables;
mod verdicts;
