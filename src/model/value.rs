//! What a listing may remember from one step to the next.

use std::cmp::Reverse;
use std::hash::{Hash, Hasher};
use std::ops::{Range, RangeFrom, RangeInclusive};

use super::{Content, Identity, Register, Registers, Shown, Unvisited, Word};

/// A type that a listing can keep in a field, or in a local across an access. Derive it for your
/// own types.
///
/// It lets the checker find every register and identity that a process holds, and renumber them.
#[diagnostic::on_unimplemented(
    message = "a listing cannot keep a `{Self}` from one step to the next",
    note = "put `#[derive(Clone, Value)]` on a type of your own, or keep what you need from it"
)]
pub trait Value: Clone {
    #[doc(hidden)]
    fn is_same(&self, other: &Self) -> bool;

    #[doc(hidden)]
    fn hash_into(&self, hasher: &mut impl Hasher);

    #[doc(hidden)]
    #[inline(always)]
    fn visit(&mut self, _parts: &mut impl Parts) {}

    #[doc(hidden)]
    fn show(&self) -> Shown;

    /// A copy to work on. The original means nothing until `take_back`. `few` says that m ≤ 64.
    #[doc(hidden)]
    #[inline(always)]
    fn lend(&mut self, _few: bool) -> Self {
        self.clone()
    }

    #[doc(hidden)]
    #[inline(always)]
    fn take_back(&mut self, lent: Self) {
        // Usually nothing has changed, and a store next to a swap slows it down.
        if !self.is_same(&lent) {
            *self = lent;
        }
    }
}

/// The parts of a value that the checker moves into its state between steps, and back. While they
/// are there, each is replaced by a note of where it went.
#[doc(hidden)]
pub trait Parts {
    fn register(&mut self, x: &mut Register);
    fn registers(&mut self, set: &mut Registers);
    fn unvisited(&mut self, set: &mut Unvisited) {
        self.registers(&mut set.left);
    }
    fn identity(&mut self, identity: &mut Identity);
    /// A number for each of the checker's processes. Its note is in the high byte of the first.
    fn counts(&mut self, counts: &mut [u16; 8]);
    /// An entry for each register, or none. `place` is 0 unless they are with the checker.
    fn array<T: Content>(&mut self, entries: &mut Vec<T>, place: &mut u8);
    /// It stays in the machine, where no renumbering reaches it.
    fn unmoved(&mut self, _value: &impl Value) {}
}

/// A task's output. It is read between steps, so the checker must not replace its parts by notes.
#[derive(Clone, Copy)]
#[doc(hidden)]
pub struct Returned<T>(pub T);

impl<T: Value> Value for Returned<T> {
    #[inline(always)]
    fn is_same(&self, other: &Self) -> bool {
        self.0.is_same(&other.0)
    }

    #[inline(always)]
    fn hash_into(&self, hasher: &mut impl Hasher) {
        self.0.hash_into(hasher);
    }

    #[inline(always)]
    fn visit(&mut self, parts: &mut impl Parts) {
        parts.unmoved(&self.0);
    }

    fn show(&self) -> Shown {
        self.0.show()
    }
}

macro_rules! plain {
    ($($ty:ty: $show:expr),* $(,)?) => {$(
        impl Value for $ty {
            #[inline(always)]
            fn is_same(&self, other: &Self) -> bool {
                self == other
            }

            #[inline(always)]
            fn hash_into(&self, hasher: &mut impl Hasher) {
                self.hash(hasher);
            }

            fn show(&self) -> Shown {
                $show(*self)
            }
        }
    )*};
}

fn number(value: impl TryInto<i128>) -> Shown {
    Shown::Number(value.try_into().unwrap_or(i128::MAX))
}

plain!(bool: Shown::Flag, (): |()| Shown::Nothing, u8: number, u16: number, u32: number);
plain!(u64: number, usize: number, i8: number, i16: number, i32: number, i64: number, isize: number);
plain!(super::Format: |format| Shown::Flag(format == super::Format::Tagged));

/// For a type that holds registers or identities. `$key` is all that tells two apart.
macro_rules! renumbered {
    ($ty:ty, |$this:ident, $parts:ident| $key:expr, $visit:expr, $show:expr) => {
        impl Value for $ty {
            #[inline(always)]
            fn is_same(&self, other: &Self) -> bool {
                let key = |$this: &Self| $key;
                key(self) == key(other)
            }

            #[inline(always)]
            fn hash_into(&self, hasher: &mut impl Hasher) {
                let $this = self;
                $key.hash(hasher);
            }

            #[inline(always)]
            fn visit(&mut self, $parts: &mut impl Parts) {
                let $this = self;
                $visit
            }

            fn show(&self) -> Shown {
                let $this = self;
                $show
            }
        }
    };
}

