//! No identities either: IPL, Algorithm 1. Needs m in M(n).
//!
//! As printed it can deadlock at n = 2 (see `docs/errata.md`). The shipped form departs twice:
//! - a process overtaken at line 5 withdraws as at lines 21-24, and does not keep its registers;
//! - it enters as soon as it owns all m, whatever its round (a remark in arXiv, section 2.2).
//!
//! Both forms leave out accesses that cannot matter: a scan ends at the first higher round, and
//! lines 14-17 skip my own registers and swap only after reading ⊥.

use super::Form;
use crate::model::{
    AnonymousReadModifyWrite, Line, Lock, Machine, Memory, Notes, Register, Set, Size, SizeError,
    Status, Word,
};

const TO_VISIT: Set = Set::A;
const MINE: Set = Set::B;
const CURRENT: Set = Set::C;

const SCAN: Line = Line::new("IPL 4", "read each; go up a round unless one shows a higher round");
const STRAND: Line =
    Line::new("IPL 5", "overtaken: keep my registers, and wait in round 0 until all are ⊥");
const CLAIM: Line = Line::new("IPL 9", "round 1: swap 1 into each register that is ⊥");
const RAISE: Line = Line::new("IPL 13", "later rounds: write the round to each register of mine");
const WATCH: Line = Line::new("IPL 15", "wait while another register shows a lower round");
const GRAB: Line = Line::new("IPL 16", "and swap my round into it if it is ⊥");
const WITHDRAW: Line =
    Line::new("IPL 22", "with too few for this round, write ⊥ to each register of mine");
