//! Small numbers for the values that occur in states, the same in every thread.

use std::hash::Hash;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex, PoisonError};

use hashbrown::HashMap;

#[derive(Clone)]
struct Table<T> {
    values: Vec<T>,
    numbers: HashMap<T, u32>,
}

impl<T: Clone + Eq + Hash> Table<T> {
    fn push(&mut self, value: &T) -> u32 {
        let number = self.values.len() as u32;
        self.values.push(value.clone());
        self.numbers.insert(value.clone(), number);
        number
    }
}

/// A clone is another thread's view. Each keeps a copy of the shared table, as far as it has
/// needed it, so the lock is rarely taken.
#[derive(Clone)]
pub(in crate::check) struct Numbering<T> {
    shared: Arc<Mutex<Table<T>>>,
    /// The length of the shared table.
    shared_len: Arc<AtomicUsize>,
    copy: Table<T>,
    limit: usize,
}

impl<T: Clone + Eq + Hash> Numbering<T> {
    pub(in crate::check) fn new(limit: usize, first: Option<T>) -> Self {
        let mut copy = Table { values: Vec::new(), numbers: HashMap::new() };
        if let Some(first) = first {
            copy.push(&first);
        }
        let shared_len = Arc::new(AtomicUsize::new(copy.values.len()));
        Self { shared: Arc::new(Mutex::new(copy.clone())), shared_len, copy, limit }
    }

    /// Its number, if this view has met it.
    pub(in crate::check) fn known(&self, value: &T) -> Option<u32> {
        self.copy.numbers.get(value).copied()
    }

    /// `None` if there are too many.
    #[inline]
    pub(in crate::check) fn number(&mut self, value: &T) -> Option<u32> {
        self.known(value).or_else(|| self.catch_up(Some(value)))
    }

    #[inline]
    pub(in crate::check) fn value(&mut self, number: impl Into<u32>) -> &T {
        let number = number.into() as usize;
        if number >= self.copy.values.len() {
            self.catch_up(None);
        }
        &self.copy.values[number]
    }

    /// All that any view has numbered.
    #[inline]
    pub(in crate::check) fn all(&mut self) -> &[T] {
        if self.shared_len.load(SeqCst) != self.len() {
            self.catch_up(None);
        }
        &self.copy.values
    }

    /// How many this view has met.
    #[inline]
    pub(in crate::check) fn len(&self) -> usize {
        self.copy.values.len()
    }

    /// How many bits the numbers that this view has met need.
    #[inline]
    pub(in crate::check) fn width(&self) -> u32 {
        usize::BITS - self.copy.values.len().saturating_sub(1).leading_zeros()
    }

    #[cold]
    fn catch_up(&mut self, wanted: Option<&T>) -> Option<u32> {
        let mut shared = self.shared.lock().unwrap_or_else(PoisonError::into_inner);
        let mut number = None;
        if let Some(value) = wanted {
            number = shared.numbers.get(value).copied();
            if number.is_none() && shared.values.len() < self.limit {
                number = Some(shared.push(value));
            }
        }
        self.shared_len.store(shared.values.len(), SeqCst);
        for value in &shared.values[self.copy.values.len()..] {
            self.copy.push(value);
        }
        number
    }
}
