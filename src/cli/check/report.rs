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
    pub(super) command: &'a CheckCommand,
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

    pub(super) fn exit(&self) -> Exit {
        match self.outcome.verdict {
            Verdict::Holds => Exit::Holds,
            Verdict::Violated(_) => Exit::Violated,
            Verdict::Incomplete => Exit::Unfinished,
        }
    }

    fn name(&self) -> &'static str {
        match self.outcome.verdict {
            Verdict::Holds => "holds",
            Verdict::Violated(_) => "violated",
            Verdict::Incomplete => "incomplete",
        }
    }

    /// For a grid.
    pub(super) fn in_a_word(&self) -> String {
        self.outcome.violated().map_or_else(|| self.name().into(), |property| property.to_string())
    }

    /// For a grid too: what a search with no fault has left out.
    pub(super) fn caution(&self) -> Option<String> {
        let outcome = &self.outcome;
        if !outcome.is_exhausted() {
            return None;
        }
        let mut cautions = Vec::new();
        if !outcome.unreached.is_empty() {
            cautions.push(counted(outcome.unreached.len(), "line", "lines") + " never ran");
        }
        if outcome.was_cut {
            cautions.push("an assumption cut some runs short".into());
        }
        if outcome.met_buffer_bound {
            cautions.push(format!("a buffer met its bound of {BUFFER_LEN}"));
        }
        if cautions.is_empty() { None } else { Some(cautions.join("; ")) }
    }

    /// For standard error.
    pub(super) fn notes(&self, is_json: bool) -> Vec<&'static str> {
        let mut notes = Vec::new();
        if self.outcome.kept_processes_apart {
            notes.push("a predicate or a variable tells the processes apart, so their symmetry was not used");
        }
        if self.outcome.kept_registers_apart {
            notes.push("an invariant tells the registers apart, so their symmetry was not used");
        }
        if is_json && self.outcome.reason == Some(Reason::OutOfMemory) {
            notes.push("out of memory");
        }
        notes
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
            seed: self.command.seed.unwrap_or_default(),
        }
    }

    pub(super) fn text(&self) -> String {
        let (headline, body) = match &self.outcome.verdict {
            Verdict::Holds => (verdict(true, "holds"), self.extent()),
            Verdict::Violated(fault) => {
                let headline = verdict(false, format!("{} is violated", fault.property()));
                (headline, format!("\n{}", fault.recording.text(self.command.views.detail())))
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
            _ if self.command.random.is_some() => runs,
            _ if self.outcome.is_by_covering => counted(states, "set of states", "sets of states"),
            states if is_from_a_random_run => format!("{states} and {runs}"),
            states => states,
        };
        let seed = match self.command.seed {
            Some(seed) => format!(", seed {seed}"),
            None if is_from_a_random_run => ", seed 0".into(),
            None => String::new(),
        };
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
        let orders = match (&self.outcome.orders, &self.command.permutations) {
            (Orders::Given(_), None) => ", with common names".into(),
            (Orders::Given(rows), Some(Scope::One(Permutations::Random))) => {
                format!(" and the permutations {}", rows.iter().join(" / "))
            }
            (Orders::Given(_), _) => " and the given permutations".into(),
            (Orders::Each, _) => " and every tuple of fixed permutations".into(),
            (Orders::Any, _) => " and every permutation".to_owned(),
        };
        let mut bounds = String::new();
        if let Some(inputs) = self.inputs.describe() {
            bounds += &format!(", with {inputs}");
        }
        if let Some(most) = self.spec.question.passages {
            let passages = counted(most.into(), "passage", "passages");
            bounds += &format!(", with at most {passages} for each process");
        }
        let promises = promises(&self.spec, self.outcome.holds());
        let checked = if self.outcome.holds() {
            format!("Checked under every schedule{orders}{bounds}: {promises}.")
        } else {
            format!(
                "No fault was found within the bound, under every schedule{orders}{bounds}. Looked \
                 at: {promises}."
            )
        };

        let mut lines = vec![checked];
        if self.outcome.is_by_covering {
            lines.push(
                "The covering search showed it: its sets cover every reachable state.".into(),
            );
        }
        lines.extend(self.spec.starvation_caveat());
        lines.extend(self.memory());
        if self.outcome.was_cut {
            lines.push(
                "Some runs were cut short by `p.assume`. Any fault may lie beyond a cut, and so may \
                 a run that never ends.".into());
        }
        lines.extend(self.unreached());
        lines.join("\n")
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
    let mut all: Vec<String> = Vec::new();
    match contract.goal {
        Goal::Agreement { .. } => {
            let values = counted(spec.at_most(), "value", "values");
            all.push(format!("validity, at most {values} decided"));
        }
        Goal::Task { .. } => all.extend(contract.predicates.iter().map(|&(name, _)| name.into())),
        Goal::Lock if contract.is_promised(Property::Exclusion) => {
            all.push("mutual exclusion".into())
        }
        Goal::Lock => {}
    }
    if spec.asks_liveness() {
        all.push(spec.liveness().to_string());
    }
    if matches!(contract.goal, Goal::Lock) {
        if spec.judges_starvation() {
            all.push(if holds { "no starvation" } else { "starvation" }.into());
        }
        if contract.is_promised(Property::Cleanup) && !question.naming {
            all.push(if holds { "no register left owned" } else { "cleanup" }.into());
        }
        if question.abort {
            all.push(if holds { "no silent wait" } else { "silent waits" }.into());
        }
    }
    if question.naming {
        all.push("distinct ranks, agreed names".into());
    }
    if spec.forbids_late_writes() {
        all.push("no late write".into());
    }
    all.extend(contract.invariants.iter().map(|&(name, _)| name.into()));
    all.extend(contract.state_invariants.iter().map(|&(name, _)| name.into()));
    if all.is_empty() {
        return "only assertions, since nothing else is promised".into();
    }
    all.join(if contract.predicates.is_empty() { ", " } else { "; " })
}
