//! The verdict of one check, as text and as JSON. It names only what was explored.

use itertools::Itertools;

use super::{CheckCommand, Scope};
use crate::check::memory::BUFFER_LEN;
use crate::check::spec::Spec;
use crate::check::spec::contract::Goal;
use crate::check::spec::inputs::Inputs;
use crate::check::spec::question::Question;
use crate::check::system::Orders;
use crate::check::{Counterexample, MemoryModel, Outcome, Property, Reason, Verdict};
use crate::cli::output::{Exit, bold, counted, duration, verdict};
use crate::files::permutations::Permutations;
use crate::model::Line;

pub(super) struct Checked<'a> {
    pub(super) arguments: &'a CheckCommand,
    pub(super) spec: Spec,
    pub(super) inputs: Inputs,
    pub(super) outcome: Outcome,
    pub(super) seconds: f64,
}

#[derive(serde::Serialize)]
pub(super) struct CheckJson {
    verdict: &'static str,
    property: Option<Property>,
    /// Which search the states belong to.
    search: &'static str,
    states: usize,
    seconds: f64,
    #[serde(flatten)]
    question: Question,
    steps: Option<usize>,
    loop_from: Option<usize>,
    order: Option<&'static str>,
    /// Why it is incomplete.
    reason: Option<String>,
    inputs: Option<String>,
    unreached: Vec<String>,
    cut: bool,
    buffer_full: bool,
    random_runs: u64,
    seed: u64,
}

