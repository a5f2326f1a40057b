//! The system calls, and the home of `unsafe`.

mod linux;

pub(crate) use linux::*;
