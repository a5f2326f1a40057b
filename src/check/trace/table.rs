//! A counterexample as a table, a row for each step.

use std::fmt;

use itertools::Itertools;

use super::counterexample::{Counterexample, Fixity, Moment, Standing};
use crate::check::system::memory::MemoryModel;
use crate::check::system::state::{MAX_M, MAX_N};

/// A wider table has no columns for the registers. Its steps say what they write, and the memory is
/// shown once, at the end.
const MAX_WIDTH: usize = 132;
/// Lists are broken to fit this.
const LINE_WIDTH: usize = 100;
const GUTTER: &str = "  ";

impl Counterexample {
    fn row(&self, index: usize, registers: usize) -> Vec<String> {
        let (action, after) = (&self.actions[index], &self.moments[index + 1]);
        let line = action.line.map_or("", |line| line.label).to_owned();
        let head = [
            (self.unrecorded + index + 1).to_string(),
            self.legend.process(action.step.process),
            line,
            self.narrate(index),
        ];
        let words = after.words[..registers]
            .iter()
            .enumerate()
            .map(|(x, &word)| self.legend.brief(x, word));
        head.into_iter().chain(words).chain([self.unfinished_writes(after)]).collect()
    }

    fn unfinished_writes(&self, moment: &Moment) -> String {
        let buffers =
            moment.processes.iter().enumerate().filter(|(_, standing)| !standing.buffer.is_empty());
        let writes = |standing: &Standing| {
            standing.buffer.iter().map(|write| self.holding(write.x, write.word, "to")).join(", ")
        };
        buffers
            .map(|(process, standing)| {
                format!("{}: {}", self.legend.process(process), writes(standing))
            })
            .join("; ")
    }

    /// With columns for so many registers. Also says how wide it is up to the last of those.
    fn table_with(&self, registers: usize) -> (String, usize) {
        let last = match self.question.memory {
            MemoryModel::Tso => "in the buffers",
            MemoryModel::Regular | MemoryModel::Safe => "open writes",
            _ => "",
        };
        let heading = ["step", "who", "line", "what"].map(String::from).into_iter();
        let heading = heading
            .chain((0..registers).map(|x| self.legend.register(x)))
            .chain([last.into()])
            .collect();
        let rows = std::iter::once(heading)
            .chain((0..self.steps()).map(|index| self.row(index, registers)))
            .collect_vec();
        let width =
            |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
        let widths: Vec<usize> = (0..rows[0].len()).map(width).collect();
        let mut text = String::new();
        for (number, row) in rows.iter().enumerate() {
            let mut cells =
                row.iter().zip(&widths).skip(1).map(|(cell, &width)| format!("{cell:width$}"));
            text +=
                &format!("{:>1$}{GUTTER}{2}\n", row[0], widths[0], cells.join(GUTTER).trim_end());
            if self.loop_start == Some(number) {
                text += "      ── from here on, this repeats for ever ──\n";
            }
        }
        (text, widths[..widths.len() - 1].iter().map(|width| width + GUTTER.len()).sum())
    }

    fn table(&self) -> String {
        let key = self
            .legend
            .fields()
            .map(|fields| format!("A register holds {fields}.\n\n"))
            .unwrap_or_default();
        let registers = self.legend.registers();
        let full = (registers <= MAX_M).then(|| self.table_with(registers));
        if let Some((text, _)) = full.filter(|&(_, width)| width <= MAX_WIDTH) {
            return key + &text;
        }
        let words = self.moments[self.steps()].words[..registers].iter().enumerate();
        let words = words.map(|(x, &word)| {
            format!("{} = {}", self.legend.register(x), self.legend.brief(x, word))
        });
        format!("{key}{}\n{}\n", self.table_with(0).0, wrapped("Memory now:", words, ","))
    }

    /// What a misuse of the model is, its line, and the way there.
    pub(in crate::check) fn explain_misuse(&self, misuse: &str) -> String {
        let line = self.actions.last().and_then(|action| action.line);
        let line =
            line.map(|line| format!(" at {} ({})", line.label, line.text)).unwrap_or_default();
        format!(
            "{misuse}\nIt happens{line} in the last of these steps:\n{}",
            self.table().trim_end()
        )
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
            "Here a process changes its order of the registers, where a real one keeps to its permutation.{finding}"
        ))
    }

    /// Named variables are the same to all, unless the question has permuted them.
    pub(super) fn shows_permutations(&self) -> bool {
        !self.legend.has_variables()
            || !self.permutations.iter().all(|row| row.entries().is_sorted())
    }

    /// Each as "name = value".
    pub(super) fn variables(&self, standing: &Standing) -> Vec<String> {
        standing
            .variables
            .iter()
            .map(|(name, value)| format!("{name} = {}", self.legend.value(value)))
            .collect()
    }
}

/// A heading and its items, on as many lines as they need.
fn wrapped(heading: &str, items: impl Iterator<Item = String>, separator: &str) -> String {
    let (mut text, mut column) = (heading.to_owned(), heading.chars().count());
    for (index, item) in items.enumerate() {
        let (len, separator) = (item.chars().count(), if index == 0 { "" } else { separator });
        if index > 0 && column + separator.len() + 1 + len > LINE_WIDTH {
            (text, column) = (format!("{text}{}\n    {item}", separator.trim_end()), 4 + len);
        } else {
            (text, column) =
                (format!("{text}{separator} {item}"), column + separator.len() + 1 + len);
        }
    }
    text
}

impl fmt::Display for Counterexample {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let movers = self
            .actions
            .iter()
            .filter(|action| action.step.choice.steps())
            .map(|action| action.step.process)
            .sorted()
            .dedup();
        // Of very many processes, only those that have moved are worth a line.
        let shown = if self.question.n > MAX_N {
            movers.collect_vec()
        } else {
            (0..self.question.n).collect()
        };
        let rows = shown.iter().map(|&process| {
            format!("{} {}", self.legend.process(process), self.permutations[process])
        });
        let mut preamble = Vec::from_iter(self.caveat());
        if self.shows_permutations() {
            preamble.push(wrapped(
                if preamble.is_empty() { "Permutations:" } else { "Orders of first use:" },
                rows,
                " ",
            ));
        }
        preamble.extend((!self.start.inputs.is_empty()).then(|| self.inputs().join(", ") + "."));
        if !preamble.is_empty() {
            writeln!(f, "{}\n", preamble.join("\n"))?;
        }
        writeln!(f, "{}", self.table())?;
        let standings =
            shown.iter().map(|&process| (process, &self.moments[self.steps()].processes[process]));
        let known = standings.filter(|(_, standing)| !standing.variables.is_empty()).collect_vec();
        for &(process, standing) in &known {
            let line =
                standing.next_line.map(|line| format!(" at {}", line.label)).unwrap_or_default();
            let heading = format!("{}{line}:", self.legend.process(process));
            writeln!(f, "{}", wrapped(&heading, self.variables(standing).into_iter(), ","))?;
        }
        write!(f, "{}{}", if known.is_empty() { "" } else { "\n" }, self.conclusion())
    }
}
