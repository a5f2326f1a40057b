//! The commands that start processes, or look after their segments. Off Linux, `absent.rs` takes
//! this file's place.

mod agree;
mod bench;
mod rounds;
mod run;
mod segments;
mod solve;

use std::ffi::OsString;

use itertools::Itertools;

pub(super) use self::{
    agree::AgreeCommand,
    bench::BenchCommand,
    run::RunCommand,
    segments::{ListCommand, RemoveCommand},
    solve::SolveCommand,
};
use super::output::{self, Exit};
use crate::Error;
use crate::bench::BenchJob;
use crate::catalog::Catalog;
use crate::check::trace::recording::Recording;
use crate::launch::count::CountJob;
use crate::launch::job::{Job, WORKER};
use crate::launch::replay::ReplayJob;
use crate::launch::solve::SolveJob;
use crate::launch::ticket::Attachment;

/// `replay --processes`.
pub(super) fn reenact(trace: &Recording, catalog: &Catalog) -> Result<Exit, Error> {
    let real = trace.reenact(catalog)?;
    let pids = real.pids.iter().join(", ");
    if let Some(difference) = real.difference {
        output::print(&format!("\nNot reproduced on real processes (pids {pids}): {difference}."))?;
        return Ok(Exit::Unfinished);
    }
    let laps = if real.laps > 0 {
        format!(", going round the loop {} times", real.laps)
    } else {
        String::new()
    };
    output::print(&format!(
        "\nReproduced on real processes (pids {pids}): the segment matched the trace after each of {} steps{laps}.",
        real.steps
    ))?;
    Ok(Exit::of(trace.violated().is_none()))
}

/// Does a built-in worker's job, if that is what the arguments after the program's name ask for.
pub(super) fn work_if_asked(
    arguments: Vec<OsString>,
    catalog: &Catalog,
) -> Option<Result<(), Error>> {
    let (first, rest) = arguments.split_first()?;
    if first == WORKER { Some(work(rest.to_vec(), catalog)) } else { None }
}

fn work(mut arguments: Vec<OsString>, catalog: &Catalog) -> Result<(), Error> {
    let attachment = Attachment::take(&mut arguments, 0)?;
    let [name, json] = &arguments[..] else { return Err(Error::NotAWorker) };
    let work = match name.to_str() {
        Some(CountJob::NAME) => CountJob::work_from,
        Some(SolveJob::NAME) => SolveJob::work_from,
        Some(ReplayJob::NAME) => ReplayJob::work_from,
        Some(BenchJob::NAME) => BenchJob::work_from,
        _ => return Err(Error::NotAWorker),
    };
    work(json, attachment, catalog)
}
