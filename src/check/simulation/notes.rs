//! Simulated notes, in which taking from a set is a choice to explore.

mod parts;

use self::parts::{PutBack, TakeOut};
use super::Chooser;
use super::cell::{Cell, Dictionaries};
use crate::check::search::state::{MAX_M, MAX_N, State};
use crate::model::sealed::Sealed;
use crate::model::{
    Identity, Line, Notes, Register, Registers, Selection, Set, Size, Value, majority,
};

const MAX_TAKES: u8 = 4;
const MAX_LABEL: u32 = 30;
const MAX_LAPS: u32 = 100_000;
pub(super) const MAX_COUNT: u16 = 63;

/// The order in which a process goes through a set.
#[derive(Clone, Copy)]
pub(in crate::check) enum Order<'a> {
    Any,
    /// One order, which is chosen as registers are first met.
    Chosen,
    Given(&'a [usize]),
}

pub(in crate::check) struct SimulatedNotes<'a> {
    pub(super) dictionaries: &'a mut Dictionaries,
    pub(super) size: Size,
    process: usize,
    order: Order<'a>,
    chooser: &'a mut Chooser,
    /// Where to note the step's line, if anyone asks.
    pub(super) line: Option<&'a mut Line>,
    pub(super) cells: [Cell; MAX_M],
    pub(super) links: [u64; MAX_N],
    takes: u8,
    laps: u32,
    pub(in crate::check) misuse: Option<&'static str>,
    /// It depends on an order, and none was there.
    pub(in crate::check) lacks_order: bool,
    /// It holds identities that renumbering would miss.
    pub(in crate::check) hides_identities: bool,
    /// It found a register by its label.
    pub(in crate::check) went_by_name: bool,
}

impl<'a> SimulatedNotes<'a> {
    #[inline]
    pub(in crate::check) fn new(
        dictionaries: &'a mut Dictionaries,
        (state, size, process): (&State, Size, usize),
        order: Order<'a>,
        chooser: &'a mut Chooser,
        line: Option<&'a mut Line>,
    ) -> Self {
        let (mut cells, mut links) = ([Cell::default(); MAX_M], [0; MAX_N]);
        for (cell, column) in cells[..size.m()].iter_mut().zip(&state.cells) {
            *cell = *dictionaries.cells.value(column[process]);
        }
        if state.links[process] != [0; MAX_N] {
            links = state.links[process].map(|link| *dictionaries.links.value(link));
        }
        let [lacks_order, hides_identities, went_by_name] = [false; 3];
        Self {
            dictionaries,
            size,
            process,
            order,
            chooser,
            line,
            cells,
            links,
            takes: 0,
            laps: 0,
            misuse: None,
            lacks_order,
            hides_identities,
            went_by_name,
        }
    }

    /// Writes the process's part of the state.
    #[inline]
    pub(in crate::check) fn save(
        &mut self,
        cells: &mut [[u16; MAX_N]; MAX_M],
        links: &mut [u8; MAX_N],
    ) {
        let Dictionaries { cells: known_cells, links: known_links, .. } = self.dictionaries;
        let mut fits = true;
        let mut checked = |number: Option<u32>| {
            fits &= number.is_some();
            number.unwrap_or(0)
        };
        for (cell, column) in self.cells[..self.size.m()].iter().zip(cells) {
            if known_cells.value(column[self.process]) != cell {
                column[self.process] = checked(known_cells.number(cell)) as u16;
            }
        }
        for (link, number) in self.links[..self.size.n()].iter().zip(links) {
            *number = if *link == 0 { 0 } else { checked(known_links.number(link)) as u8 };
        }
        if !fits {
            self.refuse("what it remembers of registers or identities takes too many forms");
        }
    }

    /// Its order is not something that a process can forget.
    pub(super) fn forget(&mut self) {
        self.cells = self.cells.map(|cell| Cell { position: cell.position, ..Cell::default() });
        self.links = [0; MAX_N];
    }

    #[inline]
    fn select(&self, wanted: impl Fn(&Cell) -> bool) -> u32 {
        self.cells[..self.size.m()]
            .iter()
            .rev()
            .fold(0, |mask, cell| mask << 1 | u32::from(wanted(cell)))
    }

    #[inline]
    pub(super) fn get(&self, set: u32) -> u32 {
        self.select(|cell| cell.sets >> set & 1 != 0)
    }

    #[inline]
    pub(super) fn put(&mut self, set: u32, mask: u32) {
        for (x, cell) in self.cells[..self.size.m()].iter_mut().enumerate() {
            cell.sets = cell.sets & !(1 << set) | (mask >> x & 1) << set;
        }
    }

    fn with_label(&self, label: u32) -> u32 {
        self.select(|cell| u32::from(cell.label).checked_sub(1) == Some(label))
    }

    /// Notes the misuse, unless it follows from an earlier one, and lets the step run to its end.
    #[cold]
    pub(super) fn refuse(&mut self, misuse: &'static str) -> Register {
        self.misuse.get_or_insert(misuse);
        Register(0)
    }

