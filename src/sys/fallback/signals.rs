//! Off Linux, Ctrl-C is the only signal that a command handles.

#[cfg(feature = "cli")]
pub(crate) use crate::sys::interrupt::Interrupt;
pub(crate) use crate::sys::interrupt::end_if_caught;

pub(crate) fn prepare_command() {}
