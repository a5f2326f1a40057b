//! Columns of text beside the numbers: a label that stands last, or remarks on some rows.
//!
//! Text is cut only from a row whose numbers are complete without it, or from beside the columns
//! where the other rows have theirs. So a slip in one cell stays, and is reported.

use std::borrow::Cow;
use std::ops::Range;

use itertools::Itertools;

use super::{is_separator, number, split_comment};

/// What separates the columns of a table, where a space or a quoted comma does not.
const COLUMN_MARKS: [char; 4] = [',', ';', '\t', '|'];

/// A spreadsheet puts quotes around a remark of several lines. This moves all of it to its first
/// line, and leaves the others blank, so that rows keep their numbers.
pub(super) fn with_quotes_joined<'a>(lines: &[&'a str]) -> Vec<Cow<'a, str>> {
    let is_uneven = |line: &str| line.matches('"').count() % 2 == 1;
    let opens = |line: &str| {
        let content = split_comment(line).0;
        let last = columns(content).pop().filter(|cell| cell.start > 0 && is_uneven(content));
        last.is_some_and(|cell| {
            cell.text.starts_with('"') && cell.text.contains(char::is_alphabetic)
        })
    };
    let mut joined = Vec::new();
    while let Some((&line, later)) = lines[joined.len()..].split_first() {
        let closing = opens(line).then(|| later.iter().position(|line| is_uneven(line))).flatten();
        match closing.filter(|&at| !opens(later[at])) {
            Some(at) => {
                joined.push(format!("{line} {}", later[..=at].join(" ")).into());
                joined.extend(std::iter::repeat_n("".into(), at + 1));
            }
            None => joined.push(line.into()),
        }
    }
    joined
}

/// The lines, each with at most a label before its numbers, and a comment after them.
pub(super) fn without_remarks<'a>(lines: &[&'a str]) -> Vec<Cow<'a, str>> {
    let content = |line: &'a str| split_comment(line).0;
    let readings = |line| [columns(content(line)), words(content(line))].map(|cells| runs(&cells));
    let lengths = lines.iter().flat_map(|&line| {
        let complete = readings(line).into_iter().flatten().filter(Run::is_permutation);
        complete.map(|run| run.entries.len()).unique()
    });
    // A lone 1 is a permutation too, and stands in many a label.
    let usual = lengths.counts().into_iter().max_by_key(|&(m, votes)| (m > 1, votes, m));
    let m = usual.map_or(0, |(m, _)| m);

    let first_columns = lines.iter().filter_map(|&line| {
        let cells = columns(content(line));
        let run = runs(&cells).into_iter().find(|run| run.fits(m))?;
        cells.iter().position(|cell| cell.start == run.span.start)
    });
    let first_column = first_columns.dedup().exactly_one().ok();

    let cut = |line: &'a str| {
        let [by_column, by_word] = readings(line)
            .map(|runs| runs.into_iter().filter(|run| run.fits(m)).exactly_one().ok());
        let (content, comment) = line.split_at(content(line).len());
        let by_column = by_column.or_else(|| {
            first_column.filter(|_| by_word.is_none()).and_then(|at| with_a_slip(content, at, m))
        });
        let (label, span) = match (by_column, by_word) {
            (Some(run), _) => {
                let first = columns(&content[..run.span.start]).into_iter().find(Piece::is_text);
                (first.map_or(String::new(), |_| "label:".into()), run.span)
            }
            // After more than a label, or alone, numbers are more likely a part of a title.
            (_, Some(run)) if m > 1 && words(&content[..run.span.start]).len() <= 3 => {
                (content[..run.span.start].into(), run.span)
            }
            _ => return None,
        };
        // A number such as -4 or 2.5 is a faulty entry.
        let is_remark = |cell: Piece| cell.text.parse::<f64>().is_err();
        let has_remark = words(&content[span.end..]).into_iter().any(is_remark)
            || columns(&content[..span.start]).into_iter().filter(Piece::is_text).count() > 1;
        has_remark.then(|| format!("{label}{} {comment}", &content[span]))
    };
    lines.iter().map(|&line| cut(line).map_or(line.into(), Cow::Owned)).collect()
}

/// The `m` columns from `first` on, if most of them name a register. Otherwise the remarks could
/// outnumber the rest, and a faulty first row would pass for a heading.
fn with_a_slip(line: &str, first: usize, m: usize) -> Option<Run> {
    let cells = columns(line);
    let cells = cells.get(first..first + m).filter(|cells| !cells.is_empty())?;
    let numbers = cells.iter().filter_map(Piece::numbers).flatten();
    let entries = numbers.filter(|&x| x <= m).collect_vec();
    (2 * entries.len() > m).then(|| Run { span: cells[0].start..cells[m - 1].end(), entries })
}

struct Piece<'a> {
    start: usize,
    text: &'a str,
}

impl Piece<'_> {
    fn end(&self) -> usize {
        self.start + self.text.len()
    }

    fn numbers(&self) -> Option<Vec<usize>> {
        self.text.split(is_separator).filter(|part| !part.is_empty()).map(number).collect()
    }

    fn is_text(&self) -> bool {
        self.numbers().is_none()
    }
}

fn cells(line: &str, mut ends_cell: impl FnMut(char) -> bool) -> Vec<Piece<'_>> {
    let marks = line.char_indices().filter(|&(_, c)| ends_cell(c));
    let mut start = 0;
    let cell = |(end, mark): (usize, char)| {
        let cell = Piece { start, text: &line[start..end] };
        start = end + mark.len_utf8();
        cell
    };
    marks.chain([(line.len(), ' ')]).map(cell).collect()
}

fn columns(line: &str) -> Vec<Piece<'_>> {
    let mut is_quoted = false;
    cells(line, |c| {
        is_quoted ^= c == '"';
        !is_quoted && COLUMN_MARKS.contains(&c)
    })
}

fn words(line: &str) -> Vec<Piece<'_>> {
    cells(line, is_separator).into_iter().filter(|cell| !cell.text.is_empty()).collect()
}

/// Numbers with no text between them.
struct Run {
    span: Range<usize>,
    entries: Vec<usize>,
}

impl Run {
    fn fits(&self, m: usize) -> bool {
        self.entries.len() == m && self.entries.iter().all(|&x| x <= m)
    }

    fn is_permutation(&self) -> bool {
        let sorted = self.entries.iter().copied().sorted().collect_vec();
        sorted[0] <= 1 && sorted.windows(2).all(|pair| pair[0] + 1 == pair[1])
    }
}

fn runs(cells: &[Piece<'_>]) -> Vec<Run> {
    let run = |cells: &[Piece<'_>]| {
        let (first, last) = (cells.first()?, cells.last()?);
        let entries = cells.iter().filter_map(Piece::numbers).concat();
        let span = first.start..last.end();
        (!entries.is_empty()).then_some(Run { span, entries })
    };
    cells.split(Piece::is_text).filter_map(run).collect()
}
