//! A critical [`Section`], and the section word, which tells the next holder what state the data is in.
//! Two values say what becomes of the data:
//!
//! - The [`DataState`] is in the segment. It tells the next holder what to do if this one is cut short.
//! - The [`Ending`] is in the section. It decides whether the drop resets that state to `Whole`.
//!
//! Only the lock's holder writes the word. Its low bits say what must be done if the holder is *cut
//! short* at this instant, by a death or a panic. The other bits hold the token of the holder's thread,
//! so that a thread can tell that it would wait for itself.
//!
//! A new holder finds 0 if the last section left the data whole. It finds a token if that holder's
//! process died inside. It finds a state with no token after a panic, a leaked guard, a migration, or a
//! holder that left torn data unrepaired. `Torn` stays until it is repaired, so many holders may find it.
//!
//! | State | Set while | The next holder |
//! |---|---|---|
//! | `Whole` | nobody is writing | goes on |
//! | `Torn` | a guard exists, and after one was cut short | is told that the owner died |
//! | `BackedUp` | an update is running, and after one was cut short | copies the backup over the data |
//!
//! A kill is like a signal: it lands between two instructions, and every earlier store takes effect.
//! So only the compiler could make the word lie, by moving a write of the data across a store to the
//! word. Compiler fences forbid that. The lock orders all of these accesses between holders, so they
//! are otherwise relaxed.

use std::marker::PhantomData;
use std::ptr::NonNull;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicU64, compiler_fence};
use std::thread;

use super::layout::SegmentLayout;
use super::raw::{HandleLock, RawMutex};
use crate::sys::Segment;
use crate::sys::fork::ForkGeneration;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u64)]
pub(super) enum DataState {
    Whole = 0,
    Torn = 1,
    BackedUp = 2,
}

/// The bits of a [`DataState`]. A thread's token leaves them clear.
const STATE_BITS: u64 = 0b11;

impl DataState {
    /// What a section word says of the data, whoever's token it has. A state that nobody writes counts as torn.
    fn of_word(word: u64) -> Self {
        let states = [Self::Whole, Self::BackedUp];
        states.into_iter().find(|&state| state as u64 == word & STATE_BITS).unwrap_or(Self::Torn)
    }
}

/// The data, its backup and the section word.
pub(super) struct ProtectedData {
    word: NonNull<AtomicU64>,
    data: NonNull<u8>,
    backup: NonNull<u8>,
    len: usize,
    /// Keeps the pointers above valid.
    _segment: Arc<Segment>,
}

// SAFETY: the pointers are into a mapping that `_segment` keeps alive, and that belongs to no thread.
unsafe impl Send for ProtectedData {}
// SAFETY: the word is atomic, and the methods that touch the data or the backup require the lock.
unsafe impl Sync for ProtectedData {}

impl ProtectedData {
    pub(super) fn new(segment: &Arc<Segment>, layout: SegmentLayout) -> Self {
        Self {
            word: segment.locate(layout.section(), 1),
            data: segment.locate(layout.data, layout.data_size),
            backup: segment.locate(layout.backup, layout.data_size),
            len: layout.data_size,
            _segment: Arc::clone(segment),
        }
    }

    #[inline]
    pub(super) fn data(&self) -> NonNull<u8> {
        self.data
    }

    /// Begins the section of `thread` in `state`, and returns whether the data is torn. If so, the
    /// state stays `Torn`.
    ///
    /// # Safety
    /// The caller has just taken the lock, and has made no reference to the data.
    #[inline]
    pub(super) unsafe fn enter(&self, thread: u64, state: DataState) -> bool {
        // SAFETY: the caller holds the lock.
        let is_torn = self.word().load(Relaxed) != 0 && unsafe { self.recover(thread) };
        self.set(thread, if is_torn { DataState::Torn } else { state });
        is_torn
    }

    /// Acts on a word that is not 0, and undoes an update that was cut short. Returns whether the data is torn.
    ///
    /// # Safety
    /// The caller has just taken the lock, and has made no reference to the data.
    #[cold]
    unsafe fn recover(&self, thread: u64) -> bool {
        let found = DataState::of_word(self.word().load(Relaxed));
        if found == DataState::BackedUp {
            // If this process dies too, the next holder makes the same copy again.
            self.set(thread, DataState::BackedUp);
            // SAFETY: both ranges are mapped and distinct, and the lock keeps everybody else out.
            unsafe { self.data.copy_from_nonoverlapping(self.backup, self.len) };
        }
        found == DataState::Torn
    }

    /// From now until [`finish`](Self::finish), any change is undone if the section is cut short.
    ///
    /// # Safety
    /// The caller holds the lock, the data is whole, and no reference to it is alive.
    #[inline]
    pub(super) unsafe fn back_up<T>(&self, thread: u64) {
        // `T` serves only to make the length a constant, so that a small copy compiles without a call.
        assert!(size_of::<T>() == self.len);
        // SAFETY: both ranges are mapped and distinct, and the lock keeps everybody else out.
        unsafe { self.backup.copy_from_nonoverlapping(self.data, size_of::<T>()) };
        self.set(thread, DataState::BackedUp);
    }

