//! What a register can hold, and what the tools know of that without its type.

use std::any::type_name;

use itertools::Itertools;

use super::word::RECORD_BITS;
use super::{
    Identity, Packer, Record, Renumbering, Scale, Shown, Size, SizeError, Value, Widths, Word,
};

/// A type of at most this many bits has its values listed, for a register that is only safe.
const SMALL_BITS: u32 = 4;

/// What a register can hold: a [`Word`], or a [`Record`].
pub trait Content: Value + Copy + Send + Sync + 'static {
    #[doc(hidden)]
    const LAYOUT: Layout;
    /// If not, ⊥ would read as the identity of one process, and so single it out.
    #[doc(hidden)]
    const CAN_BE_EMPTY: bool;
    #[doc(hidden)]
    fn to_word(self, size: Size) -> Word;
    #[doc(hidden)]
    fn from_word(word: Word, size: Size) -> Self;
}

impl Content for Word {
    const LAYOUT: Layout = Layout {
        name: type_name::<Self>,
        bits: |_| 0,
        widths: |_| Widths::new(),
        show: None,
        renumber: Renumbering::of_word::<Self>,
        is_among_others: false,
    };
    const CAN_BE_EMPTY: bool = true;

    #[inline(always)]
    fn to_word(self, _: Size) -> Word {
        self
    }

    #[inline(always)]
    fn from_word(word: Word, _: Size) -> Self {
        word
    }
}

impl<T: Record> Content for T {
    const LAYOUT: Layout = Layout::of::<Self>(T::bits, T::widths);
    const CAN_BE_EMPTY: bool = !T::NEEDS_IDENTITY;

    #[inline]
    fn to_word(self, size: Size) -> Word {
        let mut packer = Packer::over(Word::EMPTY, Scale::of(size, T::bits));
        self.pack(&mut packer);
        packer.word()
    }

    #[inline]
    fn from_word(word: Word, size: Size) -> Self {
        Self::unpack(&mut Packer::over(word, Scale::of(size, T::bits)))
    }
}

/// What the tools need to know of a [`Content`] whose type they do not have.
#[derive(Clone, Copy, Debug)]
#[doc(hidden)]
pub struct Layout {
    name: fn() -> &'static str,
    bits: fn(Scale) -> u32,
    widths: fn(Scale) -> Widths,
    show: Option<fn(Word, Size) -> Shown>,
    renumber: fn(Renumbering, Word, Size) -> Word,
    /// The registers may also hold other kinds of record.
    is_among_others: bool,
}

impl Layout {
    /// For a `W` that is packed into the fields of a record.
    pub(crate) const fn of<W: Content>(
        bits: fn(Scale) -> u32,
        widths: fn(Scale) -> Widths,
    ) -> Self {
        Self {
            name: type_name::<W>,
            bits,
            widths,
            show: Some(|word, size| W::from_word(word, size).show()),
            renumber: Renumbering::of_word::<W>,
            is_among_others: false,
        }
    }

    /// The same, for a listing whose callees keep other kinds of record in the registers.
    pub(crate) fn among_other_records(self) -> Self {
        Self { is_among_others: true, ..self }
    }

    /// Refuses a size at which the record does not fit.
    pub fn admit(self, size: Size) -> Result<(), SizeError> {
        let bits_at = |size| (self.bits)(Scale::of(size, self.bits));
        let (n, bits) = (size.n(), bits_at(size));
        if bits <= RECORD_BITS {
            return Ok(());
        }
        let fits =
            |&n: &usize| Size::new(n, size.m()).is_ok_and(|size| bits_at(size) <= RECORD_BITS);
        let cure = (1..n)
            .rfind(fits)
            .map_or("make its fields smaller".into(), |n| format!("use n = {n} or less"));
        let widths = (self.widths)(Scale::of(size, self.bits));
        let parts = widths.iter().map(|(name, bits)| format!("{name} {bits}")).join(", ");
        let parts = if parts.is_empty() { parts } else { format!(" ({parts})") };
        Err(SizeError::unsuitable(format!(
            "at n = {n} this algorithm's record needs {bits} bits{parts}, and a register has room for {RECORD_BITS}; {cure}"
        )))
    }

    /// Every word that a small record can be, with ⊥ first.
    ///
    /// A type with identities has none: which of its bit patterns name a process depends on the run.
    pub(crate) fn domain(self, size: Size) -> Option<Vec<Word>> {
        let bits = (self.bits)(Scale::of(size, self.bits));
        if self.show.is_none() || bits > SMALL_BITS {
            return None;
        }
        // To unpack and pack again turns a pattern that is no value into one that is.
        let same = Renumbering(std::array::from_fn(|process| process as u8));
        let patterns = (0..1 << bits).map(|fields| Word::from_record(fields, false, false));
        let words = patterns.map(|pattern| (self.renumber)(same, pattern, size));
        let words = words.sorted_by_key(|word| word.bits()).dedup().collect_vec();
        let has_identity =
            |word: &Word| word.first_identity().is_some() || word.has_other_identities();
        (!words.iter().any(has_identity)).then_some(words)
    }

    pub(crate) fn type_name(self) -> &'static str {
        (self.name)()
    }

    /// A register's word with the processes renumbered, unless it has identities that this layout
    /// does not know of.
    pub(crate) fn renumber(self, word: Word, size: Size, new: Renumbering) -> Option<Word> {
        let (plain, count) = word.split_count();
        if plain.record().is_none() {
            return Some(new.of(word));
        }
        // A word does not say which kind of record it is, and any of its bits may be read as an
        // identity by a listing with another kind.
        if self.is_among_others {
            return None;
        }
        let same = Renumbering(std::array::from_fn(|process| process as u8));
        let is_known = self.show.is_some() && (self.renumber)(same, plain, size) == plain;
        let is_plain = plain.first_identity().is_none() && !plain.has_other_identities();
        let known = is_known.then(|| (self.renumber)(new, plain, size).with_count(count));
        known.or(is_plain.then_some(word))
    }

    pub(crate) fn show(self, word: Word, size: Size) -> Shown {
        self.show.map_or(Shown::Word(word), |show| show(word, size))
    }

    /// A register's word as people read it. Traces store this text.
    pub(crate) fn text(
        self,
        word: Word,
        size: Size,
        process: &dyn Fn(Identity) -> String,
    ) -> String {
        match (self.show(word.split_count().0, size), word.split_count().1) {
            _ if !word.is_lock_word() => word.describe(process),
            (Shown::Fields("", _), 0) if word.is_empty() => "⊥".into(),
            (shown, 0) => shown.text(process),
            (shown, count) => format!("{}+{count}", shown.text(process)),
        }
    }
}
