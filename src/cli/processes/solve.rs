//! `anonmem solve`, and what `anonmem agree` shares with it.

use itertools::Itertools;

use super::run::ShakeFlags;
use crate::Error;
use crate::catalog::{Catalog, Entry};
use crate::check::spec::contract::{Entrant, Goal, Predicate};
use crate::cli::output::{self, Ending, bold, counted};
use crate::launch::solve::{Solution, SolveRequest};
use crate::model::{Identity, Size};

const DEFAULT_N: usize = 4;

/// Have processes solve a task, and judge their outputs as the checker would
#[derive(clap::Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "Examples:\n  anonmem solve snapshot --values 3,0,7 --kill 1\n  anonmem solve election -n 5"
)]
pub struct Arguments {
    /// What to solve
    task: String,
    /// The inputs, one for each worker
    #[arg(long, value_name = "V,V,…", value_delimiter = ',', allow_hyphen_values = true, value_parser = crate::cli::value)]
    values: Vec<u32>,
    /// How many workers, for a task without inputs [default: 4]
    #[arg(short)]
    n: Option<usize>,
    #[command(flatten)]
    common: Common,
}

#[derive(clap::Args)]
pub(super) struct Common {
    /// How many registers [default: the algorithm's usual number]
    #[arg(short)]
    m: Option<usize>,
    /// Send SIGKILL to this many workers, each at a seeded step inside the algorithm
    #[arg(long, value_name = "K", default_value_t = 0)]
    kill: usize,
    #[command(flatten)]
    pub(super) shaking: ShakeFlags,
    /// Reproduce the permutations and the kills of an earlier run
    #[arg(long, value_name = "S")]
    seed: Option<u64>,
    /// Print one JSON object
    #[arg(long)]
    pub(super) json: bool,
}

impl Common {
    pub(super) fn run(&self, entry: &Entry, inputs: &[u32]) -> Result<Solution, Error> {
        let Self { m, kill, seed, .. } = *self;
        let shake = self.shaking.extent();
        SolveRequest { entry, inputs: inputs.to_vec(), m, kill, shake, seed }.run()
    }

    /// `rows` has two cells for each worker: its input, and its result if it has one.
    pub(super) fn show(
        &self,
        name: &str,
        solution: &Solution,
        rows: impl Iterator<Item = (String, Option<String>)>,
        mut checks: Vec<(bool, String)>,
        json: &serde_json::Value,
    ) -> Result<Ending, Error> {
        checks.extend(solution.invariants.iter().map(|&(name, holds)| (holds, name.to_owned())));
        let (list, holds) = output::checklist(&checks);
        let row = |(worker, (input, result)): (usize, (String, Option<String>))| {
            let killed = || format!("was killed by SIGKILL after step {}", solution.steps[worker]);
            vec![format!("W{}", worker + 1), input, result.unwrap_or_else(killed)]
        };
        output::print_result(self.json, json, || {
            let processes = counted(solution.size.n(), "process", "processes");
            let registers = counted(solution.size.m(), "register", "registers");
            let title = bold(format!("{name}: {processes}, {registers}, seed {}", solution.seed));
            format!(
                "{title}\n\n{}\n{list}",
                output::table(&rows.enumerate().map(row).collect_vec(), 3)
            )
        })?;
        Ok(Ending::of(holds))
    }
}

impl Arguments {
    pub fn execute(self, catalog: &Catalog) -> Result<Ending, Error> {
        let entry = catalog.find(&self.task)?;
        let Goal::Task { takes_input, output, .. } = entry.contract.goal else {
            return Err(Error::Invalid("that is no task".into()));
        };
        let inputs = self.inputs(takes_input)?;
        let solution = self.common.run(entry, &inputs)?;
        let Solution { size, seed, killed, pids, .. } = &solution;

        let entrants = itertools::izip!(&solution.identities, &inputs, &solution.outputs)
            .map(|(&index, &input, &output)| Entrant {
                identity: Identity::new(index),
                input,
                output,
            })
            .collect_vec();
        let judge = |(name, holds): &Predicate| (holds(*size, &entrants), (*name).to_owned());
        let mut checks = entry.contract.predicates.iter().map(judge).collect_vec();
        checks.push((solution.all_survivors_finished(), "every survivor finished".into()));

        let worker = |identity: Identity| {
            solution
                .identities
                .iter()
                .position(|&has| has == identity.index())
                .map_or(0, |index| index + 1)
        };
        let shown = solution
            .outputs
            .iter()
            .map(|word| word.map(|word| output.show(word, *size)))
            .collect_vec();
        let json = serde_json::json!({
            "task": entry.name, "n": size.n(), "m": size.m(), "seed": seed, "killed": killed, "pids": pids,
            "shake": self.common.shaking.shake, "inputs": takes_input.then_some(&inputs),
            "outputs": shown.iter().map(|shown| Some(shown.as_ref()?.json(&worker))).collect_vec(),
            "failed": checks.iter().filter(|(holds, _)| !holds).map(|(_, name)| name).collect_vec(),
        });
        let rows = inputs.iter().zip(&shown).map(|(input, shown)| {
            let text = |shown: &crate::model::Shown| {
                format!("returned {}", shown.text(&|identity| format!("W{}", worker(identity))))
            };
            (
                if takes_input { format!("had {input}") } else { String::new() },
                shown.as_ref().map(text),
            )
        });
        self.common.show(entry.name, &solution, rows, checks, &json)
    }

    fn inputs(&self, takes_input: bool) -> Result<Vec<u32>, Error> {
        let (task, count) = (&self.task, self.values.len());
        Err(Error::Invalid(match (takes_input, self.n) {
            (false, n) if count == 0 => {
                return Ok(vec![0; Size::new(n.unwrap_or(DEFAULT_N), 1)?.n()]);
            }
            (false, _) => format!("{task} takes no inputs; give -n in place of --values"),
            (true, _) if count == 0 => {
                format!("{task} needs an input for each worker, as in --values 3,0,7")
            }
            (true, Some(n)) if n != count => {
                format!("-n is {n}, but there are {count} values; drop -n")
            }
            (true, _) => return Ok(self.values.clone()),
        }))
    }
}
