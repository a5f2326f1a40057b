//! Packing a struct into a register's word.
//!
//! Fields lie next to each other from the lowest bit up, in the order of their declaration. Stored
//! traces and segments hold these words, so the layout of a record must never change.

use super::bits::lowest_bits;
use super::word::RECORD_BITS;
use super::{Identity, Size, Value, Word};

/// A value that is packed into one register, of 48 bits. Derive it for a struct, or for an enum
/// without fields.
///
/// Its fields can be `bool`, `u8`, `u16`, `u32`, `usize`, [`Identity`],
/// [`Identities`](crate::listing::Identities), [`Numbers`](crate::listing::Numbers), other records,
/// and options, arrays and tuples of those. `docs/notation.md` has the width of each.
///
/// At first every field is 0, `false`, `None`, empty, or its first variant.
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
    note = "put `#[derive(Clone, Copy, Record)]` on a struct of small numbers, identities, sets, arrays and tuples"
)]
pub trait Record: Value + Copy + Send + Sync + 'static {
    /// Whether every value of it holds an identity.
    #[doc(hidden)]
    const NEEDS_IDENTITY: bool = false;
    #[doc(hidden)]
    fn bits(scale: Scale) -> u32;
    /// The bits of each field, if it has named ones.
    #[doc(hidden)]
    fn widths(_scale: Scale) -> Widths {
        Widths::new()
    }
    #[doc(hidden)]
    fn pack(self, packer: &mut Packer);
    #[doc(hidden)]
    fn unpack(packer: &mut Packer) -> Self;
}

#[doc(hidden)]
pub type Widths = Vec<(&'static str, u32)>;

/// The bits that any identity fits in.
const WIDE_IDENTITY: u32 = Size::MAX_N.ilog2();

/// What the widths of a record's fields depend on.
#[derive(Clone, Copy)]
#[doc(hidden)]
pub struct Scale {
    pub(crate) n: u32,
    /// The bits of an identity.
    identity: u32,
}

impl Scale {
    /// The scale for a record whose width is `bits(scale)`. Identities are wide if the record fits
    /// that way, and otherwise just wide enough for n processes.
    #[inline]
    pub(crate) fn of(size: Size, bits: impl Fn(Self) -> u32) -> Self {
        let wide = Self { n: size.n() as u32, identity: WIDE_IDENTITY };
        if bits(wide) <= RECORD_BITS {
            return wide;
        }
        Self { identity: size.n().next_power_of_two().ilog2(), ..wide }
    }
}

/// Reads or writes the fields of a record in turn, from the lowest bit up.
#[doc(hidden)]
pub struct Packer {
    scale: Scale,
    bits: u64,
    /// Where the next field begins.
    at: u32,
    begins_with_identity: bool,
    has_other_identities: bool,
}

impl Packer {
    #[inline]
    pub(crate) fn over(word: Word, scale: Scale) -> Self {
        let bits = word.record().unwrap_or(0);
        Self { scale, bits, at: 0, begins_with_identity: false, has_other_identities: false }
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
        assert!(self.at + width <= RECORD_BITS, "this record needs over {RECORD_BITS} bits");
        let value = (self.bits >> self.at) & lowest_bits(width as usize);
        self.at += width;
        value
    }

    #[inline]
    pub(crate) fn scale(&self) -> Scale {
        self.scale
    }

    /// Puts a set of identities, with a bit for each process.
    #[inline]
    pub(crate) fn put_identities(&mut self, members: u64) {
        let n = self.scale.n;
        assert!(members >> n == 0, "a set of identities in a register needs identities below n");
        self.has_other_identities |= members != 0;
        self.put(members, n);
    }
}

macro_rules! number {
    ($($ty:ty: $bits:expr),*) => {$(
        impl Record for $ty {
            #[inline]
            fn bits(_: Scale) -> u32 {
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
    fn bits(_: Scale) -> u32 {
        0
    }

    fn pack(self, _: &mut Packer) {}

    fn unpack(_: &mut Packer) {}
}

impl Record for bool {
    #[inline]
    fn bits(_: Scale) -> u32 {
        1
    }

    #[inline]
    fn pack(self, packer: &mut Packer) {
        packer.put(self.into(), 1);
    }

    #[inline]
    fn unpack(packer: &mut Packer) -> Self {
        packer.get(1) != 0
    }
}

impl Record for Identity {
    const NEEDS_IDENTITY: bool = true;

    #[inline]
    fn bits(scale: Scale) -> u32 {
        scale.identity
    }

    #[inline]
    fn pack(self, packer: &mut Packer) {
        let Scale { n, identity: width } = packer.scale;
        let is_wide = width == WIDE_IDENTITY;
        assert!(
            is_wide || self.index() < n as usize,
            "this record has room only for identities below n"
        );
        // The checker can renumber such an identity without knowing the type of the record.
        let is_in_owner_bits = is_wide && packer.at == 0;
        packer.begins_with_identity |= is_in_owner_bits;
        packer.has_other_identities |= !is_in_owner_bits;
        packer.put(self.index() as u64, width);
    }

    #[inline]
    fn unpack(packer: &mut Packer) -> Self {
        Self::new(packer.get(packer.scale.identity) as usize)
    }
}

/// The flag comes last, so that an optional identity can still be first.
impl<T: Record> Record for Option<T> {
    #[inline]
    fn bits(scale: Scale) -> u32 {
        T::bits(scale) + 1
    }

    fn widths(scale: Scale) -> Widths {
        let mut widths = T::widths(scale);
        if !widths.is_empty() {
            widths.push(("Option", 1));
        }
        widths
    }

    #[inline]
    fn pack(self, packer: &mut Packer) {
        match self {
            Some(value) => value.pack(packer),
            None => packer.put(0, T::bits(packer.scale)),
        }
        self.is_some().pack(packer);
    }

    #[inline]
    fn unpack(packer: &mut Packer) -> Self {
        let value = T::unpack(packer);
        bool::unpack(packer).then_some(value)
    }
}

impl<T: Record, const LEN: usize> Record for [T; LEN] {
    const NEEDS_IDENTITY: bool = T::NEEDS_IDENTITY && LEN > 0;

    #[inline]
    fn bits(scale: Scale) -> u32 {
        T::bits(scale) * LEN as u32
    }

    #[inline]
    fn pack(self, packer: &mut Packer) {
        self.into_iter().for_each(|element| element.pack(packer));
    }

    #[inline]
    fn unpack(packer: &mut Packer) -> Self {
        std::array::from_fn(|_| T::unpack(packer))
    }
}

macro_rules! tuple {
    ($($name:ident $index:tt),*) => {
        impl<$($name: Record),*> Record for ($($name,)*) {
            const NEEDS_IDENTITY: bool = $($name::NEEDS_IDENTITY)||*;

            #[inline]
            fn bits(scale: Scale) -> u32 {
                0 $(+ $name::bits(scale))*
            }

            fn widths(scale: Scale) -> Widths {
                vec![$((concat!(".", $index), $name::bits(scale))),*]
            }

            #[inline]
            fn pack(self, packer: &mut Packer) {
                $(self.$index.pack(packer);)*
            }

            #[inline]
            fn unpack(packer: &mut Packer) -> Self {
                ($($name::unpack(packer),)*)
            }
        }
    };
}

tuple!(A 0);
tuple!(A 0, B 1);
tuple!(A 0, B 1, C 2);
tuple!(A 0, B 1, C 2, D 3);
