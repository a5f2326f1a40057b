//! `Mutex<T>` against the better of its two peers, over a range of loads.

use itertools::iproduct;

use super::contender::MeasuredLock::{self, Futex, Mutex, Pthread};
use super::part::Part;
use super::row::Row;
use super::workload::Load;
use crate::LockKind;

/// In the order of a [`SweepPoint`]'s rows.
pub(super) const CONTENDERS: [MeasuredLock; 3] = [Mutex(LockKind::Anchor), Pthread, Futex];
/// In nanoseconds.
pub(super) const INSIDE: [u32; 4] = [0, 100, 2_000, 20_000];
pub(super) const OUTSIDE: [u32; 7] = [0, 50, 100, 300, 1_000, 3_000, 20_000];

pub(super) fn loads() -> impl Iterator<Item = Load> {
    iproduct!(INSIDE, OUTSIDE).map(|(inside_ns, outside_ns)| Load { inside_ns, outside_ns })
}

/// Where passages follow each other about as fast as a cache line can move.
pub(super) fn hardest_loads() -> impl Iterator<Item = Load> {
    let loads = iproduct!([0, 100], [0, 100, 150, 200, 300]);
    loads.map(|(inside_ns, outside_ns)| Load { inside_ns, outside_ns })
}

/// One number of processes at one load.
#[derive(Clone, Copy)]
pub(crate) struct SweepPoint<'a> {
    pub(crate) load: Load,
    pub(crate) ours: &'a Row,
    pub(crate) peers: [&'a Row; 2],
}

impl<'a> SweepPoint<'a> {
    pub(crate) fn all(rows: &'a [Row], part: Part) -> impl Iterator<Item = Self> {
        rows.windows(CONTENDERS.len()).filter_map(move |rows| match rows {
            [ours, first, second] if ours.part == part && ours.contender == CONTENDERS[0] => {
                Some(Self { load: ours.load?, ours, peers: [first, second] })
            }
            _ => None,
        })
    }

    /// The point with the highest ratio, and that ratio.
    pub(crate) fn worst(rows: &'a [Row], part: Part) -> Option<(Self, f64)> {
        let rated = Self::all(rows, part).filter_map(|point| Some((point, point.ratio()?)));
        rated.max_by(|(_, a), (_, b)| a.total_cmp(b))
    }

    /// Our time over that of the better peer. `None` if anyone stalled.
    pub(crate) fn ratio(self) -> Option<f64> {
        let [first, second] = self.peers;
        self.ours.over(if first.median()? <= second.median()? { first } else { second })
    }
}
