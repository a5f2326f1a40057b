//! The layout of a launcher's segment.
//!
//! ```text
//!    0  magic number
//!    8  start signal
//!   12  how many workers have finished with the lock
//!   16  the signal that all have, and that the registers are ⊥ again
//!   20  set once a worker has panicked inside the lock
//!   24  how many of a user's workers are inside a shaken critical section
//!   28  how many workers have finished their shaken passages
//!   32  how many workers have attached
//!   64  the driver's wake-up hints, and then the m registers
//!  then, on a page of their own, the protected data
//! ```

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicU32, AtomicU64};
use std::time::{Duration, Instant};

use crate::Error;
use crate::driver::workload::CountingSection;
use crate::driver::{Driver, Extent, FIRST_PASSAGES_TIME, Placement};
use crate::model::{Identity, Permutation, Size};
use crate::sys::{CACHE_LINE, Segment, futex};

const MAGIC: [u8; 8] = *b"anonrun1";
const START: usize = 8;
const FINISHED: usize = 12;
const ALL_FINISHED: usize = 16;
const TORN: usize = 20;
const INSIDE: usize = 24;
const SHAKEN: usize = 28;
const ATTACHED: usize = 32;
const PLACEMENT: Placement = Placement::starting_at(CACHE_LINE);
pub(super) const PAGE: usize = 4096;

#[derive(Clone, Debug)]
pub(crate) struct RunSegment {
    pub(crate) segment: Arc<Segment>,
    size: Size,
}

impl RunSegment {
    /// All registers are ⊥, and there is one page of data, all 0.
    pub(super) fn create(size: Size) -> Result<(Self, File), Error> {
        let (segment, file) = Segment::create_unlinked(data_offset(size) + PAGE)?;
        segment.word(0).store(u64::from_ne_bytes(MAGIC), SeqCst);
        Ok((Self { segment: Arc::new(segment), size }, file))
    }

    /// Maps the launcher's segment, growing it if the data needs more room.
    pub(super) fn attach(file: &File, size: Size, data_len: usize) -> Result<Self, Error> {
        let mut magic = [0; 8];
        if file.read_exact_at(&mut magic, 0).is_err() || magic != MAGIC {
            return Err(Error::NotAWorker);
        }
        let segment = Segment::grow_and_map(file, data_offset(size) + data_len.max(PAGE))?;
        Ok(Self { segment: Arc::new(segment), size })
    }

    pub(super) fn driver(
        &self,
        permutation: &Permutation,
        identity: Option<Identity>,
    ) -> Driver<'static> {
        Driver::on_segment(&self.segment, PLACEMENT, self.size, permutation, identity)
    }

    /// In physical order, which only a launcher or a benchmark's floor may know.
    pub(crate) fn registers(&self) -> &[AtomicU64] {
        self.segment.words(PLACEMENT.registers, self.size.m())
    }

    pub(crate) fn section(&self) -> CountingSection<'_> {
        CountingSection::at(&self.segment, self.data_offset())
    }

    pub(crate) fn data_offset(&self) -> usize {
        data_offset(self.size)
    }

    /// Without this, the first worker could finish before the last has started, and never meet a
    /// rival.
    pub(crate) fn await_start(&self) {
        self.await_signal(START);
    }

    pub(super) fn start(&self) {
        self.signal(START);
    }

    /// To be called once by each worker. Says whether it is among those whose first part is shaken.
    pub(super) fn joins_first_part(&self) -> bool {
        (self.word(ATTACHED).fetch_add(1, SeqCst) as usize) < Extent::FIRST_PART_WORKERS
    }

    /// Waits until the others have made their shaken passages too, so that the rest can be timed.
    pub(super) fn await_end_of_shaking(&self) {
        let arrived = self.word(SHAKEN);
        if arrived.fetch_add(1, SeqCst) as usize + 1 == self.size.n() {
            futex::wake_all(arrived);
            return;
        }
        // Under a lock that promises no progress, the others may need this worker to go on.
        let deadline = Instant::now() + 2 * FIRST_PASSAGES_TIME;
        while let Some(time_left) = deadline.checked_duration_since(Instant::now()) {
            let count = arrived.load(SeqCst);
            if count as usize == self.size.n() {
                return;
            }
            futex::wait(arrived, count, time_left);
        }
    }

    /// Counts this worker as inside a critical section, and says whether another is.
    pub(super) fn note_entry(&self) -> bool {
        self.word(INSIDE).fetch_add(1, SeqCst) > 0
    }

    pub(super) fn note_exit(&self) {
        self.word(INSIDE).fetch_sub(1, SeqCst);
    }

    /// Counts one more worker as finished with the lock and its data. The last one empties the
    /// registers, in which a lock may have left stamps or a mark.
    pub(super) fn count_finished(&self) {
        if self.word(FINISHED).fetch_add(1, SeqCst) as usize + 1 == self.size.n() {
            self.registers().iter().for_each(|register| register.store(0, SeqCst));
            self.signal(ALL_FINISHED);
        }
    }

    pub(super) fn await_all_finished(&self) {
        self.await_signal(ALL_FINISHED);
    }

    pub(super) fn mark_torn(&self) {
        self.signal(TORN);
    }

    pub(super) fn is_torn(&self) -> bool {
        self.word(TORN).load(SeqCst) != 0
    }

    fn await_signal(&self, offset: usize) {
        while self.word(offset).load(SeqCst) == 0 {
            futex::wait(self.word(offset), 0, Duration::from_secs(1));
        }
    }

    fn signal(&self, offset: usize) {
        self.word(offset).store(1, SeqCst);
        futex::wake_all(self.word(offset));
    }

    fn word(&self, offset: usize) -> &AtomicU32 {
        &self.segment.futexes::<1>(offset)[0]
    }
}

fn data_offset(size: Size) -> usize {
    (PLACEMENT.registers + 8 * size.m()).next_multiple_of(PAGE)
}
