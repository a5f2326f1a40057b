//! A counterexample as a table, a row for each step.

use std::fmt;

use itertools::Itertools;

use super::counterexample::{Counterexample, show};
use crate::check::rules::{Move, Phase};
use crate::check::simulation::Access;

impl Counterexample {
    /// What the step with this index did, in words.
    pub(in crate::check) fn narrate(&self, index: usize) -> String {
        let (action, before, after) =
            (self.actions[index], &self.moments[index], &self.moments[index + 1]);
        let (was, now) =
            (before.processes[action.step.process], after.processes[action.step.process]);
        let (old, new) = (|x: usize| show(before.words[x]), |x: usize| show(after.words[x]));
        let access = match (action.step.choice, action.access) {
            (Move::GiveUp, _) => "gives up".into(),
            (Move::Crash, _) => "dies; a rescuer takes its identity".into(),
            (Move::Stop, _) => "stops for good".into(),
            (_, None) => "has nothing to access".into(),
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
        let news = match (now.role.phase, now.role.rank, now.role.decision) {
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
        head.into_iter().chain(self.moments[index + 1].contents()).collect()
    }
}

impl fmt::Display for Counterexample {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.run.start.proposals.is_empty() {
            let proposals = self.run.start.proposals.iter().zip(1..);
            writeln!(
                f,
                "{}.\n",
                proposals.map(|(value, p)| format!("P{p} proposes {value}")).join(", ")
            )?;
        }
        let registers = (1..=self.size.m()).map(|x| format!("R{x}"));
        let heading =
            ["step", "who", "line", "what"].map(String::from).into_iter().chain(registers);
        let rows: Vec<Vec<String>> = std::iter::once(heading.collect())
            .chain((0..self.steps()).map(|index| self.row(index)))
            .collect();
        let width =
            |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
        let widths: Vec<usize> = (0..rows[0].len()).map(width).collect();
        for (number, row) in rows.iter().enumerate() {
            let cells =
                row.iter().zip(&widths).skip(1).map(|(cell, &width)| format!("{cell:width$}"));
            writeln!(f, "{:>4}  {}", row[0], { cells }.join("  ").trim_end())?;
            if self.loop_start() == Some(number) {
                writeln!(f, "      ── from here on, this repeats for ever ──")?;
            }
        }
        write!(f, "\n{}", self.conclusion())
    }
}
