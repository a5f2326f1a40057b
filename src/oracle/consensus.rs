//! Wait-free consensus by compare-and-swap: arXiv, Table 2. Any n, any m, no identities.
//!
//! The listing is reconstructed from the paper's description. After my swaps no register is ⊥,
//! and none ever changes again, so all processes read the same values.

use crate::model::{
    Agreement, AnonymousReadModifyWrite, Line, Machine, Memory, Notes, Set, Status, Word,
};

const TO_VISIT: Set = Set::A;

const PROPOSE: Line = Line::new("consensus 1", "swap my value into each register that is ⊥");
const READ: Line = Line::new("consensus 2", "read each, and decide the greatest");
pub(crate) const LISTING: &[Line] = &[PROPOSE, READ];
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Consensus(At);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum At {
    Propose(u32),
    Read { greatest: u32 },
    Decided(u32),
}

impl Machine for Consensus {
    type Model = AnonymousReadModifyWrite;

    fn step(&mut self, memory: &mut impl Memory<Self::Model>, notes: &mut impl Notes) -> Status {
        match self.0 {
            At::Propose(value) => {
                memory.compare_and_swap(
                    notes.next_in_pass(TO_VISIT),
                    Word::EMPTY,
                    Word::from_number(value),
                );
                if notes.is_empty(TO_VISIT) {
                    self.0 = At::Read { greatest: 0 };
                }
            }
            At::Read { greatest } => {
                let value = memory.read(notes.next_in_pass(TO_VISIT)).number();
                let greatest = value.map_or(greatest, |value| value.max(greatest));
                let last = notes.is_empty(TO_VISIT);
                self.0 = if last { At::Decided(greatest) } else { At::Read { greatest } };
            }
            At::Decided(_) => {}
        }
        self.decision().map_or(Status::Working, |_| Status::Done)
    }

    fn line(&self) -> Line {
        if matches!(self.0, At::Propose(_)) { PROPOSE } else { READ }
    }
}

impl Agreement for Consensus {
    const WAIT_FREE: bool = true;

    fn propose(value: u32) -> Self {
        Self(At::Propose(value))
    }

    fn decision(&self) -> Option<u32> {
        match self.0 {
            At::Decided(value) => Some(value),
            _ => None,
        }
    }
}
