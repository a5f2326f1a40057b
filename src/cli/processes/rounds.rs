//! What `anonmem agree` and `anonmem solve` share.
//!
//! One run of an algorithm that runs once is a single schedule, which seldom has a fault. So the
//! command makes several rounds, each with fresh workers, and shows the first that fails or the last.

use std::time::{Duration, Instant};

use itertools::Itertools;

use super::run::ShakeFlags;
use crate::Error;
use crate::catalog::Entry;
use crate::cli::output::{self, Exit, bold, counted};
use crate::driver::Extent;
use crate::launch::solve::{Solution, SolveRequest};
use crate::model::{Size, Termination, fresh_seed};

const MOST_ROUNDS: usize = 20;
/// No round begins later than this.
const TIME_FOR_ROUNDS: Duration = Duration::from_millis(300);

/// Something that was checked of a round.
pub(super) struct Finding {
    pub(super) holds: bool,
    pub(super) claim: String,
}

impl Finding {
    pub(super) fn new(holds: bool, claim: impl Into<String>) -> Self {
        Self { holds, claim: claim.into() }
    }
}

#[derive(clap::Args)]
pub(super) struct RoundFlags {
    /// How many registers [default: the algorithm's usual number]
    #[arg(short)]
    m: Option<usize>,
    /// Send SIGKILL to this many workers, each at a seeded step inside the algorithm
    #[arg(long, value_name = "K", default_value_t = 0)]
    kill: usize,
    #[command(flatten)]
    shaking: ShakeFlags,
    /// Reproduce the permutations and the kills of an earlier run
    #[arg(long, value_name = "S")]
    seed: Option<u64>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

/// The round that is shown.
pub(super) struct LastRound {
    /// Counted from 1.
    number: usize,
    pub(super) solution: Solution,
    pub(super) findings: Vec<Finding>,
}

/// A worker's row in the table.
pub(super) struct WorkerRow {
    pub(super) input: String,
    /// `None` if it was killed.
    pub(super) result: Option<String>,
}

impl RoundFlags {
    pub(super) fn run(
        &self,
        entry: &Entry,
        inputs: &[u32],
        judge: &dyn Fn(&Solution) -> Vec<Finding>,
    ) -> Result<LastRound, Error> {
        let size = match self.m {
            Some(m) => Size::new(inputs.len(), m)?,
            None => entry.default_size(inputs.len(), 1)?,
        };
        self.validate(entry, inputs, size)?;
        let shake = self.shaking.extent();
        let most_rounds = if shake == Extent::Nothing { 1 } else { MOST_ROUNDS };
        let began = Instant::now();
        let bar = output::progress("{spinner} {human_pos} steps in {elapsed}");
        let mut number = 0;
        loop {
            number += 1;
            let seed = self.seed.unwrap_or_else(fresh_seed);
            let request = SolveRequest { entry, inputs, size, kill: self.kill, shake, seed };
            let solution = request.run(|steps| output::advance(&bar, steps))?;
            let mut findings = judge(&solution);
            for &(name, holds) in &solution.invariants {
                findings.push(Finding::new(holds, format!("{name}, at the end")));
            }
            let has_failed = findings.iter().any(|finding| !finding.holds);
            if has_failed || number == most_rounds || began.elapsed() >= TIME_FOR_ROUNDS {
                return Ok(LastRound { number, solution, findings });
            }
        }
    }

    fn validate(&self, entry: &Entry, inputs: &[u32], size: Size) -> Result<(), Error> {
        let name = entry.name;
        let max = entry.contract.max_input;
        let kill = self.kill;
        let n = size.n();
        let refusal = if !entry.is_for(n) {
            format!("{name} decides fewer values than it is given; give two or more")
        } else if let Some(value) = inputs.iter().find(|&&value| value > max) {
            format!("{value} is too large: {name} takes values from 0 to {max}; use {max} or less")
        } else if kill > 0 && entry.contract.termination() == Some(Termination::AllTakePart) {
            format!("{name} needs every process to take part, so none may be killed; drop --kill")
        } else if kill >= n {
            format!("--kill {kill} would leave none of the {n} workers; kill at most {}", n - 1)
        } else {
            return Ok(entry.admit(size)?);
        };
        Err(Error::Invalid(refusal))
    }

    /// `json` has the keys that are the command's own.
    pub(super) fn show(
        &self,
        name: &str,
        round: &LastRound,
        rows: Vec<WorkerRow>,
        mut json: serde_json::Value,
    ) -> Result<Exit, Error> {
        let Solution { size, seed, killed, steps, pids, .. } = &round.solution;
        json["n"] = size.n().into();
        json["m"] = size.m().into();
        json["seed"] = (*seed).into();
        json["shake"] = self.shaking.shake.into();
        json["rounds"] = round.number.into();
        json["killed"] = killed[..].into();
        json["pids"] = pids[..].into();

        let checklist: String =
            round.findings.iter().map(|it| output::checked(it.holds, &it.claim)).collect();
        let cells = |(worker, row): (usize, WorkerRow)| {
            let death = || format!("was killed by SIGKILL after step {}", steps[worker]);
            vec![format!("W{}", worker + 1), row.input, row.result.unwrap_or_else(death)]
        };
        output::print_result(self.json, &json, || {
            let processes = counted(size.n(), "process", "processes");
            let registers = counted(size.m(), "register", "registers");
            let title = bold(format!("{name}: {processes}, {registers}, seed {seed}"));
            let table = output::table(&rows.into_iter().enumerate().map(cells).collect_vec(), 3);
            let earlier = match round.number - 1 {
                0 => String::new(),
                count => format!(
                    "\nAll checks held in {}.\n",
                    counted(count, "earlier round", "earlier rounds")
                ),
            };
            format!("{title}\n\n{table}\n{checklist}{earlier}")
        })?;
        Ok(Exit::of(round.findings.iter().all(|finding| finding.holds)))
    }
}
