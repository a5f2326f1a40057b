//! Permutation files: a row for each worker. `docs/files.md` has the grammar.
//!
//! [`lines`] removes comments and quotes, and [`row`] finds the numbers in a line. This module
//! decides what only the whole file can show: m, the first register's number, and where the headings
//! end. A line with digits is a worker, or gets a note or an error. It is never dropped in silence.

#![allow(missing_docs, reason = "exported only through `internal`")]

mod lines;
mod row;

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use itertools::Itertools;

use self::row::{ParsedRow, is_permutation};
use crate::Error;
use crate::model::{Permutation, Size};

/// Room for 512 rows of 4096 quoted entries in UTF-16.
const MAX_BYTES: u64 = 32 << 20;
/// Reading stops once there are this many lines more than there can be workers.
const MAX_HEADINGS: usize = 200;
const IF_A_HEADER: &str = "if the first row only numbers the columns, put # before it";

/// Where the workers' permutations come from.
#[derive(Clone, Debug)]
pub(crate) enum Permutations {
    Random,
    Identity,
    Ring,
    File(PathBuf),
}

/// The one reading of `--permutations`. A word always wins: a file of that name is `./random`.
impl From<OsString> for Permutations {
    fn from(text: OsString) -> Self {
        match text.to_str() {
            Some("random") => Self::Random,
            Some("identity") => Self::Identity,
            Some("ring") => Self::Ring,
            _ => Self::File(text.into()),
        }
    }
}

impl Permutations {
    /// The rows, unless they are in a file.
    pub(crate) fn generate(&self, size: Size, rng: &mut fastrand::Rng) -> Vec<Permutation> {
        match self {
            Self::Ring => Permutation::all_in_a_ring(size),
            Self::Identity => Permutation::all_alike(size),
            _ => Permutation::all_shuffled(size, rng),
        }
    }
}

/// The content of a permutation file.
#[derive(Debug, PartialEq, Eq)]
pub struct PermutationFile {
    pub size: Size,
    pub rows: Vec<Permutation>,
    /// For the user, about headings that could have been meant as data.
    pub notes: Vec<String>,
}

impl PermutationFile {
    /// `n` and `m` are what the flags say, if anything.
    pub fn load(path: &Path, n: Option<usize>, m: Option<usize>) -> Result<Self, Error> {
        super::load(path, MAX_BYTES, |bytes| Self::parse(bytes, n, m))
    }

    pub fn parse(bytes: &[u8], n: Option<usize>, m: Option<usize>) -> Result<Self, Error> {
        let lines = read_rows(&super::text(bytes)?)?;
        let width = Size::new(1, m.unwrap_or(usual_width(&lines)?))?.m();
        let (headings, mut rows) = lines.split_at(count_headings(&lines, width));
        let mut notes =
            headings.iter().filter(|it| it.may_have_entries).map(heading_note).collect_vec();
        if n != Some(rows.len()) {
            notes.extend(settle_first_row(&mut rows)?);
        }

        let base = usize::from(!rows[0].entries.iter().take(width).contains(&0));
        let permutations = rows.iter().map(|row| row.permutation(width, base)).try_collect();
        let permutations = permutations.map_err(|error| blame_row_numbers(rows, error))?;
        if m.is_none() {
            refuse_failed_column(rows)?;
        }
        let count = rows.len();
        if let Some(n) = n
            && n != count
        {
            let cure = if count - 1 == n { IF_A_HEADER } else { "give one for each worker" };
            return Err(Error::Invalid(format!("it has {count} rows, but -n is {n}: {cure}")));
        } else if m.is_none() && is_width_in_doubt(rows, base + width - 1) {
            let cause = "each row has a number in one cell with text, so m is in doubt";
            return Err(Error::Invalid(format!(
                "{cause}; put : after a label and # before a remark"
            )));
        }
        Ok(Self { size: Size::new(count, width)?, rows: permutations, notes })
    }
}

fn read_rows(text: &str) -> Result<Vec<ParsedRow>, Error> {
    let mut rows = Vec::new();
    lines::for_each(text, |number, line, as_typed| {
        // Empty cells, or a rule or a fence of Markdown. Dashes in CSV stand for missing entries.
        let marks = if line.contains([',', ';']) { "" } else { "`-=_:+" };
        if !line.chars().all(|c| lines::is_separator(c) || marks.contains(c)) {
            rows.push(ParsedRow::of(number, line, as_typed));
        }
        if rows.len() > Size::MAX_N + MAX_HEADINGS {
            return Err(Error::Invalid(format!(
                "it has over {} rows, or over {MAX_HEADINGS} headings",
                Size::MAX_N
            )));
        }
        Ok(())
    })?;
    Ok(rows)
}

