//! What a register holds while a leader is found, by an election or by gossip, and in the roll call
//! that can follow.
//!
//! ```text
//! contest    who      out     0    stage   level   leader
//! roll       leader   heard   1    reply   name
//! gossip     nobody   known   1
//! ```
//!
//! The fields are from the lowest bit up. All kinds begin alike, and the first and third fields tell
//! them apart.

use std::hash::Hasher;

use crate::listing::*;
use crate::model::{ContentLayout, Packer, Parts, Scale, Shown};

/// A level is at most n, and a set of identities has at most 64 members.
const LEVEL_BITS: u32 = 7;
const NAME_BITS: u32 = Size::MAX_M.ilog2();

#[derive(Clone, Copy)]
pub(super) enum Ballot {
    Contest(Contest),
    Roll(Roll),
    /// The identities that its writer knew.
    Gossip(Identities),
    /// Application data: the memory has its names.
    Data(Word),
}

/// A contest is won when all but one have stepped out in each of these stages in turn.
#[derive(Clone, Copy, Default, PartialEq, Record)]
pub(super) enum ContestStage {
    #[default]
    Elect,
    Commit,
}

#[derive(Clone, Copy, Default, Value)]
pub(super) struct Contest {
    /// The candidate, if there is one.
    pub(super) who: Option<Identity>,
    /// Those who have stepped out in this stage.
    pub(super) out: Identities,
    pub(super) stage: ContestStage,
    /// How many contests are over in this register.
    pub(super) level: u8,
    /// The winner of the last contest of all, once that is over.
    pub(super) leader: Option<Identity>,
}

/// A CALL by the leader, or a follower's ANSWER to one.
#[derive(Clone, Copy, Value)]
pub(super) struct Roll {
    pub(super) leader: Identity,
    pub(super) heard: Identities,
    pub(super) is_answer: bool,
    /// The leader's name for this register.
    pub(super) name: usize,
}

impl Ballot {
    /// Any other word counts as a contest that has not begun.
    pub(super) fn contest(self) -> Contest {
        if let Self::Contest(contest) = self { contest } else { Contest::default() }
    }

    pub(super) fn roll(self) -> Option<Roll> {
        if let Self::Roll(roll) = self { Some(roll) } else { None }
    }

    /// Any other word, such as ⊥, tells of nobody.
    pub(super) fn gossip(self) -> Identities {
        if let Self::Gossip(known) = self { known } else { Identities::new() }
    }

    #[inline]
    fn bits(scale: Scale) -> u32 {
        let someone = Option::<Identity>::bits(scale);
        let contest = ContestStage::bits(scale) + LEVEL_BITS + someone;
        let roll = bool::bits(scale) + NAME_BITS;
        someone + Identities::bits(scale) + bool::bits(scale) + contest.max(roll)
    }
}

impl Content for Ballot {
    const LAYOUT: ContentLayout = ContentLayout::of::<Self>(Self::bits, |_| Vec::new());
    const CAN_BE_EMPTY: bool = true;

    fn to_word(self, size: Size) -> Word {
        let packer = &mut Packer::over(Word::EMPTY, Scale::of(size, Self::bits));
        match self {
            Self::Contest(Contest { who, out, stage, level, leader }) => {
                who.pack(packer);
                out.pack(packer);
                false.pack(packer);
                stage.pack(packer);
                packer.put(level.into(), LEVEL_BITS);
                leader.pack(packer);
            }
            Self::Roll(Roll { leader, heard, is_answer, name }) => {
                Some(leader).pack(packer);
                heard.pack(packer);
                true.pack(packer);
                is_answer.pack(packer);
                packer.put(name as u64 - 1, NAME_BITS);
            }
            Self::Gossip(known) => {
                None::<Identity>.pack(packer);
                known.pack(packer);
                true.pack(packer);
            }
            Self::Data(word) => return word,
        }
        packer.word()
    }

    /// As a call, it returns the fields through memory, and an election takes a third longer.
    #[inline(always)]
    fn from_word(word: Word, size: Size) -> Self {
        if !word.is_lock_word() {
            return Self::Data(word);
        }
        let packer = &mut Packer::over(word, Scale::of(size, Self::bits));
        let who = Option::unpack(packer);
        let set = Identities::unpack(packer);
        match (who, bool::unpack(packer)) {
            (Some(leader), true) => Self::Roll(Roll {
                leader,
                heard: set,
                is_answer: bool::unpack(packer),
                name: packer.get(NAME_BITS) as usize + 1,
            }),
            (None, true) => Self::Gossip(set),
            (_, false) => Self::Contest(Contest {
                who,
                out: set,
                stage: ContestStage::unpack(packer),
                level: packer.get(LEVEL_BITS) as u8,
                leader: Option::unpack(packer),
            }),
        }
    }
}

/// Not derived, so that a trace shows a contest without a variant's name around it.
impl Value for Ballot {
    fn is_same(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Contest(mine), Self::Contest(theirs)) => mine.is_same(theirs),
            (Self::Roll(mine), Self::Roll(theirs)) => mine.is_same(theirs),
            (Self::Gossip(mine), Self::Gossip(theirs)) => mine == theirs,
            (Self::Data(mine), Self::Data(theirs)) => mine == theirs,
            _ => false,
        }
    }

    fn hash_into(&self, hasher: &mut impl Hasher) {
        match self {
            Self::Contest(contest) => contest.hash_into(hasher),
            Self::Roll(roll) => roll.hash_into(hasher),
            Self::Gossip(known) => known.hash_into(hasher),
            Self::Data(word) => word.hash_into(hasher),
        }
    }

    fn visit(&mut self, parts: &mut impl Parts) {
        match self {
            Self::Contest(contest) => contest.visit(parts),
            Self::Roll(roll) => roll.visit(parts),
            Self::Gossip(known) => known.visit(parts),
            Self::Data(_) => {}
        }
    }

    fn show(&self) -> Shown {
        match self {
            Self::Contest(contest) => contest.show(),
            Self::Roll(Roll { heard, is_answer, name, .. }) => Shown::Fields(
                if *is_answer { "ANSWER" } else { "CALL" },
                vec![("", name.show()), ("", heard.show())],
            ),
            Self::Gossip(known) => known.show(),
            Self::Data(word) => word.show(),
        }
    }
}
