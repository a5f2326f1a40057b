//! What the numbers in a state stand for, and what they become when processes are renumbered.

use std::hash::{BuildHasher, Hash, Hasher};

use hashbrown::HashMap;

use super::lanes::{nonzero, widened};
use super::marks::CELL_BITS;
use super::memory::{BUFFER_LEN, Stage};
use super::numbering::Numbering;
use super::state::{MAX_N, ProcessOrder, SAME_ORDER, State, cell_limit};
use crate::check::machines::MAX_ACTORS;
use crate::check::members;
use crate::check::simulation::{Element, Head};
use crate::check::spec::role::Role;
use crate::model::{Layout, Renumbering, Size, Word};

/// Words that differ only in their identities count once.
const MAX_SHAPES: usize = 4096;
const TOO_MANY_WORDS: &str = "it writes over 4096 different words; is there a counter that never \
    stops? Bound it with --passages, or with `p.assume(…)`";
pub(super) const TOO_MANY_FORMS: &str = "what it remembers of registers or identities takes too many \
    forms; is there a counter that never stops? Bound it with --passages, or with `p.assume(…)`";
/// No word and no cell has this number.
const UNKNOWN: u16 = u16::MAX;

/// All of a process that no renumbering changes.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(in crate::check) struct Life {
    /// The number of its actor, while it has one.
    pub(super) actor: Option<u32>,
    pub(in crate::check) role: Role,
    /// How many loops with postponed reads are under way, and the one that it takes from next.
    pub(super) loops: u8,
    pub(super) head: Option<Head>,
}

/// What one process knows of one register.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(super) struct Known {
    /// A bit for each slot whose set it is in.
    pub(super) sets: u32,
    pub(super) label: Option<u32>,
    /// In the process's order, from 1, once that has been chosen.
    pub(super) place: u8,
    /// Its entry in each of the process's arrays.
    pub(super) entries: Vec<Option<Element>>,
}

/// All that one process has to do with one register.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Cell {
    pub(super) known: u16,
    /// Two bits for each loop whose reads are postponed: *must*, and *may*.
    pub(super) marks: u8,
    /// That of its oldest unfinished write, if that is to this register.
    pub(super) stage: Stage,
    /// Numbers of words plus 1, or 0. Entry k is that of the k-th write in its buffer, if that is
    /// to this register. Under atomic memory, entry 0 is what its pass has read here already.
    pub(super) held: [u16; BUFFER_LEN],
}

impl Hash for Cell {
    #[inline]
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        hasher.write_u64(self.held.iter().fold(0, |all, &word| all << 16 | u64::from(word)));
        hasher.write_u32(
            u32::from(self.known) << 16 | u32::from(self.marks) << 8 | self.stage as u32,
        );
    }
}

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
        for process in (0..n).filter(|_| n > 1) {
            let singled_out =
                hash(Renumbering(std::array::from_fn(|other| (other == process).into())));
            if singled_out != shape {
                profile.named |= 1 << process;
                profile.stakes[process] = singled_out as u16 | NAMED;
            }
        }
        profile
    }
}

/// What each number becomes under each order of the processes, as far as anyone has asked. An order's
/// bytes are one number here, which is quicker to hash.
type Images = HashMap<u64, Vec<u16>>;

/// A clone is another thread's view.
#[derive(Clone)]
pub(in crate::check) struct Dictionaries {
    size: Size,
    layout: Layout,
    pub(in crate::check) lives: Numbering<Life>,
    pub(in crate::check) words: Numbering<u64>,
    shapes: Numbering<u64>,
    pub(super) known: Numbering<Known>,
    pub(super) cells: Numbering<Cell>,
    /// The numbers of those that hold no word, by what is known and then by marks; or [`UNKNOWN`].
    bare_cells: Vec<u16>,
    /// What one process knows of another: a number for each slot.
    pub(in crate::check) links: Numbering<[u16; 8]>,
    pub(in crate::check) word_profiles: Vec<Profile>,
    pub(in crate::check) cell_profiles: Vec<Profile>,
    pub(in crate::check) words_name_anyone: bool,
    pub(in crate::check) cells_name_anyone: bool,
    word_images: Images,
    cell_images: Images,
    /// The same in every thread, since profiles decide the order of processes.
    hasher: hashbrown::DefaultHashBuilder,
    /// Some word or cell could not be renumbered, so keys since then mean nothing.
    pub(in crate::check) cannot_renumber: bool,
}

