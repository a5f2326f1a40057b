//! Moving a listing's registers and identities out of its machine, to where symmetry can renumber
//! them.
//!
//! Each goes to the first free slot, and the machine keeps the slot's number in its stead. So what
//! is left of the machine is the same under every renumbering, however machines are nested.
//!
//! Where reads are postponed, the hidden set of a loop is not even put back for a step. The machine
//! holds a stand-in that is never empty, and the search says which register is visited, or that the
//! loop is over. So a step is remembered once, whatever is left to visit.

use std::any::Any;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use super::{Log, Trouble};
use crate::check::MAX_N;
use crate::model::{Content, Identity, Parts, Register, Registers, Renumbering, Unvisited, Value};

/// How many loops over registers can be under way in one process, with their reads postponed.
pub(in crate::check) const MAX_LOOPS: usize = 3;
/// The bit of a stand-in's first slot, far above any register's.
const STAND_IN: u32 = 32;
/// Slot 0 stays unused, since in a machine it could not be told from an empty set.
const FIRST_SET: usize = 1;
const FIRST_LINK: usize = 1;

/// Where the hidden set in a slot comes from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(in crate::check) enum Source {
    #[default]
    Unused,
    /// It was in this slot before the move.
    Slot(u8),
    /// The move began the loop, over these registers.
    Fresh(u16),
}

/// The loop from which a machine's next step takes a register.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in crate::check) struct Head {
    pub(in crate::check) slot: u8,
    pub(in crate::check) is_pass: bool,
}

/// How a machine goes on from the head of a loop.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::check) enum Visit {
    Register(usize),
    End,
}

/// All that has been taken out of one process's machine. A slot of zeros is free.
#[derive(Clone, Default, PartialEq)]
pub(in crate::check) struct Kept {
    /// A bit for each member.
    pub(in crate::check) sets: [u16; 32],
    /// A number for each process.
    pub(in crate::check) links: [[u16; MAX_N]; 8],
    /// An entry for each register.
    pub(in crate::check) arrays: Vec<Vec<Element>>,
    /// These two are the search's [mode](crate::check::system::Mode).
    pub(in crate::check) postpones: bool,
    pub(in crate::check) hides_counts: bool,
    pub(in crate::check) loops: [Source; MAX_LOOPS],
    pub(in crate::check) head: Option<Head>,
    pub(in crate::check) visit: Option<Visit>,
    /// Some identity has stayed in the machine, where no renumbering reaches it.
    pub(in crate::check) hides_identities: bool,
}

impl Kept {
    pub(super) fn forget(&mut self) {
        *self =
            Self { postpones: self.postpones, hides_counts: self.hides_counts, ..Self::default() };
    }

    pub(super) fn stands_for_a_loop(set: &Registers) -> bool {
        set.word(0) >> STAND_IN != 0
    }

    pub(super) fn has_just_begun_a_loop(&self) -> bool {
        self.head.is_some_and(|head| matches!(self.loops[usize::from(head.slot)], Source::Fresh(_)))
    }

    pub(super) fn take_visit(&mut self) -> Option<usize> {
        if let Some(Visit::Register(x)) = self.visit.take() { Some(x) } else { None }
    }
}

fn stand_in(slot: usize) -> Registers {
    Registers::from_low(1 << STAND_IN << slot, 1)
}

fn slot_of(stand_in: &Registers) -> usize {
    (stand_in.word(0) >> STAND_IN).trailing_zeros() as usize
}

fn set_of(members: u16) -> Registers {
    Registers::from_low(members.into(), members.count_ones() as usize)
}

pub(super) struct TakeOut<'a> {
    pub(super) kept: &'a mut Kept,
    pub(super) log: &'a Log,
    /// How many processes there are.
    pub(super) n: usize,
}

pub(super) struct PutBack<'a>(pub(super) &'a mut Kept);

impl TakeOut<'_> {
    fn set(&mut self, members: u16) -> usize {
        let Some(slot) = (FIRST_SET..self.kept.sets.len()).find(|&slot| self.kept.sets[slot] == 0)
        else {
            self.log.complain(Trouble::Misuse(
                "it keeps over 31 registers and sets of registers at once; does a `Vec` of them keep growing?",
            ));
            return FIRST_SET;
        };
        self.kept.sets[slot] = members;
        slot
    }

    fn link(&mut self, counts: [u16; MAX_N]) -> usize {
        let Some(slot) =
            (FIRST_LINK..self.kept.links.len()).find(|&slot| self.kept.links[slot] == [0; MAX_N])
        else {
            self.log.complain(Trouble::Misuse(
                "it keeps over 7 values with identities at once; keep them in one `Identities`, or in a `ByRegister`",
            ));
            return FIRST_LINK;
        };
        self.kept.links[slot] = counts;
        slot
    }
}

