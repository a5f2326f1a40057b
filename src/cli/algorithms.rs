//! `anonmem algorithms`.

use serde_json::json;

use super::output::{self, Exit};
use crate::Error;
use crate::catalog::{Catalog, Entry};
use crate::check::spec::contract::Goal;
use crate::model::Termination;

/// List the algorithms, each with its task, model, sizes and paper
#[derive(clap::Args)]
#[command(after_help = "Example:\n  anonmem algorithms")]
pub struct AlgorithmsCommand {
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

const HEADING: [&str; 5] = ["name", "task", "model", "sizes", "paper"];

impl AlgorithmsCommand {
    pub fn execute(self, catalog: &Catalog) -> Result<Exit, Error> {
        let rows: Vec<Vec<String>> = catalog.entries.iter().map(row).collect();
        let object =
            |row: &Vec<String>| HEADING.into_iter().zip(row.clone()).collect::<serde_json::Value>();
        let json = json!({ "algorithms": rows.iter().map(object).collect::<Vec<_>>() });
        output::print_result(self.json, &json, || {
            let mut lines = vec![HEADING.map(String::from).to_vec()];
            lines.extend(rows);
            let table = output::table(&lines, HEADING.len());
            format!("{table}\nM(n) is the set of m that no number from 2 to n divides.")
        })?;
        Ok(Exit::Holds)
    }
}

fn row(entry: &Entry) -> Vec<String> {
    let sizes = if entry.sizes.is_empty() { "not stated" } else { entry.sizes };
    vec![entry.name.into(), task(entry), model(entry), sizes.into(), entry.paper.into()]
}

/// For the help and the completions.
pub(super) fn summary(entry: &Entry) -> String {
    format!("{} ({})", task(entry), model(entry))
}

fn task(entry: &Entry) -> String {
    let kind = match entry.contract.goal {
        Goal::Lock => return "lock".into(),
        Goal::Agreement { .. } if entry.contract.most_values(3) == Some(1) => "consensus",
        Goal::Agreement { .. } => "set agreement",
        Goal::Task { .. } => entry.name,
    };
    match entry.contract.termination() {
        Some(Termination::WaitFree) => format!("wait-free {kind}"),
        Some(Termination::ObstructionFree) => format!("obstruction-free {kind}"),
        _ => format!("{kind}, if all take part"),
    }
}

fn model(entry: &Entry) -> String {
    let contract = &entry.contract;
    let accesses = if entry.model.contains("Modify") { "compare-and-swap" } else { "read/write" };
    let processes = if contract.common_names {
        "common names"
    } else if contract.is_indexed {
        "numbered processes"
    } else if contract.is_ordered {
        "ordered identities"
    } else if contract.has_identities {
        "identities"
    } else {
        "no identities"
    };
    format!("{accesses}, {processes}")
}
