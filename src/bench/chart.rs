//! The cost of a section as an SVG chart: a panel for each case, on one logarithmic scale.

mod curves;

use itertools::Itertools;

use super::contender::MeasuredLock;
use super::part::Part;
use super::report::BenchReport;
use super::row::Row;
use super::sweep::SweepPoint;

const PANEL_WIDTH: f64 = 470.0;
const LABEL_WIDTH: f64 = 150.0;
const ROW_HEIGHT: f64 = 17.0;
const HEADING: f64 = 70.0;
const DECADE: f64 = 62.0;

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

fn x_of(nanos: f64) -> f64 {
    LABEL_WIDTH + DECADE * (nanos.log10() - 0.7).clamp(0.0, 4.4)
}

impl BenchReport {
    pub(crate) fn to_svg(&self) -> String {
        let of_part = |part| self.cases().filter(move |rows| rows[0].part == part);
        let alone = |m| {
            let rows = of_part(Part::Alone).flatten().filter(|row| row.m.unwrap_or(3) == m);
            (format!("Alone, m = {m}"), rows.collect_vec())
        };
        let crowds = |part| {
            of_part(part)
                .map(|rows| (rows[0].case().replace(": a section", ""), rows.iter().collect()))
        };
        let machine = escape(&format!("{}, {} cores", self.processor, self.cores));
        let mut body = String::new();
        let mut top = 0.0;
        if let Some((_, worst)) = SweepPoint::worst(&self.rows, Part::Sweep) {
            body += &heading(
                top,
                "Time of Mutex<T> over that of the better peer (lower is faster)",
                &format!("The peers are pthread and a futex mutex that spins briefly. {machine}."),
            );
            for (column, rows) in of_part(Part::Sweep).enumerate() {
                body +=
                    &placed(column as f64 * curves::WIDTH, HEADING, &curves::panel(rows, worst));
            }
            top = HEADING + curves::HEIGHT;
        }
        let mut height = top;
        for (column, m, part) in [(0.0, 3, Part::Empty), (1.0, 11, Part::Work)] {
            let mut y = top + HEADING;
            for (title, rows) in crowds(part).chain([alone(m)]).filter(|(_, rows)| !rows.is_empty())
            {
                body += &placed(column * PANEL_WIDTH, y, &panel(&title, &rows));
                y += ROW_HEIGHT * rows.len() as f64 + 56.0;
                height = height.max(y);
            }
        }
        if height > top {
            body += &heading(
                top,
                "Time for one critical section (further left is faster)",
                &format!(
                    "Dots are medians in ns, and lines run from the best heat to the worst. {machine}."
                ),
            );
        }
        let width = 2.0 * PANEL_WIDTH;
        let height = height.max(HEADING);
        format!(
            "<svg xmlns='http://www.w3.org/2000/svg' width='{width}' height='{height}' viewBox='0 0 {width} {height}' \
             font-family='sans-serif' font-size='11'>\n<rect width='100%' height='100%' fill='white'/>\n\
             {body}</svg>\n"
        )
    }
}

fn placed(x: f64, y: f64, svg: &str) -> String {
    format!("<g transform='translate({x},{y})'>\n{svg}</g>\n")
}

/// `note` is markup.
fn heading(y: f64, title: &str, note: &str) -> String {
    let title = format!("<text y='24' font-size='16' font-weight='bold'>{}</text>", escape(title));
    placed(12.0, y, &format!("{title}\n<text y='42' fill='#555'>{note}</text>\n"))
}

fn panel(title: &str, rows: &[&Row]) -> String {
    let bottom = ROW_HEIGHT * rows.len() as f64 + 10.0;
    let mut svg =
        format!("<text x='12' font-size='13' font-weight='bold'>{}</text>\n", escape(title));
    for (nanos, label) in
        [(1e1, "10 ns"), (1e2, "100 ns"), (1e3, "1 µs"), (1e4, "10 µs"), (1e5, "100 µs")]
    {
        let x = x_of(nanos);
        let y = bottom + 12.0;
        svg += &format!(
            "<path d='M{x:.1} 6V{bottom}' stroke='#ddd'/><text x='{x:.1}' y='{y}' text-anchor='middle' fill='#777'>{label}</text>\n"
        );
    }
    for (index, row) in rows.iter().enumerate() {
        let y = ROW_HEIGHT * (index + 1) as f64;
        let colour = match row.contender {
            MeasuredLock::Shipped(_) | MeasuredLock::Mutex(_) | MeasuredLock::Update => "#0072b2",
            MeasuredLock::Printed(_) => "#888",
            _ => "#d55e00",
        };
        let text = |x: f64, anchor, text: &str| {
            format!(
                "<text x='{x:.1}' y='{y}' dy='4' text-anchor='{anchor}'>{}</text>",
                escape(text)
            )
        };
        svg += &text(LABEL_WIDTH - 10.0, "end", &row.contender.to_string());
        svg += &row.ns.map_or(text(LABEL_WIDTH, "start", "stalled"), |ns| {
            let [low, middle, high] = [ns.min, ns.median, ns.max].map(x_of);
            let marks = format!("<path d='M{low:.1} {y}H{high:.1}' stroke='{colour}'/><circle cx='{middle:.1}' cy='{y}' r='4' fill='{colour}'/>");
            marks + &text(high + 8.0, "start", &format!("{:.0}", ns.median))
        });
        svg.push('\n');
    }
    svg
}
