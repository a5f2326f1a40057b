//! What a register can hold, and what the tools know of that without its type.

use std::any::type_name;

use itertools::Itertools;

use super::word::RECORD_BITS;
use super::{
    Identity, Packer, Record, Renumbering, Scale, Shown, Size, SizeError, Value, Widths, Word,
};

/// The widest type whose values are all listed. The checker needs the list for Lamport's safe
/// registers, where a read that overlaps a write may find any value.
const SMALL_BITS: u32 = 4;

/// What a register can hold: a [`Word`], or a [`Record`].
pub trait Content: Value + Copy + Send + Sync + 'static {
    #[doc(hidden)]
    const LAYOUT: ContentLayout;
    /// Whether ⊥ is a value of this type. It is not for a type that always holds an identity: ⊥
    /// would read as the identity of process 0, and so single that one out.
    #[doc(hidden)]
    const CAN_BE_EMPTY: bool;
    #[doc(hidden)]
    fn to_word(self, size: Size) -> Word;
    #[doc(hidden)]
    fn from_word(word: Word, size: Size) -> Self;
}

impl Content for Word {
    const LAYOUT: ContentLayout = ContentLayout {
        name: type_name::<Self>,
        bits: |_| 0,
        widths: |_| Widths::new(),
        show: None,
        renumber: Renumbering::of_word::<Self>,
        is_among_others: false,
    };
    const CAN_BE_EMPTY: bool = true;

    #[inline]
    fn to_word(self, _: Size) -> Word {
        self
    }

    #[inline]
    fn from_word(word: Word, _: Size) -> Self {
        word
    }
}

impl<T: Record> Content for T {
    const LAYOUT: ContentLayout = ContentLayout::of::<Self>(T::bits, T::widths);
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
pub struct ContentLayout {
    name: fn() -> &'static str,
    /// How many bits its fields take in all.
    bits: fn(Scale) -> u32,
    widths: fn(Scale) -> Widths,
    /// `None` for a plain [`Word`], which has no fields.
    show: Option<fn(Word, Size) -> Shown>,
    renumber: fn(Renumbering, Word, Size) -> Word,
    /// Whether the registers may also hold other kinds of record, those of the listing's callees.
    is_among_others: bool,
}

impl ContentLayout {
    /// The layout of a `W` that is packed into the fields of a record.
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

    fn scale(self, size: Size) -> Scale {
        Scale::of(size, self.bits)
    }

    fn bits_at(self, size: Size) -> u32 {
        (self.bits)(self.scale(size))
    }

    /// Refuses a size at which the record does not fit.
    pub fn admit(self, size: Size) -> Result<(), SizeError> {
        let bits = self.bits_at(size);
        if bits <= RECORD_BITS {
            return Ok(());
        }
        let n = size.n();
        let fits =
            |&n: &usize| Size::new(n, size.m()).is_ok_and(|size| self.bits_at(size) <= RECORD_BITS);
        let cure = match (1..n).rfind(fits) {
            Some(most) => format!("use n = {most} or less"),
            None => "make its fields smaller".into(),
        };
        let widths = (self.widths)(self.scale(size));
        let mut fields = widths.iter().map(|(name, bits)| format!("{name} {bits}")).join(", ");
        if !fields.is_empty() {
            fields = format!(" ({fields})");
        }
        Err(SizeError::unsuitable(format!(
            "at n = {n} this algorithm's record needs {bits} bits{fields}, and a register has room for {RECORD_BITS}; {cure}"
        )))
    }

    /// Unpacks a word as this kind of record, and packs it again.
    fn repacked(self, word: Word, size: Size) -> Word {
        (self.renumber)(Renumbering::UNCHANGED, word, size)
    }

    /// Every word that a small record can be, with ⊥ first.
    ///
    /// A type with identities has none: which of its bit patterns name a process depends on the run.
    pub(crate) fn domain(self, size: Size) -> Option<Vec<Word>> {
        let bits = self.bits_at(size);
        if self.show.is_none() || bits > SMALL_BITS {
            return None;
        }
        // Repacking turns a bit pattern that is no value of the type into one that is.
        let patterns = (0..1 << bits).map(|fields| Word::from_record(fields, false, false));
        let words = patterns.map(|pattern| self.repacked(pattern, size));
        let words = words.sorted_by_key(|word| word.bits()).dedup().collect_vec();
        if words.iter().copied().any(Word::has_identities) { None } else { Some(words) }
    }

    pub(crate) fn type_name(self) -> &'static str {
        (self.name)()
    }

    /// A register's word with the processes renumbered, unless it has identities that this layout
    /// does not know of.
    pub(crate) fn renumber(self, word: Word, size: Size, new: Renumbering) -> Option<Word> {
        let (plain, count) = word.split_count();
        if !plain.is_record() {
            return Some(new.of(word));
        }
        // A word does not say which kind of record it is, and any of its bits may be read as an
        // identity by a listing with another kind.
        if self.is_among_others {
            return None;
        }
        let is_of_this_kind = self.show.is_some() && self.repacked(plain, size) == plain;
        if is_of_this_kind {
            Some((self.renumber)(new, plain, size).with_count(count))
        } else if plain.has_identities() {
            None
        } else {
            Some(word)
        }
    }

    pub(crate) fn show(self, word: Word, size: Size) -> Shown {
        match self.show {
            Some(show) => show(word, size),
            None => Shown::Word(word),
        }
    }

    /// A register's word as people read it. Traces store this text.
    pub(crate) fn text(
        self,
        word: Word,
        size: Size,
        process: &dyn Fn(Identity) -> String,
    ) -> String {
        let (plain, count) = word.split_count();
        let shown = self.show(plain, size);
        if !word.is_lock_word() {
            word.describe(process)
        } else if count > 0 {
            format!("{}+{count}", shown.text(process))
        } else if word.is_empty() && matches!(shown, Shown::Fields("", _)) {
            "⊥".into()
        } else {
            shown.text(process)
        }
    }
}
