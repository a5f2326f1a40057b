//! `anonmem bench`.

use std::path::PathBuf;
use std::time::Duration;

use crate::Error;
use crate::bench::{Bench, BenchReport, Contender, Part, Point, Row};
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
    let cells = |point: Point<'_>| {
        let load = point.ours.load.iter().flat_map(|load| [load.inside_ns, load.outside_ns]);
        let times = [point.ours, point.peers[0], point.peers[1]].map(median);
        let ratios = [point.ratio(), point.ours.least_share()]
            .map(|ratio| ratio.map_or_else(String::new, |ratio| format!("{ratio:.2}")));
        load.map(|ns| duration(ns.into())).chain(times).chain(ratios).collect()
    };
    let names = rows.iter().take(3).map(|row| row.contender.to_string());
    let headings = ["inside", "outside"].map(String::from).into_iter().chain(names);
    let mut table =
        vec![headings.chain(["/ the better", "least share"].map(String::from)).collect()];
    table.extend(Point::all(rows, rows[0].part).map(cells));
    let worst = Point::worst(rows, rows[0].part).and_then(|(point, ratio)| {
        let load = point.ours.load?;
        let [inside, outside] = [load.inside_ns, load.outside_ns].map(|ns| duration(ns.into()));
        Some(format!(
            "  The worst ratio is {ratio:.2}, at {inside} inside and {outside} outside.\n"
        ))
    });
    output::table(&table, 0) + &worst.unwrap_or_default()
}

fn case_table(rows: &[Row]) -> String {
    let pthread = rows.iter().find(|row| row.contender == Contender::Pthread);
    let cells = |row: &Row| {
        let wait = |pick: fn(&Row) -> Option<u64>| pick(row).map(|nanos| duration(nanos as f64));
        [
            ("", Some(row.contender.to_string())),
            ("m", row.m.map(|m| m.to_string())),
            ("median", Some(median(row))),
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
