//! Support for generated code, where the attribute needs types and sees only syntax.
//!
//! - A variable that lives across a step is a field of the machine's state. If only rustc knows its
//!   type, the field is a [`Boxed`], and an [`Inferred`] carries the type to where the box is opened.
//! - An operand that comes before an access must give the value that it had before that access.
//!   [`Early`], [`Receiver`] and [`Primitive`] let rustc choose how, by the operand's type.
//!
//! `infer.rs` and `lower/order.rs` in the attribute's crate write the code that uses these.

#![allow(missing_docs)]

use std::any::Any;
use std::hash::Hasher;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

use crate::model::{Parts, Renumbering, Shown, Value};

/// Carries a type from one piece of code to another.
pub struct Inferred<T>(PhantomData<fn() -> T>);

impl<T> Clone for Inferred<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Inferred<T> {}

impl<T> Inferred<T> {
    #[inline]
    #[allow(clippy::new_without_default)]
    pub fn new() -> Self {
        Self(PhantomData)
    }

    /// Tells rustc that `T` is the type of this value.
    #[inline]
    pub fn is_of(self, _: &T) {}

    /// Tells rustc that `T` is what this function returns.
    #[inline]
    pub fn is_result_of(self, _: fn() -> T) {}

    /// A place for the box of a `T`, which holds none yet.
    #[inline]
    pub fn no_box(self) -> Option<EmptyBox<T>> {
        None
    }

    /// The `T` in a box, where it is.
    #[inline]
    pub fn inside(self, boxed: &mut Boxed) -> &mut T
    where
        T: 'static,
    {
        let content = (&mut *boxed.0 as &mut dyn Any).downcast_mut::<Option<T>>();
        content.and_then(Option::as_mut).expect(ONE_TYPE)
    }

    /// An expression of type `T`, for code that never runs.
    pub fn value(self) -> T {
        never_returns()
    }
}

pub fn never_returns() -> ! {
    unreachable!("this code is there only for its types")
}

/// Overwrites a value that owns nothing, such as the state `Idle`. To forget that saves the code that
/// would drop it.
#[inline]
pub fn store<T>(value: T, place: &mut T) {
    std::mem::forget(std::mem::replace(place, value));
}

/// A [`Value`] of a type that the machine's state cannot name. It is stored in a `Some`, so that a
/// step can take it out and keep the box.
pub struct Boxed(Box<dyn AnyValue>);

/// A box whose value a step has taken out. The step fills it again when it pauses.
pub struct EmptyBox<T>(Box<Option<T>>);

/// The methods of [`Value`] that a trait object can have.
trait AnyValue: Any + Send + Sync {
    fn boxed(&self) -> Boxed;
    fn equals(&self, other: &dyn Any) -> bool;
    fn feed(&self, hasher: &mut dyn Hasher);
    fn shown(&self) -> Shown;
}

impl<T: Value + Send + Sync + 'static> AnyValue for T {
    fn boxed(&self) -> Boxed {
        Boxed(Box::new(self.clone()))
    }

    fn equals(&self, other: &dyn Any) -> bool {
        other.downcast_ref().is_some_and(|other| self.is_same(other))
    }

    fn feed(&self, mut hasher: &mut dyn Hasher) {
        self.hash_into(&mut hasher);
    }

    fn shown(&self) -> Shown {
        self.show()
    }
}

impl Clone for Boxed {
    fn clone(&self) -> Self {
        self.0.boxed()
    }
}

/// A box does not visit its content, whose type it lacks. The listing does, through a [`Boxing`].
impl Value for Boxed {
    fn is_same(&self, other: &Self) -> bool {
        self.0.equals(&*other.0)
    }

    fn hash_into(&self, hasher: &mut impl Hasher) {
        self.0.feed(hasher);
    }

    fn show(&self) -> Shown {
        self.0.shown()
    }
}

/// Puts a `T` in a box, takes it out, and visits it there. Only [`boxing`] has the bound `T: Value`,
/// so a variable that cannot be kept gives one compile error, and not one for each use.
pub struct Boxing<T, P> {
    erase: fn(Box<Option<T>>) -> Boxed,
    recover: fn(Boxed) -> Box<Option<T>>,
    visit: fn(&mut Boxed, &mut P),
}