const WAIT: Line = Line::new("IPL 23", "wait for a pass in which all are ⊥, then start over");
const UNLOCK: Line = Line::new("IPL 27", "unlock: write ⊥ to each register");
pub(crate) const LISTING: &[Line] = &[SCAN, CLAIM, RAISE, WATCH, GRAB, WITHDRAW, WAIT, UNLOCK];
pub(crate) const PRINTED_LISTING: &[Line] =
    &[SCAN, STRAND, CLAIM, RAISE, WATCH, GRAB, WITHDRAW, WAIT, UNLOCK];
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Ladder {
    at: At,
    round: u32,
    owned: u32,
    form: Form,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[repr(u32)]
enum At {
    Scan,
    Claim,
    Raise,
    Watch,
    Grab,
    Withdraw,
    Wait,
    #[default]
    Release,
}

impl Ladder {
    pub fn new() -> Self {
        Self::default()
    }
    pub fn as_printed() -> Self {
        Self { form: Form::Printed, ..Self::new() }
    }

    #[inline(always)]
    fn my_round(&self) -> Word {
        Word::from_number(self.round)
    }

    #[inline(always)]
    fn start_pass(&mut self, at: At, notes: &mut impl Notes) -> Status {
        self.at = at;
        notes.fill(TO_VISIT);
        Status::Working
    }
    #[inline(always)]
    fn overtaken(&mut self, notes: &mut impl Notes) -> Status {
        if self.round > 0 && self.form == Form::Shipped {
            return self.withdraw(notes);
        }
        self.round = 0;
        notes.fill(TO_VISIT);
        Status::Queued
    }
    #[inline(always)]
    fn climb(&mut self, notes: &mut impl Notes) -> Status {
        self.round += 1;
        if self.round == 1 {
            return self.start_pass(At::Claim, notes);
        }
        self.at = At::Raise;
        notes.copy(TO_VISIT, MINE);
        Status::Working
    }
    #[inline(always)]
    fn try_to_win(
        &mut self,
        x: Register,
        memory: &mut impl Memory<AnonymousReadModifyWrite>,
        notes: &mut impl Notes,
    ) -> bool {
        let won = memory.compare_and_swap(x, Word::EMPTY, self.my_round());
        if won {
            notes.insert(MINE, x);
            self.owned += 1;
        }
        won
    }
    #[inline(always)]
    fn next_register(&mut self, size: Size, notes: &mut impl Notes) -> Status {
        if !notes.is_empty(TO_VISIT) {
            return Status::Working;
        }
        let (owned, round) = (self.owned as usize, self.round as usize);
        if owned == size.m() && (self.form == Form::Shipped || round == size.n()) {
            Status::Done
        } else if owned * (size.n() - round + 1) < size.m() {
            self.withdraw(notes)
        } else {
            self.start_pass(At::Scan, notes)
        }
    }
    #[inline(always)]
    fn withdraw(&mut self, notes: &mut impl Notes) -> Status {
        (self.round, self.owned) = (0, 0);
        if notes.is_empty(MINE) {
            self.start_pass(At::Wait, notes);
            // Rivals can send me round this loop again and again.
            return Status::Waiting;
        }
        self.at = At::Withdraw;
        notes.clear(TO_VISIT);
        Status::Working
    }
}

impl Machine for Ladder {
    type Model = AnonymousReadModifyWrite;

    fn admit(size: Size) -> Result<(), SizeError> {
        size.require_admissible()
    }

    #[inline(always)]
    fn step(&mut self, memory: &mut impl Memory<Self::Model>, notes: &mut impl Notes) -> Status {
        let size = memory.size();
        match self.at {
            At::Scan => {
                let word = memory.read(notes.take(TO_VISIT));
                if word != Word::EMPTY && word.number() > Some(self.round) {
                    self.overtaken(notes)
                } else if notes.is_empty(TO_VISIT) {
                    self.climb(notes)
                } else {
                    Status::Working
                }
            }
            At::Claim => {
                self.try_to_win(notes.take(TO_VISIT), memory, notes);
                self.next_register(size, notes)
            }
            At::Raise => {
                memory.write(notes.take(TO_VISIT), self.my_round());
                if notes.is_empty(TO_VISIT) {
                    self.at = At::Watch;
                    notes.fill_except(TO_VISIT, MINE);
                }
                self.next_register(size, notes)
            }
            At::Watch => {
                let x = notes.take(if notes.is_empty(CURRENT) { TO_VISIT } else { CURRENT });
                let word = memory.read(x);
                if word.number() >= Some(self.round) {
                    return self.next_register(size, notes);
                }
                notes.insert(CURRENT, x);
                if !word.is_empty() {
                    return Status::Waiting;
                }
                self.at = At::Grab;
                Status::Working
            }
            At::Grab => {
                self.at = At::Watch;
                let x = notes.take(CURRENT);
                if self.try_to_win(x, memory, notes) {
                    return self.next_register(size, notes);
                }
                notes.insert(CURRENT, x);
                Status::Waiting
            }
            At::Withdraw => {
                memory.write(notes.take(MINE), Word::EMPTY);
                self.withdraw(notes)
            }
            At::Wait => {
                if !memory.read(notes.take(TO_VISIT)).is_empty() {
                    notes.fill(TO_VISIT);
                    Status::Queued
                } else if notes.is_empty(TO_VISIT) {
                    self.start_pass(At::Scan, notes)
                } else {
                    Status::Working
                }
            }
            At::Release => {
                if notes.is_empty(MINE) {
                    return Status::Done;
                }
                let x = notes.take(MINE);
                if notes.is_empty(MINE) {
                    // A full write, so that my next scan cannot run ahead of this release.
                    memory.write(x, Word::EMPTY);
                    return Status::Done;
                }
                memory.write_won(x, Word::EMPTY);
                Status::Working
            }
        }
    }

    #[inline(always)]
    fn line(&self) -> Line {
        match self.at {
            At::Scan if self.round == 0 && self.owned > 0 => STRAND,
            At::Scan => SCAN,
            At::Claim => CLAIM,
            At::Raise => RAISE,
            At::Watch => WATCH,
            At::Grab => GRAB,
            At::Withdraw => WITHDRAW,
            At::Wait => WAIT,
            At::Release => UNLOCK,
        }
    }
}

impl Lock for Ladder {
    #[inline(always)]
    fn lock(&mut self, notes: &mut impl Notes) {
        (self.round, self.owned) = (0, 0);
        self.start_pass(At::Scan, notes);
    }

    #[inline(always)]
    fn unlock(&mut self, notes: &mut impl Notes) {
        (self.at, self.round, self.owned) = (At::Release, 0, 0);
        notes.clear(TO_VISIT);
        notes.clear(CURRENT);
    }
}