impl Checked<'_> {
    pub(super) fn fault(&self) -> Option<&Counterexample> {
        if let Verdict::Violated(fault) = &self.outcome.verdict { Some(fault) } else { None }
    }

    pub(super) fn ending(&self) -> Exit {
        match self.outcome.verdict {
            Verdict::Holds => Exit::Holds,
            Verdict::Violated(_) => Exit::Violated,
            Verdict::Incomplete => Exit::Unfinished,
        }
    }

    fn name(&self) -> &'static str {
        match self.ending() {
            Exit::Holds => "holds",
            Exit::Violated => "violated",
            Exit::Unfinished => "incomplete",
        }
    }

    /// For a grid.
    pub(super) fn in_a_word(&self) -> String {
        self.outcome.violated().map_or_else(|| self.name().into(), |property| property.to_string())
    }

    /// For a grid too: what a search with no fault has left out.
    pub(super) fn caution(&self) -> Option<String> {
        let Outcome { unreached, was_cut, met_buffer_bound, .. } = &self.outcome;
        let cautions = [
            (!unreached.is_empty())
                .then(|| counted(unreached.len(), "line", "lines") + " never ran"),
            was_cut.then(|| "an assumption cut some runs short".into()),
            met_buffer_bound.then(|| format!("a buffer met its bound of {BUFFER_LEN}")),
        ];
        Some(cautions.into_iter().flatten().join("; "))
            .filter(|all| !all.is_empty() && self.outcome.is_exhausted())
    }

    /// For standard error.
    pub(super) fn notes(&self, is_json: bool) -> impl Iterator<Item = &'static str> {
        let Outcome { kept_processes_apart, kept_registers_apart, reason, .. } = self.outcome;
        let notes = [
            (
                kept_processes_apart,
                "a predicate or a variable tells the processes apart, so their symmetry was not used",
            ),
            (
                kept_registers_apart,
                "an invariant tells the registers apart, so their symmetry was not used",
            ),
            (is_json && reason == Some(Reason::OutOfMemory), "out of memory"),
        ];
        notes.into_iter().filter(|&(applies, _)| applies).map(|(_, note)| note)
    }

    pub(super) fn json(&self) -> CheckJson {
        let outcome = &self.outcome;
        let fault = self.fault();
        let mut question = self.spec.question.clone();
        // Beside `holds`, the key would claim what finitely many passages cannot show.
        question.starvation =
            self.spec.judges_starvation() || fault.is_some() && question.starvation;
        CheckJson {
            verdict: self.name(),
            property: outcome.violated(),
            search: if outcome.is_by_covering { "covering" } else { "ordinary" },
            states: outcome.states,
            seconds: self.seconds,
            question,
            steps: fault.map(Counterexample::steps),
            loop_from: fault.and_then(|fault| Some(fault.loop_start()? + 1)),
            order: fault.map(Counterexample::order_name),
            reason: outcome.reason.map(|reason| reason.to_string()),
            inputs: self.inputs.describe(),
            unreached: outcome.unreached.iter().map(quoted).collect(),
            cut: outcome.was_cut,
            buffer_full: outcome.met_buffer_bound,
            random_runs: outcome.random_runs,
            seed: self.arguments.seed.unwrap_or_default(),
        }
    }

    pub(super) fn text(&self) -> String {
        let (headline, body) = match &self.outcome.verdict {
            Verdict::Holds => (verdict(true, "holds"), self.extent()),
            Verdict::Violated(fault) => {
                let headline = verdict(false, format!("{} is violated", fault.property()));
                (headline, format!("\n{}", self.arguments.text_of(fault)))
            }
            Verdict::Incomplete => (bold("incomplete"), self.why_incomplete()),
        };
        format!("{}: {headline} ({})\n{body}", bold(&self.spec.question), self.cost())
    }

    fn cost(&self) -> String {
        let Outcome { states, random_runs, is_from_a_random_run, .. } = self.outcome;
        let runs = counted(
            usize::try_from(random_runs).unwrap_or(usize::MAX),
            "random run",
            "random runs",
        );
        let work = match counted(states, "state", "states") {
            _ if self.arguments.random.is_some() => runs,
            _ if self.outcome.is_by_covering => counted(states, "set of states", "sets of states"),
            states if is_from_a_random_run => format!("{states} and {runs}"),
            states => states,
        };
        let seed = self.arguments.seed.or(is_from_a_random_run.then_some(0));
        let seed = seed.map(|seed| format!(", seed {seed}")).unwrap_or_default();
        format!("{work} in {}{seed}", duration(self.seconds * 1e9))
    }

    fn why_incomplete(&self) -> String {
        let advice = match self.outcome.reason {
            Some(Reason::Cut | Reason::BufferBound) => return self.extent(),
            Some(Reason::OutOfMemory) => {
                "It ran out of memory with no fault found. States multiply quickly with n and m: lower \
                 them, or try --random. With --max-states it may use all free memory, and not just 4 GiB."
            }
            Some(Reason::StateLimit) => {
                "The state limit was reached with no fault found. States multiply quickly with n and \
                 m: lower them, raise --max-states, or try --random."
            }
            Some(Reason::RandomRuns) => {
                "The random runs found no fault. They cannot show that there is none."
            }
            Some(Reason::Interrupted) | None => {
                "Interrupted. No fault was reported, and nothing is established."
            }
        };
        advice.into()
    }

    /// What a search that found no fault has covered, and what it leaves out.
    fn extent(&self) -> String {
        let orders = match (&self.outcome.orders, &self.arguments.permutations) {
            (Orders::Given(_), None) => ", with common names".into(),
            (Orders::Given(rows), Some(Scope::One(Permutations::Random))) => {
                format!(" and the permutations {}", rows.iter().join(" / "))
            }
            (Orders::Given(_), _) => " and the given permutations".into(),
            (Orders::Each, _) => " and every tuple of fixed permutations".into(),
            (Orders::Any, _) => " and every permutation".to_owned(),
        };
        let passages = self.spec.question.passages.map(|most| {
            format!("at most {} for each process", counted(most.into(), "passage", "passages"))
        });
        let bounds = self.inputs.describe().into_iter().chain(passages);
        let bounds = bounds.map(|bound| format!(", with {bound}")).join("");
        let promises = promises(&self.spec, self.outcome.holds());
        let checked = if self.outcome.holds() {
            format!("Checked under every schedule{orders}{bounds}: {promises}.")
        } else {
            format!(
                "No fault was found within the bound, under every schedule{orders}{bounds}. Looked \
                 at: {promises}."
            )
        };
        let cut = "Some runs were cut short by `p.assume`. Any fault may lie beyond a cut, and so may \
                   a run that never ends.";
        let cut = self.outcome.was_cut.then(|| cut.to_owned());
        let covering = "The covering search showed it: its sets cover every reachable state.";
        let covering = self.outcome.is_by_covering.then(|| covering.to_owned());
        let lines = [
            Some(checked),
            covering,
            self.spec.starvation_caveat(),
            self.memory(),
            cut,
            self.unreached(),
        ];
        lines.into_iter().flatten().join("\n")
    }

    fn memory(&self) -> Option<String> {
        const TYPED: &str = "any value of its type";
        const WRITTEN: &str = "its starting value, or whatever some run writes there";
        Some(match (self.spec.question.memory, self.outcome.domains) {
            (MemoryModel::Tso, _) if self.outcome.met_buffer_bound => format!(
                "Some run filled a buffer, whose bound is {BUFFER_LEN} writes. Any fault may lie \
                 in a run that needs a longer one."
            ),
            (MemoryModel::Tso, _) => {
                format!(
                    "No run met the bound of {BUFFER_LEN} writes in a buffer, so it leaves nothing out."
                )
            }
            (MemoryModel::Safe, domains) => {
                let gives = match (domains.by_type, domains.by_runs) {
                    (_, 0) => TYPED.into(),
                    (0, _) => WRITTEN.into(),
                    _ => format!("{TYPED}, if that has at most 4 bits. Any other gives {WRITTEN}"),
                };
                format!("While it is being written, a register gives {gives}.")
            }
            _ => return None,
        })
    }

    fn unreached(&self) -> Option<String> {
        let heading = match self.outcome.unreached.len() {
            0 => return None,
            1 => "This line never ran, so nothing is said of it:",
            _ => "These lines never ran, so nothing is said of them:",
        };
        let mut text = heading.to_owned();
        for lines in self.outcome.unreached.chunk_by(|a, b| a.file == b.file) {
            text += &format!("\n  in {}", lines[0].file);
            text.extend(lines.iter().map(|line| format!("\n    {}", quoted(line))));
        }
        Some(text)
    }
}

