//! `anonmem check`.

mod grid;
mod report;

use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::builder::TypedValueParser;

use self::grid::Span;
use self::report::Checked;
use super::output::{self, Exit};
use super::question::QuestionFlags;
use super::views::ViewFlags;
use crate::catalog::{Catalog, Entry};
use crate::check::{Check, MAX_M};
use crate::files::permutations::{PermutationFile, Permutations};
use crate::model::fresh_seed;
use crate::sys::signals::Interrupt;
use crate::{Error, Size};

/// Explore every schedule and every permutation of an algorithm
#[derive(clap::Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "\
Examples:
  anonmem check rw -n 3 -m 5
  anonmem check ladder --as-printed --trace deadlock.json --html deadlock.html
  anonmem check rmw -n 2 -m 4              why m must be odd for two processes
  anonmem check rmw -n 2..4 -m 1..5        a grid of verdicts
  anonmem check rw --memory tso            with store buffers
  anonmem check ladder -n 20 --random 1000"
)]
pub struct CheckCommand {
    /// What to check
    algorithm: String,
    /// How many processes, up to 8, or a range such as 2..4 [default: 2]
    #[arg(short, value_name = "N|A..B")]
    n: Option<Span>,
    /// How many registers, up to 16, or a range; it need not be admissible [default: as for a real run, if that fits]
    #[arg(short, value_name = "M|A..B")]
    m: Option<Span>,
    #[command(flatten)]
    question: QuestionFlags,
    /// Make only this many random runs, at any size; they can find a fault, and never show that there is none
    #[arg(long, value_name = "RUNS", conflicts_with = "max_states", value_parser = clap::value_parser!(u64).range(1..))]
    random: Option<u64>,
    /// Repeat the random runs and the random permutations of an earlier check
    #[arg(long, value_name = "S")]
    seed: Option<u64>,
    /// identity, ring, random or a file, for one tuple of permutations; each, for every tuple and no other order
    #[arg(long, value_name = "HOW", value_parser = clap::builder::OsStringValueParser::new().map(scope))]
    permutations: Option<Scope>,
    /// How many threads [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// Stop after this many states [default: as many as fit in the free memory, up to 4 GiB]
    #[arg(long, value_name = "S", value_parser = clap::value_parser!(u32).range(1..=2_000_000_000))]
    max_states: Option<u32>,
    /// Save a counterexample, for `anonmem replay`; - is standard output
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
    #[command(flatten)]
    views: ViewFlags,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

#[derive(Clone)]
enum Scope {
    Each,
    One(Permutations),
}

fn scope(text: std::ffi::OsString) -> Scope {
    if text == "each" { Scope::Each } else { Scope::One(text.into()) }
}

impl CheckCommand {
    pub fn execute(mut self, catalog: &Catalog) -> Result<Exit, Error> {
        let entry = catalog.find(&self.algorithm)?;
        if self.random.is_some()
            || matches!(self.permutations, Some(Scope::One(Permutations::Random)))
        {
            self.seed.get_or_insert_with(fresh_seed);
        }
        if [self.n, self.m].into_iter().flatten().any(Span::is_range) {
            return self.check_range(entry);
        }
        let check = self.single_check(entry)?;
        let size = check.question.size()?;
        let files = self.views.prepare(self.trace.as_deref(), self.file())?;

        let report = self.run(check, &catch_interrupt()?)?;
        report.notes(self.json).into_iter().for_each(output::note);
        // The verdict is printed even if a file cannot be saved.
        let saved = match report.fault() {
            Some(fault) => files.save(&fault.recording),
            None => {
                for name in files.names() {
                    let name = name.display();
                    output::note(format!("there is no counterexample, so {name} was not written"));
                }
                Ok(())
            }
        };
        output::print_result(self.json, &report.json(), || report.text())?;
        if !self.json && report.fault().is_some() {
            output::note_if_not_admitted(entry, size);
        }
        saved?;
        Ok(report.exit())
    }

    /// The check at one size, which a file of permutations may give.
    fn single_check(&self, entry: &Entry) -> Result<Check, Error> {
        let n = self.n.map(Span::first);
        let m = self.m.map(Span::first);
        let Some(path) = self.file() else {
            return self.check(entry, self.size(entry, n.unwrap_or(self.question.default_n()), m)?);
        };
        let file = PermutationFile::load(path, n, m)?;
        file.notes.iter().for_each(output::note);
        Ok(self.check(entry, file.size)?.permutations(file.rows))
    }

    fn file(&self) -> Option<&Path> {
        let Some(Scope::One(Permutations::File(path))) = &self.permutations else { return None };
        Some(path)
    }

    fn size(&self, entry: &Entry, n: usize, m: Option<usize>) -> Result<Size, Error> {
        Ok(match m {
            Some(m) => Size::new(n, m)?,
            None if self.random.is_none() && entry.default_size(n, 1)?.m() > MAX_M => {
                entry.least_size(n, 2)?
            }
            None => entry.default_size(n, 1)?,
        })
    }

    /// With all the options but the rows of a file.
    fn check(&self, entry: &Entry, size: Size) -> Result<Check, Error> {
        let seed = self.seed.unwrap_or_default();
        let mut check = self.question.ask(entry, size)?.seed(seed);
        check = match &self.permutations {
            None | Some(Scope::One(Permutations::File(_))) => check,
            Some(Scope::Each) => check.each_permutation(),
            Some(Scope::One(rule)) => {
                check.permutations(rule.generate(size, &mut fastrand::Rng::with_seed(seed)))
            }
        };
        if let Some(runs) = self.random {
            check = check.random(runs);
        }
        if let Some(states) = self.max_states {
            check = check.max_states(states as usize);
        }
        if let Some(threads) = self.threads {
            check = check.threads(threads.into());
        }
        check.spec().map_err(with_flags)?;
        Ok(check)
    }

    fn run(&self, check: Check, interrupt: &Interrupt) -> Result<Checked<'_>, Error> {
        let (spec, inputs) = check.spec()?;
        let unit = if self.random.is_some() { "runs" } else { "states" };
        let bar = output::progress(&format!("{{spinner}} {{human_pos}} {unit} in {{elapsed}}"));
        let began = Instant::now();
        let outcome = check.run_while(|done| {
            bar.set_position(done as u64);
            !interrupt.has_come()
        });
        let outcome = outcome.map_err(with_flags)?;
        Ok(Checked { command: self, spec, inputs, outcome, seconds: began.elapsed().as_secs_f64() })
    }
}

/// The library names a way round a limit in words, and here it has a flag.
fn with_flags(error: Error) -> Error {
    let Error::Invalid(message) = error else { return error };
    let message = message.replace("Bound the passages,", "Bound it with --passages,");
    Error::Invalid(message.replace("Random runs have", "Random runs (--random) have"))
}

fn catch_interrupt() -> Result<Interrupt, Error> {
    Interrupt::catch().map_err(Error::os("catch Ctrl-C"))
}
