//! Making a long run short enough to read, with no step left unaccounted for.
//!
//! First a process's consecutive reads become one fold. Where many reads of several processes
//! alternate, all of them become one, since their order changes nothing. Then a block of folds that
//! comes again and again is shown once, and its repeats become one more fold. No fold crosses the
//! start of the loop.

use std::collections::HashMap;
use std::ops::Range;

use itertools::Itertools;

use super::recording::Recording;
use crate::check::simulation::Access;
use crate::check::spec::role::Move;

/// Reads are folded across processes if the turn passes more than so often to each, on average.
const ALTERNATIONS: usize = 2;
/// The most folds in a block that repeats. The search takes time in proportion to this.
const LONGEST_BLOCK: usize = 256;
/// A repetition is folded only if it saves at least so many rows.
const LEAST_SAVING: usize = 4;
/// A longer account of reads gives way to their number.
const LONGEST_ACCOUNT: usize = 44;

/// How much of a run is shown.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Detail {
    Folded,
    AllSteps,
}

/// Steps that are shown as one.
pub(super) struct Fold {
    pub(super) steps: Range<usize>,
    pub(super) kind: FoldKind,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum FoldKind {
    Step,
    Reads,
    /// The `block` steps before it, again and again.
    Repeats {
        block: usize,
    },
}

/// A fold has one row, or one for each process that reads in it.
pub(super) struct FoldRow {
    /// Nobody, for a repetition.
    pub(super) process: Option<usize>,
    /// The labels of its lines, or only the first of many.
    pub(super) line: String,
    pub(super) narration: String,
}

impl Fold {
    fn of_reads(steps: Range<usize>) -> Self {
        Self { kind: if steps.len() == 1 { FoldKind::Step } else { FoldKind::Reads }, steps }
    }
}

impl Recording {
    /// The steps from `first` on, in their order.
    pub(super) fn folds(&self, first: usize, detail: Detail) -> Vec<Fold> {
        if detail == Detail::AllSteps {
            let single = |index| Fold { steps: index..index + 1, kind: FoldKind::Step };
            return (first..self.steps()).map(single).collect();
        }
        let lead_in = self.loop_start.unwrap_or(self.steps()).max(first);
        let parts = [first..lead_in, lead_in..self.steps()];
        parts.into_iter().flat_map(|part| self.fold_repeats(self.fold_reads(part))).collect()
    }

    fn fold_reads(&self, steps: Range<usize>) -> Vec<Fold> {
        let mut folds = Vec::new();
        let mut first = steps.start;
        while first < steps.end {
            let mut end = first;
            while end < steps.end && self.is_plain_read(end) {
                end += 1;
                // A read with a consequence, such as entering, is the last of its fold.
                if !self.news(end - 1).is_empty() {
                    break;
                }
            }
            if end == first {
                end += 1;
                folds.push(Fold { steps: first..end, kind: FoldKind::Step });
            } else {
                folds.extend(self.split_among_readers(first..end).into_iter().map(Fold::of_reads));
            }
            first = end;
        }
        folds
    }

    /// Whether a step only finds what a register holds. A failed swap does that too.
    fn is_plain_read(&self, index: usize) -> bool {
        let action = &self.actions[index];
        let is_the_fault =
            self.breach.is_some() && self.loop_start.is_none() && index + 1 == self.steps();
        matches!(action.access, Some(Access::Read(_) | Access::FailedSwap(_)))
            && action.step.choice == Move::Step
            && self.overlap(index).is_none()
            && !is_the_fault
    }

    /// Splits a stretch of reads wherever the reader changes, unless that is very often.
    fn split_among_readers(&self, reads: Range<usize>) -> Vec<Range<usize>> {
        let actions = &self.actions[reads.clone()];
        let mut pieces = Vec::new();
        let mut first = reads.start;
        for piece in actions.chunk_by(|a, b| a.step.process == b.step.process) {
            pieces.push(first..first + piece.len());
            first += piece.len();
        }
        let readers = actions.iter().map(|action| action.step.process).unique().count();
        if pieces.len() > ALTERNATIONS * readers { vec![reads] } else { pieces }
    }

    fn fold_repeats(&self, folds: Vec<Fold>) -> Vec<Fold> {
        // Folds whose steps read the same get the same number.
        let mut numbers = HashMap::new();
        let mut number_of = |fold: &Fold| {
            let step = |index| (self.mover(index), self.label(index), self.narrate(index));
            let next_number = numbers.len();
            *numbers.entry(fold.steps.clone().map(step).collect_vec()).or_insert(next_number)
        };
        let numbered = folds.iter().map(&mut number_of).collect_vec();

        let mut folded = Vec::new();
        let mut rest = folds.into_iter();
        while rest.len() > 0 {
            let Some((length, repeats)) = repetition(&numbered[numbered.len() - rest.len()..])
            else {
                folded.extend(rest.next());
                continue;
            };
            let block = rest.by_ref().take(length).collect_vec();
            let end = block[length - 1].steps.end;
            let steps_in_block = end - block[0].steps.start;
            // A long block may have a shorter repetition inside it.
            folded.extend(self.fold_repeats(block));
            folded.push(Fold {
                steps: end..end + repeats * steps_in_block,
                kind: FoldKind::Repeats { block: steps_in_block },
            });
            rest.nth(repeats * length - 1);
        }
        folded
    }

