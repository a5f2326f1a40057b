//! Going through the ways in which one move can choose its registers.

use crate::check::search::state::members;

const MAX_CHOICES: usize = 19;

/// The registers that one move chose, in order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(in crate::check) struct Takes {
    registers: [u8; MAX_CHOICES],
    len: u8,
}

impl Takes {
    pub(in crate::check) fn new(registers: impl IntoIterator<Item = usize>) -> Option<Self> {
        let mut takes = Self::default();
        registers.into_iter().all(|x| takes.push(x)).then_some(takes)
    }

    pub(in crate::check) fn iter(&self) -> impl Iterator<Item = usize> + Clone {
        self.registers[..self.len.into()].iter().map(|&x| x.into())
    }

    #[inline]
    fn push(&mut self, x: usize) -> bool {
        let (Some(slot), Ok(x)) = (self.registers.get_mut(usize::from(self.len)), x.try_into())
        else {
            return false;
        };
        *slot = x;
        self.len += 1;
        true
    }
}

/// Decides what each choice of a move yields, and remembers what else it could have.
#[derive(Default)]
pub(in crate::check) struct Chooser {
    /// The first choices must yield these.
    dictated: Takes,
    /// Registers that are interchangeable with the one before, and need not be tried too.
    repeats: u32,
    /// Those that this move has told apart from their neighbours.
    touched: u32,
    pub(in crate::check) taken: Takes,
    untried: [u16; MAX_CHOICES],
}

impl Chooser {
    #[inline]
    pub(in crate::check) fn new(dictated: Takes, repeats: u32) -> Self {
        Self { dictated, repeats, ..Self::default() }
    }

    /// Gets ready for the next way of making the same move, like an odometer, if there is one.
    #[inline]
    pub(in crate::check) fn advance(&mut self) -> bool {
        let untried = &self.untried[..self.taken.len.into()];
        let Some(last) = untried.iter().rposition(|&untried| untried != 0) else { return false };
        self.dictated = Takes { len: last as u8, ..self.taken };
        self.dictated.push(untried[last].trailing_zeros() as usize);
        (self.taken, self.touched) = (Takes::default(), 0);
        true
    }

    /// `None` if `set` is empty, or there have been too many choices.
    #[inline]
    pub(super) fn choose(&mut self, set: u32) -> Option<usize> {
        let options = set & !(self.repeats & set << 1 & !self.touched);
        let position = usize::from(self.taken.len);
        let dictated = self.dictated.iter().nth(position).filter(|&x| x < 16 && set >> x & 1 != 0);
        let x = dictated.or_else(|| members(options).next())?;
        *self.untried.get_mut(position)? = (options >> x >> 1 << x << 1) as u16;
        self.touched |= 3 << x;
        self.taken.push(x).then_some(x)
    }
}