    /// Ends a section that has left the data whole.
    #[inline]
    pub(super) fn finish(&self) {
        self.set(0, DataState::Whole);
    }

    /// Ends a section that was cut short. The state stays for the next holder, and the thread's token goes.
    pub(super) fn abandon(&self) {
        let state = self.word().load(Relaxed) & STATE_BITS;
        self.word().store(state, Relaxed);
    }

    /// Whether `thread`, the caller's own token, is in a section. The answer is exact even without the
    /// lock, because only that thread stores its token, and it removes it before it unlocks.
    pub(super) fn is_entered_by(&self, thread: u64) -> bool {
        self.word().load(Relaxed) & !STATE_BITS == thread
    }

    #[inline]
    fn set(&self, thread: u64, state: DataState) {
        compiler_fence(SeqCst);
        self.word().store(thread | state as u64, Relaxed);
        compiler_fence(SeqCst);
    }

    #[inline]
    fn word(&self) -> &AtomicU64 {
        // SAFETY: `self` keeps the segment mapped, and the word is only ever used atomically.
        unsafe { self.word.as_ref() }
    }
}

/// A critical section: one thread's hold on the lock, until it is dropped.
pub(super) struct Section<'a> {
    mutex: &'a RawMutex,
    /// A copy of the handle's, which the compiler can keep in registers.
    generation: ForkGeneration,
    ending: Ending,
    /// A section must stay on its thread, because the section word names that thread. Also, a task that
    /// held it across an `await` could be cancelled there, and would seem to have finished its change.
    not_send: PhantomData<std::sync::MutexGuard<'a, ()>>,
}

/// What dropping a section says of the data. It fills a word, so that a section has no padding to copy.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(usize)]
pub(super) enum Ending {
    /// The data is whole, even if the thread is panicking.
    Whole,
    WholeUnlessPanicking,
    /// The section word keeps its state, for the next holder to act on. A section has this ending while
    /// it holds torn data that nobody has acknowledged, and while the change of an update is running.
    Unfinished,
}

impl Ending {
    /// The ending of a section on whole data. A panic that was already unwinding when the section began
    /// has not cut it short, and so does not count.
    #[inline]
    fn usual() -> Self {
        if thread::panicking() { Self::Whole } else { Self::WholeUnlessPanicking }
    }

    #[inline]
    pub(super) fn is_whole(self) -> bool {
        (self == Self::WholeUnlessPanicking && !thread::panicking()) || self == Self::Whole
    }
}

impl<'a> Section<'a> {
    /// # Safety
    /// This thread has just taken the lock through `mutex`.
    #[inline]
    pub(super) unsafe fn begin(mutex: &'a RawMutex, if_cut_short: DataState) -> Self {
        let generation = mutex.generation;
        // SAFETY: the caller has just taken the lock, so nobody else is using the data.
        let is_torn = unsafe { mutex.protected.enter(generation.thread_token(), if_cut_short) };
        let ending = if is_torn { Ending::Unfinished } else { Ending::usual() };
        Self { mutex, generation, ending, not_send: PhantomData }
    }

    /// Whether the last holder may have left the data half-written, and nobody has acknowledged that.
    /// An update has the same ending while it runs, but owns the section, so nobody can ask then.
    #[inline]
    pub(super) fn is_torn(&self) -> bool {
        self.ending == Ending::Unfinished
    }

    /// Takes on the duty to repair torn data.
    #[inline]
    pub(super) fn acknowledge(&mut self) {
        self.ending = Ending::usual();
    }

    /// # Panics
    /// In a forked child, whose copy of a section holds nothing.
    #[inline]
    #[track_caller]
    pub(super) fn data(&self) -> NonNull<u8> {
        self.generation.assert_here();
        self.mutex.protected.data()
    }

    /// Ends the section with a change that counts only if `change` returns. The data must be whole.
    /// `Place::ensure_backup_allocated` must have succeeded, or a full `/dev/shm` could mean SIGBUS.
    #[inline]
    pub(super) fn update<T, R>(mut self, change: impl FnOnce(NonNull<T>) -> R) -> R {
        let data = self.data().cast();
        // SAFETY: this section holds the lock. Any reference to the data would borrow the section, which
        // we own, so none is alive.
        unsafe { self.mutex.protected.back_up::<T>(self.generation.thread_token()) };
        // If `change` panics, the state stays `BackedUp`, and the next holder undoes the change.
        self.ending = Ending::Unfinished;
        let result = change(data);
        self.ending = Ending::Whole;
        result
    }
}

impl Drop for Section<'_> {
    /// The compiler inlines the drop of a guard only while this stays about as short as it is.
    #[inline]
    fn drop(&mut self) {
        // The first branch is `end_section` for the common case, written out so that it is inlined.
        if self.generation.is_here()
            && self.ending.is_whole()
            && let HandleLock::Anchor(lock) = &self.mutex.lock
        {
            self.mutex.protected.finish();
            lock.unlock();
        } else {
            // SAFETY: this section holds the lock, unless it is a child's copy, and it ends here.
            unsafe { self.mutex.end_section(self.ending) }
        }
    }
}
