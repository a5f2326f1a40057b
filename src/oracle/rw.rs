//! Reads and writes only: PODC, Algorithm 1 (Figure 1). Needs m in M(n) and m > 1.
//!
//! As printed it can livelock from n = 4 (see `docs/errata.md`). The shipped form departs twice:
//! - only a process that nobody outnumbers may claim a ⊥ register;
//! - a process below the average erases one register and looks again, where line 9 erases all.
//!
//! Leaving runs `shrink()` over all m registers. After the critical section that is the paper's
//! unlock. After giving up or dying, it also finds a register written since the last snapshot.

use super::Form;
use crate::model::{
    Line, Lock, Machine, Memory, Notes, Set, Size, SizeError, Snapshot, Snapshots, Status, View,
    Word,
};

const TO_VISIT: Set = Set::A;
const TARGET: Set = Set::B;

const OUTNUMBERED: &str = "owns too few, so withdraws";
const LOOK: Line =
    Line::new("PODC 4", "take a snapshot; enter if all are mine; wait if I own none and others do");
const CLAIM: Line = Line::new("PODC 6", "write my id to a register that was ⊥");
const ERASE: Line =
    Line::new("PODC 9", "below the average in a full memory: write ⊥ to one register of mine");
const SHRINK_READ: Line =
    Line::new("PODC 9/2r", "below the average in a full memory: re-read each register of mine");
const SHRINK_WRITE: Line = Line::new("PODC 9/2w", "and write ⊥ if it was still mine");
const UNLOCK_READ: Line = Line::new("PODC 12/2r", "unlock: read each register");
const UNLOCK_WRITE: Line = Line::new("PODC 12/2w", "and write ⊥ if it was mine");
pub(crate) const LISTING: &[Line] = &[LOOK, CLAIM, ERASE, UNLOCK_READ, UNLOCK_WRITE];
pub(crate) const PRINTED_LISTING: &[Line] =
    &[LOOK, CLAIM, SHRINK_READ, SHRINK_WRITE, UNLOCK_READ, UNLOCK_WRITE];
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Rw {
    at: At,
    shrinking: Shrinking,
    form: Form,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[repr(u32)]
enum At {
    #[default]
    Look,
    Claim,
    Erase,
    ShrinkRead,
    ShrinkWrite,
}
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[repr(u32)]
enum Shrinking {
    #[default]
    ToWithdraw,
    ToLeave,
}

impl Rw {
    pub fn new() -> Self {
        Self::default()
    }
    pub fn as_printed() -> Self {
        Self { form: Form::Printed, ..Self::new() }
    }

    #[inline(always)]
    fn decide(&mut self, view: &View<'_>, m: usize, notes: &mut impl Notes) -> Status {
        if view.owned == m {
            return Status::Done;
        }
        if view.owned == 0 && view.holes < m {
            return Status::Queued;
        }
        if view.holes > 0 && (view.best_rival <= view.owned || self.form == Form::Printed) {
            notes.assign(TARGET, view.empty);
            notes.keep_one(TARGET);
            self.at = At::Claim;
        } else if view.holes > 0 || view.owned * (view.rivals + 1) >= m {
            return Status::Waiting;
        } else if self.form == Form::Printed {
            notes.assign(TO_VISIT, view.mine);
            self.at = At::ShrinkRead;
        } else {
            notes.assign(TARGET, view.mine);
            notes.keep_one(TARGET);
            self.at = At::Erase;
        }
        Status::Working
    }

    #[inline(always)]
    fn shrink_next(&mut self, notes: &impl Notes) -> Status {
        if !notes.is_empty(TO_VISIT) {
            self.at = At::ShrinkRead;
            return Status::Working;
        }
        self.at = At::Look;
        match std::mem::take(&mut self.shrinking) {
            Shrinking::ToWithdraw => Status::Working,
            Shrinking::ToLeave => Status::Done,
        }
    }
}

impl Machine for Rw {
    type Model = Snapshots;

    fn admit(size: Size) -> Result<(), SizeError> {
        size.require_admissible()?;
        size.require(2, "with reads and writes alone, one register cannot exclude")
    }

    #[inline(always)]
    fn step(&mut self, memory: &mut impl Memory<Self::Model>, notes: &mut impl Notes) -> Status {
        let (me, m) = (memory.me(), memory.size().m());
        match self.at {
            At::Look => match memory.snapshot() {
                Snapshot::Settled(view) => self.decide(&view, m, notes),
                Snapshot::Unsettled { present: true } => Status::Waiting,
                Snapshot::Unsettled { present: false } => Status::Queued,
            },
            At::Claim => {
                memory.write(notes.take(TARGET), Word::owned_by(me));
                self.at = At::Look;
                Status::Working
            }
            At::Erase => {
                memory.write(notes.take(TARGET), Word::EMPTY);
                self.at = At::Look;
                Status::Working
            }
            At::ShrinkRead if notes.is_empty(TO_VISIT) => self.shrink_next(notes),
            At::ShrinkRead => {
                let x = notes.take(TO_VISIT);
                if memory.read(x) != Word::owned_by(me) {
                    return self.shrink_next(notes);
                }
                notes.insert(TARGET, x);
                self.at = At::ShrinkWrite;
                Status::Working
            }
            At::ShrinkWrite => {
                memory.write(notes.take(TARGET), Word::EMPTY);
                self.shrink_next(notes)
            }
        }
    }

    #[inline(always)]
    fn line(&self) -> Line {
        match (self.at, self.shrinking) {
            (At::Look, _) => LOOK,
            (At::Claim, _) => CLAIM,
            (At::Erase, _) => ERASE,
            (At::ShrinkRead, Shrinking::ToWithdraw) => SHRINK_READ,
            (At::ShrinkWrite, Shrinking::ToWithdraw) => SHRINK_WRITE,
            (At::ShrinkRead, Shrinking::ToLeave) => UNLOCK_READ,
            (At::ShrinkWrite, Shrinking::ToLeave) => UNLOCK_WRITE,
        }
    }
}

impl Lock for Rw {
    #[inline(always)]
    fn lock(&mut self, _: &mut impl Notes) {
        (self.at, self.shrinking) = (At::Look, Shrinking::ToWithdraw);
    }

    #[inline(always)]
    fn unlock(&mut self, notes: &mut impl Notes) {
        (self.at, self.shrinking) = (At::ShrinkRead, Shrinking::ToLeave);
        notes.clear(TARGET);
        notes.fill(TO_VISIT);
    }

    fn rescue(&mut self, notes: &mut impl Notes) -> bool {
        self.unlock(notes);
        true
    }
}
