//! Moving a real process one step at a time.

use std::collections::VecDeque;

use super::Driver;
use crate::driver::mapped::Mapped;
use crate::driver::notebook::Notebook;
use crate::driver::sets::{Narrow, Sets, Wide};
use crate::model::{Host, Machine, Notes, Set, Status};

/// A driver's memory and notes, without its loop. It uses [`Wide`] sets at every m, and puts
/// them back when it is dropped.
pub(crate) struct Stepper<'d, 'a> {
    memory: Mapped<'d, 'a>,
    notes: Notebook<'d, Steered<'d>>,
    home: &'d mut [u64; Set::COUNT],
}

impl<'d, 'a> Stepper<'d, 'a> {
    pub(crate) fn new(driver: &'d mut Driver<'a>) -> Self {
        let m = driver.size.m();
        let mut sets = Wide::new(driver.sets, &mut driver.wide_words, m);
        if m <= Narrow::MAX_M {
            for set in Set::ALL {
                sets.store(set, |_, _| driver.sets[set as usize]);
            }
        }
        Self {
            memory: Mapped::new(&driver.registers, driver.size, driver.me, &mut driver.collector),
            notes: Notebook {
                sets: Steered { sets, choices: VecDeque::new() },
                large: &mut driver.large,
            },
            home: &mut driver.sets,
        }
    }

    /// Dictates the local registers that the next choices from a set will yield.
    pub(crate) fn steer(&mut self, choices: impl IntoIterator<Item = usize>) {
        self.notes.sets.choices = choices.into_iter().collect();
    }
}

impl Drop for Stepper<'_, '_> {
    fn drop(&mut self) {
        let sets = &mut self.notes.sets.sets;
        *self.home = if sets.m <= Narrow::MAX_M {
            Set::ALL.map(|set| sets.word(set, 0))
        } else {
            sets.put_away()
        };
    }
}

impl Host for Stepper<'_, '_> {
    fn step<A: Machine>(&mut self, machine: &mut A) -> Status {
        // Anything may have happened since my last step, so a change is no sign of a busy rival.
        self.memory.wrote = false;
        machine.step(&mut self.memory, &mut self.notes)
    }

    fn notes(&mut self) -> &mut impl Notes {
        &mut self.notes
    }
}

struct Steered<'d> {
    sets: Wide<'d>,
    choices: VecDeque<usize>,
}

impl Sets for Steered<'_> {
    fn store(&mut self, set: Set, word: impl Fn(&Self, usize) -> u64) {
        let mut words = [0; 64];
        for (index, slot) in words.iter_mut().enumerate().take(self.sets.m.div_ceil(64)) {
            *slot = word(self, index);
        }
        self.sets.store(set, |_, index| words[index]);
    }

    fn word(&self, set: Set, index: usize) -> u64 {
        self.sets.word(set, index)
    }

    fn all(&self, index: usize) -> u64 {
        self.sets.all(index)
    }

    fn clear(&mut self, set: Set) {
        self.sets.clear(set);
    }

    fn insert(&mut self, set: Set, x: usize) {
        self.sets.insert(set, x);
    }

    fn remove(&mut self, set: Set, x: usize) {
        self.sets.remove(set, x);
    }

    fn is_empty(&self, set: Set) -> bool {
        self.sets.is_empty(set)
    }

    fn take(&mut self, set: Set) -> usize {
        let Some(x) = self.choices.pop_front() else { return self.sets.take(set) };
        assert!(
            self.word(set, x / 64) >> (x % 64) & 1 != 0,
            "steered to a register outside the set"
        );
        self.remove(set, x);
        x
    }
}
