//! `anonmem check`.

use std::path::PathBuf;
use std::time::Instant;

use clap::builder::TypedValueParser;
use itertools::Itertools;

use super::output::{self, Ending, bold, counted, duration, verdict};
use crate::catalog::{Catalog, Entry};
use crate::check::question::Question;
use crate::check::rules::{Goal, Rules};
use crate::check::run::Halt;
use crate::check::search::state::MAX_M;
use crate::check::system::Orders;
use crate::check::{Outcome, Property, Verdict};
use crate::files::Target;
use crate::files::permutations::{PermutationFile, Permutations};
use crate::sys::signals::Interrupt;
use crate::{Error, Size};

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
    algorithm: String,
    /// How many processes, up to 8 [default: 2]
    #[arg(short)]
    n: Option<usize>,
    /// How many registers, up to 16; it need not be admissible [default: as for a real run, if that fits]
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
    /// How many values may be decided [default: as many as the algorithm allows]
    #[arg(long, value_name = "K")]
    at_most: Option<usize>,
    /// identity, ring or a file, for one tuple of permutations; each, for every tuple and no other order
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
    match text.to_str() {
        Some("each") => Scope::Each,
        Some("identity") => Scope::One(Permutations::Identity),
        Some("ring") => Scope::One(Permutations::Ring),
        _ => Scope::One(Permutations::File(text.into())),
    }
}

#[derive(serde::Serialize)]
struct Json {
    verdict: &'static str,
    property: Option<Property>,
    states: usize,
    seconds: f64,
    #[serde(flatten)]
    question: Question,
    steps: Option<usize>,
    loop_from: Option<usize>,
    order: Option<&'static str>,
    /// Why it is incomplete.
    reason: Option<&'static str>,
}

impl Arguments {
    pub fn execute(self, catalog: &Catalog) -> Result<Ending, Error> {
        let path = if let Some(Scope::One(Permutations::File(path))) = &self.permutations {
            Some(&**path)
        } else {
            None
        };
        let file = path.map(|path| PermutationFile::load(path, self.n, self.m)).transpose()?;
        let entry = catalog.find(&self.algorithm)?;
        let question = self.question(entry, file.as_ref().map(|file| file.size))?;
        file.iter().flat_map(|file| &file.notes).for_each(output::note);
        let mut check = match (entry.ask(&question)?, &self.permutations, file) {
            (check, _, Some(file)) => check.permutations(file.rows),
            (check, Some(Scope::One(rule)), _) => check
                .permutations(rule.generate(question.size()?, &mut fastrand::Rng::with_seed(0))),
            (check, Some(Scope::Each), _) => check.each_permutation(),
            (check, None, _) => check,
        };
        if let Some(states) = self.max_states {
            check = check.max_states(states as usize);
        }
        if let Some(threads) = self.threads {
            check = check.threads(threads.into());
        }
        let trace = output::target(self.trace.as_deref(), path)?;

        let rules = check.rules.clone();
        let interrupt = Interrupt::catch().map_err(Error::os("catch Ctrl-C"))?;
        let (began, bar) =
            (Instant::now(), output::progress("{spinner} {human_pos} states in {elapsed}"));
        let outcome = check.run_while(|states| {
            bar.set_position(states as u64);
            !interrupt.has_come()
        })?;
        drop((bar, interrupt));
        if outcome.kept_processes_apart {
            output::note(
                "processes hold identities that cannot be renumbered, so their symmetry was not used",
            );
        }
        if outcome.ran_out_of_memory() && self.json {
            output::note("out of memory");
        }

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
            question: question.clone(),
            order: fault.map(|fault| fault.order_name()),
            reason: outcome.halt.map(|halt| reason(halt).0),
            steps: fault.map(|fault| fault.steps()),
            loop_from: fault.and_then(|fault| Some(fault.loop_start()? + 1)),
        };
        if let (Some(name), None) = (trace.as_ref().and_then(Target::file_name), fault) {
            let name = name.display();
            output::note(format!("there is no counterexample, so {name} was not written"));
        }
        // The verdict is printed even if the trace cannot be saved.
        let saved = trace.zip(fault).map(|(trace, fault)| trace.save(&fault.to_trace()));
        output::print_result(self.json, &json, || {
            self.describe(&question, &rules, &outcome, seconds)
        })?;
        saved.transpose()?;
        Ok(ending)
    }

    fn question(&self, entry: &Entry, size_of_file: Option<Size>) -> Result<Question, Error> {
        let Self { as_printed, naming, abort, crash, at_most, .. } = *self;
        let n = self.n.unwrap_or(DEFAULT_N);
        let size = match (size_of_file, self.m) {
            (Some(size), _) => size,
            (None, Some(m)) => Size::new(n, m)?,
            (None, None) if entry.default_size(n, 1)?.m() > MAX_M => entry.least_size(n, 2)?,
            (None, None) => entry.default_size(n, 1)?,
        };
        let usual = entry.question(size);
        Ok(Question {
            as_printed,
            naming,
            abort,
            crash,
            starvation: self.starvation || usual.starvation && !naming,
            at_most,
            ..usual
        })
    }

    fn describe(
        &self,
        question: &Question,
        rules: &Rules,
        outcome: &Outcome,
        seconds: f64,
    ) -> String {
        let cost = format!(
            "{} in {}",
            counted(outcome.states, "state", "states"),
            duration(seconds * 1e9)
        );
        let scope = match outcome.orders {
            Orders::Given(_) if self.permutations.is_none() => ", with common names",
            Orders::Given(_) => " and the given permutations",
            Orders::Each => " and every tuple of fixed permutations",
            Orders::Any => " and every permutation",
        };
        let inputs = match rules.takes_input() {
            true => format!(
                ", with inputs from 1 to {} in every pattern of order and equality",
                question.n
            ),
            false => String::new(),
        };
        let (headline, body) = match &outcome.verdict {
            Verdict::Holds => (
                verdict(true, "holds"),
                format!("Checked under every schedule{scope}{inputs}: {}.", promises(rules)),
            ),
            Verdict::Violated(fault) => {
                (verdict(false, format!("{} is violated", fault.property())), format!("\n{fault}"))
            }
            _ => (bold("incomplete"), reason(outcome.halt.unwrap_or(Halt::Interrupted)).1.into()),
        };
        format!("{}: {headline} ({cost})\n{body}", bold(question))
    }
}

