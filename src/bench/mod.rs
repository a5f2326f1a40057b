//! The benchmark: real processes, one self-checking critical section, contenders interleaved.
//!
//! A *heat* runs one contender once, on fresh workers. A *case* is a list of heats that are compared
//! with each other. They take turns for several rounds, so that a drift in the machine's speed falls
//! on all alike. `cases` plans them, `heat` is the launcher's side of one, and `job` and `workload`
//! are the worker's. `row` sums up a contender's heats, and `report` and `chart` show the rows.

#![forbid(unsafe_code)]

mod accesses;
mod cases;
mod chart;
mod contender;
mod futex_lock;
mod heat;
mod job;
mod part;
mod report;
mod row;
mod sweep;
mod workload;

use std::time::Duration;

pub(crate) use self::contender::MeasuredLock;
use self::heat::{Heat, Measurement};
pub(crate) use self::job::BenchJob;
pub(crate) use self::part::Part;
pub(crate) use self::report::BenchReport;
pub(crate) use self::row::Row;
pub(crate) use self::sweep::SweepPoint;
use crate::Error;
use crate::catalog::Catalog;
use crate::driver::laps;

/// The options of `anonmem bench`.
#[derive(Debug)]
pub(crate) struct Bench<'a> {
    pub(crate) catalog: &'a Catalog,
    pub(crate) rounds: usize,
    /// The length of a contended heat. The other lengths follow from it.
    pub(crate) window: Duration,
    pub(crate) parts: Vec<Part>,
}

impl Bench<'_> {
    /// `progress` is told how many heats are done, and of how many.
    pub(crate) fn run(&self, mut progress: impl FnMut(usize, usize)) -> Result<BenchReport, Error> {
        let cases = cases::of(self, laps::spins_per_microsecond());
        let total = cases.iter().map(|case| case.heats.len() * case.rounds).sum();
        let mut done = 0;
        let mut rows = Vec::new();
        for case in cases {
            // A heat's list becomes `None` at its first stall, since another would only cost time.
            let mut lists = vec![Some(Vec::new()); case.heats.len()];
            for _ in 0..case.rounds {
                for (heat, list) in case.heats.iter().zip(&mut lists) {
                    if let Some(measurements) = list {
                        match heat.run()? {
                            Some(measurement) => measurements.push(measurement),
                            None => *list = None,
                        }
                    }
                    done += 1;
                    progress(done, total);
                }
            }
            for (heat, list) in case.heats.iter().zip(lists) {
                rows.push(finish_row(case.part, heat, list)?);
            }
        }
        Ok(BenchReport::new(rows))
    }
}

/// Adds the waits, in the parts that show them. Reading the clock would disturb the throughput, so
/// they get a heat of their own.
fn finish_row(
    part: Part,
    heat: &Heat<'_>,
    measurements: Option<Vec<Measurement>>,
) -> Result<Row, Error> {
    if measurements.is_none() || !matches!(part, Part::Empty | Part::Work) {
        return Row::new(part, heat, measurements, None);
    }
    match heat.timed().run()? {
        Some(timed) => Row::new(part, heat, measurements, Some(timed)),
        None => Row::new(part, heat, None, None),
    }
}
