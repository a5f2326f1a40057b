//! Permutation files: a row for each worker. `docs/command-line.md` describes the format.

#![allow(missing_docs, reason = "exported only through `internal`")]

mod remarks;

use std::path::{Path, PathBuf};

use itertools::Itertools;

use crate::Error;
use crate::model::{Permutation, Size};

/// Room for 512 rows of 4096 quoted entries in UTF-16.
const MAX_BYTES: u64 = 32 << 20;
const VERSION_MARK: &str = "anonmem-permutations";
const VERSION: u64 = 1;

/// Where the workers' permutations come from.
#[derive(Clone, Debug)]
pub(crate) enum Permutations {
    Random,
    Identity,
    Ring,
    File(PathBuf),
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

struct Row {
    line: usize,
    labelled: bool,
    entries: Vec<usize>,
}

impl PermutationFile {
    /// `n` and `m` are what the flags say, if anything.
    pub fn load(path: &Path, n: Option<usize>, m: Option<usize>) -> Result<Self, Error> {
        super::load(path, MAX_BYTES, |bytes| Self::parse(bytes, n, m))
    }

    pub fn parse(bytes: &[u8], n: Option<usize>, m: Option<usize>) -> Result<Self, Error> {
        let text: String = super::decode(bytes).chars().map(half_width).collect();
        let lines = text.lines().flat_map(|line| line.split('\r')).collect_vec();
        let lines = remarks::with_quotes_joined(&lines);
        let lines = lines.iter().map(AsRef::as_ref).collect_vec();
        let (rows, mut notes) = read_rows(&remarks::without_remarks(&lines).join("\n"))?;
        let Some(first) = rows.first() else {
            return Err(Error::Invalid(
                "it has no row of numbers; give one for each worker, such as 2,3,1".into(),
            ));
        };
        // The usual length and base are taken to be right, so that the odd row gets the blame.
        let lengths = rows.iter().counts_by(|row| row.entries.len());
        let usual =
            rows.iter().rev().map(|row| row.entries.len()).max_by_key(|length| lengths[length]);
        let size = Size::new(n.unwrap_or(rows.len()), m.or(usual).unwrap_or(1))?;
        let zero_votes = 2 * rows.iter().filter(|row| row.entries.contains(&0)).count();
        let from_zero =
            zero_votes > rows.len() || zero_votes == rows.len() && first.entries.contains(&0);

        let checked = rows.iter().map(|row| row.permutation(size.m(), usize::from(!from_zero)));
        let permutations = checked.collect::<Result<Vec<_>, _>>()?;
        if rows.len() != size.n() {
            let (count, n) = (rows.len(), size.n());
            let cure = if count == n + 1 {
                "; if the first only numbers the columns, put # before it"
            } else {
                ""
            };
            return Err(Error::Invalid(format!(
                "it has {count} rows of numbers, but -n is {n}: give one for each worker{cure}"
            )));
        }
        // Where the rows have labels, one without would have stood out.
        if n.is_none()
            && rows.len() > 1
            && size.m() > 1
            && first.entries.is_sorted()
            && !first.labelled
        {
            notes.push(format!(
                "row {} of the permutation file was taken for a worker; if it only numbers the columns, put # before it",
                first.line
            ));
        }
        Ok(Self { size, rows: permutations, notes })
    }
}

fn read_rows(text: &str) -> Result<(Vec<Row>, Vec<String>), Error> {
    let (mut rows, mut notes) = (Vec::new(), Vec::new());
    let has_labels = first_column_is_labels(text);
    for (line, whole) in (1..).zip(text.lines()) {
        let (content, comment) = split_comment(whole);
        check_version(comment)?;
        if content.chars().all(|c| is_separator(c) || "`-=_:".contains(c))
            && !content.contains([',', ';'])
        {
            // A rule or a fence, from Markdown.
            continue;
        }
        let unlabelled = without_label(content, has_labels);
        let (labelled, content) = (unlabelled.is_some(), unlabelled.unwrap_or(content));
        // A closing bracket ends a row, so that a list of lists can stand on one line.
        let is_prose = content.contains(char::is_alphabetic);
        for part in content.split(|c| !is_prose && "])}".contains(c)) {
            let cells = || part.split(is_separator).filter(|cell| !cell.is_empty());
            let numbers = cells().filter_map(number).count();
            let Some(word) = cells().find(|cell| number(cell).is_none()) else {
                rows.extend((numbers > 0).then(|| Row {
                    line,
                    labelled,
                    entries: cells().filter_map(number).collect(),
                }));
                if rows.len() > Size::MAX_N {
                    return Err(Error::Invalid(format!(
                        "row {line} is one too many: there can be {} workers",
                        Size::MAX_N
                    )));
                }
                continue;
            };
            let has_digits = part.contains(char::is_numeric);
            let is_heading =
                rows.is_empty() && 2 * numbers <= cells().count() && (is_prose || !has_digits);
            if !is_heading {
                let word: String = word.chars().take(20).collect();
                let cure = "a row holds only whole numbers, and other text goes after #";
                return Err(Error::Invalid(format!(
                    "row {line}: {word:?} is not a register number; {cure}"
                )));
            }
            if has_digits && notes.len() < 5 {
                notes.push(format!("row {line} of the permutation file was taken for a heading"));
            }
        }
    }
    Ok((rows, notes))
}

/// What follows a label such as `P1:` or `f1 =`, or a name in a column of names, if that is mostly
/// numbers.
fn without_label(content: &str, has_labels: bool) -> Option<&str> {
    let marked = content.split_once([':', '=']);
    // Of a title such as "Year: 2019", nothing but one number is left.
    let marked = marked.filter(|(_, rest)| has_labels || numbers_in(rest) > Some(1));
    let (_, rest) = marked.or_else(|| split_name(content).filter(|_| has_labels))?;
    // With a slip in one cell it is still a row, and so an error and not a heading.
    let cells = rest.split(is_separator).filter(|cell| !cell.is_empty());
    (2 * cells.clone().filter_map(number).count() > cells.count()).then_some(rest)
}

/// The first cell, if it is a name, and the rest of the row.
fn split_name(content: &str) -> Option<(&str, &str)> {
    let content = content.trim_start_matches(is_separator);
    let (name, rest) = content
        .split_once([':', '=', ',', ';', '\t', '|'])
        .filter(|(name, _)| {
            !name.contains(['[', '(', '{'])
                && name.split_whitespace().filter_map(number).count() < 2
        })
        .or_else(|| content.split_once(is_separator))?;
    // Text of another code page has become U+FFFD.
    (name.contains(|c: char| c.is_alphabetic() || !c.is_ascii())
        && number(name.trim_matches(is_separator)).is_none()
        && !name.starts_with('#'))
    .then_some((name, rest))
}

/// How many cells there are, if all are numbers.
fn numbers_in(text: &str) -> Option<usize> {
    let cells = text.split(is_separator).filter(|cell| !cell.is_empty());
    cells.map(|cell| number(cell).map(|_| 1)).sum()
}

/// A name is a label only if no row goes without, so that a slip in one cell is not taken for one.
fn first_column_is_labels(text: &str) -> bool {
    let contents = text.split(['\r', '\n']).map(|line| line.split('#').next().unwrap_or(""));
    let mut from_first_row = contents
        .skip_while(|line| split_name(line).is_none_or(|(_, rest)| numbers_in(rest) <= Some(0)));
    let has_bare_row = text
        .split(['\r', '\n'])
        .any(|line| numbers_in(line.split('#').next().unwrap_or("")) > Some(0));
    from_first_row.next().is_some() && !has_bare_row
}

/// Full-width digits and punctuation, as East Asian keyboards type them, in their usual forms.
fn half_width(c: char) -> char {
    match c {
        '！'..='～' => char::from_u32(u32::from(c) - 0xfee0).unwrap_or(c),
        '、' => ',',
        _ => c,
    }
}

fn split_comment(line: &str) -> (&str, &str) {
    line.split_once('#').filter(|(_, rest)| !is_spreadsheet_error(rest)).unwrap_or((line, ""))
}

/// Whether a `#` that is followed by this begins a failed cell, such as `#REF!`, and no comment.
fn is_spreadsheet_error(rest: &str) -> bool {
    let cell = rest.split(is_separator).next().unwrap_or_default();
    let is_code = cell.ends_with(['!', '?']) && !cell.contains(char::is_lowercase);
    let is_too_narrow =
        cell.starts_with('#') && rest.trim_start_matches('#').starts_with([',', ';']);
    cell == "N/A" || is_code && cell.len() > 1 || is_too_narrow
}

fn check_version(comment: &str) -> Result<(), Error> {
    let marked = comment.trim_start().strip_prefix(VERSION_MARK);
    match marked.and_then(|rest| rest.split(is_separator).find_map(|cell| cell.parse().ok())) {
        None | Some(VERSION) => Ok(()),
        Some(version) => Err(Error::UnknownVersion(version)),
    }
}

fn is_separator(c: char) -> bool {
    c.is_whitespace() || ",;|[](){}\"'“”\u{feff}\u{200b}".contains(c)
}

/// A whole number, also as a spreadsheet may write it: `3.0` or `3E+00`.
fn number(cell: &str) -> Option<usize> {
    let value: f64 = cell.parse().ok()?;
    (value.fract() == 0.0 && (0.0..1e9).contains(&value)).then_some(value as usize)
}

impl Row {
    fn permutation(&self, m: usize, base: usize) -> Result<Permutation, Error> {
        let names = base..base + m;
        let mut counts = vec![0; m];
        let mut faults = Vec::new();
        for &entry in &self.entries {
            match entry.checked_sub(base).and_then(|index| counts.get_mut(index)) {
                Some(count) => *count += 1,
                None if faults.is_empty() => faults.push(format!("{entry} is surplus")),
                None => {}
            }
        }
        let first =
            |wanted: fn(usize) -> bool| names.clone().find(|name| wanted(counts[name - base]));
        faults.extend(first(|count| count > 1).map(|name| format!("{name} is repeated")));
        faults.extend(first(|count| count == 0).map(|name| format!("{name} is missing")));
        let complain = |fault: String| {
            Error::Invalid(format!(
                "row {}: {fault}; a row lists each of {base} to {} once",
                self.line,
                names.end - 1
            ))
        };
        if !faults.is_empty() {
            return Err(complain(faults.join(" and ")));
        }
        Permutation::new(self.entries.iter().map(|entry| entry + 1 - base))
            .map_err(|fault| complain(fault.to_string()))
    }
}
