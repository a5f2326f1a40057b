//! `anonmem replay`.

use std::path::PathBuf;

use crate::Error;
use crate::catalog::Catalog;
use itertools::Itertools;

use super::output::{self, Ending, bold, verdict};

/// Run a saved counterexample again, and confirm its fault (exit status 1)
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  anonmem check ladder --as-printed --trace deadlock.json
  anonmem replay deadlock.json --processes --html deadlock.html")]
pub struct Arguments {
    /// A trace from `anonmem check --trace`
    file: PathBuf,
    /// Also make the steps on real processes, comparing the segment with the trace after each
    #[arg(long)]
    processes: bool,
    /// Write a page that plays the trace, and works offline
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
}

impl Arguments {
    pub fn execute(self, catalog: &Catalog) -> Result<Ending, Error> {
        let trace = catalog.load_trace(&self.file)?;
        if let Some(path) = &self.html {
            output::ensure_writable(path, Some(&self.file))?;
            crate::files::save(path, &trace.to_html())?;
            output::note(format!("open {} in a browser", path.display()));
        }
        let confirmed = verdict(false, format!("{} is violated", trace.property()));
        let note =
            trace.subject.note.as_ref().map_or(String::new(), |note| output::harmless(note) + "\n");
        output::print(&format!(
            "{}: confirmed, {confirmed}\n{note}\n{}",
            bold(&trace.subject.question),
            trace
        ))?;
        if !self.processes {
            return Ok(Ending::Violated);
        }
        let real = trace.reenact(catalog)?;
        let pids = real.pids.iter().join(", ");
        if let Some(difference) = real.difference {
            output::print(&format!(
                "\nNot reproduced on real processes (pids {pids}): {difference}."
            ))?;
            return Ok(Ending::Unfinished);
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
        Ok(Ending::Violated)
    }
}
