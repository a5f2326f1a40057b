//! What words and cells say of whom, and what they become when processes are renumbered.

use std::hash::BuildHasher;

use hashbrown::HashMap;

use super::{Cell, Dictionaries, Known, UNKNOWN};
use crate::check::system::lanes::{are_equal, nonzero, widened};
use crate::check::system::state::{GlobalState, ProcessOrder, SAME_ORDER};
use crate::check::{MAX_N, members};
use crate::model::{Renumbering, Word};

/// What a word or a cell says of whom, in terms that do not depend on how processes are numbered.
#[derive(Clone, Copy, Default)]
pub(in crate::check) struct Profile {
    /// A hash of it with all identities made one.
    pub(in crate::check) shape: u32,
    /// A bit for each process whose identity is in it.
    pub(in crate::check) named: u8,
    /// For each of those, a hash of where, with [`NAMED`] set. For the others, 0.
    pub(in crate::check) stakes: [u16; MAX_N],
}

/// Above the number of nearly every cell, so that no cell cancels a stake.
pub(in crate::check) const NAMED: u16 = 1 << 14;

impl Profile {
    /// `hash` is of the value after a renumbering.
    fn new(n: usize, mut hash: impl FnMut(Renumbering) -> u64) -> Self {
        let shape = hash(Renumbering([0; MAX_N]));
        let mut profile = Self { shape: shape as u32, ..Self::default() };
        // With one process there is nobody to single out.
        if n == 1 {
            return profile;
        }
        for process in 0..n {
            let singled_out = hash(singling_out(process));
            if singled_out != shape {
                profile.named |= 1 << process;
                profile.stakes[process] = singled_out as u16 | NAMED;
            }
        }
        profile
    }
}

fn singling_out(process: usize) -> Renumbering {
    Renumbering(std::array::from_fn(|other| (other == process).into()))
}

/// What each number becomes under each order of the processes, as far as anyone has asked. An order's
/// bytes are one number here, which is quicker to hash.
pub(super) type Images = HashMap<u64, Vec<u16>>;

impl Dictionaries {
    pub(in crate::check::system) fn renumber(&mut self, word: Word, new: Renumbering) -> Word {
        let renumbered = self.layout.renumber(word, self.size, new);
        self.cannot_renumber |= renumbered.is_none();
        renumbered.unwrap_or(word)
    }

    /// The word with one process called 1, and all the others 0.
    pub(in crate::check::system) fn singling_out(&mut self, process: usize, word: Word) -> Word {
        self.renumber(word, singling_out(process))
    }

    fn renumber_known(&mut self, number: u16, new: Renumbering) -> Known {
        let mut known = self.known.value(number).clone();
        known.entries.iter_mut().flatten().for_each(|entry| *entry = entry.renumbered(new));
        known
    }

    /// Makes the profiles of all that this view has met.
    #[inline]
    pub(in crate::check) fn refresh(&mut self) {
        if self.word_profiles.len() < self.words.len()
            || self.cell_profiles.len() < self.cells.len()
        {
            self.add_profiles();
        }
    }

    #[cold]
    fn add_profiles(&mut self) {
        let n = self.size.n();
        let hasher = self.hasher.clone();
        while self.cell_profiles.len() < self.cells.len() {
            let cell = *self.cells.value(self.cell_profiles.len() as u32);
            let profile = Profile::new(n, |new| {
                let held = cell.held.map(|held| {
                    let word = self.word(held.checked_sub(1)?);
                    Some(self.renumber(word, new).bits())
                });
                hasher.hash_one((
                    self.renumber_known(cell.known, new),
                    cell.marks,
                    cell.stage,
                    held,
                ))
            });
            self.cells_name_anyone |= profile.named != 0;
            self.cell_profiles.push(profile);
        }
        while self.word_profiles.len() < self.words.len() {
            let word = self.word(self.word_profiles.len() as u16);
            let profile = Profile::new(n, |new| hasher.hash_one(self.renumber(word, new).bits()));
            self.words_name_anyone |= profile.named != 0;
            self.word_profiles.push(profile);
        }
    }

    /// With the identities inside them renumbered. The profiles must be fresh.
    #[inline]
    pub(in crate::check) fn renamed_words<const M: usize>(
        &mut self,
        order: &ProcessOrder,
        words: [u16; M],
    ) -> [u16; M] {
        if *order == SAME_ORDER || !self.words_name_anyone {
            return words;
        }
        let known =
            self.word_images.get(&u64::from_le_bytes(*order)).map_or(&[][..], Vec::as_slice);
        let mut images = words;
        let is_known = images.iter_mut().all(|word| {
            *word = known.get(usize::from(*word)).copied().unwrap_or(UNKNOWN);
            *word != UNKNOWN
        });
        if is_known { images } else { self.rename_new_words(order, words) }
    }

