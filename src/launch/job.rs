//! Jobs that the `anonmem` binary gives to copies of itself, as `anonmem worker NAME JSON`.

use std::ffi::OsStr;
use std::process::{Command, Stdio};

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::ticket::{Attachment, from_argument, to_argument};
use crate::Error;
use crate::catalog::Catalog;

/// The first argument of a built-in worker.
pub(crate) const WORKER: &str = "worker";

pub(crate) trait Job: Serialize + DeserializeOwned {
    const NAME: &str;

    /// The worker's side.
    fn work(&self, attachment: Attachment, catalog: &Catalog) -> Result<(), Error>;

    fn command(&self) -> Result<Command, Error> {
        let mut command =
            Command::new(std::env::current_exe().map_err(Error::os("find this program"))?);
        command.args([WORKER, Self::NAME, &to_argument(self)]).stdin(Stdio::null());
        Ok(command)
    }

    /// Does the job that `command` wrote into `json`.
    fn work_from(json: &OsStr, attachment: Attachment, catalog: &Catalog) -> Result<(), Error> {
        let job: Self = from_argument(json.to_str().ok_or(Error::NotAWorker)?)?;
        job.work(attachment, catalog)
    }
}
