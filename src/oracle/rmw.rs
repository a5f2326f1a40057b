//! Majority by compare-and-swap: PODC, Algorithm 2 (Figure 2). Needs m in M(n).
//!
//! Right as printed. Nobody can overwrite a register that holds my identity, so my successful
//! swaps tell me what I own. The shipped form departs in three ways that rest on this:
//! - it enters the moment its swaps are a majority, with no reading pass;
//! - it unlocks with plain stores to the registers won;
//! - its passes skip those registers.
//!
//! In both forms a reading pass ends as soon as its outcome is certain.

use super::Form;
use crate::model::{
    Line, Lock, Machine, Memory, Notes, ReadModifyWrite, Set, Size, SizeError, Status, Word,
};

const TO_VISIT: Set = Set::A;
const MINE: Set = Set::B;

const CLAIM: Line = Line::new("PODC 2", "swap my id into each register that is ⊥");
const SURVEY: Line =
    Line::new("PODC 3", "read each; enter with a majority, withdraw if someone owns more");
const WITHDRAW: Line = Line::new("PODC 7", "withdraw: write ⊥ to each register of mine");
const WAIT: Line = Line::new("PODC 9", "wait for a pass in which all are ⊥, then start over");
const UNLOCK: Line = Line::new("PODC 13", "unlock: put ⊥ in each register of mine");
pub(crate) const LISTING: &[Line] = &[CLAIM, SURVEY, WITHDRAW, WAIT, UNLOCK];
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Rmw {
    at: At,
    owned: u32,
    form: Form,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[repr(u32)]
enum At {
    Claim,
    Survey,
    Withdraw,
    Wait,
    #[default]
    Release,
    Sweep,
}

impl Rmw {
    pub fn new() -> Self {
        Self::default()
    }
    pub fn as_printed() -> Self {
        Self { form: Form::Printed, ..Self::new() }
    }

    #[inline(always)]
    fn start_pass(&mut self, at: At, notes: &mut impl Notes) {
        self.at = at;
        if self.form == Form::Printed {
            notes.fill(TO_VISIT);
        } else {
            notes.fill_except(TO_VISIT, MINE);
        }
    }
    #[inline(always)]
    fn withdraw(&mut self, notes: &mut impl Notes) {
        self.owned = 0;
        if notes.is_empty(MINE) {
            self.start_pass(At::Wait, notes);
        } else {
            self.at = At::Withdraw;
            notes.clear(TO_VISIT);
        }
    }

    #[inline(always)]
    fn has_majority(&self, m: usize) -> bool {
        self.owned > m as u32 / 2
    }
}

impl Machine for Rmw {
    type Model = ReadModifyWrite;

    fn admit(size: Size) -> Result<(), SizeError> {
        size.require_admissible()
    }

    #[inline(always)]
    fn step(&mut self, memory: &mut impl Memory<Self::Model>, notes: &mut impl Notes) -> Status {
        let (me, m) = (memory.me(), memory.size().m());
        match self.at {
            At::Claim => {
                let x = notes.take(TO_VISIT);
                if memory.compare_and_swap(x, Word::EMPTY, Word::owned_by(me)) {
                    notes.insert(MINE, x);
                    self.owned += 1;
                    if self.has_majority(m) && self.form == Form::Shipped {
                        notes.clear(TO_VISIT);
                        return Status::Done;
                    }
                }
                if notes.is_empty(TO_VISIT) {
                    self.start_pass(At::Survey, notes);
                }
            }
            At::Survey => {
                let rival = memory.read(notes.take(TO_VISIT)).owner().filter(|&id| id != me);
                if rival.is_some_and(|rival| notes.tally(rival) > self.owned as usize) {
                    notes.clear_tally();
                    self.withdraw(notes);
                } else if notes.is_empty(TO_VISIT) {
                    notes.clear_tally();
                    if self.has_majority(m) {
                        return Status::Done;
                    }
                    self.start_pass(At::Claim, notes);
                    return Status::Waiting;
                }
            }
            At::Withdraw => {
                memory.write(notes.take(MINE), Word::EMPTY);
                self.withdraw(notes);
            }
            At::Wait => {
                if !memory.read(notes.take(TO_VISIT)).is_empty() {
                    notes.fill(TO_VISIT);
                    return Status::Queued;
                }
                if notes.is_empty(TO_VISIT) {
                    self.start_pass(At::Claim, notes);
                }
            }
            At::Release => {
                if !notes.is_empty(MINE) {
                    memory.write_won(notes.take(MINE), Word::EMPTY);
                }
                if notes.is_empty(MINE) {
                    return Status::Done;
                }
            }
            At::Sweep => {
                memory.compare_and_swap(notes.take(TO_VISIT), Word::owned_by(me), Word::EMPTY);
                if notes.is_empty(TO_VISIT) {
                    self.at = At::Release;
                    return Status::Done;
                }
            }
        }
        Status::Working
    }

    #[inline(always)]
    fn line(&self) -> Line {
        match self.at {
            At::Claim => CLAIM,
            At::Survey => SURVEY,
            At::Withdraw => WITHDRAW,
            At::Wait => WAIT,
            At::Release | At::Sweep => UNLOCK,
        }
    }
}

impl Lock for Rmw {
    #[inline(always)]
    fn lock(&mut self, notes: &mut impl Notes) {
        (self.at, self.owned) = (At::Claim, 0);
        notes.clear(MINE);
        notes.fill(TO_VISIT);
    }

    #[inline(always)]
    fn unlock(&mut self, notes: &mut impl Notes) {
        if self.at == At::Survey {
            notes.clear_tally();
        }
        (self.at, self.owned) = (At::Release, 0);
        notes.clear(TO_VISIT);
        if self.form == Form::Printed {
            self.rescue(notes);
        }
    }

    #[inline(always)]
    fn rescue(&mut self, notes: &mut impl Notes) -> bool {
        self.at = At::Sweep;
        notes.clear(MINE);
        notes.fill(TO_VISIT);
        true
    }
}