impl Dictionaries {
    pub(in crate::check) fn new(size: Size, layout: Layout) -> Self {
        Self {
            size,
            layout,
            lives: Numbering::new(2 * MAX_ACTORS, None),
            words: Numbering::new(UNKNOWN.into(), Some(Word::EMPTY.bits())),
            shapes: Numbering::new(MAX_SHAPES, Some(Word::EMPTY.bits())),
            known: Numbering::new(UNKNOWN.into(), Some(Known::default())),
            cells: Numbering::new(cell_limit(size), Some(Cell::default())),
            bare_cells: Vec::new(),
            links: Numbering::new(1 << u8::BITS, Some([0; 8])),
            word_profiles: Vec::new(),
            cell_profiles: Vec::new(),
            words_name_anyone: false,
            cells_name_anyone: false,
            word_images: Images::new(),
            cell_images: Images::new(),
            hasher: hashbrown::DefaultHashBuilder::default(),
            cannot_renumber: false,
        }
    }

    pub(in crate::check) fn cell_width(&self) -> u32 {
        self.cells.width()
    }

    /// `None` if there are too many.
    #[inline(always)]
    pub(super) fn number_of_cell(&mut self, cell: Cell) -> Option<u16> {
        if cell != (Cell { known: cell.known, marks: cell.marks, ..Cell::default() }) {
            return self.cells.number(&cell).map(|number| number as u16);
        }
        let at = usize::from(cell.known) << CELL_BITS | usize::from(cell.marks);
        match self.bare_cells.get(at) {
            Some(&number) if number != UNKNOWN => Some(number),
            _ => self.add_bare_cell(at, cell),
        }
    }

    #[cold]
    fn add_bare_cell(&mut self, at: usize, cell: Cell) -> Option<u16> {
        self.bare_cells.resize(self.bare_cells.len().max(at + 1), UNKNOWN);
        self.bare_cells[at] = self.cells.number(&cell)? as u16;
        Some(self.bare_cells[at])
    }

    #[cfg(test)]
    pub(in crate::check) fn cell_holding(&mut self, word: u16) -> u16 {
        self.cells.number(&Cell { held: [word + 1, 0, 0, 0], ..Cell::default() }).unwrap() as u16
    }

    #[inline]
    pub(in crate::check) fn word(&mut self, number: u16) -> Word {
        Word::from_bits(*self.words.value(number))
    }

    pub(in crate::check) fn number_of(&mut self, word: Word) -> Result<u16, &'static str> {
        if let Some(known) = self.words.known(&word.bits()) {
            return Ok(known as u16);
        }
        let shape = self.renumber(word, Renumbering([0; MAX_N]));
        let number =
            self.shapes.number(&shape.bits()).and_then(|_| self.words.number(&word.bits()));
        number.map(|number| number as u16).ok_or(TOO_MANY_WORDS)
    }

    fn renumber(&mut self, word: Word, new: Renumbering) -> Word {
        let renumbered = self.layout.renumber(word, self.size, new);
        self.cannot_renumber |= renumbered.is_none();
        renumbered.unwrap_or(word)
    }

    fn renumber_known(&mut self, number: u16, new: Renumbering) -> Known {
        let mut known = self.known.value(number).clone();
        known.entries.iter_mut().flatten().for_each(|entry| *entry = entry.renumbered(new));
        known
    }

    /// Meets the words and cells that other threads have numbered, as any stored state may have.
    #[inline]
    pub(in crate::check) fn catch_up(&mut self) {
        self.words.all();
        self.cells.all();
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
        let (n, hasher) = (self.size.n(), self.hasher.clone());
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
    #[inline(always)]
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

    /// Replaces each number by its image, which is made only the first time.
    #[inline(always)]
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

    fn image_of_cell(&mut self, number: u16, new: Renumbering) -> u16 {
        let cell = *self.cells.value(number);
        let known = self.renumber_known(cell.known, new);
        let known = self.known.number(&known);
        let known = self.or_give_up(known);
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
    pub(in crate::check) fn named(&mut self, state: &State) -> u32 {
        let (n, m) = (self.size.n(), self.size.m());
        self.refresh();
        let named_by = |profiles: &[Profile], numbers: &[u16]| {
            numbers.iter().fold(0, |named, &number| named | profiles[usize::from(number)].named)
        };
        let mut named = named_by(&self.word_profiles, &state.words[..m]);
        if self.cells_name_anyone {
            named |= named_by(&self.cell_profiles, state.cells[..m].as_flattened());
        }
        let seers = if self.links.all().len() > 1 { n } else { 0 };
        for seer in 0..seers {
            let seen = nonzero(widened(state.links[seer]));
            named |= seen | u8::from(seen != 0) << seer;
        }
        named.into()
    }

    /// A bit for each process that can be exchanged with the one before it, to no effect.
    #[inline]
    pub(in crate::check) fn twins(&mut self, state: &State) -> u32 {
        let is_alike = |process: usize| state.lives[process] == state.lives[process - 1];
        let alike: u32 = (1..self.size.n()).map(|at| u32::from(is_alike(at)) << at).sum();
        if alike == 0 {
            return 0;
        }
        let named = self.named(state);
        members(alike & !named & !(named << 1))
            .filter(|&process| state.have_same_cells((process - 1, process), self.size))
            .map(|process| 1 << process)
            .sum()
    }
}
