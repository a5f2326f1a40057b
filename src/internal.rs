//! The readers of files, for this project's tests and fuzzing. It is not part of the API, and may
//! change in any release.

use crate::Error;
use crate::check::Counterexample;
pub use crate::files::permutations::PermutationFile;
pub use crate::mutex::header::Header;

/// Reads a trace of a shipped algorithm.
pub fn parse_trace(bytes: &[u8]) -> Result<Counterexample, Error> {
    crate::algorithms::catalog().parse_trace(bytes)
}
