//! The benchmark's results.

use itertools::Itertools;
use serde::{Serialize, Serializer};

use super::contest::{Contender, bucket_limit};
use super::heat::{Heat, Sample};
use super::targets::{Target, targets};
use super::{Part, meter};
use crate::Error;

#[derive(Debug, Serialize)]
pub struct BenchReport {
    pub processor: String,
    pub cores: usize,
    pub rows: Vec<Row>,
    pub targets: Vec<Target>,
}

/// One contender in one case.
#[derive(Debug, Serialize)]
pub struct Row {
    pub part: Part,
    #[serde(serialize_with = "as_text")]
    pub contender: Contender,
    /// How many processes ran.
    pub n: usize,
    pub m: Option<usize>,
    pub stalled: bool,
    /// Whether its self-check passed in every heat.
    pub exclusive: bool,
    /// For a section, a hand-off, or a whole de-anonymization.
    pub ns: Option<Spread>,
    /// The same, heat by heat.
    pub heats_ns: Vec<f64>,
    pub cpu_cores: Option<f64>,
    /// Each process's sections, as a multiple of an equal share.
    pub shares: Vec<f64>,
    pub wait_ns: Option<Waits>,
    pub accesses: Option<usize>,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub struct Spread {
    pub median: f64,
    pub min: f64,
    pub max: f64,
}

/// Upper bounds, within 25%.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Waits {
    pub p50: u64,
    pub p99: u64,
    pub p99_99: u64,
    pub max: u64,
}

fn as_text<S: Serializer>(contender: &Contender, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(contender)
}

impl Spread {
    fn of(values: impl Iterator<Item = f64>) -> Option<Self> {
        let sorted = values.sorted_by(f64::total_cmp).collect_vec();
        let (min, max, len) = (*sorted.first()?, *sorted.last()?, sorted.len());
        Some(Self { median: (sorted[(len - 1) / 2] + sorted[len / 2]) / 2.0, min, max })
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
    /// `samples` is `None` if a heat stalled.
    pub(super) fn new(
        part: Part,
        heat: &Heat,
        samples: Option<Vec<Sample>>,
        timed: Option<Sample>,
    ) -> Result<Self, Error> {
        let (size, stalled, samples) =
            (heat.plan()?.size, samples.is_none(), samples.unwrap_or_default());
        let sections = |worker: usize| {
            samples.iter().map(|sample| sample.sections[worker]).sum::<u64>() as f64
        };
        let equal_share = (0..heat.workers).map(sections).sum::<f64>() / heat.workers as f64;
        let competing = matches!(part, Part::Empty | Part::Work | Part::Shares) && !stalled;
        let accesses = match heat.contender {
            Contender::Printed(lock) => Some(meter::accesses_per_passage(lock, true, size)),
            _ => heat.lock().map(|lock| meter::accesses_per_passage(lock, false, size)),
        };
        Ok(Self {
            part,
            contender: heat.contender,
            n: heat.workers,
            m: heat.lock().map(|_| size.m()),
            stalled,
            exclusive: samples.iter().chain(&timed).all(|sample| sample.exclusive),
            ns: Spread::of(samples.iter().map(|sample| sample.nanos)),
            heats_ns: samples.iter().map(|sample| sample.nanos).collect(),
            cpu_cores: Spread::of(samples.iter().map(|sample| sample.cores))
                .map(|cores| cores.median)
                .filter(|_| part != Part::Naming),
            shares: (0..heat.workers)
                .filter(|_| competing)
                .map(|worker| sections(worker) / equal_share)
                .collect(),
            wait_ns: timed.map(|sample| Waits::of(&sample.waits)),
            accesses: accesses.filter(|_| part == Part::Alone),
        })
    }

    pub fn median(&self) -> Option<f64> {
        self.ns.map(|ns| ns.median)
    }

    /// Its time over another's. Heats of the same round ran close together, so comparing them
    /// pair by pair cancels most of a noisy machine's drift.
    pub fn over(&self, other: &Self) -> Option<f64> {
        if (self.part, self.n) != (other.part, other.n) {
            return Some(self.median()? / other.median()?);
        }
        Some(
            Spread::of(
                self.heats_ns.iter().zip(&other.heats_ns).map(|(mine, theirs)| mine / theirs),
            )?
            .median,
        )
    }

    pub fn least_share(&self) -> Option<f64> {
        self.shares.iter().copied().min_by(f64::total_cmp)
    }

    /// What its case is about, for a heading.
    pub fn case(&self) -> String {
        let n = self.n;
        match self.part {
            Part::Alone => "Alone: a section".into(),
            Part::Empty => format!("n = {n}, empty section: a section"),
            Part::Work => format!("n = {n}, 1 µs inside and outside: a section"),
            Part::Shares => format!("n = {n}, one long run: a section"),
            Part::HandOff => format!("n = {n}, a holder naps: the hand-off"),
            Part::Idle => format!("n = {n}, a holder sleeps for long: the hand-off"),
            Part::Recovery => format!("n = {n}, a holder is killed: the recovery"),
            Part::Naming => format!("n = {n}: de-anonymization"),
        }
    }
}

impl BenchReport {
    pub(super) fn new(rows: Vec<Row>) -> Self {
        let info = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
        let model = info.lines().find_map(|line| line.strip_prefix("model name")?.split_once(": "));
        Self {
            processor: model.map_or("unknown processor", |(_, name)| name).into(),
            cores: std::thread::available_parallelism().map_or(1, usize::from),
            targets: targets(&rows),
            rows,
        }
    }

    /// The rows, a case at a time.
    pub fn cases(&self) -> impl Iterator<Item = &[Row]> {
        self.rows.chunk_by(|a, b| (a.part, a.n) == (b.part, b.n))
    }
}
