//! The sweep: a panel for each number of processes, with a curve for each length of section.

use itertools::Itertools;

use crate::bench::part::Part;
use crate::bench::row::Row;
use crate::bench::sweep::{INSIDE, OUTSIDE, SweepPoint};

pub(super) const WIDTH: f64 = 313.0;
pub(super) const HEIGHT: f64 = 270.0;
const LEFT: f64 = 52.0;
const STEP: f64 = 39.0;
const TOP: f64 = 34.0;
const BOTTOM: f64 = 194.0;
/// A colour and a pattern of dashes for each curve.
const PENS: [(&str, &str); INSIDE.len()] =
    [("#0072b2", "none"), ("#009e73", "6 3"), ("#cc79a7", "2 2"), ("#444", "8 2 2 2")];
/// The ratios from one line of the grid to the next, while there are few enough lines.
const GRID: f64 = 0.25;
const GRID_LINES: f64 = 6.0;

fn label(nanos: u32) -> String {
    if nanos < 1000 { format!("{nanos} ns") } else { format!("{} µs", nanos / 1000) }
}

fn x_of(outside_ns: u32) -> f64 {
    LEFT + STEP * OUTSIDE.iter().filter(|&&less| less < outside_ns).count() as f64
}

/// `worst` is the highest ratio in any panel, so that they share a scale.
pub(super) fn panel(rows: &[Row], worst: f64) -> String {
    let grid = GRID * (worst / (GRID * GRID_LINES)).ceil().max(1.0);
    let y_of = |ratio: f64| BOTTOM - (BOTTOM - TOP) * ratio / (grid * GRID_LINES);
    let right = x_of(OUTSIDE[OUTSIDE.len() - 1]);
    let note = |x: f64, y: f64, anchor: &str, text: &str| {
        format!(
            "<text x='{x:.1}' y='{y:.1}' dy='4' text-anchor='{anchor}' fill='#777'>{text}</text>\n"
        )
    };
    let rule = |ratio, colour: &str| {
        format!("<path d='M{LEFT} {:.1}H{right}' stroke='{colour}'/>\n", y_of(ratio))
    };

    let n = rows[0].n;
    let mut svg = format!("<text x='12' font-size='13' font-weight='bold'>n = {n}</text>\n");
    for ratio in (0..=GRID_LINES as u32).map(|line| grid * f64::from(line)) {
        svg += &rule(ratio, "#ddd");
        svg += &note(LEFT - 10.0, y_of(ratio), "end", &format!("{ratio:.2}"));
    }
    svg += &rule(1.0, "#d55e00");
    for outside_ns in OUTSIDE {
        svg += &note(x_of(outside_ns), BOTTOM + 12.0, "middle", &label(outside_ns));
    }
    svg += &note((LEFT + right) / 2.0, BOTTOM + 28.0, "middle", "work outside the lock");
    svg += &note(12.0, 18.0, "start", "inside");
    for (index, (inside_ns, (colour, dashes))) in INSIDE.into_iter().zip(PENS).enumerate() {
        let corners = SweepPoint::all(rows, Part::Sweep)
            .filter_map(|point| Some((point.load, point.ratio()?)))
            .filter(|(load, _)| load.inside_ns == inside_ns)
            .map(|(load, ratio)| format!("{:.1},{:.1}", x_of(load.outside_ns), y_of(ratio)))
            .join(" ");
        let pen =
            format!("fill='none' stroke='{colour}' stroke-width='2' stroke-dasharray='{dashes}'");
        let x = LEFT + 62.0 * index as f64;
        svg += &format!("<polyline points='{corners}' {pen}/><path d='M{x} 18h16' {pen}/>");
        svg += &note(x + 19.0, 18.0, "start", &label(inside_ns));
    }
    svg
}
