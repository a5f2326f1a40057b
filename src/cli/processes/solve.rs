//! `anonmem solve`.

use itertools::{Itertools, izip};

use super::rounds::{Finding, RoundFlags, WorkerRow};
use crate::Error;
use crate::catalog::{Catalog, Entry};
use crate::check::spec::contract::{Entrant, Goal};
use crate::cli::output::Exit;
use crate::launch::solve::Solution;
use crate::model::{Identity, Shown, Size};

const DEFAULT_N: usize = 4;

/// Have processes solve a task, and judge their outputs as the checker would
#[derive(clap::Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "Examples:\n  anonmem solve snapshot --values 3,0,7 --kill 1\n  anonmem solve election -n 5"
)]
pub struct SolveCommand {
    /// What to solve
    task: String,
    /// The inputs, one for each worker
    #[arg(long, value_name = "V,V,…", value_delimiter = ',', allow_hyphen_values = true, value_parser = crate::cli::value)]
    values: Vec<u32>,
    /// How many workers, for a task without inputs [default: 4]
    #[arg(short)]
    n: Option<usize>,
    #[command(flatten)]
    flags: RoundFlags,
}

impl SolveCommand {
    pub fn execute(self, catalog: &Catalog) -> Result<Exit, Error> {
        let entry = catalog.find(&self.task)?;
        let Goal::Task { takes_input, output: layout, .. } = entry.contract.goal else {
            return Err(Error::Invalid("that is no task".into()));
        };
        let inputs = self.inputs(takes_input)?;
        let round = self.flags.run(entry, &inputs, &|solution| judge(entry, &inputs, solution))?;

        let Solution { size, identities, outputs, .. } = &round.solution;
        let worker_number = |identity: Identity| {
            let index = identities.iter().position(|&has| has == identity.index());
            index.map_or(0, |index| index + 1)
        };
        let outputs = outputs.iter().map(|&word| Some(layout.show(word?, *size))).collect_vec();
        let as_json = |output: &Option<Shown>| Some(output.as_ref()?.json(&worker_number));
        let failed = round.findings.iter().filter(|it| !it.holds).map(|it| &it.claim);
        let json = serde_json::json!({
            "task": entry.name,
            "inputs": takes_input.then_some(&inputs),
            "outputs": outputs.iter().map(as_json).collect_vec(),
            "failed": failed.collect_vec(),
        });
        let worker_name = |identity| format!("W{}", worker_number(identity));
        let rows = inputs.iter().zip(&outputs).map(|(input, output)| WorkerRow {
            input: if takes_input { format!("had {input}") } else { String::new() },
            result: output.as_ref().map(|output| format!("returned {}", output.text(&worker_name))),
        });
        self.flags.show(entry.name, &round, rows.collect(), json)
    }

    /// One for each worker. A task without inputs gets 0 for each.
    fn inputs(&self, takes_input: bool) -> Result<Vec<u32>, Error> {
        let task = &self.task;
        let count = self.values.len();
        let refusal = match (takes_input, count, self.n) {
            (false, 0, n) => return Ok(vec![0; Size::new(n.unwrap_or(DEFAULT_N), 1)?.n()]),
            (false, ..) => format!("{task} takes no inputs; give -n in place of --values"),
            (true, 0, _) => format!("{task} needs an input for each worker, as in --values 3,0,7"),
            (true, _, Some(n)) if n != count => {
                format!("-n is {n}, but there are {count} values; drop -n")
            }
            (true, ..) => return Ok(self.values.clone()),
        };
        Err(Error::Invalid(refusal))
    }
}

fn judge(entry: &Entry, inputs: &[u32], solution: &Solution) -> Vec<Finding> {
    let entrants = izip!(&solution.identities, inputs, &solution.outputs)
        .map(|(&index, &input, &output)| Entrant { identity: Identity::new(index), input, output })
        .collect_vec();
    let mut findings = Vec::new();
    for (name, holds) in &entry.contract.predicates {
        findings.push(Finding::new(holds(solution.size, &entrants), *name));
    }
    findings.push(Finding::new(solution.all_survivors_finished(), "every survivor finished"));
    findings
}
