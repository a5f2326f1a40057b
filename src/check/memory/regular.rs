//! Regular registers with many writers, as Spronck and Luttik model them (CONCUR 2023).
//!
//! A write begins, commits and ends, in three steps. The commits order the writes, the same for all
//! readers. A read gives the stored word, or that of any write that has begun and not ended.
//!
//! In their model a read begins and ends too, and gives any word that was stored at its beginning or
//! being written meanwhile. One step is exact. Reads disturb nothing, so a long read can shrink to
//! an instant at which its word was to be had. Conversely, a read in one step is a long read whose
//! beginning and end are adjacent.

use super::{Buffer, Pending, Semantics, SharedMemory, Stage, writes_to};

pub(super) struct Regular;

impl<W: Copy> Semantics<W> for Regular {
    fn answers(&self, words: &[W], buffers: &[Buffer<W>], _: usize, x: usize, _: &[W]) -> Vec<W> {
        std::iter::once(words[x]).chain(writes_to(buffers, x).map(|write| write.word)).collect()
    }

    fn write(&self, shared: &mut SharedMemory<'_, W>, writer: usize, x: usize, word: W) -> bool {
        shared.buffers[writer].writes.push(Pending { x, word, stage: Stage::Open });
        shared.buffers[writer].is_fenced = true;
        false
    }

    fn drain(&self, shared: &mut SharedMemory<'_, W>, writer: usize, word: W) -> bool {
        let writes = &mut shared.buffers[writer].writes;
        let commits = writes[0].stage == Stage::Open;
        if commits {
            shared.words[writes[0].x] = word;
            writes[0].stage = Stage::Committed;
        } else {
            writes.clear();
        }
        commits
    }
}