    /// "7", or "7–12".
    pub(super) fn step_numbers(&self, steps: &Range<usize>) -> String {
        let first = self.unrecorded + steps.start + 1;
        match steps.len() {
            1 => first.to_string(),
            _ => format!("{first}–{}", self.unrecorded + steps.end),
        }
    }

    pub(super) fn rows(&self, fold: &Fold) -> Vec<FoldRow> {
        let FoldKind::Repeats { block } = fold.kind else {
            let by_process = fold.steps.clone().into_group_map_by(|&index| self.mover(index));
            let in_order = by_process.into_values().sorted_by_key(|steps| steps.last().copied());
            return in_order.map(|steps| self.row_of_one_process(&steps)).collect();
        };
        let numbers = self.step_numbers(&(fold.steps.start - block..fold.steps.start));
        let subject = if block == 1 {
            format!("step {numbers} repeats")
        } else {
            format!("steps {numbers} repeat")
        };
        let narration = match fold.steps.len() / block {
            1 => format!("{subject} once more"),
            times => format!("{subject} {times} more times"),
        };
        vec![FoldRow { process: None, line: String::new(), narration }]
    }

    /// For one step of any kind, or for several reads.
    fn row_of_one_process(&self, steps: &[usize]) -> FoldRow {
        let first = steps[0];
        let labels = steps.iter().map(|&index| self.label(index)).unique().collect_vec();
        let line = match labels[..] {
            [first, _, _, ..] => format!("{first}…"),
            _ => labels.join(", "),
        };
        let narration = match *steps {
            [.., _, last] => self.account_of_reads(steps) + &self.news(last),
            _ => self.narrate(first),
        };
        FoldRow { process: Some(self.mover(first)), line, narration }
    }

    /// Such as "reads ⊥ in R1–R3, 1 in R4". No register changes in between, so each has one value.
    fn account_of_reads(&self, steps: &[usize]) -> String {
        let mut read = Vec::new();
        let mut not_swapped = Vec::new();
        for action in steps.iter().map(|&index| &self.actions[index]) {
            match action.access {
                Some(Access::Read(x)) => read.push(x),
                _ => not_swapped.extend(action.register()),
            }
        }
        let read = read.into_iter().unique().collect_vec();
        let not_swapped = not_swapped.into_iter().unique().collect_vec();

        let mut parts = Vec::new();
        if !read.is_empty() {
            parts.push(format!("reads {}", self.findings(&read, steps[0])));
        }
        if !not_swapped.is_empty() {
            parts.push(format!("fails to swap {}", self.legend.register_list(&not_swapped)));
        }
        if matches!(self.actions[steps[0]].access, Some(Access::FailedSwap(_))) {
            parts.reverse();
        }
        let count = steps.len();
        let noun = if not_swapped.is_empty() { "reads" } else { "accesses" };
        let mut in_full = parts.join("; ");
        if count > read.len() + not_swapped.len() {
            in_full += &format!(" ({count} {noun})");
        }

        let all = [read, not_swapped.clone()].concat().into_iter().unique().collect_vec();
        let what = if not_swapped.is_empty() { "reads" } else { "reads and failed swaps" };
        let with_no_values = format!("makes {count} {what} of {}", self.legend.register_list(&all));
        let fits = |account: &String| account.chars().count() <= LONGEST_ACCOUNT;
        [in_full, with_no_values].into_iter().find(fits).unwrap_or(format!("makes {count} {what}"))
    }

    /// What these registers hold before the step with this index.
    fn findings(&self, registers: &[usize], index: usize) -> String {
        let words = &self.moments[index].words;
        if self.legend.has_variables() {
            return registers.iter().map(|&x| self.holding(x, words[x], "in")).join(", ");
        }
        let finding = |x: usize| {
            let alike = registers.iter().copied().filter(|&y| words[y] == words[x]).collect_vec();
            format!("{} in {}", self.legend.brief(x, words[x]), self.legend.register_list(&alike))
        };
        registers.iter().copied().unique_by(|&x| words[x].bits()).map(finding).join(", ")
    }
}

/// If `items` begins with a block that repeats: its length, and how often it comes again. Of
/// several, the one that saves most, and of those the shortest.
fn repetition(items: &[usize]) -> Option<(usize, usize)> {
    let mut best = None;
    let mut most_saved = LEAST_SAVING - 1;
    for length in 1..=LONGEST_BLOCK.min(items.len() / 2) {
        let (block, rest) = items.split_at(length);
        let repeats = rest.chunks_exact(length).take_while(|&next| next == block).count();
        // The repeats still take one row.
        let saved = (repeats * length).saturating_sub(1);
        if saved > most_saved {
            most_saved = saved;
            best = Some((length, repeats));
        }
    }
    best
}
