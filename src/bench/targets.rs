//! The project's speed targets, as ratios within one run.

use serde::Serialize;

use super::contender::Contender::{self, Floor, Mutex, Pthread, Robust, Shipped, SyncMutex};
use super::part::Part::{self, Alone, Empty, HandOff, Idle, Recovery, Shares, Work};
use super::row::Row;
use super::sweep::Point;
use super::track::Load;
use crate::LockKind;

const ANCHORED: Contender = Mutex(LockKind::Anchor);
const MUTEX: Contender = Mutex(LockKind::Rmw);
const SYNC: Contender = SyncMutex;
const RMW: Contender = Shipped("rmw");

#[derive(Debug, Serialize)]
pub(crate) struct Target {
    pub(crate) what: String,
    pub(crate) measured: f64,
    /// `≤` or `≥`.
    pub(crate) relation: char,
    pub(crate) bound: f64,
    pub(crate) met: bool,
}

/// Those for which the run has the figures.
pub(super) fn targets(rows: &[Row]) -> Vec<Target> {
    let row = |part: Part, n: usize, contender: Contender| {
        rows.iter().find(|row| (row.part, row.n, row.contender) == (part, n, contender))
    };
    let alone = |contender, m| {
        rows.iter().find(|row| (row.part, row.contender, row.m) == (Alone, contender, m))
    };
    let ratio = |a: Option<&Row>, b: Option<&Row>| a?.over(b?);

    let mut targets = Vec::new();
    let mut add = |what: String, measured: Option<f64>, relation, bound| {
        let met = |measured| if relation == '≤' { measured <= bound } else { measured >= bound };
        targets.extend(measured.map(|measured| Target {
            what,
            measured,
            relation,
            bound,
            met: met(measured),
        }));
    };
    let locks = ["rmw", "ladder", "rw"];
    for (places, m) in [(8, 11), (512, 521)] {
        let measured = ratio(alone(ANCHORED, Some(m)), alone(Pthread, None));
        add(format!("alone, {places} places: {ANCHORED} / pthread, cost"), measured, '≤', 0.8);
    }
    for ((part, section, bound), n) in
        itertools::iproduct!([(Empty, "empty", 0.45), (Work, "1 µs", 0.95)], [2, 8, 64])
    {
        let (case, ours, theirs) =
            (format!("n = {n}, {section}"), row(part, n, ANCHORED), row(part, n, Pthread));
        add(format!("{case}: {ANCHORED} / pthread, cost"), ratio(ours, theirs), '≤', bound);
        for lock in [ANCHORED, MUTEX] {
            add(
                format!("{case}: {lock}, least share of an equal one"),
                row(part, n, lock).and_then(Row::least_share),
                '≥',
                0.5,
            );
        }
        let wait = |row: Option<&Row>| Some(row?.wait_ns.filter(|_| part == Work)?.p99_99 as f64);
        add(
            format!("{case}: {ANCHORED} / pthread, p99.99 wait"),
            wait(ours).zip(wait(theirs)).map(|(a, b)| a / b),
            '≤',
            2.0,
        );
    }
    let measured = ratio(alone(SYNC, Some(11)), alone(ANCHORED, Some(11)));
    add(format!("alone: {SYNC} / {ANCHORED}, cost"), measured, '≤', 1.5);
    let worst = Point::worst(rows, Part::Sweep).map(|(_, ratio)| ratio);
    add(format!("any load: {ANCHORED} / the better peer, cost"), worst, '≤', 1.1);
    let idle = Point::all(rows, Part::Sweep).filter(|point| point.ours.load == Some(Load::NONE));
    let worst = idle.filter_map(Point::ratio).reduce(f64::max);
    add(format!("no work: {ANCHORED} / the better peer, cost"), worst, '≤', 0.5);
    let least = row(Shares, 64, ANCHORED).and_then(Row::least_share);
    add(format!("n = 64: {ANCHORED}, least share of an equal one"), least, '≥', 0.5);
    for ours in [RMW, MUTEX] {
        add(
            format!("alone, m = 3: {ours} / robust, cost"),
            ratio(alone(ours, Some(3)), alone(Robust, None)),
            '≤',
            0.85,
        );
    }
    for (lock, m) in itertools::iproduct!(locks, [3, 11]) {
        let measured = ratio(alone(Shipped(lock), Some(m)), alone(Floor(lock), Some(m)));
        add(
            format!("alone, m = {m}: {lock} / its floor, cost"),
            measured,
            '≤',
            if lock == "rw" { 1.3 } else { 1.1 },
        );
    }
    for (part, n, theirs, bound) in [
        (Empty, 2, Pthread, 1.5),
        (Empty, 8, Robust, 1.5),
        (Work, 2, Pthread, 0.9),
        (Work, 8, Pthread, 0.9),
    ] {
        let section = if part == Work { "1 µs" } else { "empty" };
        let measured = ratio(row(part, n, theirs), row(part, n, RMW));
        add(format!("n = {n}, {section}: rmw / {theirs}, throughput"), measured, '≥', bound);
    }
    for lock in locks.map(Shipped) {
        let measured =
            row(Empty, 64, lock).and_then(|crowded| ratio(Some(crowded), alone(lock, crowded.m)));
        add(format!("n = 64: {lock} / itself alone, cost"), measured, '≤', 3.0);
    }
    for (lock, bound) in [("rmw", 12.0), ("ladder", 12.0), ("rw", 120.0)] {
        let measured = ratio(alone(Shipped(lock), Some(111)), alone(Shipped(lock), Some(11)));
        add(format!("alone: {lock} at m = 111 / at m = 11, cost"), measured, '≤', bound);
    }
    for ours in [RMW, Shipped("ladder"), Shipped("rw"), MUTEX, ANCHORED] {
        add(
            format!("n = 8: {ours}, least share of an equal one"),
            row(Shares, 8, ours).and_then(Row::least_share),
            '≥',
            0.25,
        );
        let percent = row(Idle, 8, ours).and_then(|row| row.cpu_cores).map(|cores| 100.0 * cores);
        add(format!("holder asleep: {ours}, a waiter's % of a core"), percent, '≤', 1.0);
        add(
            format!("holder asleep: {ours} / pthread, hand-off"),
            ratio(row(HandOff, 8, ours), row(HandOff, 8, Pthread)),
            '≤',
            2.0,
        );
    }
    let recoveries = rows.iter().filter(|row| row.part == Recovery).filter_map(|row| row.ns);
    let worst = recoveries.map(|ns| ns.max / 1e6).reduce(f64::max);
    add("holder killed: Mutex<T>, the slowest recovery in ms".into(), worst, '≤', 15.0);
    targets
}
