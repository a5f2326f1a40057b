//! `anonmem agree`.

use crate::Error;
use crate::internal::{AgreeReport, AgreeRequest, Algorithm};
use clap::ValueEnum;

use super::Ending;
use super::output::{self, bold, checked, counted};

/// Have processes without identities agree on a value, though some are killed
#[derive(clap::Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "Example:\n  anonmem agree consensus --values 7,0,42 --kill 1"
)]
pub struct Arguments {
    /// What to agree on
    algorithm: Kind,
    /// The proposals, one for each worker
    #[arg(long, required = true, value_name = "V,V,…", value_delimiter = ',', allow_hyphen_values = true, value_parser = value)]
    values: Vec<u32>,
    /// How many registers [default: 3]
    #[arg(short)]
    m: Option<usize>,
    /// Send SIGKILL to this many workers, each at a seeded step inside the algorithm
    #[arg(long, value_name = "K", default_value_t = 0)]
    kill: usize,
    /// Reproduce the permutations and the kills of an earlier run
    #[arg(long, value_name = "S")]
    seed: Option<u64>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Kind {
    /// One value, by compare-and-swap
    Consensus,
    /// At most n − 1 values, by reads and writes
    SetAgreement,
}

fn value(text: &str) -> Result<u32, String> {
    text.trim()
        .parse()
        .map_err(|_| format!("a value must be a whole number from 0 to {}", u32::MAX))
}

impl Arguments {
    pub fn execute(self) -> Result<Ending, Error> {
        let Self { values, m, kill, seed, .. } = self;
        let algorithm = match self.algorithm {
            Kind::Consensus => Algorithm::Consensus,
            Kind::SetAgreement => Algorithm::SetAgreement,
        };
        let report = AgreeRequest { algorithm, values, m, kill, seed }.run()?;
        let (decided, at_most) = (report.values_decided(), report.at_most);
        let checks = [
            (report.all_were_proposed(), "every decision was proposed".to_owned()),
            (
                decided <= at_most,
                format!(
                    "{} decided, of at most {at_most}",
                    counted(decided, "value was", "values were")
                ),
            ),
            (report.all_survivors_decided(), "every survivor decided".to_owned()),
        ];
        output::print_result(self.json, &report, || {
            describe(&report)
                + &checks.iter().map(|(holds, what)| checked(*holds, what)).collect::<String>()
        })?;
        Ok(Ending::of(checks.iter().all(|&(holds, _)| holds)))
    }
}

fn describe(report: &AgreeReport) -> String {
    let row = |worker: usize| {
        let steps = report.steps[worker];
        let fate = match report.decisions[worker] {
            Some(value) => format!("decided {value} at step {steps}"),
            None => format!("was killed by SIGKILL after step {steps}"),
        };
        vec![format!("W{}", worker + 1), format!("proposed {}", report.proposals[worker]), fate]
    };
    let (processes, registers) =
        (counted(report.n, "process", "processes"), counted(report.m, "register", "registers"));
    let title =
        bold(format!("{}: {processes}, {registers}, seed {}", report.algorithm, report.seed));
    format!("{title}\n\n{}\n", output::table(&(0..report.n).map(row).collect::<Vec<_>>(), 3))
}
