//! The states seen so far: whole, numbered, and shared by all threads.
//!
//! The keys lie in one array, in the order of their numbers. The slots are a hash table of those
//! numbers, with open addressing and linear probing. A state's *marks* record the search's progress
//! there, and are unrelated to the marks of postponed reads.
//!
//! Threads add states through a shared reference. To make room, one needs it exclusively.

use std::hint::spin_loop;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use super::hash::hash;
use super::key::{KeyWidths, MARK_BITS};
use crate::check::system::Halt;
use crate::check::system::state::GlobalState;
use crate::model::Size;
use crate::sys::prefetch;

// The marks of a state are in the low bits of its key. A sweep only adds to them.
/// Its key has been stored in full.
const WRITTEN: u32 = 1;
/// Some thread has begun to search from it.
pub(super) const CLAIMED: u32 = 2;
/// All cycles through it have been judged.
pub(super) const CLOSED: u32 = 4;
/// It is on a fair cycle.
pub(super) const FAIR: u32 = 8;
const MARKS: u32 = (1 << MARK_BITS) - 1;

/// A slot holds a state's number plus 1, under some bits of its hash; or it is 0, or this.
const BEING_FILLED: u32 = u32::MAX;
const MAX_STATES: usize = 1 << 31;
/// What a counterexample's search needs for each state.
const BYTES_FOR_WITNESS: usize = 6;

/// On a cache line of its own, since every thread writes it.
#[repr(align(128))]
struct Count(AtomicU32);

pub(super) struct Store {
    size: Size,
    pub(super) widths: KeyWidths,
    pub(super) stride: usize,
    keys: Vec<AtomicU32>,
    slots: Vec<AtomicU32>,
    count: Count,
    /// How many states there is room for now.
    room: usize,
    pub(super) max_states: usize,
    max_bytes: usize,
}

impl Store {
    pub(super) fn new(size: Size, max_states: Option<usize>, max_bytes: usize) -> Self {
        let widths = KeyWidths::default();
        let max_states = max_states.map_or(MAX_STATES, |max| max.min(MAX_STATES));
        let keys = Vec::new();
        let slots = vec![AtomicU32::new(0)];
        let count = Count(AtomicU32::new(0));
        Self {
            size,
            widths,
            stride: widths.len(size),
            keys,
            slots,
            count,
            room: 0,
            max_states,
            max_bytes,
        }
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.count.0.load(SeqCst) as usize
    }

    #[inline]
    fn record(&self, index: u32) -> &[AtomicU32] {
        &self.keys[index as usize * self.stride..][..self.stride]
    }

    /// Relaxed: a key never changes once its slot or its `WRITTEN` mark has been acquired.
    #[inline]
    fn key(&self, index: u32) -> impl Iterator<Item = u32> {
        let words = self.record(index).iter().map(|word| word.load(Relaxed)).enumerate();
        words.map(|(at, word)| if at == 0 { word & !MARKS } else { word })
    }

    /// Relaxed, likewise.
    #[inline]
    fn has_key(&self, index: u32, key: &[u32]) -> bool {
        let [first, rest @ ..] = self.record(index) else { return false };
        let [wanted, others @ ..] = key else { return false };
        first.load(Relaxed) & !MARKS == *wanted
            && rest.iter().zip(others).all(|(word, &wanted)| word.load(Relaxed) == wanted)
    }

    /// `state` must be new, or the last that was read from this store, as [`KeyWidths::unpack`] needs.
    #[inline]
    pub(super) fn read(&self, index: u32, state: &mut GlobalState) {
        while self.marks(index) & WRITTEN == 0 {
            std::thread::yield_now();
        }
        self.widths.unpack(self.key(index), self.size, state);
    }

    #[inline]
    pub(super) fn marks(&self, index: u32) -> u32 {
        self.record(index)[0].load(SeqCst) & MARKS
    }

    /// The state must have been written.
    #[inline]
    pub(super) fn mark(&self, index: u32, marks: u32) {
        self.record(index)[0].fetch_or(marks, SeqCst);
    }

    /// Makes ready for another search of the same states.
    pub(super) fn clear_marks(&mut self) {
        let len = self.len();
        let stride = self.stride;
        let firsts = self.keys.iter_mut().step_by(stride).take(len);
        firsts.for_each(|first| *first.get_mut() &= !(CLAIMED | CLOSED | FAIR));
    }

    /// Where to begin looking, and the bits of the hash that go into the slot.
    #[inline]
    fn home(&self, hash: u64) -> (usize, u32) {
        (hash as usize & (self.slots.len() - 1), (hash >> 32) as u32 & !self.number_mask())
    }

    #[inline]
    fn number_mask(&self) -> u32 {
        (self.slots.len() - 1) as u32
    }

    /// A lookup misses the cache twice. This asks early for the first of those lines.
    #[inline]
    pub(super) fn fetch_slot(&self, hash: u64) {
        prefetch(&self.slots[self.home(hash).0]);
    }