impl Parts for TakeOut<'_> {
    fn register(&mut self, x: &mut Register) {
        x.0 = self.set(1 << x.0);
    }

    fn registers(&mut self, set: &mut Registers) {
        if !set.is_empty() {
            *set = Registers::from_low(self.set(set.word(0) as u16) as u64, 0);
        }
    }

    fn unvisited(&mut self, set: &mut Unvisited) {
        let Unvisited { left, is_pass, is_next } = set;
        if !self.kept.postpones || left.is_empty() {
            return self.registers(left);
        }
        let Some(slot) = self.kept.loops.iter().position(|&source| source == Source::Unused) else {
            *left = Registers::new();
            return self.log.complain(Trouble::NeedsEveryRead);
        };
        self.kept.loops[slot] = if Kept::stands_for_a_loop(left) {
            Source::Slot(slot_of(left) as u8)
        } else {
            Source::Fresh(left.word(0) as u16)
        };
        *left = stand_in(slot);
        if *is_next
            && self.kept.head.replace(Head { slot: slot as u8, is_pass: *is_pass }).is_some()
        {
            self.log.complain(Trouble::NeedsEveryRead);
        }
    }

    fn identity(&mut self, identity: &mut Identity) {
        if identity.index() >= self.n {
            self.log.complain(Trouble::Misuse(
                "it has read one kind of record as another, and found the identity of no process",
            ));
        }
        let counts = std::array::from_fn(|process| (process == identity.index()).into());
        *identity = Identity::new(self.link(counts));
    }

    fn counts(&mut self, counts: &mut [u16; MAX_N]) {
        if *counts != [0; MAX_N] {
            *counts = [(self.link(*counts) as u16) << 8, 0, 0, 0, 0, 0, 0, 0];
        }
    }

    fn array<T: Content>(&mut self, entries: &mut Vec<T>, place: &mut u8) {
        if entries.is_empty() {
            return;
        }
        let arrays = &mut self.kept.arrays;
        let slot = arrays.iter().position(Vec::is_empty).unwrap_or(arrays.len());
        let Ok(number) = u8::try_from(slot + 1) else {
            return self.log.complain(Trouble::Misuse(
                "it keeps over 255 arrays at once; does a `Vec` of them keep growing?",
            ));
        };
        arrays.resize_with(arrays.len().max(slot + 1), Vec::new);
        (arrays[slot], *place) =
            (entries.drain(..).map(|entry| Element(Arc::new(entry))).collect(), number);
    }

    /// It is a record, so all that could be taken out of it is identities.
    fn unmoved(&mut self, value: &impl Value) {
        let [first, second] = [0, 1].map(|process| Renumbering([process; MAX_N]).of(value.clone()));
        self.kept.hides_identities |= !first.is_same(&second);
    }
}

impl Parts for PutBack<'_> {
    fn register(&mut self, x: &mut Register) {
        x.0 = std::mem::take(&mut self.0.sets[x.0]).trailing_zeros() as usize;
    }

    fn registers(&mut self, set: &mut Registers) {
        if !set.is_empty() {
            *set = set_of(std::mem::take(&mut self.0.sets[set.word(0) as usize]));
        }
    }

    fn unvisited(&mut self, set: &mut Unvisited) {
        if !Kept::stands_for_a_loop(&set.left) {
            return self.registers(&mut set.left);
        }
        let ends = set.is_next && self.0.visit == Some(Visit::End);
        self.0.head.take_if(|_| set.is_next);
        set.left = match std::mem::take(&mut self.0.loops[slot_of(&set.left)]) {
            Source::Fresh(members) => set_of(members),
            Source::Slot(old) if !ends => stand_in(old.into()),
            _ => {
                self.0.visit = None;
                Registers::new()
            }
        };
    }

    fn identity(&mut self, identity: &mut Identity) {
        let counts = std::mem::take(&mut self.0.links[identity.index()]);
        *identity = Identity::new(counts.iter().position(|&count| count != 0).unwrap_or(0));
    }

    fn counts(&mut self, counts: &mut [u16; MAX_N]) {
        if counts[0] != 0 {
            *counts = std::mem::take(&mut self.0.links[usize::from(counts[0] >> 8)]);
        }
    }

    fn array<T: Content>(&mut self, entries: &mut Vec<T>, place: &mut u8) {
        if let Some(slot) = usize::from(std::mem::take(place)).checked_sub(1) {
            let kept = std::mem::take(&mut self.0.arrays[slot]);
            entries.extend(kept.iter().filter_map(|entry| entry.0.as_any().downcast_ref::<T>()));
        }
    }
}

/// An entry of a process's array, of any type and width.
#[derive(Clone)]
pub(in crate::check) struct Element(Arc<dyn Erased>);

trait Erased: Send + Sync {
    fn as_any(&self) -> &dyn Any;
    fn is_same(&self, other: &dyn Any) -> bool;
    fn hash_into(&self, hasher: &mut dyn Hasher);
    fn renumbered(&self, new: Renumbering) -> Element;
}

impl<T: Content> Erased for T {
    fn as_any(&self) -> &dyn Any {
        self
    }

    fn is_same(&self, other: &dyn Any) -> bool {
        other.downcast_ref().is_some_and(|other| Value::is_same(self, other))
    }

    fn hash_into(&self, mut hasher: &mut dyn Hasher) {
        Value::hash_into(self, &mut hasher);
    }

    fn renumbered(&self, new: Renumbering) -> Element {
        Element(Arc::new(new.of(*self)))
    }
}

impl Element {
    pub(in crate::check) fn renumbered(&self, new: Renumbering) -> Self {
        self.0.renumbered(new)
    }
}

impl PartialEq for Element {
    fn eq(&self, other: &Self) -> bool {
        self.0.is_same(other.0.as_any())
    }
}

impl Eq for Element {}

impl Hash for Element {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.0.hash_into(hasher);
    }
}
