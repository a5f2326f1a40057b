//! `anonmem list` and `anonmem remove`.

use serde_json::json;

use crate::catalog::Catalog;
use crate::cli::output::{self, Exit};
use crate::{Error, mutex};

/// Show the named segments of Mutex<T>, with their live and dead participants
#[derive(clap::Args)]
#[command(after_help = "Example:\n  anonmem list")]
#[allow(rustdoc::invalid_html_tags, reason = "this is help text")]
pub struct ListCommand {
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

/// Remove a named segment and its data, unless it is in use
#[derive(clap::Args)]
#[command(after_help = "Example:\n  anonmem remove ledger")]
pub struct RemoveCommand {
    /// Its name, as `anonmem list` shows it
    name: String,
}

impl ListCommand {
    pub fn execute(self, _: &Catalog) -> Result<Exit, Error> {
        let mut rows = vec![
            ["name", "lock", "n", "m", "data bytes", "live", "dead"].map(String::from).to_vec(),
        ];
        let mut segments = Vec::new();
        let mut unreadable = String::new();
        for name in mutex::names()? {
            let shown = output::harmless(&name);
            match mutex::inspect(&name) {
                Ok(info) => {
                    let n = info.size.n();
                    let m = info.size.m();
                    let numbers = [n, m, info.data_size, info.live, info.dead]
                        .map(|number| number.to_string());
                    rows.push([shown, info.lock.to_string()].into_iter().chain(numbers).collect());
                    segments.push(json!({
                        "name": name, "lock": info.lock, "n": n, "m": m,
                        "data_size": info.data_size, "live": info.live, "dead": info.dead,
                    }));
                }
                // It was removed a moment ago.
                Err(Error::NotFound(_)) => {}
                Err(error) => {
                    unreadable += &format!("  {shown}: {error}\n");
                    segments.push(json!({ "name": name, "error": error.to_string() }));
                }
            }
        }
        output::print_result(self.json, &json!({ "segments": segments }), || {
            if segments.is_empty() {
                "There are no named segments.".into()
            } else {
                output::table(&rows, 2) + &unreadable
            }
        })?;
        Ok(Exit::Holds)
    }
}

impl RemoveCommand {
    pub fn execute(self, _: &Catalog) -> Result<Exit, Error> {
        mutex::remove(&self.name).map(|()| Exit::Holds)
    }
}
