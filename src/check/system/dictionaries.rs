//! What the numbers in a state stand for.

mod renaming;

use std::hash::{Hash, Hasher};

use self::renaming::Images;
pub(in crate::check) use self::renaming::{NAMED, Profile};
use super::marks::CELL_BITS;
use super::numbering::Numbering;
use super::state::{Flag, GlobalState, cell_limit};
use crate::check::machines::MAX_ACTORS;
use crate::check::memory::{BUFFER_LEN, Buffer, Pending, Stage};
use crate::check::simulation::{Element, Head};
use crate::check::spec::role::Role;
use crate::check::{MAX_M, MAX_N};
use crate::model::{ContentLayout, Renumbering, Size, Word};

/// Words that differ only in their identities count once.
const MAX_SHAPES: usize = 4096;
const TOO_MANY_WORDS: &str = "it writes over 4096 different words; is there a counter that never \
    stops? Bound the passages, or use `p.assume(…)`";
pub(super) const TOO_MANY_FORMS: &str = "what it remembers of registers or identities takes too many \
    forms; is there a counter that never stops? Bound the passages, or use `p.assume(…)`";
/// No word and no cell has this number.
const UNKNOWN: u16 = u16::MAX;

/// All of a process that no renumbering changes.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(in crate::check) struct Control {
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
    /// The stage of the process's oldest unfinished write, if that is to this register.
    pub(super) stage: Stage,
    /// Each entry is the number of a word plus 1, or 0 for none. They have two uses, which never meet,
    /// since reads are postponed only under atomic memory.
    ///
    /// - Under weak memory, entry k is the word of the k-th oldest write in the process's buffer, if
    ///   that write is to this register.
    /// - Under atomic memory, entry 0 is the old word that the process's pass has read here already.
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

/// A clone is another thread's view.
#[derive(Clone)]
pub(in crate::check) struct Dictionaries {
    size: Size,
    layout: ContentLayout,
    pub(in crate::check) controls: Numbering<Control>,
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
    known_images: Images,
    cell_images: Images,
    /// The same in every thread, since profiles decide the order of processes.
    hasher: hashbrown::DefaultHashBuilder,
    /// Some word or cell could not be renumbered, so keys since then mean nothing.
    pub(in crate::check) cannot_renumber: bool,
}

impl Dictionaries {
    pub(in crate::check) fn new(size: Size, layout: ContentLayout) -> Self {
        Self {
            size,
            layout,
            controls: Numbering::new(2 * MAX_ACTORS, None),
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
            known_images: Images::new(),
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

    /// The word in each register.
    pub(in crate::check) fn words_in(&mut self, numbers: &[u16; MAX_M]) -> Vec<Word> {
        numbers[..self.size.m()].iter().map(|&number| self.word(number)).collect()
    }

    /// The label that a process has given to each register.
    #[cfg(test)]
    pub(in crate::check) fn labels(
        &mut self,
        state: &GlobalState,
        process: usize,
    ) -> Vec<Option<u32>> {
        let mut labels = Vec::new();
        for cells in &state.cells[..self.size.m()] {
            let known = self.cells.value(cells[process]).known;
            labels.push(self.known.value(known).label);
        }
        labels
    }

    /// A process's unfinished writes, which a state keeps in its cells. Memory is not atomic.
    pub(super) fn buffer(&mut self, state: &GlobalState, process: usize) -> Buffer<u16> {
        let mut writes = Vec::new();
        for x in 0..self.size.m() {
            let Cell { held, stage, .. } = *self.cells.value(state.cells[x][process]);
            for (age, word) in held.into_iter().enumerate().filter(|&(_, word)| word != 0) {
                let write = Pending {
                    x,
                    word: word - 1,
                    stage: if age == 0 { stage } else { Stage::Open },
                };
                writes.resize(writes.len().max(age + 1), write);
                writes[age] = write;
            }
        }
        Buffer {
            writes,
            is_fenced: state.has(process, Flag::Fenced),
            holds_ending: state.has(process, Flag::HoldsEnding),
        }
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

    /// Meets the words and cells that other threads have numbered, as any stored state may have.
    #[inline]
    pub(in crate::check) fn catch_up(&mut self) {
        self.words.all();
        self.cells.all();
    }
}