    /// The member of a set that comes first.
    #[inline(never)]
    fn first_of(&mut self, set: u32) -> Register {
        let chosen = match self.order {
            _ if set == 0 => return self.refuse("a step takes from an empty set"),
            Order::Any => self.chooser.choose(set),
            Order::Given(order) => {
                let first =
                    order.iter().map(|&physical| 1 << (physical - 1)).find(|bit| set & bit != 0);
                self.chooser.choose(first.unwrap_or(0))
            }
            Order::Chosen => {
                let placed = crate::check::search::state::members(set)
                    .filter(|&x| self.cells[x].position != 0);
                placed
                    .min_by_key(|&x| self.cells[x].position)
                    .or_else(|| self.place_until(|x, _| set >> x & 1 != 0))
            }
        };
        chosen.map_or_else(|| self.refuse("a step chooses too many registers"), Register)
    }

    /// Extends the process's order, until a register and its position are the wanted ones.
    fn place_until(&mut self, wanted: impl Fn(usize, usize) -> bool) -> Option<usize> {
        loop {
            let unplaced = self.select(|cell| cell.position == 0);
            let (x, position) = (
                self.chooser.choose(unplaced)?,
                self.size.m() + 1 - unplaced.count_ones() as usize,
            );
            self.cells[x].position = position as u8;
            if wanted(x, position) {
                return Some(x);
            }
        }
    }
}

impl Sealed for SimulatedNotes<'_> {}

impl Notes for SimulatedNotes<'_> {
    fn fill(&mut self, set: Set) {
        self.put(set as u32, u32::MAX);
    }

    fn fill_except(&mut self, set: Set, except: Set) {
        self.put(set as u32, !self.get(except as u32));
    }

    fn copy(&mut self, set: Set, from: Set) {
        self.put(set as u32, self.get(from as u32));
    }

    fn assign(&mut self, set: Set, selection: Selection<'_>) {
        self.put(set as u32, selection.0[0] as u32);
    }

    fn clear(&mut self, set: Set) {
        self.put(set as u32, 0);
    }

    fn insert(&mut self, set: Set, x: Register) {
        self.cells[x.0].sets |= 1 << set as u32;
    }

    fn remove(&mut self, set: Set, x: Register) {
        self.cells[x.0].sets &= !(1 << set as u32);
    }

    fn is_empty(&self, set: Set) -> bool {
        self.get(set as u32) == 0
    }

    fn take(&mut self, set: Set) -> Register {
        self.takes = self.takes.saturating_add(1);
        if self.takes > MAX_TAKES {
            self.refuse("a step takes more than four registers from sets; split it");
        }
        let x = self.first_of(self.get(set as u32));
        self.remove(set, x);
        x
    }

    fn tally(&mut self, identity: Identity) -> usize {
        let count = self.links[identity.index()] as u8;
        if u16::from(count) == MAX_COUNT {
            self.refuse("a tally passes 63; is it never cleared?");
        } else {
            self.links[identity.index()] += 1;
        }
        usize::from(count) + 1
    }

    fn clear_tally(&mut self) {
        self.links = self.links.map(|link| link & !0xff);
    }

    fn label(&mut self, x: Register, label: u32) {
        if label > MAX_LABEL {
            self.refuse("the checker keeps only labels up to 30");
        }
        self.cells[x.0].label = label.min(MAX_LABEL) as u8 + 1;
    }

    fn labelled(&mut self, label: u32) -> Register {
        self.went_by_name = true;
        match self.with_label(label) {
            only if only.is_power_of_two() => Register(only.trailing_zeros() as usize),
            _ => self.refuse("a step looks up a label that not exactly one register has"),
        }
    }

    fn majority_label(&self) -> Option<u32> {
        u32::from(majority(self.cells[..self.size.m()].iter().map(|cell| cell.label))?)
            .checked_sub(1)
    }

    fn fill_unlike(&mut self, set: Set, label: u32) {
        self.put(set as u32, !self.with_label(label));
    }

    fn clear_labels(&mut self) {
        self.cells.iter_mut().for_each(|cell| cell.label = 0);
    }

    #[inline]
    fn size_and_identity(&self) -> (Size, Identity) {
        (self.size, Identity::new(self.process))
    }

    #[inline]
    fn all(&self) -> Registers {
        Registers::from_low((1 << self.size.m()) - 1, self.size.m())
    }

    #[inline]
    fn selected(&self, selection: Selection<'_>, len: usize) -> Registers {
        Registers::from_low(selection.0[0], len)
    }

    #[inline]
    fn choose(&mut self, set: &mut Registers) -> Register {
        assert!(!set.is_empty(), "the algorithm took a register from an empty set");
        let x = self.first_of(set.word(0) as u32);
        set.remove(x);
        x
    }

    fn local(&mut self, index: usize) -> Register {
        let placed = self.cells.iter().position(|cell| usize::from(cell.position) == index + 1);
        self.lacks_order |= matches!(self.order, Order::Any);
        Register(match self.order {
            Order::Any => index,
            Order::Given(order) => order[index] - 1,
            Order::Chosen => {
                placed.or_else(|| self.place_until(|_, position| position > index)).unwrap_or(0)
            }
        })
    }

    #[inline]
    fn take_out(&mut self, machine: &mut impl Value) {
        machine.visit(&mut TakeOut(self));
    }

    #[inline]
    fn put_back(&mut self, machine: &mut impl Value) {
        machine.visit(&mut PutBack(self));
    }

    #[inline]
    fn note_line(&mut self, line: &'static Line) {
        self.line.iter_mut().for_each(|noted| **noted = *line);
    }

    #[inline]
    fn count_lap(&mut self) {
        self.laps += 1;
        assert!(self.laps < MAX_LAPS, "it goes round a loop for ever, with no access");
    }
}
