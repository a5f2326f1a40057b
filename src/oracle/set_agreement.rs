//! Obstruction-free (n − 1)-set agreement with reads and writes: arXiv, Table 2. Needs n ≥ 2 and
//! m ≥ 3, and no identities. For n = 2 it is consensus.
//!
//! The listing is reconstructed from the paper's description. Two details matter: a process
//! writes only where its view differed from its preference, and confirms with a second pass.

use crate::model::{
    Agreement, AnonymousReadWrite, Line, Machine, Memory, Notes, Set, Size, SizeError, Status, Word,
};

const TO_VISIT: Set = Set::A;
const TARGET: Set = Set::B;

const READ: Line = Line::new("set 1", "read each; a value in more than half becomes my preference");
const WRITE: Line =
    Line::new("set 2", "write my preference to a register that differed; start over");
const CONFIRM: Line =
    Line::new("set 3", "none differed: read each again, and decide if still none does");
pub(crate) const LISTING: &[Line] = &[READ, WRITE, CONFIRM];
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct SetAgreement {
    at: At,
    preference: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum At {
    Read,
    Write,
    Confirm,
    Decided,
}

impl SetAgreement {
    fn weigh(&mut self, notes: &mut impl Notes) {
        self.preference = notes.majority_label().unwrap_or(self.preference);
        notes.fill_unlike(TARGET, self.preference);
        notes.clear_labels();
        if notes.is_empty(TARGET) {
            self.at = At::Confirm;
        } else {
            notes.keep_one(TARGET);
            self.at = At::Write;
        }
    }
}

impl Machine for SetAgreement {
    type Model = AnonymousReadWrite;

    fn admit(size: Size) -> Result<(), SizeError> {
        match size.m() {
            m @ ..3 => Err(SizeError::TooFewRegisters {
                m,
                least: 3,
                reason: "set agreement needs three registers",
            }),
            _ => Ok(()),
        }
    }

    fn step(&mut self, memory: &mut impl Memory<Self::Model>, notes: &mut impl Notes) -> Status {
        match self.at {
            At::Read => {
                let x = notes.next_in_pass(TO_VISIT);
                if let Some(value) = memory.read(x).number() {
                    notes.label(x, value);
                }
                if notes.is_empty(TO_VISIT) {
                    self.weigh(notes);
                }
                Status::Working
            }
            At::Write => {
                memory.write(notes.take(TARGET), Word::from_number(self.preference));
                self.at = At::Read;
                Status::Waiting
            }
            At::Confirm => {
                if memory.read(notes.next_in_pass(TO_VISIT)).number() != Some(self.preference) {
                    notes.clear(TO_VISIT);
                    self.at = At::Read;
                    Status::Waiting
                } else if notes.is_empty(TO_VISIT) {
                    self.at = At::Decided;
                    Status::Done
                } else {
                    Status::Working
                }
            }
            At::Decided => Status::Done,
        }
    }

    fn line(&self) -> Line {
        match self.at {
            At::Read => READ,
            At::Write => WRITE,
            At::Confirm | At::Decided => CONFIRM,
        }
    }
}

impl Agreement for SetAgreement {
    const WAIT_FREE: bool = false;

    fn propose(value: u32) -> Self {
        Self { at: At::Read, preference: value }
    }

    fn decision(&self) -> Option<u32> {
        (self.at == At::Decided).then_some(self.preference)
    }
}
