//! Peterson's n-process lock on the named memory, as NETYS section 7 suggests. Needs m ≥ 2n − 1,
//! with those registers at 0.
//!
//! Register k holds the level of rank k, and register n + l the last rank to reach level l.

use crate::model::{
    AnonymousReadWrite, Format, Line, Lock, Machine, Memory, Notes, Size, SizeError, Status, Word,
};

const RISE: Line =
    Line::new("Peterson 1", "for each level from 1 to n − 1: write it to my register");
const YIELD: Line = Line::new("Peterson 2", "write my rank to the level's register");
const LAST: Line = Line::new("Peterson 3", "go up if another rank has replaced mine there");
const OTHERS: Line = Line::new("Peterson 4", "or if all others are on lower levels; else wait");
const UNLOCK: Line = Line::new("Peterson 5", "unlock: write 0 to my register");
pub(crate) const LISTING: &[Line] = &[RISE, YIELD, LAST, OTHERS, UNLOCK];
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Peterson {
    at: At,
    level: u32,
    rank: u32,
    format: Format,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum At {
    Rise,
    Yield,
    Last,
    Others(u32),
    Release,
}

impl Peterson {
    pub(crate) fn new(rank: usize, format: Format) -> Self {
        Self { at: At::Release, level: 0, rank: rank as u32, format }
    }

    pub(crate) fn least_m(n: usize) -> usize {
        2 * n - 1
    }

    fn go_up(&mut self, n: u32) -> Status {
        self.at = At::Rise;
        self.level += 1;
        if self.level == n { Status::Done } else { Status::Working }
    }

    fn look_at_rank_after(&mut self, seen: u32, n: u32) -> Status {
        let Some(next) = (seen + 1..=n).find(|&rank| rank != self.rank) else {
            return self.go_up(n);
        };
        self.at = At::Others(next);
        Status::Working
    }
}

impl Machine for Peterson {
    type Model = AnonymousReadWrite;

    fn admit(size: Size) -> Result<(), SizeError> {
        let reason = "Peterson's lock needs 2n − 1 registers, one for each process and each level";
        size.require(Self::least_m(size.n()), reason)
    }

    #[inline(always)]
    fn step(&mut self, memory: &mut impl Memory<Self::Model>, notes: &mut impl Notes) -> Status {
        let (n, format) = (memory.size().n() as u32, self.format);
        let word = |name, value: u32| Word::from_data(format, name, value.into());
        match self.at {
            At::Rise if n == 1 => Status::Done,
            At::Rise => {
                memory.write(notes.labelled(self.rank), word(self.rank, self.level));
                self.at = At::Yield;
                Status::Working
            }
            At::Yield => {
                memory.write(notes.labelled(n + self.level), word(n + self.level, self.rank));
                self.at = At::Last;
                Status::Working
            }
            At::Last => {
                let last = memory.read(notes.labelled(n + self.level)).data(format);
                if last == Some(self.rank.into()) {
                    self.look_at_rank_after(0, n)
                } else {
                    self.go_up(n)
                }
            }
            At::Others(rank) => {
                if memory.read(notes.labelled(rank)).data(format) < Some(self.level.into()) {
                    return self.look_at_rank_after(rank, n);
                }
                self.at = At::Last;
                Status::Waiting
            }
            At::Release => {
                memory.write(notes.labelled(self.rank), word(self.rank, 0));
                Status::Done
            }
        }
    }

    #[inline(always)]
    fn line(&self) -> Line {
        match self.at {
            At::Rise => RISE,
            At::Yield => YIELD,
            At::Last => LAST,
            At::Others(_) => OTHERS,
            At::Release => UNLOCK,
        }
    }
}

impl Lock for Peterson {
    fn lock(&mut self, _: &mut impl Notes) {
        (self.at, self.level) = (At::Rise, 1);
    }

    fn unlock(&mut self, _: &mut impl Notes) {
        (self.at, self.level) = (At::Release, 0);
    }
}
