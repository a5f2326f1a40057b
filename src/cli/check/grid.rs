//! `anonmem check` over ranges of sizes.

use std::ops::RangeInclusive;
use std::str::FromStr;

use itertools::Itertools;

use super::report::{CheckJson, Checked};
use super::{CheckCommand, catch_interrupt};
use crate::catalog::Entry;
use crate::check::Check;
use crate::check::spec::question::Question;
use crate::cli::output::{self, Exit, bold, counted, duration};
use crate::{Error, Size};

/// More would be a mistake, and the plan alone would take long.
const MAX_SIZES: usize = 10_000;
const REFUSED: &str = "-";

/// `4`, or `2..4` with both its ends.
#[derive(Clone, Copy)]
pub(super) enum Span {
    One(usize),
    Range(usize, usize),
}

impl FromStr for Span {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let number = |text: &str| {
            text.trim()
                .parse()
                .map_err(|_| "give a whole number, or a range such as 2..4".to_owned())
        };
        let Some((first, last)) = text.split_once("..") else { return number(text).map(Self::One) };
        match (number(first)?, number(last.strip_prefix('=').unwrap_or(last))?) {
            (first, last) if first <= last => Ok(Self::Range(first, last)),
            (first, last) => Err(format!("the range is empty; did you mean {last}..{first}?")),
        }
    }
}

impl Span {
    pub(super) fn is_range(self) -> bool {
        matches!(self, Self::Range(..))
    }

    pub(super) fn first(self) -> usize {
        *self.all().start()
    }

    fn all(self) -> RangeInclusive<usize> {
        match self {
            Self::One(only) => only..=only,
            Self::Range(first, last) => first..=last,
        }
    }
}

impl CheckCommand {
    pub(super) fn check_range(&self, entry: &Entry) -> Result<Exit, Error> {
        let sizes = self.sizes(entry)?;
        let (checks, refused) = self.admitted(entry, &sizes)?;
        let interrupt = catch_interrupt()?;
        let mut reports = Vec::new();
        let mut failure = None;
        for check in checks.into_iter().take_while(|_| !interrupt.has_come()) {
            let Question { n, m, .. } = check.question;
            match self.run(check, &interrupt) {
                Ok(report) => reports.push(report),
                Err(error) => {
                    failure = Some(Error::Invalid(format!("at n = {n}, m = {m}: {error}")));
                    break;
                }
            }
        }
        // What was found before a failure is not lost.
        if !reports.is_empty() {
            reports.iter().flat_map(|report| report.notes(false)).unique().for_each(output::note);
            let json = GridJson { checks: reports.iter().map(Checked::json).collect() };
            output::print_result(self.json, &json, || grid(&sizes, &refused, &reports))?;
        }
        let has = |exit| reports.iter().any(|report| report.exit() == exit);
        match failure {
            Some(error) => Err(error),
            None if has(Exit::Violated) => Ok(Exit::Violated),
            None if has(Exit::Unfinished) || interrupt.has_come() => Ok(Exit::Unfinished),
            None => Ok(Exit::Holds),
        }
    }

    /// By n, and then by m.
    fn sizes(&self, entry: &Entry) -> Result<Vec<Size>, Error> {
        let for_one_size = [
            (self.trace.is_some(), "--trace"),
            (self.views.html.is_some(), "--html"),
            (self.views.svg.is_some(), "--svg"),
            (self.file().is_some(), "a file of permutations"),
        ];
        if let Some((_, option)) = for_one_size.into_iter().find(|&(is_given, _)| is_given) {
            return Err(Error::Invalid(format!("{option} is for one size, and not for a range")));
        }
        let mut sizes = Vec::new();
        for n in self.n.unwrap_or(Span::One(self.question.default_n())).all() {
            let Some(span) = self.m else {
                sizes.push(self.size(entry, n, None)?);
                continue;
            };
            for m in span.all() {
                sizes.push(Size::new(n, m)?);
                if sizes.len() > MAX_SIZES {
                    return Err(Error::Invalid(format!("the ranges have over {MAX_SIZES} sizes")));
                }
            }
        }
        Ok(sizes)
    }

    /// All are made first, so that a bad option costs no search. Also gives the sizes that the
    /// entry refuses.
    fn admitted(&self, entry: &Entry, sizes: &[Size]) -> Result<(Vec<Check>, Vec<Size>), Error> {
        let mut checks = Vec::new();
        let mut refused = Vec::new();
        let mut first_refusal = None;
        for &size in sizes {
            match self.check(entry, size) {
                Ok(check) => checks.push(check),
                Err(Error::Size(refusal)) => {
                    refused.push(size);
                    first_refusal.get_or_insert(refusal);
                }
                Err(other) => return Err(other),
            }
        }
        match first_refusal {
            Some(refusal) if checks.is_empty() => Err(Error::Invalid(format!(
                "{} takes none of these sizes. Of the first: {refusal}",
                entry.name
            ))),
            _ => Ok((checks, refused)),
        }
    }
}

#[derive(serde::Serialize)]
struct GridJson {
    checks: Vec<CheckJson>,
}

/// There is at least one report.
fn grid(sizes: &[Size], refused: &[Size], reports: &[Checked<'_>]) -> String {
    let columns = sizes.iter().map(|size| size.m()).sorted().dedup().collect_vec();
    let cell = |n: usize, m: usize| {
        let is_here = |size: &Size| (size.n(), size.m()) == (n, m);
        match reports.iter().find(|report| is_here(&report.spec.size)) {
            Some(report) => report.in_a_word(),
            None if refused.iter().any(is_here) => REFUSED.into(),
            None => String::new(),
        }
    };
    let mut heading = vec![String::new()];
    heading.extend(columns.iter().map(|m| format!("m = {m}")));
    let mut rows = vec![heading];
    for n in sizes.iter().map(|size| size.n()).dedup() {
        let mut row = vec![format!("n = {n}")];
        row.extend(columns.iter().map(|&m| cell(n, m)));
        rows.push(row);
    }
    let table = output::table(&rows, usize::MAX);

    let seconds: f64 = reports.iter().map(|report| report.seconds).sum();
    let cost =
        format!("{} in {}", counted(reports.len(), "size", "sizes"), duration(seconds * 1e9));
    let title = bold(reports[0].spec.question.without_size());
    let seed = reports[0].command.seed.map(|seed| format!(", seed {seed}")).unwrap_or_default();
    format!("{title}{seed} ({cost})\n\n{table}\n{}", key(refused, reports))
}

/// What the words in a grid mean, and what its searches have left out.
fn key(refused: &[Size], reports: &[Checked<'_>]) -> String {
    let has = |exit| reports.iter().any(|report| report.exit() == exit);
    let mut lines: Vec<String> = Vec::new();
    if has(Exit::Violated) {
        lines.push(
            "A property's name says that it is violated. Check that size alone to see how.".into(),
        );
    }
    if has(Exit::Unfinished) {
        lines.push(
            "Incomplete says that no fault was found, and that not every run was explored.".into(),
        );
    }
    if !refused.is_empty() {
        lines.push("A dash is a size that the algorithm refuses.".into());
    }
    for report in reports {
        if let Some(caution) = report.caution() {
            let size = report.spec.size;
            lines.push(format!("At n = {}, m = {}, {caution}.", size.n(), size.m()));
        }
    }
    lines.join("\n")
}
