//! Moving a listing's registers and identities into the state, where symmetry can renumber them.
//!
//! Each goes to the first free slot, and the machine keeps the slot's number in its stead. So what
//! is left of the machine is the same under every renumbering, however machines are nested.

use super::{Cell, MAX_COUNT, SimulatedNotes};
use crate::model::{Content, Identity, Parts, Register, Registers, Value, Word};

pub(super) struct TakeOut<'n, 'a>(pub(super) &'n mut SimulatedNotes<'a>);
pub(super) struct PutBack<'n, 'a>(pub(super) &'n mut SimulatedNotes<'a>);

impl TakeOut<'_, '_> {
    #[inline(never)]
    fn set(&mut self, members: u32) -> u32 {
        let reserved = (2 << Cell::OWN_SEARCH) - 1;
        let cells = &mut self.0.cells[..self.0.size.m()];
        let slot = cells.iter().fold(reserved, |used, cell| used | cell.sets).trailing_ones();
        if slot == u32::BITS {
            self.0.refuse("it keeps over 28 registers and sets of registers at once");
            return 0;
        }
        cells.iter_mut().enumerate().for_each(|(x, cell)| cell.sets |= (members >> x & 1) << slot);
        slot
    }

    /// Byte 0 is the tally of hand-written machines.
    #[inline(never)]
    fn link(&mut self, counts: [u16; 8]) -> usize {
        let used = self.0.links.iter().fold(1, |used, link| used | link);
        let slot = used.to_le_bytes().iter().position(|&byte| byte == 0);
        let Some(slot) = slot.filter(|_| counts.iter().all(|&count| count <= MAX_COUNT)) else {
            self.0.refuse("it keeps over 7 values with identities at once, or a tally passes 63");
            return 0;
        };
        self.0
            .links
            .iter_mut()
            .zip(counts)
            .for_each(|(link, count)| *link |= u64::from(count) << (8 * slot));
        slot
    }
}

impl Parts for TakeOut<'_, '_> {
    #[inline]
    fn register(&mut self, x: &mut Register) {
        x.0 = self.set(1 << x.0) as usize;
    }

    #[inline]
    fn registers(&mut self, set: &mut Registers) {
        if !set.is_empty() {
            *set = Registers::from_low(self.set(set.word(0) as u32).into(), 0);
        }
    }

    fn identity(&mut self, identity: &mut Identity) {
        *identity = Identity::new(
            self.link(std::array::from_fn(|process| (process == identity.index()).into())),
        );
    }

    #[inline]
    fn counts(&mut self, counts: &mut [u16; 8]) {
        if *counts != [0; 8] {
            *counts = [(self.link(*counts) as u16) << 8, 0, 0, 0, 0, 0, 0, 0];
        }
    }

    fn array<T: Content>(&mut self, words: &mut Vec<T>, place: &mut u8) {
        let (notes, is_unset) = (&mut *self.0, words.is_empty());
        let used = notes.dictionaries.entries.value(notes.cells[0].entries);
        let slot = used.iter().position(|&entry| entry == 0).unwrap_or(used.len());
        for (x, word) in words.drain(..).enumerate() {
            let word = word.to_word(notes.size);
            notes.hides_identities |=
                word.first_identity().is_some() || word.has_other_identities();
            notes.replace_entry(x, slot, word.bits().wrapping_add(1));
        }
        *place = if is_unset { 0 } else { slot as u8 + 1 };
    }

    /// It is a record, so all that could be taken out of it is identities.
    #[inline]
    fn unmoved(&mut self, value: &impl Value) {
        let links = self.0.links;
        value.clone().visit(self);
        self.0.hides_identities |= std::mem::replace(&mut self.0.links, links) != links;
    }
}

impl PutBack<'_, '_> {
    #[inline(never)]
    fn set(&mut self, slot: u32) -> Registers {
        let (mut members, mut len) = (0, 0);
        for (x, cell) in self.0.cells[..self.0.size.m()].iter_mut().enumerate() {
            let member = cell.sets >> slot & 1;
            (members, len) = (members | member << x, len + member);
            cell.sets ^= member << slot;
        }
        Registers::from_low(members.into(), len as usize)
    }

    #[inline(never)]
    fn link(&mut self, slot: usize) -> [u16; 8] {
        let counts = self.0.links.map(|link| (link >> (8 * slot) & 0xff) as u16);
        self.0.links = self.0.links.map(|link| link & !(0xff << (8 * slot)));
        counts
    }
}

impl Parts for PutBack<'_, '_> {
    #[inline]
    fn register(&mut self, x: &mut Register) {
        *x = self.set(x.0 as u32).take_first();
    }

    #[inline]
    fn registers(&mut self, set: &mut Registers) {
        if !set.is_empty() {
            *set = self.set(set.word(0) as u32);
        }
    }

    fn identity(&mut self, identity: &mut Identity) {
        *identity = Identity::new(
            self.link(identity.index()).iter().position(|&count| count != 0).unwrap_or(0),
        );
    }

    #[inline]
    fn counts(&mut self, counts: &mut [u16; 8]) {
        if counts[0] != 0 {
            *counts = self.link(usize::from(counts[0] >> 8));
        }
    }

    fn array<T: Content>(&mut self, words: &mut Vec<T>, place: &mut u8) {
        if let Some(slot) = usize::from(std::mem::take(place)).checked_sub(1) {
            let size = self.0.size;
            let entries = (0..self.0.size.m()).map(|x| self.0.replace_entry(x, slot, 0));
            words.extend(
                entries.map(|entry| T::from_word(Word::from_bits(entry.wrapping_sub(1)), size)),
            );
        }
    }
}

impl SimulatedNotes<'_> {
    /// Returns the entry that was there.
    fn replace_entry(&mut self, x: usize, slot: usize, entry: u64) -> u64 {
        let Some((number, old)) = self.dictionaries.with_entry(self.cells[x].entries, slot, entry)
        else {
            self.refuse("its arrays take over 65536 different values");
            return 0;
        };
        self.cells[x].entries = number;
        old
    }
}
