//! Stands in for this folder off Linux. Each command takes any arguments, and says what it needs.

use std::ffi::OsString;

use crate::Error;
use crate::catalog::Catalog;
use crate::check::trace::recording::Recording;
use crate::cli::output::Exit;

pub(super) use self::{
    NeedsLinux as AgreeCommand, NeedsLinux as BenchCommand, NeedsLinux as ListCommand,
    NeedsLinux as RemoveCommand, NeedsLinux as RunCommand, NeedsLinux as SolveCommand,
};

/// (needs Linux)
#[derive(clap::Args)]
#[command(disable_help_flag = true)]
pub struct NeedsLinux {
    #[arg(hide = true, trailing_var_arg = true, allow_hyphen_values = true)]
    arguments: Vec<OsString>,
}

impl NeedsLinux {
    pub fn execute(self, _: &Catalog) -> Result<Exit, Error> {
        Err(Error::Invalid(
            "this command needs Linux; the checker runs here: try `check ladder --as-printed`"
                .into(),
        ))
    }
}

pub(super) fn reenact(_: &Recording, _: &Catalog) -> Result<Exit, Error> {
    Err(Error::Invalid("--processes needs Linux; all else was done".into()))
}

pub(super) fn work_if_asked(_: Vec<OsString>, _: &Catalog) -> Option<Result<(), Error>> {
    None
}
