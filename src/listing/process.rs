//! What a listing can do: its accesses, and what it knows without one.
//!
//! A [`Process`] is a typed front for the [`Memory`] and the [`Notes`] of one step. It packs and unpacks
//! the listing's records, and its bounds keep the listing within its model.

use std::marker::PhantomData;

use super::census::words_of;
use super::{ByRegister, Census, Identities};
use crate::model::{
    Content, HasIdentity, HasIndex, HasOrder, HasSnapshot, HasSwap, Identity, Line, Memory, Model,
    Notes, Register, Registers, Size, SnapshotAttempt, Status, Unvisited, Word,
};

/// One process, as its listing sees it. Write it as plain `p: Process`: the attribute fills in the
/// model `P` and what a register holds, `W`.
pub struct Process<'a, P, W, M, N> {
    pub(super) memory: &'a mut M,
    pub(super) notes: &'a mut N,
    types: PhantomData<(P, W)>,
}

impl<'a, P: Model, W: Content, M: Memory<P>, N: Notes> Process<'a, P, W, M, N> {
    /// How many processes there are.
    #[inline]
    pub fn n(&self) -> usize {
        self.memory.size().n()
    }

    /// How many registers there are.
    #[inline]
    pub fn m(&self) -> usize {
        self.memory.size().m()
    }

    /// My identity.
    #[inline]
    pub fn me(&self) -> Identity
    where
        P: HasIdentity,
    {
        self.memory.me()
    }

    /// The word that holds my identity.
    #[inline]
    pub fn id(&self) -> Word
    where
        P: HasIdentity,
    {
        Word::owned_by(self.me())
    }

    /// My number, from 0 to n − 1.
    #[inline]
    pub fn index(&self) -> usize
    where
        P: HasIndex,
    {
        self.me().index()
    }

    /// Whether the identity `a` is greater than `b`.
    pub fn is_greater(&self, a: Identity, b: Identity) -> bool
    where
        P: HasOrder,
    {
        a.index() > b.index()
    }

    /// The greatest of a set of identities, unless it is empty.
    pub fn greatest(&self, set: Identities) -> Option<Identity>
    where
        P: HasOrder,
    {
        set.greatest()
    }

    /// All m registers.
    #[inline]
    pub fn registers(&self) -> Registers {
        self.notes.all()
    }

    /// My own k-th register, from 1. An algorithm that uses this depends on an order, so the
    /// checker tries each tuple of permutations.
    #[inline]
    pub fn local(&mut self, k: usize) -> Register {
        assert!((1..=self.m()).contains(&k), "there is no register {k}: they run from 1 to m");
        self.notes.local(k - 1)
    }

    /// Some member of a set, which must have one.
    #[inline]
    pub fn pick(&mut self, set: &Registers) -> Register {
        self.notes.pick(set)
    }

    /// An array with this entry for each register.
    pub fn array<T: Content>(&self, entry: T) -> ByRegister<T> {
        ByRegister::filled(self.m(), entry)
    }

    /// Reads a register.
    #[inline(always)]
    pub fn read(&mut self, x: Register) -> W {
        W::from_word(self.memory.read(x), self.memory.size())
    }

    /// Writes a register.
    #[inline(always)]
    pub fn write(&mut self, x: Register, content: W) {
        self.memory.write(x, content.to_word(self.memory.size()));
    }

    /// A release store, for the shipped unlocks alone. See [`Memory::write_won`].
    ///
    /// The checker takes it for an atomic write, which it is not: a later read may overtake it. So
    /// each use needs an argument of its own, and users' listings do not get it.
    #[inline(always)]
    pub(crate) fn write_won(&mut self, x: Register, content: W)
    where
        P: HasSwap,
    {
        self.memory.write_won(x, content.to_word(self.memory.size()));
    }

    /// Atomically replaces `old` with `new`, and says whether it did.
    #[inline(always)]
    pub fn swap(&mut self, x: Register, old: W, new: W) -> bool
    where
        P: HasSwap,
    {
        let size = self.memory.size();
        self.memory.compare_and_swap(x, old.to_word(size), new.to_word(size))
    }

    /// Like [`swap`](Self::swap), but gives what it found, which is `old` if it succeeded.
    #[inline]
    pub fn exchange(&mut self, x: Register, old: W, new: W) -> W
    where
        P: HasSwap,
    {
        let size = self.memory.size();
        let old = old.to_word(size);
        let new = new.to_word(size);
        let (Ok(found) | Err(found)) =
            self.memory.update(x, old, |found| (found == old).then_some(new));
        W::from_word(found, size)
    }

    /// Records a register's common name, which outlasts the listing.
    pub(crate) fn name(&mut self, x: Register, name: usize) {
        self.notes.label(x, name as u32);
    }

    /// The register that has this common name.
    pub(crate) fn named(&mut self, name: usize) -> Register {
        self.notes.labelled(name as u32)
    }

    pub(crate) fn forget_names(&mut self) {
        self.notes.clear_labels();
    }
}

