//! Results go to standard output, and all else to standard error. Colour and progress appear only
//! on a terminal.

use std::fmt::Display;
use std::io::{ErrorKind, Write};
use std::path::Path;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;

use crate::Error;
use crate::catalog::Entry;
use crate::files::Target;
use crate::model::Size;

use anstyle::{AnsiColor, Style};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

const GOOD: Style = AnsiColor::Green.on_default().bold();
const BAD: Style = AnsiColor::Red.on_default().bold();
const BOLD: Style = Style::new().bold();

static STANDARD_OUTPUT_IS_TAKEN: AtomicBool = AtomicBool::new(false);

/// The exit status of a command.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Exit {
    Holds = 0,
    Violated = 1,
    BadUsage = 2,
    Unfinished = 3,
}

impl Exit {
    pub fn of(holds: bool) -> Self {
        if holds { Self::Holds } else { Self::Violated }
    }

    pub fn after(error: &Error) -> Self {
        match error {
            Error::NoRoom { .. }
            | Error::WorkerFailed { .. }
            | Error::TimedOut(_)
            | Error::Os { .. } => Self::Unfinished,
            _ => Self::BadUsage,
        }
    }
}

/// Prints a result. A reader that has gone away, as `head` does, is no error.
pub fn print(text: &str) -> Result<(), Error> {
    let text = text.trim_end();
    let written = if STANDARD_OUTPUT_IS_TAKEN.load(SeqCst) {
        writeln!(anstream::stderr(), "{text}")
    } else {
        writeln!(anstream::stdout(), "{text}")
    };
    match written {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Error::os("write the result")(error))
        }
        _ => Ok(()),
    }
}

/// Prints `json` if that was asked for, and otherwise the text.
pub fn print_result(
    as_json: bool,
    json: &impl serde::Serialize,
    text: impl FnOnce() -> String,
) -> Result<(), Error> {
    if !as_json {
        return print(&text());
    }
    print(&serde_json::to_string(json).map_err(Error::os("write JSON"))?)
}

pub fn note(text: impl Display) {
    let _ = writeln!(anstream::stderr(), "{BOLD}note:{BOLD:#} {text}");
}

pub fn complain(error: &Error) {
    let _ = writeln!(anstream::stderr(), "{BAD}error:{BAD:#} {error}");
}

pub fn bold(text: impl Display) -> String {
    format!("{BOLD}{text}{BOLD:#}")
}

pub fn verdict(good: bool, text: impl Display) -> String {
    let style = if good { GOOD } else { BAD };
    format!("{style}{text}{style:#}")
}

/// One line of a list of things checked.
pub fn checked(holds: bool, what: impl Display) -> String {
    format!("  {}  {what}\n", verdict(holds, if holds { "ok  " } else { "FAIL" }))
}

/// Text from a file or a file's name, with nothing in it that a terminal would obey.
pub fn harmless(text: &str) -> String {
    text.replace(char::is_control, " ")
}

/// Aligns the columns: the first `left` of them to the left, and the rest to the right. An empty
/// column takes no room.
pub fn table(rows: &[Vec<String>], left: usize) -> String {
    let mut widths = Vec::new();
    for row in rows {
        widths.resize(widths.len().max(row.len()), 0);
        for (width, cell) in widths.iter_mut().zip(row) {
            *width = cell.chars().count().max(*width);
        }
    }
    let mut text = String::new();
    for row in rows {
        let mut line = String::new();
        for (column, cell) in row.iter().enumerate() {
            match widths[column] {
                0 => {}
                width if column < left => line += &format!("  {cell:<width$}"),
                width => line += &format!("  {cell:>width$}"),
            }
        }
        text += line.trim_end();
        text.push('\n');
    }
    text
}

/// 1234567 as 1,234,567.
pub fn grouped(number: u64) -> String {
    indicatif::HumanCount(number).to_string()
}

/// "1 register", "5 registers".
pub fn counted(count: usize, one: &str, many: &str) -> String {
    format!("{} {}", grouped(count as u64), if count == 1 { one } else { many })
}

pub fn duration(nanos: f64) -> String {
    let (scale, unit) = [(1e9, "s"), (1e6, "ms"), (1e3, "µs")]
        .into_iter()
        .find(|&(scale, _)| nanos >= scale)
        .unwrap_or((1.0, "ns"));
    let decimals = if nanos < 100.0 * scale { 1 } else { 0 };
    format!("{:.decimals$} {unit}", nanos / scale)
}

/// A fault at a size that an algorithm does not admit is no fault of the algorithm's, so this says so.
pub fn note_if_not_admitted(entry: &Entry, size: Size) {
    if let Err(rule) = entry.admit(size) {
        note(format!("{} does not admit this size: {rule}", entry.name));
    }
}

/// Hidden unless standard error is a terminal, and cleared when dropped.
pub fn progress(template: &str) -> ProgressBar {
    let style =
        ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    ProgressBar::no_length().with_style(style).with_finish(ProgressFinish::AndClear)
}

/// Moves a bar on, unless it is so young that the command may be over before anybody reads it.
#[cfg(linux)]
pub fn advance(bar: &ProgressBar, position: u64) {
    if bar.elapsed() > std::time::Duration::from_millis(700) {
        bar.set_position(position);
    }
}

/// Where a file that a command writes will go. If that is standard output, the file has it to
/// itself, and results go to standard error.
pub fn target(path: Option<&Path>, input: Option<&Path>) -> Result<Option<Target>, Error> {
    let target = path.map(|path| Target::prepare(path, input)).transpose()?;
    if target.as_ref().is_some_and(Target::is_standard_output) {
        STANDARD_OUTPUT_IS_TAKEN.store(true, SeqCst);
    }
    Ok(target)
}
