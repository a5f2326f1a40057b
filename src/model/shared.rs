//! The named variables of a classical algorithm, as `#[algorithm(shared(…))]` declares them.
//!
//! Variables take registers 1, 2, … in the order of their declaration, an array one for each
//! element. A register holds the bits in which its variable *differs* from the starting value. So
//! ⊥ is the starting value, and nobody has to set the memory up.

use std::any::Any;
use std::fmt;

use itertools::Itertools;

use super::{Content, Identity, Record, Shown, Size, SizeError, Word};

/// One declared name: a `T`, or an array of them with `DEPTH` indices. Its functions take n.
#[derive(Clone, Copy)]
#[doc(hidden)]
pub struct Shared<T, const DEPTH: usize> {
    pub name: &'static str,
    /// How many registers the earlier variables take.
    pub offset: fn(usize) -> usize,
    pub lengths: fn(usize) -> [usize; DEPTH],
    pub start: fn(usize) -> T,
}

impl<T: Record + 'static, const DEPTH: usize> Shared<T, DEPTH> {
    /// How many registers this and the earlier variables take.
    #[inline]
    pub fn end(self, n: usize) -> usize {
        let len = (self.lengths)(n).into_iter().fold(1, usize::saturating_mul);
        (self.offset)(n).saturating_add(len)
    }

    /// The register of an element, counted from 0. Once inlined, most of this is constant; as a call,
    /// it makes a passage of Peterson's lock take 1.15 times as long.
    #[inline(always)]
    pub(crate) fn position(self, n: usize, indices: [usize; DEPTH]) -> usize {
        let lengths = (self.lengths)(n);
        let mut within = 0;
        for (index, len) in indices.into_iter().zip(lengths) {
            assert!(
                index < len,
                "there is no {}: it is declared as {}",
                subscripted(self.name, &indices),
                subscripted(self.name, &lengths)
            );
            within = within * len + index;
        }
        (self.offset)(n) + within
    }

    #[inline]
    pub(crate) fn encode(self, value: T, size: Size) -> Word {
        value.to_word(size).toggled_by((self.start)(size.n()).to_word(size))
    }

    #[inline]
    pub(crate) fn decode(self, word: Word, size: Size) -> T {
        T::from_word(word.toggled_by((self.start)(size.n()).to_word(size)), size)
    }

    /// Refuses a size at which a `T` does not fit in a register.
    pub fn admit(self, size: Size) -> Result<(), SizeError> {
        T::LAYOUT.admit(size)
    }

    /// Each element, in the order of the registers.
    pub fn elements(self, size: Size) -> impl Iterator<Item = Declared> {
        let domain = self.domain(size);
        let all_indices = (self.lengths)(size.n()).map(|len| 0..len);
        all_indices.into_iter().multi_cartesian_product().map(move |indices| Declared {
            name: subscripted(self.name, &indices),
            domain: domain.clone(),
            show: Box::new(move |word| self.decode(word, size).show()),
            value: Box::new(move |word| Box::new(self.decode(word, size))),
        })
    }

    fn domain(self, size: Size) -> Option<Vec<Word>> {
        let values = T::LAYOUT.domain(size)?.into_iter().map(|word| T::from_word(word, size));
        let words = values.map(|value| self.encode(value, size));
        Some(words.sorted_by_key(|word| word.bits()).collect())
    }
}

/// A name with its indices, such as `flag[1][0]`.
fn subscripted(name: &str, indices: &[usize]) -> String {
    let subscripts = indices.iter().map(|index| format!("[{index}]")).join("");
    format!("{name}{subscripts}")
}

/// All the variables of a listing, without their types.
#[derive(Clone, Copy, Debug)]
#[doc(hidden)]
pub struct Declaration {
    /// How many registers they take, for n processes.
    pub registers: fn(usize) -> usize,
    /// What each of those is. The size must be one that the listing admits.
    pub elements: fn(Size) -> Vec<Declared>,
}

impl Declaration {
    /// Refuses a memory that is too small. Further registers stay unused.
    pub fn admit(self, size: Size) -> Result<(), SizeError> {
        let n = size.n();
        let needed = (self.registers)(n);
        if needed <= Size::MAX_M {
            return size.require_registers(needed, "each shared variable needs a register");
        }
        let cure = match (1..n).rfind(|&n| (self.registers)(n) <= Size::MAX_M) {
            Some(most) => format!("use n = {most} or less"),
            None => "declare fewer".into(),
        };
        Err(SizeError::unsuitable(format!(
            "at n = {n} the shared variables need {needed} registers, and the most is {}; {cure}",
            Size::MAX_M
        )))
    }
}

/// The variable, or the element of an array, that one register holds.
#[doc(hidden)]
pub struct Declared {
    /// Such as `turn` or `flag[1]`.
    pub(crate) name: String,
    /// Every word that it can hold, if its type is small. ⊥, the starting value, is the first.
    pub(crate) domain: Option<Vec<Word>>,
    show: Box<dyn Fn(Word) -> Shown + Send + Sync>,
    value: Box<dyn Fn(Word) -> Box<dyn Any> + Send + Sync>,
}

impl Declared {
    /// The value that this word stands for.
    pub(crate) fn show(&self, word: Word) -> Shown {
        (self.show)(word)
    }

    /// The same in its own type.
    pub(crate) fn value(&self, word: Word) -> Box<dyn Any> {
        (self.value)(word)
    }

    /// The same as people read it. `process` says what to call an identity.
    pub(crate) fn text(&self, word: Word, process: &dyn Fn(Identity) -> String) -> String {
        self.show(word).text(process)
    }
}

impl fmt::Debug for Declared {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Declared")
            .field("name", &self.name)
            .field("start", &self.text(Word::EMPTY, &|who| format!("{who:?}")))
            .field("domain", &self.domain)
            .finish()
    }
}
