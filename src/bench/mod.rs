//! The benchmark: real processes, one self-checking critical section, contenders interleaved.

#![forbid(unsafe_code)]

mod chart;
mod contender;
mod contest;
mod floor;
mod futex_lock;
mod heat;
mod part;
mod report;
mod row;
mod sweep;
mod targets;
mod track;

use std::time::Duration;

use itertools::{Itertools, iproduct};

pub(crate) use self::contender::Contender;
use self::contender::Contender::{
    Flock, Floor, Futex, Mutex, Printed, Pthread, Robust, Shipped, SyncMutex,
};
pub(crate) use self::contest::Contest;
use self::contest::Data;
use self::heat::{Heat, Sample};
pub(crate) use self::part::Part;
pub(crate) use self::report::BenchReport;
pub(crate) use self::row::Row;
pub(crate) use self::sweep::Point;
use self::track::{Drill, Load, Work};
use crate::catalog::{Catalog, Entry};
use crate::driver::laps;
use crate::{Error, LockKind, Size};

const MUTEXES: [Contender; 2] = [Mutex(LockKind::Anchor), Mutex(LockKind::Rmw)];
const OTHERS: [Contender; 4] = [Pthread, Robust, Futex, Flock];
const GREATEST_CROWD: usize = 64;
const CROWDS: [usize; 3] = [2, 8, GREATEST_CROWD];

/// The options of `anonmem bench`.
#[derive(Debug)]
pub(crate) struct Bench<'a> {
    pub(crate) catalog: &'a Catalog,
    pub(crate) rounds: usize,
    /// The length of a contended heat. The other lengths follow from it.
    pub(crate) window: Duration,
    pub(crate) parts: Vec<Part>,
}

/// Heats that are compared with each other, and so take turns.
struct Case<'a> {
    part: Part,
    heats: Vec<Heat<'a>>,
    rounds: usize,
}

impl<'a> Bench<'a> {
    /// `progress` is told how many heats are done, and of how many.
    pub(crate) fn run(&self, mut progress: impl FnMut(usize, usize)) -> Result<BenchReport, Error> {
        let cases = self.cases(laps::spins_per_microsecond());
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

    fn cases(&self, spins_per_microsecond: u32) -> Vec<Case<'a>> {
        let (catalog, locks) = (self.catalog, self.catalog.locks());
        let shipped = locks.clone().map(|lock| Shipped(lock.name)).collect_vec();
        let printed = locks
            .clone()
            .filter(|lock| lock.has_printed_form())
            .map(|lock| Printed(lock.name))
            .collect_vec();
        let everyone = [&shipped[..], &MUTEXES, &[SyncMutex], &OTHERS, &printed].concat();
        let looping =
            |load| Drill::Loop { work: Work { load, spins_per_microsecond }, timed: false };
        let waiting = |holder_dies| Drill::Wait { holder_dies };
        let crowd = |contenders: &[Contender], n: usize, drill, window| {
            let heat = |&contender: &Contender| Heat {
                catalog,
                contender,
                workers: n,
                n,
                m: None,
                drill,
                data: Data::Apart,
                window,
            };
            contenders.iter().map(heat).collect_vec()
        };
        let alone = |contenders: &[Contender], n, m| {
            let heats = crowd(contenders, n, looping(Load::NONE), self.window / 8).into_iter();
            heats.map(|heat| Heat { workers: 1, m, ..heat }).collect_vec()
        };
        let with_floor = |lock: &Entry| {
            [Shipped(lock.name)].into_iter().chain(floor::of(lock.name).map(|_| Floor(lock.name)))
        };
        let with_floors = locks.clone().flat_map(with_floor).collect_vec();
        // The default m may be more than a lock needs.
        let least_m = |heat: &Heat<'_>| Some(heat.lock()?.least_size(heat.n, 2).ok()?.m());

        let mut cases = Vec::new();
        let mut add = |part, rounds, heats: Vec<Heat<'a>>| {
            let sized =
                heats.into_iter().map(|heat| Heat { m: heat.m.or_else(|| least_m(&heat)), ..heat });
            let heats = sized
                .filter(|heat| heat.plan().is_ok())
                .unique_by(|heat| (heat.contender.to_string(), heat.m));
            if self.parts.is_empty() || self.parts.contains(&part) {
                cases.push(Case { part, heats: heats.collect(), rounds });
            }
        };
        let lone = [
            alone(&[&with_floors[..], &MUTEXES[1..], &OTHERS, &printed].concat(), 2, None),
            alone(&MUTEXES, 8, None),
            alone(&[SyncMutex], 8, None),
            alone(&MUTEXES[..1], Size::MAX_N, None),
            alone(&[&with_floors[..], &printed].concat(), 2, Some(11)),
            alone(&shipped, 2, Some(67)),
            alone(&shipped, 2, Some(111)),
        ];
        add(Part::Alone, 3 * self.rounds, lone.concat());
        // A shorter heat would be over before each of so many has had a turn.
        let several_turns = self.window * 15 / 4;
        let heat_for = |n, usual| if n == GREATEST_CROWD { several_turns } else { usual };
        let microsecond = Load { inside_ns: 1000, outside_ns: 1000 };
        for (part, load) in [(Part::Empty, Load::NONE), (Part::Work, microsecond)] {
            for n in CROWDS {
                add(
                    part,
                    self.rounds,
                    crowd(&everyone, n, looping(load), heat_for(n, self.window)),
                );
            }
        }
        for (n, load) in CROWDS.into_iter().cartesian_product(sweep::loads().collect_vec()) {
            let heats =
                crowd(&sweep::CONTENDERS, n, looping(load), heat_for(n, self.window * 3 / 4));
            add(Part::Sweep, self.rounds, heats);
        }
        for (n, load) in iproduct!([2, 8], sweep::hardest_loads().collect_vec()) {
            let heats =
                crowd(&sweep::CONTENDERS, n, looping(load), self.window * 3 / 4).into_iter();
            add(
                Part::Beside,
                self.rounds,
                heats.map(|heat| Heat { data: Data::Beside, ..heat }).collect(),
            );
        }
        let (long, ours) = (self.window * 25 / 2, [&shipped[..], &MUTEXES].concat());
        add(
            Part::Shares,
            1,
            crowd(&[&ours[..], &OTHERS[..3]].concat(), 8, looping(Load::NONE), long),
        );
        add(
            Part::Shares,
            1,
            crowd(&sweep::CONTENDERS, GREATEST_CROWD, looping(Load::NONE), several_turns),
        );
        add(
            Part::HandOff,
            3 * self.rounds,
            crowd(&[&ours[..], &OTHERS].concat(), 8, waiting(false), self.window / 4),
        );
        add(Part::Idle, 1, crowd(&[&ours[..], &OTHERS[..1]].concat(), 8, waiting(false), long));
        for n in CROWDS {
            add(Part::Recovery, self.rounds, crowd(&MUTEXES, n, waiting(true), self.window));
        }
        let anonymous = locks
            .filter(|lock| !lock.contract.common_names)
            .map(|lock| Shipped(lock.name))
            .collect_vec();
        for n in CROWDS {
            add(Part::Naming, self.rounds, crowd(&anonymous, n, Drill::Name, Duration::ZERO));
        }

        cases
    }
}
