//! Packing a struct into a register's word.

use std::any::type_name;

use super::word::RECORD_BITS;
use super::{Identity, Renumbering, Shown, Size, SizeError, Value, Word};

/// A value that is packed into one register, of 48 bits. Derive it for a struct, or for an enum
/// without fields.
///
/// | Field | Bits |
/// |---|---|
/// | `bool`, `u8`, `u16`, `u32` | 1, 8, 16, 32 |
/// | `usize` | 32 |
/// | [`Identity`] | 9 |
/// | `Option<T>` | 1 more than `T` |
/// | [`Identities`](crate::listing::Identities), [`Numbers`](crate::listing::Numbers) | n, 32 |
///
/// At first every field is 0, `false`, `None`, empty, or its first variant. If an identity is the
/// first field and the only one, the checker can still treat processes as interchangeable, unless
/// they keep such records in an array.
///
/// An empty register names nobody, so every identity in it must be within an `Option`. This does
/// not compile:
///
/// ```compile_fail,E0080
/// use anonmem::listing::*;
///
/// #[derive(Clone, Copy, Record)]
/// struct Claim {
///     by: Identity,
/// }
///
/// #[algorithm]
/// struct Cheat;
///
/// #[algorithm(model = ReadWrite, register = Claim, termination = WaitFree)]
/// impl Cheat {
///     fn run(&mut self, p: Process) -> bool {
///         p.read(p.local(1)).by == p.me()
///     }
/// }
/// ```
#[diagnostic::on_unimplemented(
    message = "a register cannot hold a `{Self}`",
    note = "put `#[derive(Clone, Copy, Record)]` on a struct of small numbers, identities and sets"
)]
pub trait Record: Value + Copy + Send + Sync + 'static {
    /// Whether every value of it holds an identity.
    #[doc(hidden)]
    const NEEDS_IDENTITY: bool = false;
    #[doc(hidden)]
    fn bits(size: Size) -> u32;
    #[doc(hidden)]
    fn pack(self, packer: &mut Packer);
    #[doc(hidden)]
    fn unpack(packer: &mut Packer) -> Self;
}

/// Reads or writes the fields of a record in turn, from the lowest bit up.
#[doc(hidden)]
pub struct Packer {
    size: Size,
    bits: u64,
    at: u32,
    begins_with_identity: bool,
    has_other_identities: bool,
}

impl Packer {
    #[inline]
    pub(crate) fn over(word: Word, size: Size) -> Self {
        let bits = word.record().unwrap_or(0);
        Self { size, bits, at: 0, begins_with_identity: false, has_other_identities: false }
    }

    /// The word of the fields that have been put.
    #[inline]
    pub(crate) fn word(&self) -> Word {
        Word::from_record(self.bits, self.begins_with_identity, self.has_other_identities)
    }

    #[inline]
    pub fn put(&mut self, value: u64, width: u32) {
        assert!(self.at + width <= RECORD_BITS, "this record needs over {RECORD_BITS} bits");
        assert!(value >> width == 0, "{value} does not fit in a field of {width} bits");
        self.bits |= value << self.at;
        self.at += width;
    }

    #[inline]
    pub fn get(&mut self, width: u32) -> u64 {
        self.at += width;
        self.bits >> (self.at - width) & ((1 << width) - 1)
    }

    #[inline]
    pub(crate) fn size(&self) -> Size {
        self.size
    }

    /// A set of identities, with a bit for each process.
    #[inline]
    pub(crate) fn put_identities(&mut self, members: u64) {
        let n = self.size.n() as u32;
        assert!(members >> n == 0, "a set of identities in a register needs identities below n");
        self.has_other_identities |= members != 0;
        self.put(members, n);
    }
}

