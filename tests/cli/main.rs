//! The `anonmem` binary, end to end, on real processes.

#![cfg(linux)]

mod agree;
mod bench;
mod check;
mod classical;
mod descendants;
mod elected;
mod faults;
mod general;
mod interrupts;
mod memories;
mod own_algorithms;
mod play;
mod programs;
mod random;
mod ranges;
mod replay;
mod run;
mod saving;
mod solve;
mod support;
mod views;
mod workers;
