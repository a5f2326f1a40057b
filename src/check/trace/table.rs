//! A run as text: a table of its steps, the processes' variables at its end, and a conclusion.

use std::fmt;

use itertools::Itertools;

use super::folds::{Detail, Fold};
use super::moment::{LocalState, Moment};
use super::recording::{Fixity, Recording};
use crate::check::memory::MemoryModel;
use crate::check::simulation::ENDLESS_LOOP;
use crate::check::spec::property::Breach;
use crate::check::spec::role::Move;
use crate::check::{MAX_M, MAX_N};

/// A wider table has no columns for the registers. Its steps say what they write, and the memory is
/// shown once, at the end.
const MAX_WIDTH: usize = 132;
/// Lists are broken to fit this.
const LINE_WIDTH: usize = 100;
const GUTTER: &str = "  ";
const CONTINUATION: &str = "    ";
pub(super) const LOOP_BEGINS: &str = "from here on, this repeats for ever";

/// The cells of a table, with its heading first. The last column has the unfinished writes.
struct StepTable {
    rows: Vec<Vec<String>>,
    /// The first row of the loop.
    loop_row: Option<usize>,
}

impl StepTable {
    fn widths(&self) -> Vec<usize> {
        let width = |column: usize| self.rows.iter().map(|row| row[column].chars().count()).max();
        (0..self.rows[0].len()).filter_map(width).collect()
    }

    /// The last column may run on.
    fn fits(&self) -> bool {
        let widths = self.widths().into_iter().dropping_back(1);
        widths.map(|width| width + GUTTER.len()).sum::<usize>() <= MAX_WIDTH
    }

    fn text(&self) -> String {
        let widths = self.widths();
        let mut text = String::new();
        for (index, row) in self.rows.iter().enumerate() {
            if self.loop_row == Some(index) {
                text += &format!("{:1$}{GUTTER}── {LOOP_BEGINS} ──\n", "", widths[0]);
            }
            let number = format!("{:>1$}", row[0], widths[0]);
            let others =
                row.iter().zip(&widths).skip(1).map(|(cell, &width)| format!("{cell:width$}"));
            text += std::iter::once(number).chain(others).join(GUTTER).trim_end();
            text.push('\n');
        }
        text
    }
}

impl Recording {
    pub(crate) fn text(&self, detail: Detail) -> String {
        let variables = self.shown_processes().into_iter().filter_map(|it| self.variables_now(it));
        let paragraphs = [
            self.preamble(),
            self.table(detail),
            variables.format("\n").to_string(),
            self.conclusion(),
        ];
        paragraphs.iter().map(|text| text.trim_end()).filter(|text| !text.is_empty()).join("\n\n")
    }

    /// The permutations and the inputs.
    pub(crate) fn preamble(&self) -> String {
        let mut lines = Vec::from_iter(self.caveat());
        if self.shows_permutations() {
            let heading = match self.fixity {
                Fixity::Fixed => "Permutations:",
                _ => "Orders of first use:",
            };
            let row = |process| {
                format!("{} {}", self.legend.process(process), self.permutations[process])
            };
            lines.push(wrapped(heading, self.shown_processes().into_iter().map(row), " "));
        }
        if !self.start.inputs.is_empty() {
            lines.push(self.inputs().join(", ") + ".");
        }
        lines.join("\n")
    }

    /// Of very many processes, only those that have moved are worth showing.
    pub(super) fn shown_processes(&self) -> Vec<usize> {
        if self.question.n <= MAX_N || self.steps() == 0 {
            return (0..self.question.n).collect();
        }
        let steps = self.actions.iter().map(|action| &action.step);
        let movers = steps.filter(|step| step.choice != Move::Stop);
        movers.map(|step| step.process).sorted().dedup().collect()
    }

    /// The steps, with the registers beside them if there is room, and otherwise below.
    fn table(&self, detail: Detail) -> String {
        let key = match self.legend.fields() {
            Some(fields) => format!("A register holds {fields}.\n\n"),
            None => String::new(),
        };
        if self.steps() == 0 {
            return key + &self.memory_now();
        }
        let folds = self.folds(0, detail);
        if self.legend.registers() <= MAX_M {
            let table = self.tabulate(&folds, self.legend.registers());
            if table.fits() {
                return key + &table.text();
            }
        }
        format!("{key}{}\n{}", self.tabulate(&folds, 0).text(), self.memory_now())
    }

    /// The steps from this one on, with no registers beside them.
    #[cfg(feature = "cli")]
    pub(crate) fn steps_from(&self, first: usize, detail: Detail) -> String {
        self.tabulate(&self.folds(first, detail), 0).text()
    }

