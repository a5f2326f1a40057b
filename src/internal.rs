//! What the `anonmem` binary and this project's own tests use. It is not part of the API, and may
//! change in any release.

#[cfg(feature = "cli")]
pub use crate::bench::{Bench, BenchReport, Contender, Part, Row};
pub use crate::check::question::{Algorithm, Question};
pub use crate::check::trace::Trace;
pub use crate::input::permutations::PermutationFile;
pub use crate::launch::agree::{AgreeReport, AgreeRequest};
pub use crate::launch::builtin::{WORKER, work};
pub use crate::launch::plan::{Permutations, Plan, Request};
pub use crate::launch::report::RunReport;
pub use crate::mutex::header::Header;

pub fn os_error(action: &'static str, cause: std::io::Error) -> crate::Error {
    crate::Error::Os { action, cause }
}
