//! One line of a permutation file, as a label, a run of numbers and a remark.

use std::ops::Range;

use itertools::Itertools;

use super::lines::{LINE_ENDS, is_failed_cell, is_separator};
use crate::Error;
use crate::model::Permutation;

/// A row after one of these was meant to be left out, and must not be taken for a labelled worker.
const OTHER_COMMENTS: [&str; 5] = ["//", "/*", "%", "--", "<!--"];

struct Token<'a> {
    text: &'a str,
    number: Option<usize>,
    /// Its cell has other words, and those next to it are text.
    is_amid_text: bool,
}

/// A line that may yet turn out to be a heading.
#[derive(Default)]
pub(super) struct ParsedRow {
    pub(super) line: usize,
    /// The longest permutation in the line, or else its longest run of numbers.
    pub(super) entries: Vec<usize>,
    /// The words before the entries, with 0 for any number, so that `P1` and `P12` are alike.
    pub(super) label_pattern: String,
    /// The words on either side of the entries, one of which may be a mistyped entry.
    pub(super) neighbours: Vec<String>,
    /// The last entry is amid text, so it may begin a remark, as in `2,3,1,5 tries`.
    pub(super) may_end_in_remark: bool,
    /// It has digits, if only in its comment, or cells that may be digits of another code page.
    pub(super) may_have_entries: bool,
    /// It has letters, at most half of its words are numbers, and no cell is a failed formula.
    is_prose: bool,
    /// Which of [`OTHER_COMMENTS`] it begins with.
    comment_mark: Option<&'static str>,
    /// How many of its numbers are not amid text.
    bare_numbers: usize,
    /// The length of each permutation that could be read in it.
    permutations: Vec<usize>,
}

impl ParsedRow {
    pub(super) fn of(line: usize, text: &str, as_typed: &str) -> Self {
        let words = words(text);
        let has_foreign_cells = text.contains('\u{fffd}') && text.contains([',', ';', '\t']);
        let may_have_entries = as_typed.contains(char::is_numeric) || has_foreign_cells;
        let mut row = Self { line, may_have_entries, ..Self::default() };
        // Any permutation outranks other numbers. A lone 1 stands in many a label, and is none.
        let rank = |run: &[usize]| (run.len() > 1 && is_permutation(run), run.len());
        let mut span = words.len()..words.len();
        let mut end = 0;
        for chunk in words.chunk_by(|one, next| one.number.is_some() == next.number.is_some()) {
            end += chunk.len();
            let run = trim_text(&words, end - chunk.len()..end);
            let entries = numbers(&words[run.clone()]);
            let readings = [entries.clone(), numbers(chunk)].into_iter().dedup();
            let permutations = readings.filter(|it| it.len() > 1 && is_permutation(it));
            row.permutations.extend(permutations.map(|it| it.len()));
            if rank(&entries) > rank(&row.entries) {
                row.may_end_in_remark = run.len() > 1 && words[run.end - 1].is_amid_text;
                row.entries = entries;
                span = run;
            }
        }

        let label = words[..span.start].iter().flat_map(|word| word.text.chars());
        row.label_pattern = label.map(|c| if c.is_numeric() { '0' } else { c }).dedup().collect();
        let neighbours = words[..span.start].last().into_iter().chain(words.get(span.end));
        row.neighbours = neighbours.map(|word| word.text.chars().take(20).collect()).collect();
        row.comment_mark = OTHER_COMMENTS.into_iter().find(|mark| text.starts_with(mark));
        row.bare_numbers =
            words.iter().filter(|it| it.number.is_some() && !it.is_amid_text).count();
        row.is_prose = (text.contains(char::is_alphabetic) || !text.contains(char::is_numeric))
            && 2 * numbers(&words).len() <= words.len()
            && !words.iter().any(|word| is_failed_cell(word.text));
        row
    }

    /// Whether this is too far from a row to be one with a slip in it.
    pub(super) fn may_be_heading(&self, m: usize) -> bool {
        let is_row = self.entries.len() >= m && is_permutation(&self.entries[..m]);
        self.is_prose && !is_row && self.bare_numbers <= (m / 2).max(1)
    }