/// The most common width is taken to be right, so that the odd row gets the blame. A width of 1
/// comes last, since many a title has one number in it. In a tie, sound rows win, then those with
/// no text, and then the first.
fn usual_width(rows: &[ParsedRow]) -> Result<usize, Error> {
    let is_sound = |row: &ParsedRow| !row.may_end_in_remark && is_permutation(&row.entries);
    let rows = rows.iter().filter(|row| !row.entries.is_empty());
    let votes = rows.clone().counts_by(|row| row.entries.len());
    let merit = |row: &&ParsedRow| {
        let width = row.entries.len();
        (width > 1, votes[&width], is_sound(row), row.neighbours.is_empty())
    };
    // Of equal rows `max_by_key` gives the last, so they are reversed.
    match rows.rev().max_by_key(merit) {
        Some(row) => Ok(row.entries.len()),
        None => Err(Error::Invalid(
            "it has no row of numbers; give one for each worker, such as 2,3,1".into(),
        )),
    }
}

/// The last line is never a heading. Nor is one with a numbered label like that of the last.
fn count_headings(rows: &[ParsedRow], m: usize) -> usize {
    let Some((last, earlier)) = rows.split_last() else { return 0 };
    let is_like_last = |row: &ParsedRow| {
        row.label_pattern.contains('0') && row.label_pattern == last.label_pattern
    };
    earlier.iter().take_while(|row| row.may_be_heading(m) && !is_like_last(row)).count()
}

fn heading_note(heading: &ParsedRow) -> String {
    format!("row {} of the permutation file was taken for a heading", heading.line)
}

/// A first row of 1, 2, 3, … is a worker or numbers the columns, and only the labels can tell which.
/// This drops a header from `rows`, and gives a note unless the row is surely a worker.
fn settle_first_row(rows: &mut &[ParsedRow]) -> Result<Option<String>, Error> {
    let [first, second, ..] = *rows else { return Ok(None) };
    let has_label = !first.label_pattern.is_empty();
    let are_others_alike = rows[1..].iter().map(|row| &row.label_pattern).all_equal();
    let is_in_order = first.entries.is_sorted()
        && first.entries.first() <= Some(&1)
        && first.entries.len() == second.entries.len();
    let line = first.line;
    if !is_in_order || has_label && first.label_pattern == second.label_pattern {
        Ok(None)
    } else if has_label && are_others_alike && second.label_pattern.is_empty() {
        *rows = &rows[1..];
        Ok(Some(heading_note(first)))
    } else if are_others_alike && second.label_pattern.contains('0') {
        let cures = format!("{IF_A_HEADER}, and if it is a worker, give -n {}", rows.len());
        Err(Error::Invalid(format!("row {line} is not labelled like the others: {cures}")))
    } else {
        let note =
            format!("row {line} of the permutation file was taken for a worker; {IF_A_HEADER}");
        Ok((first.entries.len() > 1).then_some(note))
    }
}

/// R and pandas export a first column that numbers the rows, and `error` would not say so.
fn blame_row_numbers(rows: &[ParsedRow], error: Error) -> Error {
    // The first line may be their header, which has no such number.
    let are_numbered = [rows, &rows[1..]].into_iter().any(|rows| {
        let firsts = rows.iter().filter_map(|row| row.entries.first().copied()).collect_vec();
        let rest_is_sound =
            |row: &ParsedRow| row.entries.len() > 1 && is_permutation(&row.entries[1..]);
        rows.len() > 1
            && rows.iter().all(rest_is_sound)
            && firsts.windows(2).all(|pair| pair[1] == pair[0] + 1)
    });
    if !are_numbered {
        return error;
    }
    Error::Invalid(
        "its first column seems to number the rows; export it without that column".into(),
    )
}

/// A whole column of failed formulas would leave rows that are sound, with one register too few.
fn refuse_failed_column(rows: &[ParsedRow]) -> Result<(), Error> {
    let failed_cell =
        |row: &ParsedRow| row.neighbours.iter().find(|it| lines::is_failed_cell(it)).cloned();
    match rows.iter().map(failed_cell).collect::<Option<Vec<_>>>() {
        Some(cells) => Err(Error::Invalid(format!(
            "row {}: {:?} is not a register number, and every row has such a cell; mend the formula",
            rows[0].line, cells[0]
        ))),
        None => Ok(()),
    }
}

/// Whether the file reads as well with one register more, like `P 3,1,2`, or with one fewer, like
/// `2,1,3 tries`.
fn is_width_in_doubt(rows: &[ParsedRow], last_register: usize) -> bool {
    let all_adjoin = |x: usize| rows.iter().all(|row| row.neighbours.contains(&x.to_string()));
    let all_end_in =
        |x| rows.iter().all(|row| row.may_end_in_remark && row.entries.ends_with(&[x]));
    all_adjoin(0) || all_adjoin(last_register + 1) || all_end_in(0) || all_end_in(last_register)
}