/// For generated code.
#[doc(hidden)]
impl<'a, P: Model, W: Content, M: Memory<P>, N: Notes> Process<'a, P, W, M, N> {
    #[inline]
    pub fn new(memory: &'a mut M, notes: &'a mut N) -> Self {
        Self { memory, notes, types: PhantomData }
    }

    /// Removes the register that a `for` loop visits next.
    #[inline(always)]
    pub fn take(&mut self, set: &mut impl ToVisit) -> Register {
        self.notes.choose(set.left())
    }

    /// Tries once to take a snapshot. If the memory did not stand still, the error says whether I may
    /// own a register. The census has each register's word only if it `is_indexed`.
    #[inline(always)]
    pub fn try_snapshot(&mut self, is_indexed: bool) -> Result<Census, bool>
    where
        P: HasSnapshot,
    {
        match self.memory.snapshot() {
            SnapshotAttempt::Settled(view) => Ok(Census {
                empty: self.notes.selected(view.empty, view.holes),
                mine: self.notes.selected(view.mine, view.owned),
                rivals: view.rivals,
                best_rival: view.best_rival,
                words: is_indexed.then(|| words_of(view.words)),
            }),
            SnapshotAttempt::Unsettled { present } => Err(present),
        }
    }

    /// The array that `p.pass()` fills.
    pub fn empty_view(&self) -> ByRegister<W> {
        self.array(W::from_word(Word::EMPTY, self.memory.size()))
    }

    #[inline]
    pub fn note_line(&mut self, line: &'static Line) {
        self.notes.note_line(line);
    }

    #[inline]
    pub fn runs_on(&mut self) -> bool {
        self.notes.runs_on()
    }

    #[inline]
    pub fn is_observed(&self) -> bool {
        self.notes.is_observed()
    }

    #[inline]
    pub fn will_reveal(&mut self) -> bool {
        self.notes.will_reveal()
    }

    #[inline]
    pub fn reveal(&mut self) {
        self.notes.reveal();
    }

    #[inline]
    pub fn count_lap(&mut self) {
        self.notes.count_lap();
    }

    #[inline]
    pub fn never_ends(&mut self, row: u32) {
        self.notes.never_ends(row);
    }
}

/// What a `for` loop with accesses can go over, apart from a range.
#[diagnostic::on_unimplemented(
    message = "a loop in a listing cannot go over a `{Self}`",
    note = "loop over a range, or over `Registers`; `.members()` copies a set that you keep"
)]
#[doc(hidden)]
pub trait ToVisit: Sized {
    /// The registers that the loop has yet to visit.
    fn left(&mut self) -> &mut Registers;

    /// Says whether the machine pauses right before it takes a member.
    #[inline]
    fn set_next(&mut self, _is_next: bool) {}

    fn into_unvisited(self) -> Unvisited;
}

impl ToVisit for Registers {
    #[inline]
    fn left(&mut self) -> &mut Registers {
        self
    }

    #[inline]
    fn into_unvisited(self) -> Unvisited {
        Unvisited::of(self)
    }
}

impl ToVisit for Unvisited {
    #[inline]
    fn left(&mut self) -> &mut Registers {
        &mut self.left
    }

    #[inline]
    fn set_next(&mut self, is_next: bool) {
        self.is_next = is_next;
    }

    #[inline]
    fn into_unvisited(self) -> Unvisited {
        self
    }
}

#[inline]
#[doc(hidden)]
pub fn to_visit(set: impl ToVisit) -> Unvisited {
    set.into_unvisited()
}

/// Like [`to_visit`], for the loop of `p.pass()`.
#[inline]
#[doc(hidden)]
pub fn to_pass(all: Registers) -> Unvisited {
    Unvisited { is_pass: true, ..Unvisited::of(all) }
}

/// Whether the status ends a round of waiting.
#[inline]
#[doc(hidden)]
pub fn is_wait(status: Status) -> bool {
    matches!(status, Status::Waiting | Status::Queued)
}

/// Stands in for the memory while an operation runs up to its first access, where it pauses. It
/// knows the size and the identity, and is never accessed.
#[doc(hidden)]
pub struct NoAccess {
    size: Size,
    me: Identity,
}

#[doc(hidden)]
impl NoAccess {
    #[inline]
    pub fn of(notes: &impl Notes) -> Self {
        let (size, me) = notes.size_and_identity();
        Self { size, me }
    }
}

impl<P: Model> Memory<P> for NoAccess {
    #[inline]
    fn size(&self) -> Size {
        self.size
    }

    #[inline]
    fn me(&self) -> Identity {
        self.me
    }

    fn read(&mut self, _: Register) -> Word {
        unreachable!()
    }

    fn write(&mut self, _: Register, _: Word) {
        unreachable!()
    }

    fn update(
        &mut self,
        _: Register,
        _: Word,
        _: impl Fn(Word) -> Option<Word>,
    ) -> Result<Word, Word> {
        unreachable!()
    }

    fn snapshot(&mut self) -> SnapshotAttempt<'_> {
        unreachable!()
    }
}
