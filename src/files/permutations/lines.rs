//! From the text of a permutation file to lines with no comments and no quotes.
//!
//! Both are settled in one pass from left to right, so a `#` in quotes is no comment, and a quote in
//! a comment opens nothing. What was in quotes stays in its line, even if it had several itself.

use crate::Error;
use crate::model::Size;

const VERSION_MARK: &str = "anonmem-permutations";
const VERSION: u64 = 1;
/// Room for the longest row, however it is spelt and padded.
const MAX_LINE_BYTES: usize = 64 * Size::MAX_M;
pub(super) const LINE_ENDS: [char; 5] = ['\r', '\n', '\u{85}', '\u{2028}', '\u{2029}'];

/// Gives `take` each line that is not blank, with its number and as it was typed. A list of lists, such as
/// `[[1, 2], [2, 1]]`, gives a line for each inner list.
pub(super) fn for_each(
    text: &str,
    mut take: impl FnMut(usize, &str, &str) -> Result<(), Error>,
) -> Result<(), Error> {
    let mut number = 1;
    let mut rest = text;
    while !rest.is_empty() {
        let start = rest.trim_start();
        number += count_line_ends(rest, start);
        let mut line = String::new();
        rest = read_line(start, &mut line)?;
        if line.len() > MAX_LINE_BYTES {
            return Err(Error::Invalid(format!("row {number} is too long")));
        } else if !line.is_empty() {
            take(number, &line, &start[..start.len() - rest.len()])?;
        }
        number += count_line_ends(start, rest);
    }
    Ok(())
}

/// Returns the text after the line. What was in quotes becomes a cell of its own.
fn read_line<'a>(mut rest: &'a str, line: &mut String) -> Result<&'a str, Error> {
    let mut has_text = false;
    let mut has_number = false;
    while let Some(c) = rest.chars().next().map(half_width)
        && !LINE_ENDS.contains(&c)
        && line.len() <= MAX_LINE_BYTES
    {
        let starts_word = line.is_empty() || line.ends_with(is_separator);
        // In a label, as in `C#` or `Worker #1`, the mark is text unless it stands alone.
        let is_label = has_text && !has_number && !(starts_word && rest.starts_with("# "));
        // A spreadsheet may put quotes around a comment that has a cell to itself.
        let is_quoted_comment = line.is_empty() && rest.starts_with("\"# ");
        if c == '#' && !is_label && !line.ends_with('#') && !is_failed_cell(rest)
            || is_quoted_comment
        {
            let (comment, after) = rest.split_at(rest.find(LINE_ENDS).unwrap_or(rest.len()));
            return check_version(comment).map(|()| after);
        }
        has_text |= c.is_alphabetic();
        has_number |= starts_word && c.is_ascii_digit();
        if starts_word && let Some((inside, after)) = split_quoted(rest) {
            // A number at either end of quoted text must not join the entries beside it.
            let is_text = inside.contains(char::is_alphabetic) && inside.contains(is_separator);
            let edge = if is_text { ",…," } else { "," };
            line.push_str(if line.is_empty() { "," } else { edge });
            line.extend(inside.chars().chain(edge.chars()).map(half_width));
            rest = after;
            continue;
        }
        line.push(c);
        rest = &rest[rest.chars().next().map_or(0, char::len_utf8)..];
        if "])}".contains(c) && begins_list(rest) {
            break;
        }
    }
    Ok(rest)
}

/// Splits off a cell in quotes, within which a quote is doubled. Quotes that do not close at the end
/// of a cell are ordinary characters.
fn split_quoted(text: &str) -> Option<(&str, &str)> {
    let inside = text.strip_prefix('"')?;
    let mut len = inside.find('"')?;
    while inside[len + 1..].starts_with('"') {
        len += 2 + inside[len + 2..].find('"')?;
    }
    let after = &inside[len + 1..];
    (!after.starts_with(char::is_alphanumeric)).then_some((&inside[..len], after))
}

fn begins_list(text: &str) -> bool {
    let inside = text.trim_start_matches([',', ';', ' ', '\t']).strip_prefix(['[', '(', '{']);
    let list = inside.unwrap_or("").split([']', ')', '}']).next().unwrap_or("");
    list.contains(char::is_numeric) && !list.contains(char::is_alphabetic)
}

/// Counts those in `text` that come before `rest`, which is a tail of it.
fn count_line_ends(text: &str, rest: &str) -> usize {
    let passed = &text[..text.len() - rest.len()];
    passed.matches(LINE_ENDS).count() - passed.matches("\r\n").count()
}

/// Whether `text` begins with what a spreadsheet shows for a failed formula, such as `#REF!`, or
/// for a number in too narrow a column.
pub(super) fn is_failed_cell(text: &str) -> bool {
    let cell = text.split(is_separator).next().unwrap_or("");
    let is_code =
        cell.len() > 2 && cell.ends_with(['!', '?']) && !cell.contains(char::is_lowercase);
    let is_too_narrow =
        text.starts_with("##") && text.trim_start_matches('#').starts_with([',', ';']);
    is_too_narrow
        || cell.starts_with('#') && is_code
        || ["#N/A", "#N/B", "#N/D", "#NV"].contains(&cell)
}

fn check_version(comment: &str) -> Result<(), Error> {
    let Some((_, rest)) = comment.split_once(VERSION_MARK) else { return Ok(()) };
    match rest.split(|c| is_separator(c) || c == '"').find_map(|word| word.parse().ok()) {
        None | Some(VERSION) => Ok(()),
        Some(version) => Err(Error::UnknownVersion(version)),
    }
}

pub(super) fn is_separator(c: char) -> bool {
    c.is_whitespace() || ",;|[](){}'“”、\u{feff}\u{200b}".contains(c)
}

/// Gives the usual form of a full-width digit or mark, as East Asian keyboards type them.
fn half_width(c: char) -> char {
    match c {
        '！'..='～' => char::from_u32(u32::from(c) - 0xfee0).unwrap_or(c),
        _ => c,
    }
}
