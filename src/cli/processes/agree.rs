//! `anonmem agree`.

use itertools::{Itertools, izip};

use super::rounds::{Finding, RoundFlags, WorkerRow};
use crate::Error;
use crate::catalog::Catalog;
use crate::cli::output::{Exit, counted};
use crate::launch::solve::Solution;
use crate::model::{Content, Word};

/// Have processes agree on a value, though some are killed
#[derive(clap::Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "Example:\n  anonmem agree consensus --values 7,0,42 --kill 1"
)]
pub struct AgreeCommand {
    /// What to agree on
    algorithm: String,
    /// The proposals, one for each worker
    #[arg(long, required = true, value_name = "V,V,…", value_delimiter = ',', allow_hyphen_values = true, value_parser = crate::cli::value)]
    values: Vec<u32>,
    #[command(flatten)]
    flags: RoundFlags,
}

impl AgreeCommand {
    pub fn execute(self, catalog: &Catalog) -> Result<Exit, Error> {
        let entry = catalog.find(&self.algorithm)?;
        let at_most = entry.contract.most_values(self.values.len()).unwrap_or(1);
        let round =
            self.flags.run(entry, &self.values, &|solution| self.judge(solution, at_most))?;

        let decisions = decisions(&round.solution);
        let steps = &round.solution.steps;
        let json = serde_json::json!({
            "algorithm": entry.name,
            "at_most": at_most,
            "proposals": self.values,
            "decisions": decisions,
            "steps": steps,
        });
        let rows =
            izip!(&self.values, &decisions, steps).map(|(proposal, decision, steps)| WorkerRow {
                input: format!("proposed {proposal}"),
                result: decision.map(|value| format!("decided {value} at step {steps}")),
            });
        self.flags.show(entry.name, &round, rows.collect(), json)
    }

    fn judge(&self, solution: &Solution, at_most: usize) -> Vec<Finding> {
        let decided = decisions(solution).into_iter().flatten().unique().collect_vec();
        let were_proposed = decided.iter().all(|value| self.values.contains(value));
        let how_many = counted(decided.len(), "value was", "values were");
        vec![
            Finding::new(were_proposed, "every decision was proposed"),
            Finding::new(
                decided.len() <= at_most,
                format!("{how_many} decided, of at most {at_most}"),
            ),
            Finding::new(solution.all_survivors_finished(), "every survivor decided"),
        ]
    }
}

/// `None` for a worker that was killed.
fn decisions(solution: &Solution) -> Vec<Option<u32>> {
    let decision = |output: &Option<Word>| output.map(|word| u32::from_word(word, solution.size));
    solution.outputs.iter().map(decision).collect()
}