/// Why a search is incomplete, for JSON and for people.
fn reason(halt: Halt) -> (&'static str, &'static str) {
    match halt {
        Halt::OutOfMemory => (
            "out of memory",
            "It ran out of memory with no fault found. States multiply quickly with n and m: lower them. \
             With --max-states it may use all free memory, and not just 4 GiB.",
        ),
        Halt::StateLimit => (
            "state limit",
            "The state limit was reached with no fault found. States multiply quickly with n and m: \
             lower them, or raise --max-states.",
        ),
        _ => ("interrupted", "Interrupted. No fault was reported, and nothing is established."),
    }
}

fn promises(rules: &Rules) -> String {
    let liveness =
        if rules.starvation { "no starvation".into() } else { rules.liveness().to_string() };
    let promised = |property, words: &str| rules.is_promised(property).then(|| words.to_owned());
    let only = |wanted: bool, words: &str| wanted.then(|| words.to_owned());
    let own = match rules.goal {
        Goal::Agreement { at_most, .. } => {
            vec![Some(format!(
                "validity, at most {} decided, {liveness}",
                counted(at_most, "value", "values")
            ))]
        }
        Goal::Task { .. } => rules
            .predicates
            .iter()
            .map(|(name, _)| only(true, name))
            .chain([Some(liveness)])
            .collect(),
        Goal::Lock => vec![
            promised(Property::Exclusion, "mutual exclusion"),
            only(
                rules.starvation || rules.naming || rules.is_promised(Property::Progress),
                &liveness,
            ),
            promised(Property::Cleanup, "no register left owned").filter(|_| !rules.naming),
            only(rules.giving_up, "no silent wait"),
            only(rules.naming, "distinct ranks, agreed names"),
            only(rules.forbids_late_writes(), "no late write"),
        ],
    };
    let invariants = rules.invariants.iter().map(|(name, _)| only(!rules.naming, name));
    own.into_iter().chain(invariants).flatten().join(if rules.predicates.is_empty() {
        ", "
    } else {
        "; "
    })
}
