//! A counterexample as a table, a row for each step.

use std::fmt;

use itertools::Itertools;

use super::counterexample::{Counterexample, Order, Standing, process_name};
use crate::check::property::Property;
use crate::check::role::{Move, Phase};
use crate::check::simulation::Access;

const STEPS_BEFORE_A_MISUSE: usize = 40;

impl Counterexample {
    /// What the step with this index did, in words.
    pub(in crate::check) fn narrate(&self, index: usize) -> String {
        let (action, before, after) =
            (self.actions[index], &self.moments[index], &self.moments[index + 1]);
        let (was, now) =
            (&before.processes[action.step.process], &after.processes[action.step.process]);
        let show = |word| self.show(word);
        let (old, new) = (|x: usize| show(before.words[x]), |x: usize| show(after.words[x]));
        let access = match (action.step.choice, action.access) {
            (Move::GiveUp, _) => "gives up".into(),
            (Move::Crash, _) => "dies; a rescuer takes its identity".into(),
            (Move::Stop, _) => "stops for good".into(),
            (_, None) => "has nothing to access".into(),
            (Move::Unsettled, _) => "takes a snapshot, which does not settle".into(),
            (_, Some(Access::Snapshot)) => match now.pending {
                Some((x, word)) => {
                    format!("takes a snapshot; will write {} to R{}", show(word), x + 1)
                }
                None => "takes a snapshot".into(),
            },
            (_, Some(Access::Read(x))) => format!("reads {} in R{}", old(x), x + 1),
            (_, Some(Access::Swap(x))) => format!("swaps {} into R{}", new(x), x + 1),
            (_, Some(Access::FailedSwap(x))) => format!("fails to swap R{}", x + 1),
            (_, Some(Access::Write(x))) if before.words[x].is_empty() => {
                format!("writes {} to R{}", new(x), x + 1)
            }
            (_, Some(Access::Write(x))) => {
                format!("writes {} over {} in R{}", new(x), old(x), x + 1)
            }
        };
        let news = match (now.role.phase, now.role.rank, self.show_output(now.role)) {
            _ if self.property == Property::Assertion && index + 1 == self.steps() => {
                "; fails".into()
            }
            (phase, ..) if phase == was.role.phase => match now.next_line.map(|line| line.news) {
                Some(news)
                    if !news.is_empty() && action.line.is_some_and(|line| line.news != news) =>
                {
                    format!("; {news}")
                }
                _ => String::new(),
            },
            (Phase::Inside, Some(rank), _) => format!("; enters, with rank {rank}"),
            (Phase::Inside, None, _) => "; enters".into(),
            (Phase::Idle | Phase::Naming, ..) => "; has left".into(),
            (Phase::Returned, ..) => "; returns".into(),
            (Phase::Decided, _, Some(value)) if self.output.is_some() => {
                format!("; returns {value}")
            }
            (Phase::Decided, _, Some(value)) => format!("; decides {value}"),
            _ => String::new(),
        };
        let opening = if action.step.choice == Move::CheckIn { "checks in: " } else { "" };
        format!("{opening}{access}{news}")
    }

    fn row(&self, index: usize) -> Vec<String> {
        let action = self.actions[index];
        let line = action.line.map_or("", |line| line.label).to_owned();
        let head = [
            (index + 1).to_string(),
            format!("P{}", action.step.process + 1),
            line,
            self.narrate(index),
        ];
        head.into_iter().chain(self.contents(&self.moments[index + 1])).collect()
    }

    /// The steps from `first` on.
    fn table(&self, first: usize) -> String {
        let registers = (1..=self.size.m()).map(|x| format!("R{x}"));
        let heading =
            ["step", "who", "line", "what"].map(String::from).into_iter().chain(registers);
        let rows: Vec<Vec<String>> = std::iter::once(heading.collect())
            .chain((first..self.steps()).map(|index| self.row(index)))
            .collect();
        let width =
            |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
        let widths: Vec<usize> = (0..rows[0].len()).map(width).collect();
        let mut text = String::new();
        for (row, number) in rows.iter().zip(first..) {
            let mut cells =
                row.iter().zip(&widths).skip(1).map(|(cell, &width)| format!("{cell:width$}"));
            text += &format!("{:>4}  {}\n", row[0], cells.join("  ").trim_end());
            if self.loop_start() == Some(number) {
                text += "      ── from here on, this repeats for ever ──\n";
            }
        }
        text
    }

    /// If the last step is a misuse of the model: what it is, its line, and the way there.
    pub(in crate::check) fn misuse(&self) -> Option<String> {
        let (misuse, line) = (self.misuse?, self.actions.last()?.line);
        let line =
            line.map(|line| format!(" at {} ({})", line.label, line.text)).unwrap_or_default();
        let steps = self.table(self.steps().saturating_sub(STEPS_BEFORE_A_MISUSE));
        Some(format!(
            "{misuse}\nIt happens{line} in the last of these steps:\n{}",
            steps.trim_end()
        ))
    }

    /// "P1 proposes 3", for each process that has an input.
    pub(super) fn inputs(&self) -> Vec<String> {
        let verb = if self.output.is_some() { "has the input" } else { "proposes" };
        self.run
            .start
            .proposals
            .iter()
            .zip(1..)
            .map(|(value, p)| format!("P{p} {verb} {value}"))
            .collect()
    }

    /// What to say if the run does not keep to the permutations shown.
    pub(super) fn caveat(&self) -> Option<String> {
        let finding = match self.order {
            Order::Fixed => return None,
            Order::Any => "",
            Order::NotFound => {
                " A limited search found no run that does and has this fault; one may still exist."
            }
            Order::Impossible => {
                " No run that does has this fault: a search of every tuple of permutations was complete."
            }
        };
        Some(format!(
            "Here a process changes its order of the registers, where a real one keeps to its permutation.{finding}"
        ))
    }
}

/// Each as "name = value".
pub(super) fn variables(standing: &Standing) -> Vec<String> {
    standing
        .variables
        .iter()
        .map(|(name, value)| format!("{name} = {}", value.text(&process_name)))
        .collect()
}

impl fmt::Display for Counterexample {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let permutations =
            self.permutations.iter().zip(1..).map(|(row, p)| format!("P{p} {row}")).join("  ");
        match self.caveat() {
            None => writeln!(f, "Permutations: {permutations}")?,
            Some(caveat) => writeln!(f, "{caveat}\nOrders of first use: {permutations}")?,
        }
        if !self.run.start.proposals.is_empty() {
            writeln!(f, "{}.", self.inputs().join(", "))?;
        }
        writeln!(f, "\n{}", self.table(0))?;
        let standings = self.moments[self.steps()].processes.iter().zip(1..);
        let known = standings.filter(|(standing, _)| !standing.variables.is_empty()).collect_vec();
        for (standing, process) in &known {
            let line =
                standing.next_line.map(|line| format!(" at {}", line.label)).unwrap_or_default();
            writeln!(f, "P{process}{line}: {}", variables(standing).join(", "))?;
        }
        write!(f, "{}{}", if known.is_empty() { "" } else { "\n" }, self.conclusion())
    }
}
