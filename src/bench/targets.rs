//! The project's speed targets, as ratios within one run.

use serde::Serialize;

use super::Contender::{self, Floor, Mutex, Pthread, Robust, Shipped};
use super::Part::{self, Alone, Empty, HandOff, Idle, Recovery, Shares, Work};
use super::Row;
use crate::LockKind::{Ladder, Rmw, Rw};

#[derive(Debug, Serialize)]
pub struct Target {
    pub what: String,
    pub measured: f64,
    /// `≤` or `≥`.
    pub relation: char,
    pub bound: f64,
    pub met: bool,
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
    let locks = [Rmw, Ladder, Rw];
    for ours in [Shipped(Rmw), Mutex] {
        add(
            format!("alone, m = 3: {ours} / robust, cost"),
            ratio(alone(ours, Some(3)), alone(Robust, None)),
            '≤',
            0.85,
        );
    }
    for (lock, m) in itertools::iproduct!(locks, [3, 11]) {
        let measured = ratio(alone(Shipped(lock), Some(m)), alone(Floor(lock), Some(m)));
        add(format!("alone, m = {m}: {lock} / its floor, cost"), measured, '≤', 1.3);
    }
    for (part, n, theirs, bound) in [
        (Empty, 2, Pthread, 1.5),
        (Empty, 8, Robust, 1.5),
        (Work, 2, Pthread, 0.9),
        (Work, 8, Pthread, 0.9),
    ] {
        let section = if part == Work { "1 µs" } else { "empty" };
        let measured = ratio(row(part, n, theirs), row(part, n, Shipped(Rmw)));
        add(format!("n = {n}, {section}: rmw / {theirs}, throughput"), measured, '≥', bound);
    }
    for lock in locks.map(Shipped) {
        let measured =
            row(Empty, 64, lock).and_then(|crowded| ratio(Some(crowded), alone(lock, crowded.m)));
        add(format!("n = 64: {lock} / itself alone, cost"), measured, '≤', 3.0);
    }
    for (lock, bound) in [(Rmw, 12.0), (Ladder, 12.0), (Rw, 120.0)] {
        let measured = ratio(alone(Shipped(lock), Some(111)), alone(Shipped(lock), Some(11)));
        add(format!("alone: {lock} at m = 111 / at m = 11, cost"), measured, '≤', bound);
    }
    for ours in [Shipped(Rmw), Shipped(Ladder), Shipped(Rw), Mutex] {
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
    add("holder killed: Mutex<T>, the slowest recovery in ms".into(), worst, '≤', 100.0);
    targets
}