    #[cold]
    fn rename_new_words<const M: usize>(
        &mut self,
        order: &ProcessOrder,
        mut words: [u16; M],
    ) -> [u16; M] {
        self.rename(order, &mut words, |all| &mut all.word_images, Self::image_of_word);
        words
    }

    /// Likewise. The cells stay where they are.
    pub(in crate::check) fn rename_cells(
        &mut self,
        order: &ProcessOrder,
        cells: &mut [[u16; MAX_N]],
    ) {
        if *order != SAME_ORDER && self.cells_name_anyone {
            self.rename(
                order,
                cells.as_flattened_mut(),
                |all| &mut all.cell_images,
                Self::image_of_cell,
            );
        }
    }

    /// The same for what a process knows of each register, whose arrays may hold identities.
    pub(in crate::check) fn rename_known(&mut self, order: &ProcessOrder, known: &mut [u16]) {
        self.rename(order, known, |all| &mut all.known_images, Self::image_of_known);
    }

    /// Replaces each number by its image, which is made only the first time.
    #[inline]
    fn rename(
        &mut self,
        order: &ProcessOrder,
        numbers: &mut [u16],
        table: fn(&mut Self) -> &mut Images,
        image_of: fn(&mut Self, u16, Renumbering) -> u16,
    ) {
        let mut images = table(self).entry(u64::from_le_bytes(*order)).or_default();
        for number in numbers {
            let at = usize::from(*number);
            if images.get(at).is_none_or(|&image| image == UNKNOWN) {
                let mut new = Renumbering(SAME_ORDER);
                (0..).zip(order).for_each(|(name, &old)| new.0[usize::from(old)] = name);
                let image = image_of(self, *number, new);
                images = table(self).entry(u64::from_le_bytes(*order)).or_default();
                images.resize(images.len().max(at + 1), UNKNOWN);
                images[at] = image;
            }
            *number = images[at];
        }
    }

    fn image_of_word(&mut self, number: u16, new: Renumbering) -> u16 {
        let word = self.word(number);
        let word = self.renumber(word, new);
        let image = self.words.number(&word.bits());
        self.or_give_up(image)
    }

    fn image_of_known(&mut self, number: u16, new: Renumbering) -> u16 {
        let known = self.renumber_known(number, new);
        let image = self.known.number(&known);
        self.or_give_up(image)
    }

    fn image_of_cell(&mut self, number: u16, new: Renumbering) -> u16 {
        let cell = *self.cells.value(number);
        let known = self.image_of_known(cell.known, new);
        let held = cell
            .held
            .map(|held| held.checked_sub(1).map_or(0, |word| self.image_of_word(word, new) + 1));
        let image = self.cells.number(&Cell { known, held, ..cell });
        self.or_give_up(image)
    }

    fn or_give_up(&mut self, number: Option<u32>) -> u16 {
        self.cannot_renumber |= number.is_none();
        number.unwrap_or(0) as u16
    }

    /// A bit for each process that a word, a cell or a link names, or that has a link.
    #[inline]
    pub(in crate::check) fn named(&mut self, state: &GlobalState) -> u32 {
        let n = self.size.n();
        let m = self.size.m();
        self.refresh();
        let named_by = |profiles: &[Profile], numbers: &[u16]| {
            numbers.iter().fold(0, |named, &number| named | profiles[usize::from(number)].named)
        };
        let mut named = named_by(&self.word_profiles, &state.words[..m]);
        if self.cells_name_anyone {
            named |= named_by(&self.cell_profiles, state.cells[..m].as_flattened());
        }
        let seers = if are_equal(&state.links, &[[0; MAX_N]; MAX_N]) { 0 } else { n };
        for seer in 0..seers {
            let seen = nonzero(widened(state.links[seer]));
            named |= seen | u8::from(seen != 0) << seer;
        }
        named.into()
    }

    /// A bit for each process that can be exchanged with the one before it, to no effect.
    #[inline]
    pub(in crate::check) fn twins(&mut self, state: &GlobalState) -> u32 {
        let is_alike = |process: usize| state.controls[process] == state.controls[process - 1];
        let alike: u32 = (1..self.size.n()).map(|at| u32::from(is_alike(at)) << at).sum();
        if alike == 0 {
            return 0;
        }
        let named = self.named(state);
        members(alike & !named & !(named << 1))
            .filter(|&process| state.have_same_cells(process - 1, process, self.size))
            .map(|process| 1 << process)
            .sum()
    }
}
