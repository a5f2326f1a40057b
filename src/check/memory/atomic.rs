//! Atomic registers: every access happens at one instant, and no buffer ever holds anything.

use super::{Buffer, Semantics, SharedMemory};

pub(super) struct Atomic;

impl<W: Copy> Semantics<W> for Atomic {
    fn answers(&self, words: &[W], _: &[Buffer<W>], _: usize, x: usize, _: &[W]) -> Vec<W> {
        vec![words[x]]
    }

    fn write(&self, shared: &mut SharedMemory<'_, W>, _: usize, x: usize, word: W) -> bool {
        shared.words[x] = word;
        true
    }
}
