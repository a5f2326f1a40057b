//! What the numbers in a state stand for, and what they become when processes are renumbered.

use std::hash::{BuildHasher, Hash, Hasher};

use hashbrown::HashMap;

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
    /// For each of those, a hash of where. For the others, 0.
    pub(in crate::check) stakes: [u16; MAX_N],
}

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
                profile.stakes[process] = singled_out as u16 | 1;
            }
        }
        profile
    }
}

/// What each word and cell becomes under one order of the processes, as far as anyone has asked.
#[derive(Clone, Default)]
struct Images {
    words: Vec<u16>,
    cells: Vec<u16>,
}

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
    /// What one process knows of another: a number for each slot.
    pub(in crate::check) links: Numbering<[u16; 8]>,
    pub(in crate::check) word_profiles: Vec<Profile>,
    pub(in crate::check) cell_profiles: Vec<Profile>,
    pub(in crate::check) words_name_anyone: bool,
    pub(in crate::check) cells_name_anyone: bool,
    /// By the order's bytes as one number, which is quicker to hash.
    images: HashMap<u64, Images>,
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
            links: Numbering::new(1 << u8::BITS, Some([0; 8])),
            word_profiles: Vec::new(),
            cell_profiles: Vec::new(),
            words_name_anyone: false,
            cells_name_anyone: false,
            images: HashMap::new(),
            hasher: hashbrown::DefaultHashBuilder::default(),
            cannot_renumber: false,
        }
    }

    pub(in crate::check) fn cell_width(&self) -> u32 {
        self.cells.width()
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

    /// Renumbers the identities inside the words and the cells. The cells stay where they are.
    #[inline]
    pub(in crate::check) fn rename(
        &mut self,
        order: &ProcessOrder,
        words: &mut [u16],
        cells: &mut [[u16; MAX_N]],
    ) {
        if *order == SAME_ORDER || !self.words_name_anyone && !self.cells_name_anyone {
            return;
        }
        let cells = if self.cells_name_anyone { cells.as_flattened_mut() } else { &mut [] };
        let is_known = |images: &[u16], numbers: &[u16]| {
            numbers.iter().all(|&number| {
                images.get(usize::from(number)).is_some_and(|&image| image != UNKNOWN)
            })
        };
        let images = match self.images.get(&u64::from_le_bytes(*order)) {
            Some(images) if is_known(&images.words, words) && is_known(&images.cells, cells) => {
                images
            }
            _ => self.add_images(order, words, cells),
        };
        words.iter_mut().for_each(|word| *word = images.words[usize::from(*word)]);
        cells.iter_mut().for_each(|cell| *cell = images.cells[usize::from(*cell)]);
    }

    #[cold]
    fn add_images(&mut self, order: &ProcessOrder, words: &[u16], cells: &[u16]) -> &Images {
        let mut new = Renumbering(SAME_ORDER);
        (0..).zip(order).for_each(|(name, &old)| new.0[usize::from(old)] = name);
        let mut images = self.images.remove(&u64::from_le_bytes(*order)).unwrap_or_default();
        let add = |images: &mut Vec<u16>, number: u16, image: &mut dyn FnMut() -> u16| {
            images.resize(images.len().max(usize::from(number) + 1), UNKNOWN);
            if images[usize::from(number)] == UNKNOWN {
                images[usize::from(number)] = image();
            }
        };
        words
            .iter()
            .for_each(|&word| add(&mut images.words, word, &mut || self.image_of_word(word, new)));
        cells
            .iter()
            .for_each(|&cell| add(&mut images.cells, cell, &mut || self.image_of_cell(cell, new)));
        self.images.entry(u64::from_le_bytes(*order)).or_insert(images)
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

    /// A bit for each process that can be exchanged with the one before it, to no effect.
    #[inline]
    pub(in crate::check) fn twins(&mut self, state: &State) -> u32 {
        let (n, m) = (self.size.n(), self.size.m());
        let alike: u32 = (1..n)
            .map(|process| u32::from(state.lives[process] == state.lives[process - 1]) << process)
            .sum();
        if alike == 0 {
            return 0;
        }
        for x in 0..m {
            self.words.value(state.words[x]);
            self.cells.value(state.cells[x].into_iter().max().unwrap_or(0));
        }
        self.refresh();
        let mut named = state.words[..m]
            .iter()
            .fold(0, |named, &word| named | self.word_profiles[usize::from(word)].named);
        if self.cells_name_anyone {
            named |= state.cells[..m]
                .as_flattened()
                .iter()
                .fold(0, |named, &cell| named | self.cell_profiles[usize::from(cell)].named);
        }
        for (seer, links) in
            state.links[..n].iter().enumerate().filter(|(_, links)| **links != [0; MAX_N])
        {
            named |=
                (0..n).fold(1 << seer, |named, seen| named | u8::from(links[seen] != 0) << seen);
        }
        let candidates = members(alike & !u32::from(named) & !(u32::from(named) << 1));
        let has_same_cells = |&process: &usize| {
            state.cells[..m].iter().all(|cells| cells[process] == cells[process - 1])
        };
        candidates.filter(has_same_cells).map(|process| 1 << process).sum()
    }
}
