//! What the `anonmem` binary and this project's own tests use. It is not part of the API, and may
//! change in any release.

use std::ffi::OsString;

use crate::Error;
#[cfg(feature = "cli")]
use crate::bench::Contest;
#[cfg(feature = "cli")]
pub use crate::bench::{Bench, BenchReport, Contender, Part, Row};
pub use crate::check::question::{Algorithm, Question};
pub use crate::check::trace::file::Trace;
pub use crate::files::permutations::PermutationFile;
use crate::launch::agree::Proposing;
pub use crate::launch::agree::{AgreeReport, AgreeRequest};
pub use crate::launch::plan::{Permutations, Plan, Request};
use crate::launch::replay::Acting;
pub use crate::launch::report::RunReport;
use crate::launch::run::Counting;
use crate::launch::task::Task;
pub use crate::launch::task::WORKER;
use crate::launch::ticket::Attachment;
pub use crate::mutex::header::Header;

/// Does a built-in worker's job, given the arguments after [`WORKER`].
pub fn work(mut arguments: Vec<OsString>) -> Result<(), Error> {
    let attachment = Attachment::take(&mut arguments, 0)?;
    let [name, json] = &arguments[..] else { return Err(Error::NotAWorker) };
    match name.to_str() {
        Some(Counting::NAME) => Counting::work_from(json, attachment),
        Some(Proposing::NAME) => Proposing::work_from(json, attachment),
        Some(Acting::NAME) => Acting::work_from(json, attachment),
        #[cfg(feature = "cli")]
        Some(Contest::NAME) => Contest::work_from(json, attachment),
        _ => Err(Error::NotAWorker),
    }
}

pub fn os_error(action: &'static str, cause: std::io::Error) -> Error {
    Error::Os { action, cause }
}
