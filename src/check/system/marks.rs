//! The *must* and *may* marks of [postponed reads](super::postponed).

use super::local::Way;
use crate::check::simulation::{Head, MAX_LOOPS, Source, Visit};

/// A loop's part of a word has a bit for each register.
const SLOT_BITS: u32 = u16::BITS;
/// The first register's bit in each loop's part.
const FIRSTS: u64 = 1 | 1 << SLOT_BITS | 1 << (2 * SLOT_BITS);
/// A cell has two bits for each loop: *must*, and then *may*.
pub(super) const CELL_BITS: u32 = 2 * MAX_LOOPS as u32;
const _: () = assert!(FIRSTS.count_ones() as usize == MAX_LOOPS);

/// What one process's loops have yet to visit. In a pass, *must* is unread.
///
/// ```text
/// 63 .. 48 | 47 .. 32 | 31 .. 16 | 15 .. 0
///        0 |   slot 2 |   slot 1 |  slot 0
/// ```
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(in crate::check) struct Marks {
    must: u64,
    may: u64,
}

/// What a step does to the marks: the [`Source`] of each slot, in a form that needs no branch.
#[derive(Clone, Copy)]
pub(super) struct Carry {
    /// For each slot, where its old bits begin. One that has none takes the zeros at the top.
    from: [u8; MAX_LOOPS],
    fresh: u64,
}

impl Carry {
    pub(super) fn new(sources: [Source; MAX_LOOPS]) -> Self {
        let mut carry = Self { from: [start(MAX_LOOPS as u8) as u8; MAX_LOOPS], fresh: 0 };
        for ((slot, from), source) in (0..).zip(&mut carry.from).zip(sources) {
            match source {
                Source::Unused => {}
                Source::Slot(old) => *from = start(old) as u8,
                Source::Fresh(registers) => carry.fresh |= u64::from(registers) << start(slot),
            }
        }
        carry
    }

    /// Where the loop in this slot is after the step, if it is still under way.
    pub(super) fn new_slot(self, old: u8) -> Option<u8> {
        let new = self.from.iter().position(|&from| u32::from(from) == start(old))?;
        Some(new as u8)
    }
}

#[inline]
fn start(slot: u8) -> u32 {
    u32::from(slot) * SLOT_BITS
}

#[inline]
fn bit(head: Head, x: usize) -> u64 {
    1 << (start(head.slot) + x as u32)
}

/// A bit for each register that has one in any slot.
#[inline]
fn in_any_slot(bits: u64) -> u16 {
    (bits | bits >> start(1) | bits >> start(2)) as u16
}

impl Marks {
    /// Adds the marks of a cell.
    pub(super) fn add(&mut self, x: usize, marks: u8) {
        for slot in 0..MAX_LOOPS as u8 {
            self.must |= u64::from(marks >> (2 * slot) & 1) << start(slot) << x;
            self.may |= u64::from(marks >> (2 * slot + 1) & 1) << start(slot) << x;
        }
    }

    /// As a cell has them.
    #[inline]
    pub(in crate::check) fn of(self, x: usize) -> u8 {
        let pairs = self.must >> x & FIRSTS | (self.may >> x & FIRSTS) << 1;
        (pairs | pairs >> start(1) << 2 | pairs >> start(2) << 4) as u8
    }

    /// A cell's marks, but for those of one loop.
    pub(super) fn without(marks: u8, slot: u8) -> u8 {
        marks & !(0b11 << (2 * slot))
    }

    #[inline]
    pub(in crate::check) fn must(self, head: Head) -> u16 {
        (self.must >> start(head.slot)) as u16
    }

    #[inline]
    pub(in crate::check) fn may(self, head: Head) -> u16 {
        (self.may >> start(head.slot)) as u16
    }

    #[inline]
    pub(in crate::check) fn is_over(self, head: Head) -> bool {
        self.must(head) | self.may(head) == 0
    }

    #[inline]
    pub(super) fn is_due(self, head: Head, x: usize) -> bool {
        self.must & bit(head, x) != 0
    }

    /// The registers that any loop must visit.
    #[inline]
    pub(super) fn due(self) -> u16 {
        in_any_slot(self.must)
    }

    /// The loops that must visit a register.
    #[inline]
    pub(super) fn slots_due(self, x: usize) -> impl Iterator<Item = u8> {
        (0..MAX_LOOPS as u8).filter(move |&slot| self.must >> start(slot) >> x & 1 != 0)
    }

    /// The registers whose marks differ.
    #[inline]
    pub(super) fn differences(self, other: Self) -> u16 {
        in_any_slot(self.must ^ other.must | self.may ^ other.may)
    }

    #[inline]
    pub(super) fn after(self, carry: Carry) -> Self {
        let carried = |bits: u64| {
            let slots = (0..).zip(carry.from);
            slots.fold(0, |all, (slot, from)| all | u64::from((bits >> from) as u16) << start(slot))
        };
        Self { must: carried(self.must) | carry.fresh, may: carried(self.may) }
    }

    #[inline]
    pub(super) fn clear(&mut self, head: Head, x: usize) {
        self.must &= !bit(head, x);
        self.may &= !bit(head, x);
    }

    /// Clears the marks of the register that a step from `head` visits, if it is a visit.
    #[inline]
    pub(super) fn clear_visited(&mut self, head: Option<Head>, way: Way) {
        if let Some(head) = head
            && let Way::Visit(Visit::Register(x)) = way
        {
            self.clear(head, x);
        }
    }

    /// From *must* to *may*.
    #[inline]
    pub(in crate::check) fn turn(&mut self, head: Head, x: usize) {
        self.must &= !bit(head, x);
        self.may |= bit(head, x);
    }

    #[inline]
    pub(super) fn make_due(&mut self, head: Head, x: usize) {
        self.must |= bit(head, x);
    }

    /// Whether these have no *must* that the others lack, and allow every visit that those do.
    #[inline]
    pub(in crate::check) fn include(self, other: Self) -> bool {
        let visits = self.must | self.may;
        self.must & !other.must == 0 && (other.must | other.may) & !visits == 0
    }

    /// How many are *may*.
    pub(in crate::check) fn choices(self) -> u32 {
        self.may.count_ones()
    }

    /// With those of each register x moved to `new[x]`.
    #[inline]
    pub(in crate::check) fn renumbered(self, new: &[u8]) -> Self {
        let mut marks = Self::default();
        for (x, &to) in new.iter().enumerate() {
            marks.must |= (self.must >> x & FIRSTS) << to;
            marks.may |= (self.may >> x & FIRSTS) << to;
        }
        marks
    }
}
