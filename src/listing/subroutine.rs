//! For generated code: one listing running inside another.
//!
//! The caller keeps the callee's state in a variable, so the checker renumbers it like any other,
//! and each step of the callee is a step of the caller. The steps are those that pasting the callee
//! in would give. The callee reads and writes the same words, as its own kind of record.

#![allow(missing_docs)]

use std::hash::Hasher;
use std::marker::PhantomData;

use super::Process;
use super::call_tree::CallTree;
use crate::model::{
    AnonymousReadModifyWrite, AnonymousReadWrite, Content, Identity, IndexedReadModifyWrite,
    IndexedReadWrite, Line, Memory, Model, Notes, OrderedReadWrite, ReadModifyWrite, ReadWrite,
    Register, Shown, Size, SnapshotAttempt, Snapshots, Status, Value, Word,
};

/// The state of a call.
#[diagnostic::on_unimplemented(
    message = "a `Process` cannot be passed to this",
    label = "neither a listing's operation nor a function with #[algorithm]",
    note = "a listing with `shared` variables cannot be called either"
)]
pub trait Subroutine {
    type Model: Model;
    /// The references among its arguments, as a tuple. An operation has one, to its listing.
    type Borrowed<'a>;
    type Output;

    /// Runs the callee to its next pause, or to its end. `spent` says that the caller's step has made
    /// its one access already, so that a callee at its start must pause before its first.
    fn advance(
        &mut self,
        memory: &mut impl Memory<Self::Model>,
        notes: &mut impl Notes,
        borrowed: Self::Borrowed<'_>,
        spent: bool,
    ) -> Advance<Self::Output>;

    /// Adds its listing, and all that this calls.
    fn describe(tree: &mut CallTree);
}

/// What stands for the `Process` among a call's arguments.
#[derive(Clone, Copy)]
pub struct TheProcess;

/// Marker types that say which operation of a listing is called.
pub mod operations {
    pub struct CallOfLock;
    pub struct CallOfUnlock;
    pub struct CallOfGiveUp;
    pub struct CallOfRescue;
    pub struct CallOfPropose;
    pub struct CallOfRun;
}

#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a listing that has this operation, with these arguments",
    note = "a listing with `shared` variables cannot be called"
)]
/// A listing whose `Operation` can be called with these arguments.
pub trait Begins<Operation, Arguments> {
    /// The state of a call that is at its start.
    fn begin(&self, arguments: Arguments) -> Self;
}

#[inline]
pub fn begin<O, A, S: Begins<O, A>>(_: O, listing: &mut S, arguments: A) -> S {
    listing.begin(arguments)
}

/// What came of one [`Subroutine::advance`].
pub struct Advance<T> {
    /// The status to report, if the callee has ended a round of waiting.
    pub status: Option<Status>,
    /// Whether the caller's step is used up, so that it must pause before another access.
    pub spent: bool,
    /// Its result, or where it has paused.
    pub outcome: Result<T, Within>,
}

impl<T> Advance<T> {
    #[inline]
    pub fn paused(status: Status, line: &'static Line) -> Self {
        let status = (status != Status::Working).then_some(status);
        Self { status, spent: true, outcome: Err(Within(Some(line))) }
    }

    #[inline]
    pub fn done(last: Status, spent: bool, output: T) -> Self {
        let status = (last != Status::Working).then_some(last);
        Self { status, spent: spent || status.is_some(), outcome: Ok(output) }
    }
}

/// The line that a callee is on. It follows from the callee's state, so it tells no states apart.
#[derive(Clone, Copy, Default)]
pub struct Within(pub Option<&'static Line>);

impl Value for Within {
    fn is_same(&self, _: &Self) -> bool {
        true
    }

    fn hash_into(&self, _: &mut impl Hasher) {}

    fn show(&self) -> Shown {
        Shown::Nothing
    }
}

#[doc(hidden)]
impl<P: Model, W: Content, M: Memory<P>, N: Notes> Process<'_, P, W, M, N> {
    #[inline]
    pub fn advance<S: Subroutine>(
        &mut self,
        call: &mut S,
        borrowed: S::Borrowed<'_>,
        spent: bool,
    ) -> Advance<S::Output>
    where
        P: Includes<S::Model>,
    {
        call.advance(&mut Narrowed(self.memory, PhantomData), self.notes, borrowed, spent)
    }
}

/// A model that allows all that `Q` does.
#[diagnostic::on_unimplemented(
    message = "a listing in the model `{Self}` cannot call one in the model `{Q}`",
    note = "the caller's model must allow all that the callee's does"
)]
pub trait Includes<Q> {}

macro_rules! includes {
    ($($model:ident: [$($weaker:ident)*];)*) => {$(
        impl Includes<$model> for $model {}
        $(impl Includes<$weaker> for $model {})*
    )*};
}

includes! {
    AnonymousReadWrite: [];
    AnonymousReadModifyWrite: [AnonymousReadWrite];
    ReadWrite: [AnonymousReadWrite];
    Snapshots: [AnonymousReadWrite ReadWrite];
    ReadModifyWrite: [AnonymousReadWrite AnonymousReadModifyWrite ReadWrite];
    OrderedReadWrite: [AnonymousReadWrite ReadWrite];
    IndexedReadWrite: [AnonymousReadWrite ReadWrite OrderedReadWrite];
    IndexedReadModifyWrite: [
        AnonymousReadWrite AnonymousReadModifyWrite ReadWrite ReadModifyWrite OrderedReadWrite
        IndexedReadWrite
    ];
}

/// The caller's memory, under the callee's model. It still stores words as the caller's model needs,
/// such as with stamps for snapshots.
struct Narrowed<'a, P, M>(&'a mut M, PhantomData<P>);

#[deny(clippy::missing_trait_methods, reason = "the caller's memory may override any of them")]
impl<P: Model + Includes<Q>, Q: Model, M: Memory<P>> Memory<Q> for Narrowed<'_, P, M> {
    fn size(&self) -> Size {
        self.0.size()
    }

    fn me(&self) -> Identity {
        self.0.me()
    }

    fn read(&mut self, x: Register) -> Word {
        self.0.read(x)
    }

    fn write(&mut self, x: Register, word: Word) {
        self.0.write(x, word);
    }

    fn write_won(&mut self, x: Register, word: Word) {
        self.0.write_won(x, word);
    }

    fn update(
        &mut self,
        x: Register,
        likely: Word,
        change: impl Fn(Word) -> Option<Word>,
    ) -> Result<Word, Word> {
        self.0.update(x, likely, change)
    }

    fn replace(&mut self, x: Register, new: Word) -> Word {
        self.0.replace(x, new)
    }

    fn compare_and_swap(&mut self, x: Register, old: Word, new: Word) -> bool {
        self.0.compare_and_swap(x, old, new)
    }

    fn snapshot(&mut self) -> SnapshotAttempt<'_> {
        self.0.snapshot()
    }
}
