//! Agreeing on names, after check-in: NETYS, Algorithm 1 lines 5-9. Needs m = 1 or m > n.
//!
//! As printed, the leader (rank n) writes each name once, and a late write of the lock can wipe
//! one out for ever (see `docs/errata.md`). The shipped form replaces those lines, and lines 10-17
//! of Algorithm 3, with a handshake. Once any process is done, no protocol write is pending.
//!
//! A process labels each register with its common name. The labels are its map.

use crate::model::{
    AnonymousReadWrite, Format, Line, Machine, Memory, Message, Notes, Set, Size, SizeError,
    Status, Word,
};

const UNNAMED: Set = Set::A;
const UNANSWERED: Set = Set::B;

const ANNOUNCE: Line = Line::new("NETYS 6", "leader: write its name to each register");
const SWEEP: Line = Line::new("leader 2", "sweep until registers 1 to n − 1 have each shown ACK");
const RESTORE: Line = Line::new("leader 3", "where a lock word is back, write the name again");
const SEAL: Line = Line::new("leader 4", "write SEALED to register n");
const AWAIT_DONE: Line = Line::new("leader 5", "wait until registers 1 to n − 1 show DONE");
const OPEN: Line = Line::new("leader 6", "write an application 0 to each register, n last");
const LEARN: Line = Line::new("NETYS 7", "the others: wait until each register shows a name");
const ACK: Line = Line::new("other 2", "write ACK to the register of my rank");
const AWAIT_SEAL: Line = Line::new("other 3", "until register n shows SEALED");
const GUARD_ACK: Line = Line::new("other 4", "see that my ACK is still there");
const DONE: Line = Line::new("other 5", "write DONE to the register of my rank");
const AWAIT_OPEN: Line = Line::new("other 6", "wait until register n holds an application word");
pub(crate) const PRINTED_LISTING: &[Line] = &[ANNOUNCE, LEARN];
pub(crate) const LISTING: &[Line] = &[
    ANNOUNCE, SWEEP, RESTORE, SEAL, AWAIT_DONE, OPEN, LEARN, ACK, AWAIT_SEAL, GUARD_ACK, DONE,
    AWAIT_OPEN,
];

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Handshake {
    at: At,
    rank: u32,
    format: Format,
    printed: bool,
}
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum At {
    Announce(u32),
    Sweep(u32),
    Restore(u32),
    Seal,
    AwaitDone(u32),
    Open(u32),
    Learn,
    Ack,
    AwaitSeal,
    GuardAck,
    Done,
    AwaitOpen,
}

impl Handshake {
    pub(crate) fn begin(
        rank: u16,
        size: Size,
        format: Format,
        printed: bool,
        notes: &mut impl Notes,
    ) -> Self {
        notes.fill(UNNAMED);
        let leads = usize::from(rank) == size.n();
        let mut at = if leads { At::Announce(1) } else { At::Learn };
        if size.m() == 1 && !printed {
            let only = notes.take(UNNAMED);
            notes.label(only, 1);
            at = if leads { At::Open(0) } else { At::AwaitOpen };
        }
        Self { at, rank: rank.into(), format, printed }
    }
}

impl Machine for Handshake {
    type Model = AnonymousReadWrite;

    fn admit(size: Size) -> Result<(), SizeError> {
        if size.m() == 1 {
            return Ok(());
        }
        size.require(size.n() + 1, "de-anonymization needs more registers than processes")
    }