    /// With columns for so many registers.
    fn tabulate(&self, folds: &[Fold], registers: usize) -> StepTable {
        let mut heading = ["step", "who", "line", "what"].map(String::from).to_vec();
        heading.extend((0..registers).map(|x| self.legend.register(x)));
        heading.push(match self.question.memory {
            MemoryModel::Atomic => String::new(),
            MemoryModel::Tso => "in the buffers".into(),
            MemoryModel::Regular | MemoryModel::Safe => "open writes".into(),
        });
        let mut table = StepTable { rows: vec![heading], loop_row: None };
        for fold in folds {
            if self.loop_start == Some(fold.steps.start) {
                table.loop_row = Some(table.rows.len());
            }
            let after = &self.moments[fold.steps.end];
            for row in self.rows(fold) {
                let who = row.process.map_or(String::new(), |it| self.legend.process(it));
                let mut cells = vec![self.step_numbers(&fold.steps), who, row.line, row.narration];
                cells.extend((0..registers).map(|x| self.legend.brief(x, after.words[x])));
                cells.push(self.unfinished_writes(after));
                table.rows.push(cells);
            }
        }
        table
    }

    fn unfinished_writes(&self, moment: &Moment) -> String {
        let mut buffers = Vec::new();
        for (process, state) in moment.processes.iter().enumerate() {
            if !state.buffer.is_empty() {
                let mut writes = state.buffer.iter().map(|it| self.holding(it.x, it.word, "to"));
                buffers.push(format!("{}: {}", self.legend.process(process), writes.join(", ")));
            }
        }
        buffers.join("; ")
    }

    /// The registers after the last step.
    pub(crate) fn memory_now(&self) -> String {
        let words = &self.last_moment().words;
        let register =
            |x| format!("{} = {}", self.legend.register(x), self.legend.brief(x, words[x]));
        wrapped("Memory now:", (0..self.legend.registers()).map(register), ",")
    }

    /// A process's line and variables after the last step, if it has any variables.
    fn variables_now(&self, process: usize) -> Option<String> {
        let state = &self.last_moment().processes[process];
        if state.variables.is_empty() {
            return None;
        }
        let name = self.legend.process(process);
        let heading = match state.next_line {
            Some(line) => format!("{name} at {}:", line.label),
            None => format!("{name}:"),
        };
        Some(wrapped(&heading, self.variables(state).into_iter(), ","))
    }

    /// A process's phase and variables after the last step.
    #[cfg(feature = "cli")]
    pub(crate) fn process_now(&self, process: usize) -> String {
        let variables = self.variables(&self.last_moment().processes[process]);
        let colon = if variables.is_empty() { "" } else { ":" };
        wrapped(&format!("{}{colon}", self.whereabouts(process)), variables.into_iter(), ",")
    }

    /// If the run breaks a rule of machines: which, at what line, and the way there.
    pub(in crate::check) fn misuse(&self) -> Option<String> {
        let Some(Breach::Misuse(misuse)) = &self.breach else { return None };
        // A step's line is that of its access, and an endless loop has none.
        let relation = if misuse == ENDLESS_LOOP { "after" } else { "at" };
        let place = match self.actions.last().and_then(|action| action.line) {
            Some(line) => format!(" {relation} {} ({})", line.label, line.text),
            None => String::new(),
        };
        let table = self.table(Detail::AllSteps);
        Some(format!(
            "{misuse}\nIt happens{place} in the last of these steps:\n{}",
            table.trim_end()
        ))
    }

    /// What to say if the run does not keep to the permutations shown.
    pub(super) fn caveat(&self) -> Option<String> {
        let finding = match self.fixity {
            Fixity::Fixed => return None,
            Fixity::Open | Fixity::Impossible => "",
            Fixity::NotFound => {
                " A limited search found no run that does and has this fault; one may still exist."
            }
        };
        Some(format!(
            "Here a process changes its order of the registers, where a real one keeps to its \
             permutation.{finding}"
        ))
    }

    /// Named variables are the same to all, unless the question has permuted them.
    pub(super) fn shows_permutations(&self) -> bool {
        !self.legend.has_variables()
            || !self.permutations.iter().all(|row| row.entries().is_sorted())
    }

    /// Each as "name = value".
    pub(super) fn variables(&self, state: &LocalState) -> Vec<String> {
        let variables = state.variables.iter();
        variables.map(|(name, value)| format!("{name} = {}", self.legend.value(value))).collect()
    }
}

/// A heading and its items, on as many lines as they need.
fn wrapped(heading: &str, items: impl Iterator<Item = String>, separator: &str) -> String {
    let mut text = String::new();
    let mut line = heading.to_owned();
    for (index, item) in items.enumerate() {
        if index > 0 {
            line += separator;
        }
        if index > 0 && line.chars().count() + 1 + item.chars().count() > LINE_WIDTH {
            text += line.trim_end();
            text.push('\n');
            line = format!("{CONTINUATION}{item}");
        } else {
            line += &format!(" {item}");
        }
    }
    text + &line
}

impl fmt::Display for Recording {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text(if f.alternate() { Detail::AllSteps } else { Detail::Folded }))
    }
}