    /// Asks early for the second line, which has the key that the first slot points to. Relaxed: it is
    /// only a hint.
    #[inline]
    pub(super) fn fetch_key(&self, hash: u64) {
        let (at, tag) = self.home(hash);
        let mask = self.number_mask();
        let slot = self.slots[at].load(Relaxed);
        // Another's slot leads to the first key, which costs less than a branch that may be mispredicted.
        let number = if slot & !mask == tag { slot & mask } else { 0 };
        if let Some(key) = self.keys.get((number as usize).saturating_sub(1) * self.stride) {
            prefetch(key);
        }
    }

    /// The state's number. A new state gets the next one, if it `may_add` and there is room.
    #[inline(always)]
    pub(super) fn number(&self, key: &[u32], hash: u64, may_add: bool) -> Option<u32> {
        let (mut at, tag) = self.home(hash);
        let mask = self.number_mask();
        loop {
            let slot = &self.slots[at];
            // Acquire, paired with the Release in `add`, which so publishes the key.
            match slot.load(Acquire) {
                0 if !may_add => return None,
                0 if slot.compare_exchange(0, BEING_FILLED, SeqCst, SeqCst).is_ok() => {
                    return self.add(key, slot, tag);
                }
                0 | BEING_FILLED => spin_loop(),
                found if found & !mask == tag && self.has_key((found & mask) - 1, key) => {
                    return Some((found & mask) - 1);
                }
                _ => at = (at + 1) & mask as usize,
            }
        }
    }

    #[inline]
    fn add(&self, key: &[u32], slot: &AtomicU32, tag: u32) -> Option<u32> {
        let next =
            |count: u32| ((count as usize) < self.room.min(self.max_states)).then_some(count + 1);
        let Ok(index) = self.count.0.fetch_update(SeqCst, SeqCst, next) else {
            slot.store(0, SeqCst);
            return None;
        };
        // Relaxed, and then Release twice, for `read` and for `number`.
        let record = self.record(index);
        record[1..].iter().zip(&key[1..]).for_each(|(word, &value)| word.store(value, Relaxed));
        record[0].store(key[0] | WRITTEN, Release);
        slot.store(tag | (index + 1), Release);
        Some(index)
    }

    /// Makes the fields this wide, and makes room for a state more if `needs_room`.
    #[cold]
    pub(super) fn grow(&mut self, widths: KeyWidths, needs_room: bool) -> Result<(), Halt> {
        let len = self.len();
        let widths = self.widths.max(widths);
        if needs_room && len >= self.max_states {
            return Err(Halt::StateLimit);
        }
        let wanted =
            if needs_room && len >= self.room { len + (len / 8).max(1024) } else { self.room };
        let room = wanted.min(self.max_states).max(len);
        let stride = widths.len(self.size);
        let slots = (room + room / 4 + 2).next_power_of_two();
        if room * (4 * stride + BYTES_FOR_WITNESS) + 4 * slots > self.max_bytes {
            return Err(Halt::OutOfMemory);
        }
        // Both allocations come first, so that a failure leaves the store whole.
        resize(&mut self.keys, room * stride)?;
        let is_stale = slots > self.slots.len() || widths != self.widths;
        resize(&mut self.slots, slots)?;
        if widths != self.widths {
            self.repack(widths);
        }
        if is_stale {
            self.refill_slots();
        }
        self.room = room;
        Ok(())
    }

    /// In place, from the back, since keys only grow.
    fn repack(&mut self, widths: KeyWidths) {
        let stride = widths.len(self.size);
        let mut key = Vec::new();
        let mut state = GlobalState::default();
        for index in (0..self.len()).rev() {
            key.clear();
            self.read(index as u32, &mut state);
            widths.pack_as_it_is(&state, self.size, &mut key);
            key[0] |= self.marks(index as u32);
            // Relaxed: the store is mine alone.
            self.keys[index * stride..]
                .iter()
                .zip(&key)
                .for_each(|(word, &value)| word.store(value, Relaxed));
        }
        let used = self.len() * stride;
        self.keys[used..].iter_mut().for_each(|word| *word.get_mut() = 0);
        self.widths = widths;
        self.stride = stride;
    }

    fn refill_slots(&mut self) {
        self.slots.iter_mut().for_each(|slot| *slot.get_mut() = 0);
        let len = self.len() as u32;
        let mask = self.number_mask() as usize;
        for first in (0..len).step_by(64) {
            let homes: Vec<_> = (first..len.min(first + 64))
                .map(|index| self.home(hash(self.key(index))))
                .collect();
            homes.iter().for_each(|&(at, _)| prefetch(&self.slots[at]));
            for ((mut at, tag), number) in homes.into_iter().zip(first + 1..) {
                while *self.slots[at].get_mut() != 0 {
                    at = (at + 1) & mask;
                }
                *self.slots[at].get_mut() = tag | number;
            }
        }
    }
}

fn resize(words: &mut Vec<AtomicU32>, len: usize) -> Result<(), Halt> {
    words.try_reserve_exact(len.saturating_sub(words.len())).map_err(|_| Halt::OutOfMemory)?;
    crate::sys::memory::prefer_huge_pages(words);
    words.resize_with(len.max(words.len()), AtomicU32::default);
    Ok(())
}
