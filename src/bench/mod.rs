//! The benchmark: real processes, one self-checking critical section, contenders interleaved.

#![forbid(unsafe_code)]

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

pub(crate) use self::contender::Contender;
use self::heat::Measurement;
pub(crate) use self::job::BenchJob;
pub(crate) use self::part::Part;
pub(crate) use self::report::BenchReport;
pub(crate) use self::row::Row;
pub(crate) use self::sweep::Point;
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
            let mut measurements: Vec<Vec<Option<Measurement>>> =
                case.heats.iter().map(|_| Vec::new()).collect();
            for _ in 0..case.rounds {
                for (heat, measurements) in case.heats.iter().zip(&mut measurements) {
                    // One stall settles it, and another would only cost time.
                    if measurements.last().is_none_or(Option::is_some) {
                        measurements.push(heat.run()?);
                    }
                    done += 1;
                    progress(done, total);
                }
            }
            for (heat, measurements) in case.heats.iter().zip(measurements) {
                let measurements: Option<Vec<_>> = measurements.into_iter().collect();
                // Reading the clock would disturb the throughput, so waits get a heat of their own.
                let wants_waits =
                    matches!(case.part, Part::Empty | Part::Work) && measurements.is_some();
                let timed = if wants_waits { heat.timed().run()? } else { None };
                let measurements = measurements.filter(|_| timed.is_some() == wants_waits);
                rows.push(Row::new(case.part, heat, measurements, timed)?);
            }
        }
        Ok(BenchReport::new(rows))
    }
}
