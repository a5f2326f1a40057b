//! `anonmem bench`.

use std::path::PathBuf;
use std::time::Duration;

use crate::Error;
use crate::bench::{Bench, BenchReport, MeasuredLock, Part, Row, SweepPoint};
use crate::catalog::Catalog;
use crate::cli::output::{self, Exit, bold, duration};

/// Measure the locks beside pthread, a futex mutex and flock, in about seven minutes
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  anonmem bench --svg chart.svg\n  anonmem bench --only alone,empty --rounds 9"
)]
pub struct BenchCommand {
    /// Run only these parts
    #[arg(long, value_name = "PART,…", value_delimiter = ',')]
    only: Vec<Part>,
    /// How many heats each contender runs in a case
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u16).range(1..=1000))]
    rounds: u16,
    /// The length of a contended heat; the sweep's are 3/4 of it, those of 64 processes 3.75 times, and the long runs up to 12.5 times
    #[arg(long, default_value_t = 80, value_parser = clap::value_parser!(u64).range(1..=60_000))]
    millis: u64,
    /// Write a chart; - is standard output
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

impl BenchCommand {
    pub fn execute(self, catalog: &Catalog) -> Result<Exit, Error> {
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
        // A slow lock is a measurement. Only a broken lock, or a shipped one that stalls, is a fault.
        let is_sound = |row: &Row| row.exclusive && (!row.stalled || row.contender.is_printed());
        Ok(Exit::of(report.rows.iter().all(is_sound)))
    }
}

fn describe(report: &BenchReport) -> String {
    let mut text = format!("{}, {} cores\n", report.processor, report.cores);
    for rows in report.cases() {
        let table = if rows[0].part.is_swept() { sweep_table(rows) } else { case_table(rows) };
        text += &format!("\n{}\n{table}", bold(rows[0].case()));
    }
    text
}

fn median(row: &Row) -> String {
    if row.exclusive {
        row.median().map_or("stalled".into(), duration)
    } else {
        "OVERLAPPED".into()
    }
}

fn sweep_table(rows: &[Row]) -> String {
    let part = rows[0].part;
    let mut heading = vec!["inside".to_owned(), "outside".into()];
    heading.extend(rows.iter().take(3).map(|row| row.contender.to_string()));
    heading.extend(["/ the better".into(), "least share".into()]);
    let mut table = vec![heading];
    for point in SweepPoint::all(rows, part) {
        table.push(vec![
            duration(point.load.inside_ns.into()),
            duration(point.load.outside_ns.into()),
            median(point.ours),
            median(point.peers[0]),
            median(point.peers[1]),
            ratio(point.ratio()),
            ratio(point.ours.least_share()),
        ]);
    }
    let mut text = output::table(&table, 0);
    if let Some((point, worst)) = SweepPoint::worst(rows, part) {
        let inside = duration(point.load.inside_ns.into());
        let outside = duration(point.load.outside_ns.into());
        text += &format!(
            "  The worst ratio is {worst:.2}, at {inside} inside and {outside} outside.\n"
        );
    }
    text
}

fn ratio(ratio: Option<f64>) -> String {
    ratio.map_or_else(String::new, |ratio| format!("{ratio:.2}"))
}

fn case_table(rows: &[Row]) -> String {
    const HEADING: [&str; 13] = [
        "",
        "m",
        "median",
        "best",
        "worst",
        "/ pthread",
        "accesses",
        "CPU",
        "least share",
        "wait p50",
        "p99",
        "p99.99",
        "max",
    ];

    let pthread = rows.iter().find(|row| row.contender == MeasuredLock::Pthread);
    let body: Vec<_> = rows.iter().map(|row| case_cells(row, pthread)).collect();
    let mut heading = Vec::new();
    for (column, name) in HEADING.into_iter().enumerate() {
        // A column with no figure gets no heading, and so no room.
        let has_a_figure = body.iter().any(|cells| !cells[column].is_empty());
        heading.push(if has_a_figure { name.to_owned() } else { String::new() });
    }
    output::table(&[vec![heading], body].concat(), 1)
}

/// A cell is empty where the row has no such figure.
fn case_cells(row: &Row, pthread: Option<&Row>) -> Vec<String> {
    let count = |count: Option<usize>| count.map_or_else(String::new, |count| count.to_string());
    let time = |nanos: Option<f64>| nanos.map_or_else(String::new, duration);
    vec![
        row.contender.to_string(),
        count(row.m),
        median(row),
        time(row.ns.map(|ns| ns.min)),
        time(row.ns.map(|ns| ns.max)),
        ratio(pthread.and_then(|pthread| row.over(pthread))),
        count(row.accesses),
        row.cpu_cores.map_or_else(String::new, |cores| format!("{:.1}%", 100.0 * cores)),
        ratio(row.least_share()),
        time(row.wait_ns.map(|waits| waits.p50 as f64)),
        time(row.wait_ns.map(|waits| waits.p99 as f64)),
        time(row.wait_ns.map(|waits| waits.p99_99 as f64)),
        time(row.wait_ns.map(|waits| waits.max as f64)),
    ]
}
