//! Agreeing on one register, the anchor, with compare-and-swap. Needs m in M(n).
//!
//! The search is `rmw`'s entry, cut short by the first marked word that it meets. Whoever wins a
//! majority and finds no mark writes one. At most one register is ever marked: two processes that
//! mark would each hold a majority in turn, and the later reads the earlier's mark at anchor 4.
//!
//! A lock that builds on this must keep the anchor marked, and must mark no other register.

use crate::listing::*;

/// What the anchor holds at first.
pub(super) const FREE: Word = EMPTY.marked();

/// Returns the anchor, and then owns no other register.
///
/// `mine` is empty before and after. It belongs to the caller, whose `give_up` must find there
/// the registers that the search has won.
#[algorithm(model = ReadModifyWrite)]
pub(super) fn find_anchor(p: Process, mine: &mut Registers) -> Register {
    let anchor: Register = 'claim: loop {
        #[line("anchor 1")]
        for x in p.registers().except(mine) {
            let found = p.exchange(x, EMPTY, p.id());
            if found.is_marked() {
                break 'claim x;
            } else if found == EMPTY {
                mine.insert(x);
                if 2 * mine.len() > p.m() {
                    break 'claim mark_one(p, mine);
                }
            }
        }
        let mut seen = Tally::new();
        #[line("anchor 2")]
        for x in p.registers().except(mine) {
            let found = p.read(x);
            if found.is_marked() {
                break 'claim x;
            } else if found.owner().is_some_and(|rival| seen.add(rival) > mine.len()) {
                give_back(p, mine);
                // Rivals can make me withdraw for ever, so a time-out must be able to end it here.
                p.wait();
                match stand_aside(p) {
                    Some(anchor) => break 'claim anchor,
                    None => continue 'claim,
                }
            }
        }
        p.wait();
    };
    give_back(p, mine);
    anchor
}

/// Waits for a pass that finds the anchor, or nothing at all.
#[algorithm(model = ReadModifyWrite)]
#[line("anchor 3")]
fn stand_aside(p: Process) -> Option<Register> {
    loop {
        let mut all_empty = true;
        for x in p.registers() {
            let found = p.read(x);
            if found.is_marked() {
                return Some(x);
            }
            all_empty &= found == EMPTY;
        }
        if all_empty {
            return None;
        }
        p.queue();
    }
}

/// Called with a majority. Marks one of `mine`, unless an earlier winner has marked a register that I
/// have not tried. Returns the anchor either way.
#[algorithm(model = ReadModifyWrite)]
fn mark_one(p: Process, mine: &mut Registers) -> Register {
    #[line("anchor 4")]
    if let Some(x) = p.registers().except(mine).find(|x| p.read(x).is_marked()) {
        return x;
    }
    let x = p.pick(mine);
    #[line("anchor 5", "has a majority, and will mark the anchor")]
    p.write(x, FREE);
    mine.remove(x);
    x
}

#[algorithm(model = ReadModifyWrite)]
#[line("anchor 8")]
pub(super) fn give_back(p: Process, mine: &mut Registers) {
    for x in mine.drain() {
        p.write(x, EMPTY);
    }
}
