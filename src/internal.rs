//! The readers of files, for this project's tests and fuzzing. It is not part of the API, and may
//! change in any release.

#[cfg(feature = "checker")]
pub use crate::files::permutations::PermutationFile;
#[cfg(linux)]
pub use crate::mutex::header::Header;
#[cfg(modelled)]
pub use crate::sys::registers::{AtomicU64 as ModelledRegister, Treatment};

/// Reads a trace of a shipped algorithm.
#[cfg(feature = "checker")]
pub fn parse_trace(
    bytes: &[u8],
) -> Result<crate::check::trace::recording::Recording, crate::Error> {
    crate::algorithms::catalog().parse_trace(bytes)
}