macro_rules! number {
    ($($ty:ty: $bits:expr),*) => {$(
        impl Record for $ty {
            #[inline]
            fn bits(_: Size) -> u32 {
                $bits
            }

            #[inline]
            fn pack(self, packer: &mut Packer) {
                packer.put(self as u64, $bits);
            }

            #[inline]
            fn unpack(packer: &mut Packer) -> Self {
                packer.get($bits) as Self
            }
        }
    )*};
}

number!(u8: 8, u16: 16, u32: 32, usize: 32);

impl Record for () {
    fn bits(_: Size) -> u32 {
        0
    }

    fn pack(self, _: &mut Packer) {}

    fn unpack(_: &mut Packer) {}
}

impl Record for bool {
    fn bits(_: Size) -> u32 {
        1
    }

    fn pack(self, packer: &mut Packer) {
        packer.put(self.into(), 1);
    }

    fn unpack(packer: &mut Packer) -> Self {
        packer.get(1) != 0
    }
}

impl Record for Identity {
    const NEEDS_IDENTITY: bool = true;

    fn bits(_: Size) -> u32 {
        Size::MAX_N.ilog2()
    }

    fn pack(self, packer: &mut Packer) {
        packer.begins_with_identity |= packer.at == 0;
        packer.has_other_identities |= packer.at > 0;
        packer.put(self.index() as u64, Self::bits(packer.size));
    }

    fn unpack(packer: &mut Packer) -> Self {
        Self::new(packer.get(Self::bits(packer.size)) as usize)
    }
}

/// The flag comes last, so that an optional identity can still be first.
impl<T: Record> Record for Option<T> {
    fn bits(size: Size) -> u32 {
        T::bits(size) + 1
    }

    fn pack(self, packer: &mut Packer) {
        match self {
            Some(value) => value.pack(packer),
            None => packer.put(0, T::bits(packer.size)),
        }
        self.is_some().pack(packer);
    }

    fn unpack(packer: &mut Packer) -> Self {
        let value = T::unpack(packer);
        bool::unpack(packer).then_some(value)
    }
}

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
        show: None,
        renumber: Renumbering::of_word::<Self>,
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
    const LAYOUT: Layout = Layout::of::<Self>(T::bits);
    const CAN_BE_EMPTY: bool = !T::NEEDS_IDENTITY;

    #[inline]
    fn to_word(self, size: Size) -> Word {
        let mut packer = Packer::over(Word::EMPTY, size);
        self.pack(&mut packer);
        packer.word()
    }

    #[inline]
    fn from_word(word: Word, size: Size) -> Self {
        Self::unpack(&mut Packer::over(word, size))
    }
}

/// What the tools need to know of a [`Content`] whose type they do not have.
#[derive(Clone, Copy, Debug)]
#[doc(hidden)]
pub struct Layout {
    name: fn() -> &'static str,
    bits: fn(Size) -> u32,
    show: Option<fn(Word, Size) -> Shown>,
    renumber: fn(Renumbering, Word, Size) -> Word,
}

impl Layout {
    /// For a `W` that is packed into the fields of a record.
    pub(crate) const fn of<W: Content>(bits: fn(Size) -> u32) -> Self {
        Self {
            name: type_name::<W>,
            bits,
            show: Some(|word, size| W::from_word(word, size).show()),
            renumber: Renumbering::of_word::<W>,
        }
    }

    /// Refuses a size at which the record does not fit.
    pub fn admit(self, size: Size) -> Result<(), SizeError> {
        let (n, bits) = (size.n(), (self.bits)(size));
        if bits <= RECORD_BITS {
            return Ok(());
        }
        let fits =
            |&n: &usize| Size::new(n, size.m()).is_ok_and(|size| (self.bits)(size) <= RECORD_BITS);
        let cure = (1..n)
            .rfind(fits)
            .map_or("make its fields smaller".into(), |n| format!("use n = {n} or less"));
        Err(SizeError::unsuitable(format!(
            "at n = {n} this algorithm's record needs {bits} bits, and a register has room for {RECORD_BITS}; {cure}"
        )))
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
