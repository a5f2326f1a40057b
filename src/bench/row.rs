//! The figures of one contender in one case.

use itertools::Itertools;
use serde::{Serialize, Serializer};

use super::accesses;
use super::contender::MeasuredLock;
use super::heat::{Heat, Measurement};
use super::part::Part;
use super::workload::{Load, Workload};
use crate::Error;
use crate::driver::laps::bucket_limit;

/// One contender in one case.
#[derive(Debug, Serialize)]
pub(crate) struct Row {
    pub(crate) part: Part,
    #[serde(serialize_with = "as_text")]
    pub(crate) contender: MeasuredLock,
    /// How many processes ran.
    pub(crate) n: usize,
    pub(crate) m: Option<usize>,
    /// `None` where nobody loops.
    pub(crate) load: Option<Load>,
    pub(crate) stalled: bool,
    /// Whether its self-check passed in every heat.
    pub(crate) exclusive: bool,
    /// For a section, a hand-off, or a whole de-anonymization.
    pub(crate) ns: Option<Spread>,
    /// The same, heat by heat.
    pub(crate) heats_ns: Vec<f64>,
    pub(crate) cpu_cores: Option<f64>,
    /// Each process's sections, as a multiple of an equal share.
    pub(crate) shares: Vec<f64>,
    pub(crate) wait_ns: Option<Waits>,
    pub(crate) accesses: Option<usize>,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Spread {
    pub(crate) median: f64,
    pub(crate) min: f64,
    pub(crate) max: f64,
}

/// Upper bounds, within 25%.
#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Waits {
    pub(crate) p50: u64,
    pub(crate) p99: u64,
    pub(crate) p99_99: u64,
    pub(crate) max: u64,
}

fn as_text<S: Serializer>(contender: &MeasuredLock, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(contender)
}

impl Spread {
    fn of(mut values: Vec<f64>) -> Option<Self> {
        values.sort_unstable_by(f64::total_cmp);
        let last = values.len().checked_sub(1)?;
        let median = (values[last / 2] + values[last.div_ceil(2)]) / 2.0;
        Some(Self { median, min: values[0], max: values[last] })
    }
}

impl Waits {
    fn of(histogram: &[u64]) -> Self {
        let total = histogram.iter().sum::<u64>() as f64;
        let percentile = |fraction: f64| {
            let mut seen = 0;
            let reaches = |count: &u64| {
                seen += count;
                seen as f64 >= fraction * total
            };
            histogram.iter().position(reaches).map_or(0, bucket_limit)
        };
        Self {
            p50: percentile(0.5),
            p99: percentile(0.99),
            p99_99: percentile(0.9999),
            max: percentile(1.0),
        }
    }
}

impl Row {
    /// `measurements` is `None` if a heat stalled.
    pub(super) fn new(
        part: Part,
        heat: &Heat<'_>,
        measurements: Option<Vec<Measurement>>,
        timed: Option<Measurement>,
    ) -> Result<Self, Error> {
        let size = heat.plan()?.size;
        let stalled = measurements.is_none();
        let measurements = measurements.unwrap_or_default();
        let sections = |worker: usize| {
            measurements.iter().map(|measurement| measurement.sections[worker]).sum::<u64>() as f64
        };
        let equal_share = (0..heat.workers).map(sections).sum::<f64>() / heat.workers as f64;
        let workers_compete =
            part.is_swept() || matches!(part, Part::Empty | Part::Work | Part::Shares);
        let mut shares = Vec::new();
        if workers_compete && !stalled {
            shares.extend((0..heat.workers).map(|worker| sections(worker) / equal_share));
        }
        let accesses = match heat.lock() {
            Some(lock) if part == Part::Alone => {
                let machines = lock.form(heat.contender.is_printed()).machines(size);
                accesses::per_passage(&machines, size)
            }
            _ => None,
        };
        let load = match heat.workload {
            Workload::Loop { work, .. } => Some(work.load),
            _ => None,
        };
        let heats_ns = measurements.iter().map(|it| it.nanos).collect_vec();
        let cores = Spread::of(measurements.iter().map(|it| it.cores).collect());
        Ok(Self {
            part,
            contender: heat.contender.clone(),
            n: heat.workers,
            m: heat.lock().map(|_| size.m()),
            load,
            stalled,
            exclusive: measurements.iter().chain(&timed).all(|measurement| measurement.exclusive),
            ns: Spread::of(heats_ns.clone()),
            heats_ns,
            cpu_cores: if part == Part::Naming { None } else { cores.map(|cores| cores.median) },
            shares,
            wait_ns: timed.map(|measurement| Waits::of(&measurement.waits)),
            accesses,
        })
    }

    pub(crate) fn median(&self) -> Option<f64> {
        self.ns.map(|ns| ns.median)
    }

    /// Its time over another's. Heats of the same round ran close together, so comparing them
    /// pair by pair cancels most of a noisy machine's drift.
    pub(crate) fn over(&self, other: &Self) -> Option<f64> {
        let ratios = self.heats_ns.iter().zip(&other.heats_ns).map(|(mine, theirs)| mine / theirs);
        Some(Spread::of(ratios.collect())?.median)
    }

    pub(crate) fn least_share(&self) -> Option<f64> {
        self.shares.iter().copied().min_by(f64::total_cmp)
    }

    /// What its case is about, for a heading.
    pub(crate) fn case(&self) -> String {
        let n = self.n;
        match self.part {
            Part::Alone => "Alone: a section".into(),
            Part::Empty => format!("n = {n}, empty section: a section"),
            Part::Work => format!("n = {n}, 1 µs inside and outside: a section"),
            Part::Sweep => format!("n = {n}, a sweep of loads: a section"),
            Part::Beside => format!("n = {n}, the data beside the lock: a section"),
            Part::Shares => format!("n = {n}, one long run: a section"),
            Part::HandOff => format!("n = {n}, a holder naps: the hand-off"),
            Part::Idle => format!("n = {n}, a holder sleeps for long: the hand-off"),
            Part::Recovery => format!("n = {n}, a holder is killed: the recovery"),
            Part::Naming => format!("n = {n}: de-anonymization"),
        }
    }
}
