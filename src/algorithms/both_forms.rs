//! The public types of the locks that have a shipped and a printed listing.

use std::hash::Hasher;

use super::{ladder, rmw, rw};
use crate::listing::generated::{Advance, Begins, Parts, Shown, Subroutine, Value};
use crate::model::{Facts, Line, Lock, Machine, Memory, Notes, Size, SizeError, Status, Variables};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Variant<S, P> {
    Shipped(S),
    Printed(P),
}

macro_rules! either {
    ($form:expr, $lock:ident => $body:expr) => {
        match $form {
            Variant::Shipped($lock) => $body,
            Variant::Printed($lock) => $body,
        }
    };
}

macro_rules! both_forms {
    ($(#[$doc:meta])* $name:ident from $file:ident) => {
        $(#[$doc])*
        #[derive(Clone, Debug, PartialEq, Eq, Hash)]
        pub struct $name(Variant<$file::Shipped, $file::Printed>);

        impl $name {
            /// The shipped form.
            pub fn new() -> Self {
                Self(Variant::Shipped(Default::default()))
            }

            /// The paper's form.
            pub fn as_printed() -> Self {
                Self(Variant::Printed(Default::default()))
            }
        }

        impl Default for $name {
            fn default() -> Self {
                Self::new()
            }
        }

        impl Machine for $name {
            type Model = <$file::Shipped as Machine>::Model;

            fn admit(size: Size) -> Result<(), SizeError> {
                $file::Shipped::admit(size)
            }

            #[inline]
            fn step(&mut self, memory: &mut impl Memory<Self::Model>, notes: &mut impl Notes) -> Status {
                either!(&mut self.0, lock => lock.step(memory, notes))
            }

            fn line(&self) -> Line {
                either!(&self.0, lock => lock.line())
            }

            fn facts(&self) -> Facts {
                let as_printed = matches!(self.0, Variant::Printed(_));
                Facts { as_printed, ..either!(&self.0, lock => lock.facts()) }
            }

            fn variables(&self, notes: &mut impl Notes) -> Variables {
                either!(&self.0, lock => lock.variables(notes))
            }
        }

        impl Value for $name {
            fn is_same(&self, other: &Self) -> bool {
                self == other
            }

            fn hash_into(&self, hasher: &mut impl Hasher) {
                std::hash::Hash::hash(self, hasher);
            }

            fn visit(&mut self, parts: &mut impl Parts) {
                either!(&mut self.0, lock => lock.visit(parts));
            }

            fn show(&self) -> Shown {
                either!(&self.0, lock => lock.show())
            }
        }

        #[allow(private_bounds)]
        impl<O, A> Begins<O, A> for $name
        where
            $file::Shipped: Begins<O, A>,
            $file::Printed: Begins<O, A>,
        {
            fn begin(&self, arguments: A) -> Self {
                Self(match &self.0 {
                    Variant::Shipped(lock) => Variant::Shipped(lock.begin(arguments)),
                    Variant::Printed(lock) => Variant::Printed(lock.begin(arguments)),
                })
            }
        }

        impl Subroutine for $name {
            type Model = <Self as Machine>::Model;
            type Borrowed<'a> = (&'a mut Self,);
            type Output = ();

            fn advance(
                &mut self,
                memory: &mut impl Memory<<Self as Machine>::Model>,
                notes: &mut impl Notes,
                (owner,): (&mut Self,),
                spent: bool,
            ) -> Advance<()> {
                match (&mut self.0, &mut owner.0) {
                    (Variant::Shipped(call), Variant::Shipped(lock)) => call.advance(memory, notes, (lock,), spent),
                    (Variant::Printed(call), Variant::Printed(lock)) => call.advance(memory, notes, (lock,), spent),
                    _ => unreachable!("a call has the form of the lock that began it"),
                }
            }
        }

        impl Lock for $name {
            fn lock(&mut self, notes: &mut impl Notes) {
                either!(&mut self.0, lock => lock.lock(notes));
            }

            fn unlock(&mut self, notes: &mut impl Notes) {
                either!(&mut self.0, lock => lock.unlock(notes));
            }

            fn rescue(&mut self, notes: &mut impl Notes) -> bool {
                either!(&mut self.0, lock => lock.rescue(notes))
            }

            #[inline(always)]
            fn lock_in_loops(&mut self, memory: &mut impl Memory<Self::Model>, notes: &mut impl Notes) -> Status {
                either!(&mut self.0, lock => lock.lock_in_loops(memory, notes))
            }

            #[inline(always)]
            fn unlock_in_loops(&mut self, memory: &mut impl Memory<Self::Model>, notes: &mut impl Notes) -> Status {
                either!(&mut self.0, lock => lock.unlock_in_loops(memory, notes))
            }
        }
    };
}

both_forms! {
    /// The lock in which a process enters when a snapshot shows its identity in every register. As
    /// printed, it can livelock.
    Rw from rw
}
both_forms! {
    /// The lock in which the first to swap its identity into a majority of the registers enters.
    Rmw from rmw
}
both_forms! {
    /// The lock for processes without identities, who climb rounds that hold ever fewer of them. As
    /// printed, it can deadlock.
    Ladder from ladder
}
