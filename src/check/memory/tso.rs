//! Total store order, the model of x86 processors.
//!
//! A write joins its process's buffer, whose oldest entry may go to memory at any time, and in a
//! fair run does. A read takes the reader's newest buffered word for that register, and else the
//! stored one; so does each register of a snapshot. A fence or a read-modify-write waits for an
//! empty buffer.

use super::{Buffer, Pending, Semantics, SharedMemory, Stage, writes_to};

pub(super) struct Tso;

impl<W: Copy> Semantics<W> for Tso {
    fn answers(
        &self,
        words: &[W],
        buffers: &[Buffer<W>],
        reader: usize,
        x: usize,
        _: &[W],
    ) -> Vec<W> {
        let own = writes_to(&buffers[reader..=reader], x).next_back();
        vec![own.map_or(words[x], |write| write.word)]
    }

    fn write(&self, shared: &mut SharedMemory<'_, W>, writer: usize, x: usize, word: W) -> bool {
        shared.buffers[writer].writes.push(Pending { x, word, stage: Stage::Open });
        false
    }
}
