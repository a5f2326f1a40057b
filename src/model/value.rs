//! What a listing may remember from one step to the next.
//!
//! The checker uses symmetry reduction: it treats two states as one if they differ only in how
//! registers or processes are numbered. For that it must find every [`Register`] and [`Identity`] in
//! a machine, whatever types the author wrapped them in. [`Value::visit`] shows each of them to a
//! visitor, a [`Parts`].
//!
//! Between steps, the checker's visitor moves these parts into the global state, and leaves a
//! placeholder for each. What is left of the machine is then the same under every numbering. So a
//! `visit` must reach all parts, and must reach them in the same order every time.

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
    /// Equality. This is not `PartialEq`, so that the author's types need not implement that.
    #[doc(hidden)]
    fn is_same(&self, other: &Self) -> bool;

    /// Hashing. This is not `Hash`, by which a listing could rank registers or identities.
    #[doc(hidden)]
    fn hash_into(&self, hasher: &mut impl Hasher);

    /// Shows `parts` each register and identity in the value.
    #[doc(hidden)]
    #[inline]
    fn visit(&mut self, _parts: &mut impl Parts) {}

    /// The value as traces show it.
    #[doc(hidden)]
    fn show(&self) -> Shown;

    /// Gives a copy of a field for a lock's fast path to work on, since a local variable can stay in
    /// CPU registers. The original must not be used until `take_back`. `few` promises that m ≤ 64.
    #[doc(hidden)]
    #[inline]
    fn lend(&mut self, _few: bool) -> Self {
        self.clone()
    }

    /// Stores the copy that `lend` gave, with whatever has changed in it.
    #[doc(hidden)]
    #[inline]
    fn take_back(&mut self, lent: Self) {
        // Usually nothing has changed, and a store next to a swap slows it down.
        if !self.is_same(&lent) {
            *self = lent;
        }
    }
}

/// A visitor of those parts of a value that depend on how registers or processes are numbered.
///
/// It may change them: to renumber them, to swap them for placeholders, or to swap them back.
#[doc(hidden)]
pub trait Parts {
    fn register(&mut self, x: &mut Register);

    fn registers(&mut self, set: &mut Registers);

    fn unvisited(&mut self, set: &mut Unvisited) {
        self.registers(&mut set.left);
    }

    fn identity(&mut self, identity: &mut Identity);

    /// Visits a number for each of the checker's processes. The placeholder for all of them is
    /// in the high byte of the first.
    fn counts(&mut self, counts: &mut [u16; 8]);

    /// Visits an array that is empty, or has an entry for each register. `place` is its
    /// placeholder, and is 0 unless the checker holds the entries.
    fn array<T: Content>(&mut self, entries: &mut Vec<T>, place: &mut u8);

    /// Visits a value that must stay in the machine, where no renumbering reaches it.
    fn unmoved(&mut self, _value: &impl Value) {}
}

/// A task's output. It is read between steps, so the checker must leave its parts in place.
#[derive(Clone, Copy)]
#[doc(hidden)]
pub struct Returned<T>(pub T);

impl<T: Value> Value for Returned<T> {
    #[inline]
    fn is_same(&self, other: &Self) -> bool {
        self.0.is_same(&other.0)
    }

    #[inline]
    fn hash_into(&self, hasher: &mut impl Hasher) {
        self.0.hash_into(hasher);
    }

    #[inline]
    fn visit(&mut self, parts: &mut impl Parts) {
        parts.unmoved(&self.0);
    }

    fn show(&self) -> Shown {
        self.0.show()
    }
}

/// Implements `Value` for types that hold no register and no identity.
macro_rules! plain {
    ($($ty:ty: $show:expr),* $(,)?) => {$(
        impl Value for $ty {
            #[inline]
            fn is_same(&self, other: &Self) -> bool {
                self == other
            }

            #[inline]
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

/// Implements `Value` for a type that holds a register or an identity. Two values are the same if
/// their `$key` is.
macro_rules! renumbered {
    ($ty:ty, |$this:ident, $parts:ident| $key:expr, $visit:expr, $show:expr) => {
        impl Value for $ty {
            #[inline]
            fn is_same(&self, other: &Self) -> bool {
                let key = |$this: &Self| $key;
                key(self) == key(other)
            }

            #[inline]
            fn hash_into(&self, hasher: &mut impl Hasher) {
                let $this = self;
                $key.hash(hasher);
            }

            #[inline]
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
    #[inline]
    fn is_same(&self, other: &Self) -> bool {
        self == other
    }

    #[inline]
    fn hash_into(&self, hasher: &mut impl Hasher) {
        // The first word is enough, since an exhaustive search has fewer than 64 registers.
        hasher.write_u64(self.word(0));
    }

    #[inline]
    fn visit(&mut self, parts: &mut impl Parts) {
        parts.registers(self);
    }

    fn show(&self) -> Shown {
        Shown::Set(self.indices().map(Shown::Register).collect())
    }

    #[inline]
    fn lend(&mut self, few: bool) -> Self {
        Self::lend(self, few)
    }

    #[inline]
    fn take_back(&mut self, lent: Self) {
        Self::take_back(self, lent);
    }
}

impl<T: Value> Value for Option<T> {
    #[inline]
    fn is_same(&self, other: &Self) -> bool {
        match (self, other) {
            (Some(mine), Some(theirs)) => mine.is_same(theirs),
            _ => self.is_none() && other.is_none(),
        }
    }

    #[inline]
    fn hash_into(&self, hasher: &mut impl Hasher) {
        self.is_some().hash(hasher);
        if let Some(value) = self {
            value.hash_into(hasher);
        }
    }

    #[inline]
    fn visit(&mut self, parts: &mut impl Parts) {
        if let Some(value) = self {
            value.visit(parts);
        }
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

/// Implements `Value` for vectors and arrays.
macro_rules! sequence {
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

sequence!([T: Value] Vec<T>, [T: Value, const LEN: usize] [T; LEN]);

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

tuple!(A 0);
tuple!(A 0, B 1);
tuple!(A 0, B 1, C 2);
tuple!(A 0, B 1, C 2, D 3);

/// Implements `Value` for what is left of a loop over numbers. Traces show the loop's own variable
/// instead.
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
    /// Visits the first identity alone. A record with further identities can only have been read
    /// from memory, where the checker has met it already.
    fn visit_identities(&mut self, parts: &mut impl Parts) {
        if let Some(mut identity) = self.first_identity() {
            parts.identity(&mut identity);
            *self = self.with_first_identity(identity);
        }
    }
}
