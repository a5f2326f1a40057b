//! Postponed reads. Most states differ only in which harmless reads have been made so far, and two
//! rules leave those differences out. Both need the order to be open, and assume nothing of a listing.
//!
//! **Loops.** A visit is *idle* if it writes nothing, and changes nothing in its process but the
//! loop's hidden set: a read that lets `any` go on, or a swap that fails. Each member of that set is
//! marked *must* or *may*. After every step, *must* turns to *may* wherever a visit would be idle
//! now. An idle visit is never made. Any other visit can be, under either mark; and once no *must* is
//! left, the loop may end with no access. A real run has each idle read where its mark turned.
//!
//! **Passes.** Only the final view of `p.pass()` matters, so one last step reads all that is unread.
//! When a write changes a register that a process in a pass has not read, the search branches: it
//! has read the old word, or it has not. When a write restores the word that it read there, the
//! register is unread again.
//!
//! Fairness carries over, since a process at a loop's head always has a step, and at most m reads lie
//! between two others.
//!
//! This module keeps the marks up to date. [`successors`](super::successors) makes the steps that they allow.

use super::dictionaries::Cell;
use super::halt::Halt;
use super::memo::Memo;
use super::origin::{Origin, PartialTransition};
use super::transitions::Annotation;
use crate::check::members;
use crate::check::simulation::Head;

/// Whether a partial transition has come to a place from which it could make reads at once, and postpone
/// them. That is a state of its own, since others may write before it goes on.
#[inline]
pub(super) fn can_postpone(
    memo: &mut Memo<'_>,
    origin: &Origin,
    partial: &PartialTransition,
) -> Result<bool, Halt> {
    let Some(head) = partial.position.local.head else { return Ok(false) };
    let words = origin.state.words;
    for x in members(partial.position.marks.must(head).into()) {
        if head.is_pass || memo.idle_visit(partial.position.local, x, &words)?.is_some() {
            return Ok(true);
        }
    }
    Ok(false)
}

/// A partial transition has ended at `head`. Turns *must* to *may* wherever a visit would now be idle.
#[inline]
pub(super) fn turn_own_marks(
    memo: &mut Memo<'_>,
    origin: &mut Origin,
    partial: &mut PartialTransition,
    head: Head,
) -> Result<(), Halt> {
    let words = &origin.words_after(memo, partial);
    for x in members(partial.position.marks.must(head).into()) {
        if let Some(has_access) = memo.idle_visit(partial.position.local, x, words)? {
            partial.position.marks.turn(head, x);
            partial.changed |= 1 << x;
            origin.annotate(
                partial,
                Annotation::Chance {
                    process: partial.mover,
                    slot: head.slot,
                    x,
                    has_access,
                    is_before: false,
                },
            );
        }
    }
    Ok(())
}

/// The newest transition, which is at `first`, wrote register `x`. Brings the other processes'
/// marks up to date, and adds a copy of it for each choice that this gives them.
pub(super) fn tell_others(
    memo: &mut Memo<'_>,
    origin: &mut Origin,
    first: usize,
    x: usize,
) -> Result<(), Halt> {
    let words = origin.transitions[first].after.words;
    let mover = origin.transitions[first].mover;
    let old = origin.state.words[x];
    let new = words[x];
    if old == new {
        return Ok(());
    }
    for process in members(origin.at_heads & !(1 << mover)) {
        let mut position = origin.positions[process];
        let Some(head) = position.local.head else { continue };
        let is_due = position.marks.is_due(head, x);
        if !head.is_pass && (!is_due || memo.runner.mode.drops_marks) {
            continue;
        }
        let mut cell: Cell = *memo.runner.dictionaries.cells.value(origin.state.cells[x][process]);
        let mut changed = first..origin.transitions.len();
        let mut annotation = None;
        let chance = |has_access, is_before| Annotation::Chance {
            process,
            slot: head.slot,
            x,
            has_access,
            is_before,
        };
        if !head.is_pass {
            let Some(has_access) = memo.idle_visit(position.local, x, &words)? else { continue };
            position.marks.turn(head, x);
            annotation = Some(chance(has_access, false));
        } else if is_due {
            // A pass has not read it. In a copy of each transition, it has read the old word.
            origin.transitions.repeat_from(first);
            changed = changed.end..origin.transitions.len();
            cell.held[0] = old + 1;
            annotation = Some(chance(true, true));
            position.marks.clear(head, x);
        } else if cell.held[0] == new + 1 {
            // The word that the pass read is back, so the register is unread again.
            cell.held[0] = 0;
            position.marks.make_due(head, x);
        } else {
            continue;
        }
        cell.marks = position.marks.of(x);
        let number = memo
            .runner
            .dictionaries
            .number_of_cell(cell)
            .ok_or_else(|| memo.runner.mode.too_many_cells())?;
        for next in &mut origin.transitions[changed] {
            next.after.cells[x][process] = number;
            if origin.annotations.is_some() {
                next.annotations.extend(annotation.clone());
            }
        }
    }
    Ok(())
}
