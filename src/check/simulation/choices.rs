//! Which member of a set a process takes, and going through the ways in which a move can choose.

use crate::check::{MAX_M, members};
use crate::model::bits::has_bit;
use crate::model::{Permutation, Register, Registers};

/// Each choice multiplies the ways to make a move.
const MAX_CHOICES: usize = 19;

/// The order in which a process goes through a set.
pub(in crate::check) enum Order<'a> {
    Any,
    /// One order, which is chosen as registers are first met. Entry x is the place of register x
    /// in it, from 1, or 0 if that is still open.
    Chosen(&'a mut [u8; MAX_M]),
    Given(&'a Permutation),
}

/// Decides what each choice of a move yields, and remembers what else it could have.
#[derive(Default)]
pub(in crate::check) struct Chooser {
    /// The first choices yield these, where they can.
    dictated: Vec<usize>,
    pub(in crate::check) taken: Vec<usize>,
    /// For each free choice, a bit for each later option.
    untried: Vec<u32>,
}

impl Chooser {
    pub(in crate::check) fn dictating(takes: &[usize]) -> Self {
        Self { dictated: takes.into(), ..Self::default() }
    }

    /// Gets ready for the next way of making the same move, like an odometer, if there is one.
    pub(in crate::check) fn advance(&mut self) -> bool {
        let Some(last) = self.untried.iter().rposition(|&untried| untried != 0) else {
            return false;
        };
        self.taken.truncate(last);
        self.taken.push(self.untried[last].trailing_zeros() as usize);
        std::mem::swap(&mut self.dictated, &mut self.taken);
        self.taken.clear();
        self.untried.clear();
        true
    }

    /// `options` has a bit for each. `None` if there have been too many choices.
    pub(super) fn choose(&mut self, options: u32) -> Option<usize> {
        if options == 0 || self.taken.len() >= MAX_CHOICES {
            return None;
        }
        let x = match self.dictated.get(self.taken.len()) {
            Some(&x) if x < MAX_M && has_bit(options.into(), x) => x,
            _ => options.trailing_zeros() as usize,
        };
        self.untried.push(members_above(x, options));
        self.taken.push(x);
        Some(x)
    }
}

fn members_above(x: usize, set: u32) -> u32 {
    set & (!1 << x)
}

impl Order<'_> {
    /// The member that comes first, of a set that has one.
    pub(super) fn first_of(
        &mut self,
        set: &Registers,
        m: usize,
        chooser: &mut Chooser,
    ) -> Option<usize> {
        let options = set.word(0) as u32;
        match self {
            Self::Any => chooser.choose(options),
            Self::Given(order) => {
                let mut physical = order.entries().iter().map(|name| name - 1);
                let x = physical.find(|&x| set.contains(Register(x)))?;
                chooser.taken.push(x);
                Some(x)
            }
            Self::Chosen(places) => {
                let placed =
                    members(options).filter(|&x| places[x] != 0).min_by_key(|&x| places[x]);
                placed.or_else(|| {
                    place_until(&mut places[..m], chooser, |x, _| has_bit(options.into(), x))
                })
            }
        }
    }

    /// The register at this index of the process's own order, if it has one.
    pub(super) fn local(&mut self, index: usize, m: usize, chooser: &mut Chooser) -> Option<usize> {
        match self {
            Self::Any => None,
            Self::Given(order) => Some(order.entries()[index] - 1),
            Self::Chosen(places) => {
                let placed = places.iter().position(|&place| usize::from(place) == index + 1);
                placed.or_else(|| place_until(&mut places[..m], chooser, |_, place| place > index))
            }
        }
    }
}

/// Extends an order, until a register and its place are the wanted ones.
fn place_until(
    places: &mut [u8],
    chooser: &mut Chooser,
    wanted: impl Fn(usize, usize) -> bool,
) -> Option<usize> {
    loop {
        let unplaced = (0..places.len()).filter(|&x| places[x] == 0);
        let open = unplaced.fold(0, |set, x| set | 1 << x);
        let x = chooser.choose(open)?;
        let place = places.len() + 1 - open.count_ones() as usize;
        places[x] = place as u8;
        if wanted(x, place) {
            return Some(x);
        }
    }
}
