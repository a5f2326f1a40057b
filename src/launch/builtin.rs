//! The workers that the `anonmem` binary runs as copies of itself.

use std::ffi::OsString;
use std::process::{Command, Stdio};

use serde::{Deserialize, Serialize};

use super::ticket::{Seat, to_argument};
use super::{agree, replay, run};
use crate::Error;

/// The first argument of a built-in worker.
pub const WORKER: &str = "worker";

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Task {
    Count(run::Counting),
    Agree(agree::Proposing),
    Replay(replay::Acting),
    #[cfg(feature = "cli")]
    Bench(crate::bench::Contest),
}

impl Task {
    pub(crate) fn command(&self) -> Result<Command, Error> {
        let mut command =
            Command::new(std::env::current_exe().map_err(Error::os("find this program"))?);
        command.arg(WORKER).arg(to_argument(self)).stdin(Stdio::null());
        Ok(command)
    }
}

/// Does a built-in worker's job, given the arguments after [`WORKER`].
pub fn work(mut arguments: Vec<OsString>) -> Result<(), Error> {
    let seat = Seat::take(&mut arguments, 0)?;
    let task =
        arguments.first().and_then(|task| serde_json::from_slice(task.as_encoded_bytes()).ok());
    match task.ok_or(Error::NotAWorker)? {
        Task::Count(counting) => counting.work(seat),
        Task::Agree(proposing) => proposing.work(seat),
        Task::Replay(acting) => acting.work(seat),
        #[cfg(feature = "cli")]
        Task::Bench(contest) => contest.work(seat),
    }
}
