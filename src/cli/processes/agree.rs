//! `anonmem agree`.

use itertools::Itertools;

use super::solve::Common;
use crate::Error;
use crate::catalog::Catalog;
use crate::cli::output::{Ending, counted};
use crate::launch::solve::Solution;

/// Have processes agree on a value, though some are killed
#[derive(clap::Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "Example:\n  anonmem agree consensus --values 7,0,42 --kill 1"
)]
pub struct Arguments {
    /// What to agree on
    algorithm: String,
    /// The proposals, one for each worker
    #[arg(long, required = true, value_name = "V,V,…", value_delimiter = ',', allow_hyphen_values = true, value_parser = crate::cli::value)]
    values: Vec<u32>,
    #[command(flatten)]
    common: Common,
}

impl Arguments {
    pub fn execute(self, catalog: &Catalog) -> Result<Ending, Error> {
        let (entry, proposals) = (catalog.find(&self.algorithm)?, &self.values);
        let solution = self.common.run(entry, proposals)?;
        let Solution { size, seed, killed, steps, pids, .. } = &solution;
        let decisions = solution
            .outputs
            .iter()
            .map(|output| output.and_then(|word| word.number()))
            .collect_vec();
        let (decided, at_most) = (
            decisions.iter().flatten().unique().count(),
            entry.contract.most_values(size.n()).unwrap_or(1),
        );
        let checks = vec![
            (
                decisions.iter().flatten().all(|value| proposals.contains(value)),
                "every decision was proposed".to_owned(),
            ),
            (
                decided <= at_most,
                format!(
                    "{} decided, of at most {at_most}",
                    counted(decided, "value was", "values were")
                ),
            ),
            (solution.all_survivors_finished(), "every survivor decided".to_owned()),
        ];
        let json = serde_json::json!({
            "algorithm": entry.name, "n": size.n(), "m": size.m(), "seed": seed, "at_most": at_most,
            "shake": self.common.shaking.shake, "proposals": proposals, "decisions": decisions, "killed": killed, "steps": steps, "pids": pids,
        });
        let rows =
            itertools::izip!(proposals, &decisions, steps).map(|(proposal, decision, steps)| {
                (
                    format!("proposed {proposal}"),
                    decision.map(|value| format!("decided {value} at step {steps}")),
                )
            });
        self.common.show(entry.name, &solution, rows, checks, &json)
    }
}