    fn step(&mut self, memory: &mut impl Memory<Self::Model>, notes: &mut impl Notes) -> Status {
        let m = memory.size().m() as u32;
        // With m = 1 the only register stands in for register n.
        let n = m.min(memory.size().n() as u32);
        let message = |word: Word| word.handshake().map(|(message, _)| message);
        let sweep_after = |name: u32| {
            if name < m {
                (At::Sweep(name + 1), Status::Working)
            } else {
                (At::Sweep(1), Status::Waiting)
            }
        };
        let await_done_after =
            |name| if name + 1 < n { At::AwaitDone(name + 1) } else { At::Open(0) };
        let status;
        (self.at, status) = match self.at {
            At::Announce(name) => {
                let x = notes.take(UNNAMED);
                notes.label(x, name);
                memory.write(x, Word::from_handshake(Message::Name, name));
                if name < n && !self.printed {
                    notes.insert(UNANSWERED, x);
                }
                match name < m {
                    true => (At::Announce(name + 1), Status::Working),
                    false if self.printed => return Status::Done,
                    false => (At::Sweep(1), Status::Working),
                }
            }
            At::Sweep(name) => {
                let x = notes.labelled(name);
                let shown = message(memory.read(x));
                if shown == Some(Message::Ack) {
                    notes.remove(UNANSWERED, x);
                }
                match shown {
                    _ if notes.is_empty(UNANSWERED) => (At::Seal, Status::Working),
                    None => (At::Restore(name), Status::Working),
                    Some(_) => sweep_after(name),
                }
            }
            At::Restore(name) => {
                memory.write(notes.labelled(name), Word::from_handshake(Message::Name, name));
                sweep_after(name)
            }
            At::Seal => {
                memory.write(notes.labelled(n), Word::from_handshake(Message::Sealed, n));
                (await_done_after(0), Status::Working)
            }
            At::AwaitDone(name) => match message(memory.read(notes.labelled(name))) {
                Some(Message::Done) => (await_done_after(name), Status::Working),
                _ => return Status::Waiting,
            },
            At::Open(written) => {
                // Once round the ring from n + 1, which ends at n.
                let name = (n + written) % m + 1;
                memory.write(notes.labelled(name), Word::from_data(self.format, name, 0));
                if name == n {
                    return Status::Done;
                }
                (At::Open(written + 1), Status::Working)
            }
            At::Learn => {
                let x = notes.take(UNNAMED);
                let Some((_, name)) = memory.read(x).handshake() else {
                    if self.printed {
                        // Line 7 wants all names in one scan.
                        notes.clear_labels();
                        notes.fill(UNNAMED);
                    }
                    notes.insert(UNNAMED, x);
                    return Status::Waiting;
                };
                notes.label(x, name);
                match notes.is_empty(UNNAMED) {
                    false => return Status::Working,
                    true if self.printed => return Status::Done,
                    true => (At::Ack, Status::Working),
                }
            }
            At::Ack => {
                memory.write(
                    notes.labelled(self.rank),
                    Word::from_handshake(Message::Ack, self.rank),
                );
                (At::AwaitSeal, Status::Working)
            }
            At::AwaitSeal => match message(memory.read(notes.labelled(n))) {
                Some(Message::Sealed) => (At::Done, Status::Working),
                _ => (At::GuardAck, Status::Working),
            },
            At::GuardAck => match message(memory.read(notes.labelled(self.rank))) {
                Some(Message::Ack) => (At::AwaitSeal, Status::Waiting),
                _ => (At::Ack, Status::Working),
            },
            At::Done => {
                memory.write(
                    notes.labelled(self.rank),
                    Word::from_handshake(Message::Done, self.rank),
                );
                (At::AwaitOpen, Status::Working)
            }
            At::AwaitOpen => {
                let opened = memory.read(notes.labelled(n)).data(self.format).is_some();
                return if opened { Status::Done } else { Status::Waiting };
            }
        };
        status
    }

    fn line(&self) -> Line {
        match self.at {
            At::Announce(_) => ANNOUNCE,
            At::Sweep(_) => SWEEP,
            At::Restore(_) => RESTORE,
            At::Seal => SEAL,
            At::AwaitDone(_) => AWAIT_DONE,
            At::Open(_) => OPEN,
            At::Learn => LEARN,
            At::Ack => ACK,
            At::AwaitSeal => AWAIT_SEAL,
            At::GuardAck => GUARD_ACK,
            At::Done => DONE,
            At::AwaitOpen => AWAIT_OPEN,
        }
    }
}
