//! Jobs that the `anonmem` binary gives to copies of itself, as `anonmem worker NAME JSON`.

use std::ffi::OsStr;
use std::process::{Command, Stdio};

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::ticket::{Attachment, to_argument};
use crate::Error;

/// The first argument of a built-in worker.
pub const WORKER: &str = "worker";

pub(crate) trait Task: Serialize + DeserializeOwned {
    const NAME: &str;

    /// The worker's side.
    fn work(&self, attachment: Attachment) -> Result<(), Error>;

    fn command(&self) -> Result<Command, Error> {
        let mut command =
            Command::new(std::env::current_exe().map_err(Error::os("find this program"))?);
        command.args([WORKER, Self::NAME, &to_argument(self)]).stdin(Stdio::null());
        Ok(command)
    }

    /// Does the job that `command` wrote into `json`.
    fn work_from(json: &OsStr, attachment: Attachment) -> Result<(), Error> {
        let task: Result<Self, _> = serde_json::from_slice(json.as_encoded_bytes());
        task.map_err(|_| Error::NotAWorker)?.work(attachment)
    }
}
