//! The benchmark: real processes, one self-checking critical section, contenders interleaved.

#![forbid(unsafe_code)]
#![allow(missing_docs, reason = "exported only through `internal`")]

mod chart;
mod contest;
mod floor;
mod heat;
mod meter;
mod report;
mod targets;

use std::time::Duration;

pub use self::contest::Contender;
pub(crate) use self::contest::Contest;
use self::contest::Drill;
use self::heat::{Heat, Sample};
pub use self::report::{BenchReport, Row};
use crate::{Error, LockKind};

use Contender::{Flock, Floor, Mutex, Printed, Pthread, Robust, Shipped};
use LockKind::{Ladder, Rmw, Rw};

const SHIPPED: [Contender; 3] = [Shipped(Rmw), Shipped(Ladder), Shipped(Rw)];
const PRINTED: [Contender; 3] = [Printed(Rmw), Printed(Ladder), Printed(Rw)];
const OTHERS: [Contender; 4] = [Mutex, Pthread, Robust, Flock];
const CROWDS: [usize; 3] = [2, 8, 64];

/// A part of the benchmark.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Part {
    /// The cost of a passage with no rival
    Alone,
    /// Throughput and waits with an empty section
    Empty,
    /// Throughput and waits with 1 µs of work inside and outside
    Work,
    /// Each process's share of a long run
    Shares,
    /// Hand-off to a sleeping waiter
    HandOff,
    /// Waiters' CPU time while the holder sleeps for long
    Idle,
    /// From a holder's death to the next entry
    Recovery,
    /// De-anonymization
    Naming,
}

/// The options of `anonmem bench`.
#[derive(Debug)]
pub struct Bench {
    pub rounds: usize,
    /// The length of a contended heat. The other lengths follow from it.
    pub window: Duration,
    pub parts: Vec<Part>,
}

/// Heats that are compared with each other, and so take turns.
struct Case {
    part: Part,
    heats: Vec<Heat>,
    rounds: usize,
}

impl Bench {
    /// `progress` is told how many heats are done, and of how many.
    pub fn run(&self, mut progress: impl FnMut(usize, usize)) -> Result<BenchReport, Error> {
        let cases = self.cases(contest::spins_per_microsecond());
        let total = cases.iter().map(|case| case.heats.len() * case.rounds).sum();
        let (mut done, mut rows) = (0, Vec::new());
        for case in cases {
            let mut samples: Vec<Vec<Option<Sample>>> =
                case.heats.iter().map(|_| Vec::new()).collect();
            for _ in 0..case.rounds {
                for (heat, samples) in case.heats.iter().zip(&mut samples) {
                    // One stall settles it, and another would only cost time.
                    if samples.last().is_none_or(Option::is_some) {
                        samples.push(heat.run()?);
                    }
                    done += 1;
                    progress(done, total);
                }
            }
            for (heat, samples) in case.heats.iter().zip(samples) {
                let samples: Option<Vec<_>> = samples.into_iter().collect();
                // Reading the clock would disturb the throughput, so waits get a heat of their own.
                let wants_waits =
                    matches!(case.part, Part::Empty | Part::Work) && samples.is_some();
                let timed = if wants_waits { heat.timed().run()? } else { None };
                let samples = samples.filter(|_| timed.is_some() == wants_waits);
                rows.push(Row::new(case.part, heat, samples, timed)?);
            }
        }
        Ok(BenchReport::new(rows))
    }

    fn cases(&self, spins_per_microsecond: u32) -> Vec<Case> {
        let everyone = [&SHIPPED[..], &OTHERS, &PRINTED].concat();
        let leaders = [&SHIPPED[..], &OTHERS[..3]].concat();
        let looping = |spins| Drill::Loop { spins, timed: false };
        let waiting = |holder_dies| Drill::Wait { holder_dies };
        let crowd = |contenders: &[Contender], n: usize, drill, window| -> Vec<Heat> {
            let heat =
                |&contender: &Contender| Heat { contender, workers: n, n, m: None, drill, window };
            contenders.iter().map(heat).collect()
        };
        let alone = |contenders: &[Contender], m| -> Vec<Heat> {
            let heats = crowd(contenders, 2, looping(0), self.window / 8).into_iter();
            heats.map(|heat| Heat { workers: 1, m: Some(m), ..heat }).collect()
        };
        let with_floors: Vec<_> =
            [Rmw, Ladder, Rw].into_iter().flat_map(|lock| [Shipped(lock), Floor(lock)]).collect();

        let mut cases = Vec::new();
        let mut add = |part, rounds, heats| cases.push(Case { part, heats, rounds });
        let lone = [
            alone(&[&with_floors[..], &OTHERS, &PRINTED].concat(), 3),
            alone(&[&with_floors[..], &PRINTED].concat(), 11),
            alone(&SHIPPED[..2], 67),
            alone(&SHIPPED, 111),
            alone(&SHIPPED[2..], 131),
        ];
        add(Part::Alone, 3 * self.rounds, lone.concat());
        for (part, spins) in [(Part::Empty, 0), (Part::Work, spins_per_microsecond)] {
            for n in CROWDS {
                add(part, self.rounds, crowd(&everyone, n, looping(spins), self.window));
            }
        }
        let long = self.window * 25 / 2;
        add(Part::Shares, 1, crowd(&leaders, 8, looping(0), long));
        add(
            Part::HandOff,
            3 * self.rounds,
            crowd(&everyone[..7], 8, waiting(false), self.window / 4),
        );
        add(Part::Idle, 1, crowd(&leaders[..5], 8, waiting(false), long));
        for n in CROWDS {
            add(Part::Recovery, self.rounds, crowd(&[Mutex], n, waiting(true), self.window));
        }
        for n in CROWDS {
            add(Part::Naming, self.rounds, crowd(&SHIPPED, n, Drill::Name, Duration::ZERO));
        }
        cases.retain(|case| self.parts.is_empty() || self.parts.contains(&case.part));
        cases
    }
}