/// The visitor type to give to [`boxing`] where nothing is visited.
pub const NO_PARTS: PhantomData<Renumbering> = PhantomData;

const ONE_TYPE: &str = "a variable has one type in all the steps";

#[inline]
pub fn boxing<T: Value + Send + Sync + 'static, P: Parts>(
    _: Inferred<T>,
    _: PhantomData<P>,
) -> Boxing<T, P> {
    Boxing {
        erase: |content| Boxed(content),
        recover: |boxed| (boxed.0 as Box<dyn Any>).downcast().expect(ONE_TYPE),
        visit: |boxed, parts| Inferred::<T>::new().inside(boxed).visit(parts),
    }
}

impl<T, P> Boxing<T, P> {
    /// Puts the value in the `empty` box, or in a new one.
    #[inline]
    pub fn close(self, value: T, empty: Option<EmptyBox<T>>) -> Boxed {
        let mut content = empty.map_or_else(Box::default, |empty| empty.0);
        store(Some(value), &mut content);
        (self.erase)(content)
    }

    /// Takes the value out, and leaves its box in `empty`.
    #[inline]
    pub fn open(self, boxed: Boxed, empty: &mut Option<EmptyBox<T>>) -> T {
        let mut content = (self.recover)(boxed);
        let value = content.take().expect("a box in a state is full");
        *empty = Some(EmptyBox(content));
        value
    }

    #[inline]
    pub fn visit(self, boxed: &mut Boxed, parts: &mut P) {
        (self.visit)(boxed, parts);
    }
}

/// An operand that is kept if it is a [`Value`], and can otherwise be evaluated again.
pub struct Early<T>(pub T);

impl<T: Value> Early<T> {
    /// rustc prefers this to [`KeepNothing::__keep`] whenever it applies.
    #[inline]
    pub fn __keep(self) -> Option<T> {
        Some(self.0)
    }
}

/// The fallback for an [`Early`] operand that is no [`Value`].
pub trait KeepNothing: Sized {
    #[inline]
    fn __keep(self) {}
}

impl<T> KeepNothing for Early<T> {}

/// Gives back what `__keep` kept, or `None` if the operand must be evaluated again.
pub trait Recall<T> {
    fn recall(&self) -> Option<T>;
}

impl<T: Clone> Recall<T> for Option<T> {
    #[inline]
    fn recall(&self) -> Self {
        self.clone()
    }
}

impl<T> Recall<T> for () {
    #[inline]
    fn recall(&self) -> Option<T> {
        None
    }
}

/// The receiver of a method whose arguments make an access. A method that takes `&mut self` gets the
/// place itself. Any other gets what the place held before the arguments were evaluated.
pub struct Receiver<'a, T> {
    earlier: T,
    place: &'a mut T,
}

impl<'a, T> Receiver<'a, T> {
    #[inline]
    pub fn new(earlier: T, place: &'a mut T) -> Self {
        Self { earlier, place }
    }
}

impl<T> Deref for Receiver<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.earlier
    }
}

impl<T> DerefMut for Receiver<'_, T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        self.place
    }
}

/// Stands for a helper's reference parameter, and coerces the argument to its type.
#[inline]
pub fn __parameter<T>(reference: T) -> T {
    reference
}

/// A type for which `+=` and the like are built in.
#[diagnostic::on_unimplemented(
    message = "the two sides of this assignment affect each other, and one is a `{Self}`",
    note = "put one side in a `let` first, to say which comes first"
)]
pub trait Primitive {}

macro_rules! primitive {
    ($($ty:ty)*) => { $(#[diagnostic::do_not_recommend] impl Primitive for $ty {})* };
}

primitive!(bool u8 u16 u32 u64 u128 usize i8 i16 i32 i64 i128 isize f32 f64);

pub fn both_primitive(_: &impl Primitive, _: &impl Primitive) {}

/// A type that holds no reference.
#[diagnostic::on_unimplemented(
    message = "an observed field could change unseen through the `{Self}` that this method returns",
    note = "assign to the field or to a part of it instead"
)]
pub trait Unborrowed {}

#[diagnostic::do_not_recommend]
impl<T: Value> Unborrowed for T {}

/// Confirms that a method of an observed field gives up its borrow when it returns.
#[inline]
pub fn unborrowed<T: Unborrowed>(result: T) -> T {
    result
}