renumbered!(Register, |x, parts| x.0, parts.register(x), Shown::Register(x.0));
renumbered!(Identity, |who, parts| who.index(), parts.identity(who), Shown::Process(*who));
renumbered!(Word, |word, parts| word.bits(), word.visit_identities(parts), Shown::Word(*word));

impl Value for Registers {
    #[inline(always)]
    fn is_same(&self, other: &Self) -> bool {
        self == other
    }

    #[inline(always)]
    fn hash_into(&self, hasher: &mut impl Hasher) {
        hasher.write_u64(self.word(0));
    }

    #[inline(always)]
    fn visit(&mut self, parts: &mut impl Parts) {
        parts.registers(self);
    }

    fn show(&self) -> Shown {
        Shown::Set(self.indices().map(Shown::Register).collect())
    }

    #[inline(always)]
    fn lend(&mut self, few: bool) -> Self {
        Self::lend(self, few)
    }

    #[inline(always)]
    fn take_back(&mut self, lent: Self) {
        Self::take_back(self, lent);
    }
}

impl<T: Value> Value for Option<T> {
    #[inline(always)]
    fn is_same(&self, other: &Self) -> bool {
        match (self, other) {
            (Some(mine), Some(theirs)) => mine.is_same(theirs),
            _ => self.is_none() && other.is_none(),
        }
    }

    #[inline]
    fn hash_into(&self, hasher: &mut impl Hasher) {
        self.is_some().hash(hasher);
        self.iter().for_each(|value| value.hash_into(hasher));
    }

    #[inline]
    fn visit(&mut self, parts: &mut impl Parts) {
        self.iter_mut().for_each(|value| value.visit(parts));
    }

    fn show(&self) -> Shown {
        self.as_ref().map_or(Shown::Nothing, T::show)
    }
}

/// For the keys of a view's `least` and `greatest`.
impl<T: Value> Value for Reverse<T> {
    fn is_same(&self, other: &Self) -> bool {
        self.0.is_same(&other.0)
    }

    fn hash_into(&self, hasher: &mut impl Hasher) {
        self.0.hash_into(hasher);
    }

    fn visit(&mut self, parts: &mut impl Parts) {
        self.0.visit(parts);
    }

    fn show(&self) -> Shown {
        self.0.show()
    }
}

/// For a type that is a row of values.
macro_rules! row {
    ($([$($generics:tt)*] $ty:ty),*) => {$(
        impl<$($generics)*> Value for $ty {
            fn is_same(&self, other: &Self) -> bool {
                self.len() == other.len() && self.iter().zip(other).all(|(a, b)| a.is_same(b))
            }

            fn hash_into(&self, hasher: &mut impl Hasher) {
                hasher.write_usize(self.len());
                self.iter().for_each(|value| value.hash_into(hasher));
            }

            fn visit(&mut self, parts: &mut impl Parts) {
                self.iter_mut().for_each(|value| value.visit(parts));
            }

            fn show(&self) -> Shown {
                Shown::List(self.iter().map(T::show).collect())
            }
        }
    )*};
}

row!([T: Value] Vec<T>, [T: Value, const LEN: usize] [T; LEN]);

macro_rules! tuple {
    ($($name:ident $index:tt),*) => {
        impl<$($name: Value),*> Value for ($($name,)*) {
            fn is_same(&self, other: &Self) -> bool {
                $(self.$index.is_same(&other.$index))&&*
            }

            fn hash_into(&self, hasher: &mut impl Hasher) {
                $(self.$index.hash_into(hasher);)*
            }

            fn visit(&mut self, parts: &mut impl Parts) {
                $(self.$index.visit(parts);)*
            }

            fn show(&self) -> Shown {
                Shown::Fields("", vec![$(("", self.$index.show())),*])
            }
        }
    };
}

tuple!(A 0, B 1);
tuple!(A 0, B 1, C 2);
tuple!(A 0, B 1, C 2, D 3);

/// What is left of a loop over numbers. Traces show the loop's own variable instead.
macro_rules! range {
    ($($ty:ident),*) => {$(
        impl<T: Clone + Eq + Hash> Value for $ty<T> {
            fn is_same(&self, other: &Self) -> bool {
                self == other
            }

            fn hash_into(&self, hasher: &mut impl Hasher) {
                self.hash(hasher);
            }

            fn show(&self) -> Shown {
                Shown::Nothing
            }
        }
    )*};
}

range!(Range, RangeFrom, RangeInclusive);

impl Word {
    /// A record with further identities can only have been read from memory, where the checker
    /// has met it already.
    fn visit_identities(&mut self, parts: &mut impl Parts) {
        if let Some(mut identity) = self.first_identity() {
            parts.identity(&mut identity);
            *self = self.with_first_identity(identity);
        }
    }
}
