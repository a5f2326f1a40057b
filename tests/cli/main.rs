//! The `anonmem` binary, end to end, on real processes.

mod agree;
mod bench;
mod check;
mod faults;
mod general;
mod programs;
mod replay;
mod run;
mod support;
