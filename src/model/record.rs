//! Packing a struct into a register's word.

use super::word::RECORD_BITS;
use super::{Identity, Size, Value, Word};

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
