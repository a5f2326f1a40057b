//! `anonmem bench`.

use std::path::PathBuf;
use std::time::Duration;

use crate::Error;
use crate::bench::{Bench, BenchReport, Contender, Part, Row};
use crate::catalog::Catalog;

use crate::cli::output::{self, Ending, bold, duration, verdict};

/// Measure the locks beside pthread mutexes and flock, in about two minutes
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  anonmem bench --svg chart.svg\n  anonmem bench --only alone,empty --rounds 9"
)]
pub struct Arguments {
    /// Run only these parts
    #[arg(long, value_name = "PART,…", value_delimiter = ',')]
    only: Vec<Part>,
    /// How many heats each contender runs in a case
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u16).range(1..=1000))]
    rounds: u16,
    /// The length of a contended heat; the long runs take 12.5 times as long
    #[arg(long, default_value_t = 80, value_parser = clap::value_parser!(u64).range(1..=60_000))]
    millis: u64,
    /// Write a chart; - is standard output
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

impl Arguments {
    pub fn execute(self, catalog: &Catalog) -> Result<Ending, Error> {
        let chart = output::target(self.svg.as_deref(), None)?;
        if cfg!(debug_assertions) {
            output::note("this is a debug build, so the figures mean little; build with --release");
        }
        let bench = Bench {
            catalog,
            rounds: self.rounds.into(),
            window: Duration::from_millis(self.millis),
            parts: self.only,
        };
        let bar = output::progress("{wide_bar} {pos}/{len} heats");
        let report = bench.run(|done, total| {
            bar.set_length(total as u64);
            bar.set_position(done as u64);
        })?;
        drop(bar);

        let saved = chart.map(|chart| chart.save(&report.to_svg()));
        output::print_result(self.json, &report, || describe(&report))?;
        saved.transpose()?;
        // A missed target is a measurement. Only a broken lock, or a shipped one that stalls, is a fault.
        let is_sound = |row: &Row| {
            row.exclusive && (!row.stalled || matches!(row.contender, Contender::Printed(_)))
        };
        Ok(Ending::of(report.rows.iter().all(is_sound)))
    }
}

fn describe(report: &BenchReport) -> String {
    let mut text = format!("{}, {} cores\n", report.processor, report.cores);
    for rows in report.cases() {
        text += &format!("\n{}\n{}", bold(rows[0].case()), case_table(rows));
    }
    text += &format!("\n{}\n", bold("Targets"));
    for target in &report.targets {
        let mark = verdict(target.met, if target.met { "met   " } else { "missed" });
        text += &format!(
            "  {mark}  {:>6.2} {} {:<4}  {}\n",
            target.measured, target.relation, target.bound, target.what
        );
    }
    text
}

fn case_table(rows: &[Row]) -> String {
    let pthread = rows.iter().find(|row| row.contender == Contender::Pthread);
    let cells = |row: &Row| {
        let wait = |pick: fn(&Row) -> Option<u64>| pick(row).map(|nanos| duration(nanos as f64));
        let median = if row.exclusive {
            row.median().map_or("stalled".into(), duration)
        } else {
            "OVERLAPPED".into()
        };
        [
            ("", Some(row.contender.to_string())),
            ("m", row.m.map(|m| m.to_string())),
            ("median", Some(median)),
            ("best", row.ns.map(|ns| duration(ns.min))),
            ("worst", row.ns.map(|ns| duration(ns.max))),
            (
                "/ pthread",
                pthread.and_then(|pthread| row.over(pthread)).map(|ratio| format!("{ratio:.2}")),
            ),
            ("accesses", row.accesses.map(|count| count.to_string())),
            ("CPU", row.cpu_cores.map(|cores| format!("{:.1}%", 100.0 * cores))),
            ("least share", row.least_share().map(|share| format!("{share:.2}"))),
            ("wait p50", wait(|row| Some(row.wait_ns?.p50))),
            ("p99", wait(|row| Some(row.wait_ns?.p99))),
            ("p99.99", wait(|row| Some(row.wait_ns?.p99_99))),
            ("max", wait(|row| Some(row.wait_ns?.max))),
        ]
    };
    let body: Vec<_> = rows.iter().map(cells).collect();
    // A column with no figure gets no heading, and so no room.
    let heading = |column: usize| {
        if body.iter().any(|row| row[column].1.is_some()) { body[0][column].0 } else { "" }
    };
    let mut table = vec![(0..body[0].len()).map(heading).map(String::from).collect()];
    table.extend(
        body.iter()
            .map(|row| row.iter().map(|(_, cell)| cell.clone().unwrap_or_default()).collect()),
    );
    output::table(&table, 1)
}