    /// `base` is the number of the first register: 0 or 1.
    pub(super) fn permutation(&self, m: usize, base: usize) -> Result<Permutation, Error> {
        let entries = match self.entries.split_last() {
            Some((_, entries)) if self.may_end_in_remark && entries.len() == m => entries,
            _ => &self.entries,
        };
        let refuse = |fault: &str| {
            let rule = format!("a row lists each of {base} to {} once", base + m - 1);
            Error::Invalid(format!("row {}: {fault}; {rule}, and # begins a comment", self.line))
        };
        // A neighbour such as -4 or 2.5 is a faulty entry, even beside a complete row.
        let is_suspect = |word: &&String| {
            number(word).is_none() && (entries.len() < m || word.parse::<f64>().is_ok())
        };
        let suspects =
            self.neighbours.iter().filter(is_suspect).map(|it| format!("{it:?}")).join(" or ");
        if !suspects.is_empty() {
            return Err(refuse(&format!("{suspects} is not a register number")));
        } else if let Some(mark) = self.comment_mark {
            return Err(refuse(&format!("it begins with {mark}, which is no comment here")));
        } else if self.permutations.iter().filter(|&&len| len == m).count() > 1 {
            return Err(refuse("it has a second row in it, in a remark or after a stray quote"));
        }

        let mut registers = base..base + m;
        let counts = entries.iter().copied().counts();
        let surplus = entries.iter().copied().find(|entry| !registers.contains(entry));
        let repeated = registers.clone().find(|register| counts.get(register) > Some(&1));
        let missing = registers.find(|register| !counts.contains_key(register));
        let faults = [(surplus, "surplus"), (repeated, "repeated"), (missing, "missing")];
        let mut faults = faults.iter().filter_map(|&(x, how)| Some(format!("{} is {how}", x?)));
        let permutation = Permutation::new(entries.iter().map(|entry| entry + 1 - base));
        match permutation {
            Ok(permutation) if entries.len() == m => Ok(permutation),
            _ => Err(refuse(&faults.join(" and "))),
        }
    }
}

/// Leaves out of a run of numbers one that ends a label, as in `Worker 1,2,3,1`, and one that begins
/// a remark and spoils the permutation, as in `2,3,1,3 tries`.
fn trim_text(words: &[Token<'_>], run: Range<usize>) -> Range<usize> {
    let ends_label = run.len() > 1 && run.start > 0 && words[run.start].is_amid_text;
    let start = run.start + usize::from(ends_label);
    let last = run.end - 1;
    let is_sound = |end: usize| is_permutation(&numbers(&words[start..end]));
    let begins_remark = start < last && words[last].is_amid_text && is_sound(last);
    if begins_remark && !is_sound(run.end) { start..last } else { start..run.end }
}

fn numbers(words: &[Token<'_>]) -> Vec<usize> {
    words.iter().filter_map(|word| word.number).collect()
}

/// A cell ends at any separator but a space. A label's `:` or `=` ends one too.
fn words(line: &str) -> Vec<Token<'_>> {
    // After two numbers, the mark is a part of some remark, such as `12:30`.
    let is_label = |text: &str| text.split(is_separator).filter_map(number).count() < 2;
    let (label, rest) = match line.find([':', '=']) {
        Some(mark) if is_label(&line[..=mark]) => line.split_at(mark + 1),
        _ => ("", line),
    };
    let ends_cell =
        |c: char| is_separator(c) && !c.is_whitespace() || c == '\t' || LINE_ENDS.contains(&c);
    let mut words = Vec::new();
    for cell in label.split(ends_cell).chain(rest.split(ends_cell)) {
        let cell = cell.split_whitespace().collect_vec();
        for (at, &text) in cell.iter().enumerate() {
            let beside = cell[..at].last().into_iter().chain(cell.get(at + 1));
            let is_amid_text = cell.len() > 1 && beside.copied().all(is_name);
            words.push(Token { text, number: number(text), is_amid_text });
        }
    }
    words
}

/// A dash or an arrow, as in `- 2,3,1`, is none. Letters of another code page have become U+FFFD.
fn is_name(word: &str) -> bool {
    number(word).is_none()
        && word.contains(|c: char| c.is_alphanumeric() || "=\u{fffd}".contains(c))
}

/// A whole number, also as a spreadsheet may write it: `3.0` or `3E+00`.
fn number(word: &str) -> Option<usize> {
    let value: f64 = word.parse().ok()?;
    (value.fract() == 0.0 && (0.0..1e9).contains(&value)).then_some(value as usize)
}

/// Counted from 0 or from 1.
pub(super) fn is_permutation(numbers: &[usize]) -> bool {
    let base = usize::from(!numbers.contains(&0));
    numbers.iter().copied().sorted().eq(base..base + numbers.len())
}
