//! `anonmem replay`.

use std::path::PathBuf;

use super::output::{self, Exit, bold};
use super::processes;
use super::views::{ViewFlags, finding};
use crate::Error;
use crate::catalog::Catalog;
use crate::check::MemoryModel;
use crate::check::trace::recording::Recording;

/// Make a saved run again, and confirm its fault (exit status 1) or that it has none
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  anonmem check ladder --as-printed --trace deadlock.json
  anonmem replay deadlock.json --processes --html deadlock.html")]
pub struct ReplayCommand {
    /// A trace from `check --trace` or `play --trace`; - is standard input
    file: PathBuf,
    /// Also make the steps on real processes, comparing the segment with the trace after each
    #[arg(long)]
    processes: bool,
    #[command(flatten)]
    views: ViewFlags,
}

impl ReplayCommand {
    pub fn execute(self, catalog: &Catalog) -> Result<Exit, Error> {
        let recording = catalog.load_trace(&self.file)?;
        let files = self.views.prepare(None, Some(&self.file))?;
        // The verdict is printed even if a file cannot be saved.
        let saved = files.save(&recording);
        let note = match &recording.note {
            Some(note) => output::harmless(note) + "\n",
            None => String::new(),
        };
        output::print(&format!(
            "{}: confirmed, {}\n{note}\n{}",
            bold(&recording.question),
            finding(&recording),
            recording.text(self.views.detail())
        ))?;
        saved?;

        if !self.processes {
            return Ok(Exit::of(recording.violated().is_none()));
        }
        match why_not_real(&recording) {
            None => processes::reenact(&recording, catalog),
            Some(reason) => {
                output::print(&format!("\nNot run on real processes: {reason}."))?;
                Ok(Exit::Unfinished)
            }
        }
    }
}

/// Why real processes cannot make these steps, if they cannot.
fn why_not_real(recording: &Recording) -> Option<String> {
    let memory = recording.question.memory;
    if memory != MemoryModel::Atomic {
        let subject = if recording.violated().is_some() { "fault" } else { "run" };
        Some(format!(
            "this {subject} needs {memory} memory, and their registers are atomic, since every \
             access is sequentially consistent"
        ))
    } else if recording.hangs_in_its_last_step() {
        Some("the last step never ends, so there would be nothing to compare after it".into())
    } else {
        None
    }
}