fn quoted(line: &Line) -> String {
    format!("{}: {}", line.label, line.text)
}

/// What was judged. Unless it `holds`, the list must not read as a claim.
fn promises(spec: &Spec, holds: bool) -> String {
    let Spec { contract, question, .. } = spec;
    let only = |wanted: bool, words: &str| wanted.then(|| words.to_owned());
    let liveness = only(spec.asks_liveness(), &spec.liveness().to_string());
    let names = [
        only(question.naming, "distinct ranks, agreed names"),
        only(spec.forbids_late_writes(), "no late write"),
    ];
    let own = match contract.goal {
        Goal::Agreement { .. } => {
            let values = counted(spec.at_most(), "value", "values");
            vec![Some(format!("validity, at most {values} decided")), liveness]
        }
        Goal::Task { .. } => {
            let predicates = contract.predicates.iter().map(|(name, _)| only(true, name));
            predicates.chain([liveness]).collect()
        }
        Goal::Lock => vec![
            only(contract.is_promised(Property::Exclusion), "mutual exclusion"),
            liveness,
            only(spec.judges_starvation(), if holds { "no starvation" } else { "starvation" }),
            only(
                contract.is_promised(Property::Cleanup) && !question.naming,
                if holds { "no register left owned" } else { "cleanup" },
            ),
            only(question.abort, if holds { "no silent wait" } else { "silent waits" }),
        ],
    };
    let invariants = contract.invariants.iter().map(|it| it.0);
    let invariants = invariants.chain(contract.state_invariants.iter().map(|it| it.0));
    let invariants = invariants.map(|name| only(true, name));
    let separator = if contract.predicates.is_empty() { ", " } else { "; " };
    let all = own.into_iter().chain(names).chain(invariants).flatten().join(separator);
    if all.is_empty() { "only assertions, since nothing else is promised".into() } else { all }
}
