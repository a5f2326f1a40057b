//! What each part of the benchmark runs.

use std::time::Duration;

use clap::ValueEnum;
use itertools::{Itertools, iproduct};

use super::contender::MeasuredLock::{
    self, Flock, Futex, Mutex, Printed, Pthread, Robust, Shipped, Update,
};
use super::heat::Heat;
use super::job::Data;
use super::part::Part;
use super::workload::{Load, Work, Workload};
use super::{Bench, sweep};
use crate::catalog::Entry;
use crate::{LockKind, Size};

const MUTEXES: [MeasuredLock; 2] = [Mutex(LockKind::Anchor), Mutex(LockKind::Rmw)];
const PEERS: [MeasuredLock; 4] = [Pthread, Robust, Futex, Flock];
const GREATEST_CROWD: usize = 64;
const CROWDS: [usize; 3] = [2, 8, GREATEST_CROWD];
const MICROSECOND: Load = Load { inside_ns: 1000, outside_ns: 1000 };

/// Heats that are compared with each other, and so take turns.
pub(super) struct Case<'a> {
    pub(super) part: Part,
    pub(super) heats: Vec<Heat<'a>>,
    pub(super) rounds: usize,
}

/// The cases of the parts that were asked for.
pub(super) fn of<'a>(bench: &Bench<'a>, spins_per_microsecond: u32) -> Vec<Case<'a>> {
    let planner = Planner { bench, spins_per_microsecond };
    let mut cases = Vec::new();
    for &part in Part::value_variants() {
        if !bench.parts.is_empty() && !bench.parts.contains(&part) {
            continue;
        }
        let rounds = match part {
            // These heats are short, and vary much.
            Part::Alone | Part::HandOff => 3 * bench.rounds,
            Part::Shares | Part::Idle => 1,
            _ => bench.rounds,
        };
        for heats in planner.heats_of(part) {
            // Some locks are not meant for some sizes.
            let heats = heats.into_iter().filter(|heat| heat.plan().is_ok());
            let heats = heats.unique_by(|heat| (heat.contender.to_string(), heat.m)).collect();
            cases.push(Case { part, heats, rounds });
        }
    }
    cases
}

struct Planner<'b, 'a> {
    bench: &'b Bench<'a>,
    spins_per_microsecond: u32,
}

impl<'a> Planner<'_, 'a> {
    /// One list for each case.
    fn heats_of(&self, part: Part) -> Vec<Vec<Heat<'a>>> {
        let window = self.bench.window;
        let long_window = window * 25 / 2;
        let ours = [&self.shipped(|_| true)[..], &MUTEXES].concat();
        let everyone = [&ours[..], &[Update], &PEERS, &self.printed()].concat();
        let waiting = Workload::Wait { holder_dies: false };
        match part {
            Part::Alone => vec![self.lone_heats(&everyone)],
            Part::Empty => CROWDS.map(|n| self.looping(&everyone, n, Load::NONE, window)).into(),
            Part::Work => CROWDS.map(|n| self.looping(&everyone, n, MICROSECOND, window)).into(),
            Part::Sweep => iproduct!(CROWDS, sweep::loads().collect_vec())
                .map(|(n, load)| self.swept(n, load, Data::Apart))
                .collect(),
            Part::Beside => iproduct!([2, 8], sweep::hardest_loads().collect_vec())
                .map(|(n, load)| self.swept(n, load, Data::Beside))
                .collect(),
            Part::Shares => {
                let many = [&ours[..], &[Pthread, Robust, Futex]].concat();
                let workload = self.loop_of(Load::NONE);
                vec![
                    self.heats(&many, 8, workload, long_window),
                    self.heats(&sweep::CONTENDERS, GREATEST_CROWD, workload, long_window),
                ]
            }
            Part::HandOff => {
                vec![self.heats(&[&ours[..], &PEERS].concat(), 8, waiting, window / 4)]
            }
            Part::Idle => {
                vec![self.heats(&[&ours[..], &[Pthread]].concat(), 8, waiting, long_window)]
            }
            Part::Recovery => {
                let workload = Workload::Wait { holder_dies: true };
                CROWDS.map(|n| self.heats(&MUTEXES, n, workload, window)).into()
            }
            Part::Naming => {
                let anonymous = self.shipped(|lock| !lock.contract.common_names);
                CROWDS.map(|n| self.heats(&anonymous, n, Workload::Name, Duration::ZERO)).into()
            }
        }
    }

    /// One process, on memories of several sizes.
    fn lone_heats(&self, everyone: &[MeasuredLock]) -> Vec<Heat<'a>> {
        let alone = |contenders: &[MeasuredLock], n, m: Option<usize>| {
            let heats = self.heats(contenders, n, self.loop_of(Load::NONE), self.bench.window / 8);
            heats.into_iter().map(|heat| Heat { workers: 1, m: m.or(heat.m), ..heat }).collect_vec()
        };
        let shipped = self.shipped(|_| true);
        [
            alone(everyone, 2, None),
            alone(&MUTEXES, 8, None),
            alone(&[Mutex(LockKind::Anchor)], Size::MAX_N, None),
            alone(&[shipped.clone(), self.printed()].concat(), 2, Some(11)),
            alone(&shipped, 2, Some(67)),
            alone(&shipped, 2, Some(111)),
        ]
        .concat()
    }

    fn swept(&self, n: usize, load: Load, data: Data) -> Vec<Heat<'a>> {
        let heats = self.looping(&sweep::CONTENDERS, n, load, self.bench.window * 3 / 4);
        heats.into_iter().map(|heat| Heat { data, ..heat }).collect()
    }

    fn looping(
        &self,
        contenders: &[MeasuredLock],
        n: usize,
        load: Load,
        usual_window: Duration,
    ) -> Vec<Heat<'a>> {
        // A usual heat would be over before each of so many has had a turn.
        let window = if n == GREATEST_CROWD { self.bench.window * 15 / 4 } else { usual_window };
        self.heats(contenders, n, self.loop_of(load), window)
    }

    /// Each lock gets the least m above 1 that it admits.
    fn heats(
        &self,
        contenders: &[MeasuredLock],
        n: usize,
        workload: Workload,
        window: Duration,
    ) -> Vec<Heat<'a>> {
        let heat_of = |contender: &MeasuredLock| {
            let mut heat = Heat {
                catalog: self.bench.catalog,
                contender: contender.clone(),
                workers: n,
                n,
                m: None,
                workload,
                data: Data::Apart,
                window,
            };
            heat.m = heat.lock().and_then(|lock| lock.least_size(n, 2).ok()).map(Size::m);
            heat
        };
        contenders.iter().map(heat_of).collect()
    }

    fn loop_of(&self, load: Load) -> Workload {
        let work = Work { load, spins_per_microsecond: self.spins_per_microsecond };
        Workload::Loop { work, timed: false }
    }

    fn shipped(&self, is_wanted: impl Fn(&Entry) -> bool) -> Vec<MeasuredLock> {
        let locks = self.bench.catalog.locks().filter(|lock| is_wanted(lock));
        locks.map(|lock| Shipped(lock.name.into())).collect()
    }

    fn printed(&self) -> Vec<MeasuredLock> {
        let locks = self.bench.catalog.locks().filter(|lock| lock.has_printed_form());
        locks.map(|lock| Printed(lock.name.into())).collect()
    }
}
