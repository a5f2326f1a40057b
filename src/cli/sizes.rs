//! `anonmem sizes`.

use itertools::Itertools;

use super::output::{self, Exit};
use crate::{Error, LockKind, Size};

const SHOWN: usize = 10;

/// Show the numbers of registers for which n processes can have a lock
#[derive(clap::Args)]
#[command(allow_negative_numbers = true, after_help = "Example:\n  anonmem sizes -n 8")]
pub struct SizesCommand {
    /// How many processes, up to 512
    #[arg(short)]
    n: usize,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

impl SizesCommand {
    pub fn execute(self) -> Result<Exit, Error> {
        let n = self.n;
        let default = LockKind::default().default_size(n)?.m();
        let defaults: serde_json::Value =
            LockKind::ALL.iter().map(|lock| (lock.to_string(), default)).collect();
        let admissible = Size::admissible(n).take(SHOWN).collect_vec();
        let json = serde_json::json!({ "n": n, "admissible": admissible, "default": defaults });
        output::print_result(self.json, &json, || {
            let reason = match n {
                1 => "One process has nobody to tie with, so any m will do.".into(),
                _ => format!(
                    "No number from 2 to {n} may divide m, or that many processes could own equal shares and tie for ever."
                ),
            };
            format!(
                "For n = {n}, m can be {}, … (rw cannot use 1).\n{reason}\nThe default m is {default}.",
                admissible.iter().join(", ")
            )
        })?;
        Ok(Exit::Holds)
    }
}
