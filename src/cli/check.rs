//! `anonmem check`.

use std::path::PathBuf;
use std::time::Instant;

use crate::Error;
use crate::check::{Outcome, Verdict};
use crate::internal::{Algorithm, PermutationFile, Question, Trace};
use crate::os::signals;
use nix::sys::signal::Signal;

use super::Ending;
use super::output::{self, bold, counted, duration, verdict};

const DEFAULT_N: usize = 2;

/// Explore every schedule and every permutation of an algorithm
#[derive(clap::Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "\
Examples:
  anonmem check rw -n 3 -m 5
  anonmem check ladder --as-printed --trace deadlock.json
  anonmem check rmw -n 2 -m 4              why m must be odd for two processes"
)]
pub struct Arguments {
    /// What to check
    algorithm: Algorithm,
    /// How many processes, up to 8 [default: 2]
    #[arg(short)]
    n: Option<usize>,
    /// How many registers, up to 16; it need not be admissible [default: as for `run` and `agree`]
    #[arg(short)]
    m: Option<usize>,
    /// Check the paper's algorithm, without our repairs
    #[arg(long)]
    as_printed: bool,
    /// Follow the passages with de-anonymization
    #[arg(long)]
    naming: bool,
    /// Let processes give up, as try_lock does
    #[arg(long)]
    abort: bool,
    /// Let processes die anywhere, and be rescued
    #[arg(long)]
    crash: bool,
    /// Ask whether every waiting process gets in
    #[arg(long)]
    starvation: bool,
    /// How many values may be decided [default: 1 for consensus, n − 1 for set-agreement]
    #[arg(long, value_name = "K")]
    at_most: Option<usize>,
    /// Explore only the permutations in this file
    #[arg(long, value_name = "FILE")]
    permutations: Option<PathBuf>,
    /// Stop after this many states [default: as many as fit in about 4 GiB]
    #[arg(long, value_name = "S", value_parser = clap::value_parser!(u32).range(1..=2_000_000_000))]
    max_states: Option<u32>,
    /// Save a counterexample, for `anonmem replay`
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

#[derive(serde::Serialize)]
struct Json {
    verdict: &'static str,
    property: Option<crate::check::Property>,
    states: usize,
    seconds: f64,
    #[serde(flatten)]
    question: Question,
    steps: Option<usize>,
    loop_from: Option<usize>,
}

impl Arguments {
    pub fn execute(self) -> Result<Ending, Error> {
        let file = self
            .permutations
            .as_ref()
            .map(|path| PermutationFile::load(path, self.n, self.m))
            .transpose()?;
        let question = self.question(file.as_ref())?;
        let mut check = question.check()?;
        if let Some(file) = file {
            file.notes.iter().for_each(output::note);
            check = check.permutations(file.rows);
        }
        if let Some(states) = self.max_states {
            check = check.max_states(states as usize);
        }
        if let Some(path) = &self.trace {
            output::ensure_writable(path, self.permutations.as_deref())?;
        }

        signals::catch(Signal::SIGINT).map_err(Error::os("catch Ctrl-C"))?;
        let (began, bar) =
            (Instant::now(), output::progress("{spinner} {human_pos} states in {elapsed}"));
        let outcome = check.run_while(|states| {
            bar.set_position(states as u64);
            signals::caught().is_none()
        })?;
        drop(bar);

        let seconds = began.elapsed().as_secs_f64();
        let (name, ending, fault) = match &outcome.verdict {
            Verdict::Holds => ("holds", Ending::Holds, None),
            Verdict::Violated(fault) => ("violated", Ending::Violated, Some(&**fault)),
            _ => ("incomplete", Ending::Unfinished, None),
        };
        let json = Json {
            verdict: name,
            property: outcome.violated(),
            states: outcome.states,
            seconds,
            question,
            steps: fault.map(|fault| fault.steps()),
            loop_from: fault.and_then(|fault| Some(fault.loop_start()? + 1)),
        };
        match (&self.trace, fault) {
            (Some(path), Some(fault)) => crate::files::save(
                path,
                &Trace { question, fault: fault.clone(), note: None }.to_json(),
            )?,
            (Some(path), None) => output::note(format!(
                "there is no counterexample, so {} was not written",
                path.display()
            )),
            (None, _) => {}
        }
        output::print_result(self.json, &json, || {
            self.describe(question, &outcome, seconds, signals::caught().is_some())
        })?;
        Ok(ending)
    }

    fn question(&self, file: Option<&PermutationFile>) -> Result<Question, Error> {
        let Self { algorithm, as_printed, naming, abort, crash, starvation, at_most, .. } = *self;
        let n = file.map(|file| file.size.n()).or(self.n).unwrap_or(DEFAULT_N);
        let m =
            file.map(|file| file.size.m()).or(self.m).map_or_else(|| algorithm.default_m(n), Ok)?;
        Ok(Question { algorithm, n, m, as_printed, naming, abort, crash, starvation, at_most })
    }

    fn describe(
        &self,
        question: Question,
        outcome: &Outcome,
        seconds: f64,
        interrupted: bool,
    ) -> String {
        let cost = format!(
            "{} in {}",
            counted(outcome.states, "state", "states"),
            duration(seconds * 1e9)
        );
        let scope = if self.permutations.is_some() {
            "the given permutations"
        } else {
            "every permutation"
        };
        let (headline, body) = match &outcome.verdict {
            Verdict::Holds => {
                (verdict(true, "holds"), format!("Checked under every schedule and {scope}: {}.", promises(question)))
            }
            Verdict::Violated(fault) => (verdict(false, format!("{} is violated", fault.property())), format!("\n{fault}")),
            _ if interrupted => (bold("incomplete"), "Interrupted. No fault was reported, and nothing is established.".into()),
            _ => (
                bold("incomplete"),
                "The state limit was reached with no fault found. States multiply quickly with n and m: \
                 lower them, or raise --max-states."
                    .into(),
            ),
        };
        format!("{}: {headline} ({cost})\n{body}", bold(question))
    }
}

fn promises(question: Question) -> String {
    if let Some(bound) = question.bound() {
        let freedom =
            if question.algorithm == Algorithm::Consensus { "wait" } else { "obstruction" };
        return format!(
            "validity, at most {} decided, {freedom}-freedom",
            counted(bound, "value", "values")
        );
    }
    let liveness = if question.starvation { "no starvation" } else { "progress" };
    let rest = match (question.naming, question.as_printed) {
        (false, _) if question.algorithm == Algorithm::Peterson => "",
        (false, _) => ", no register left owned",
        (true, true) => ", distinct ranks, agreed names",
        (true, false) => ", distinct ranks, agreed names, no late write",
    };
    format!("mutual exclusion, {liveness}{rest}")
}
