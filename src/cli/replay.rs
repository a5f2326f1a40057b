//! `anonmem replay`.

use std::path::PathBuf;

use crate::Error;
use crate::catalog::Catalog;
use crate::check::MemoryModel;
use crate::files::Target;

use super::output::{self, Ending, bold, verdict};
use super::processes;

/// Run a saved counterexample again, and confirm its fault (exit status 1)
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  anonmem check ladder --as-printed --trace deadlock.json
  anonmem replay deadlock.json --processes --html deadlock.html")]
pub struct Arguments {
    /// A trace from `anonmem check --trace`; - is standard input
    file: PathBuf,
    /// Also make the steps on real processes, comparing the segment with the trace after each
    #[arg(long)]
    processes: bool,
    /// Write a page that plays the trace, and works offline; - is standard output
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
}

impl Arguments {
    pub fn execute(self, catalog: &Catalog) -> Result<Ending, Error> {
        let trace = catalog.load_trace(&self.file)?;
        let page = output::target(self.html.as_deref(), Some(&self.file))?;
        // The verdict is printed even if the page cannot be saved.
        let saved = page.as_ref().map(|page| page.save(&trace.to_html())).transpose();
        let confirmed = verdict(false, format!("{} is violated", trace.property()));
        let note = trace.note.as_ref().map_or(String::new(), |note| output::harmless(note) + "\n");
        output::print(&format!(
            "{}: confirmed, {confirmed}\n{note}\n{}",
            bold(&trace.question),
            trace
        ))?;
        saved?;
        if let Some(name) = page.as_ref().and_then(Target::file_name) {
            output::note(format!("open {} in a browser", name.display()));
        }
        match trace.question.memory {
            _ if !self.processes => Ok(Ending::Violated),
            MemoryModel::Atomic => processes::reenact(&trace, catalog),
            memory => output::print(&format!(
                "\nNot run on real processes: this fault needs {memory} memory, and their registers \
                 are atomic, since every access is sequentially consistent."
            ))
            .map(|()| Ending::Unfinished),
        }
    }
}
