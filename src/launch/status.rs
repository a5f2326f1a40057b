//! A segment in which one worker reports to the launcher. No other worker has it, so it is no side
//! channel, and a worker needs no number of its own to find it.

use std::fs::File;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use nix::time::{ClockId, clock_gettime};

use crate::Error;
use crate::driver::Watcher;
use crate::model::{Line, Status};
use crate::sys::{Segment, SharedFlag};

/// A word of the status.
#[derive(Clone, Copy)]
pub(crate) enum Field {
    /// A [`Doing`] in the lowest bits, and the [`StatusFlag`]s above.
    Doing,
    /// Passages through the first lock, and through that on the named memory.
    Sections,
    ThenSections,
    /// How many of either kind were shaken.
    ShakenSections,
    /// How many of its `Sections` lie between `Began` and `Ended`.
    TimedSections,
    Overlaps,
    /// The most entries by others during one wait, at each of the two locks.
    Overtaken,
    ThenOvertaken,
    /// These three are [stamps](WorkerStatus::stamp).
    Began,
    Ended,
    NamedAt,
    CpuNanos,
    /// 0 until it has de-anonymized.
    Rank,
    Steps,
    /// The bits of the word that it decided or returned.
    Output,
    /// Two words: the label of the line at which it last waited.
    WaitsAt,
}

const FIELDS: usize = Field::WaitsAt as usize + 2;

/// The stages of a worker's life, in their order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Doing {
    Starting,
    Ready,
    Locking,
    Inside,
    Naming,
    Named,
    Then,
    Finished,
}

/// Bits above [`Doing`] in its word.
#[derive(Clone, Copy)]
pub(super) enum StatusFlag {
    Attached = 1 << 3,
    /// In the lock of a [`Participant`](crate::Participant).
    Busy = 1 << 4,
    Panicked = 1 << 5,
    /// It has been counted among those who have finished with the launcher's lock.
    Finished = 1 << 6,
    OwnAlgorithm = 1 << 7,
}

/// The bits of [`Field::Doing`] that lie below the flags.
const DOING_BITS: u64 = 0b111;

const DOINGS: [(Doing, &str); 8] = [
    (Doing::Starting, "starting"),
    (Doing::Ready, "outside the lock"),
    (Doing::Locking, "passing through the lock"),
    (Doing::Inside, "in the critical section"),
    (Doing::Naming, "de-anonymizing"),
    (Doing::Named, "using the named memory"),
    (Doing::Then, "passing through the lock on the named memory"),
    (Doing::Finished, "finished"),
];

/// The fields, then a table: a worker's map, or a benchmark's histogram.
#[derive(Clone, Debug)]
pub(crate) struct WorkerStatus {
    segment: Arc<Segment>,
    table_len: usize,
}

impl WorkerStatus {
    pub(super) fn create(table_len: usize) -> Result<(Self, File), Error> {
        let (segment, file) = Segment::create_in_memory(8 * (FIELDS + table_len))?;
        Ok((Self { segment: Arc::new(segment), table_len }, file))
    }

    pub(super) fn attach(file: &File, least_table_len: usize) -> Result<Self, Error> {
        let len = file.metadata().map_err(Error::os("examine the worker's status"))?.len() as usize;
        let words = len / 8;
        if words < FIELDS + least_table_len {
            return Err(Error::NotAWorker);
        }
        Ok(Self { segment: Arc::new(Segment::map(file, len)?), table_len: words - FIELDS })
    }

    #[inline]
    pub(crate) fn field(&self, field: Field) -> &AtomicU64 {
        self.segment.word(8 * field as usize)
    }

    pub(crate) fn get(&self, field: Field) -> u64 {
        self.field(field).load(SeqCst)
    }

    /// Relaxed: the launcher relies on a value only after it has waited for the worker's exit.
    #[inline]
    pub(crate) fn set(&self, field: Field, value: u64) {
        self.field(field).store(value, Relaxed);
    }

    pub(crate) fn add(&self, field: Field, amount: u64) {
        self.field(field).fetch_add(amount, SeqCst);
    }

    /// Records the time on a clock that all processes share.
    pub(crate) fn stamp(&self, field: Field) {
        self.set(field, now());
    }

    pub(crate) fn table(&self) -> &[AtomicU64] {
        self.segment.words(8 * FIELDS, self.table_len)
    }

    #[inline]
    pub(crate) fn begin(&self, doing: Doing) {
        let flags = self.get(Field::Doing) & !DOING_BITS;
        self.set(Field::Doing, flags | doing as u64);
    }

    /// Says whether this call was the one that raised it.
    pub(super) fn raise(&self, flag: StatusFlag) -> bool {
        self.field(Field::Doing).fetch_or(flag as u64, SeqCst) & flag as u64 == 0
    }

    pub(super) fn has(&self, flag: StatusFlag) -> bool {
        self.get(Field::Doing) & flag as u64 != 0
    }

    pub(super) fn busy_flag(&self) -> SharedFlag {
        SharedFlag(Arc::clone(&self.segment), StatusFlag::Busy as u64)
    }

    pub(crate) fn doing(&self) -> Doing {
        let (doing, _) = self.doing_entry();
        doing
    }

    fn doing_entry(&self) -> (Doing, &'static str) {
        DOINGS[(self.get(Field::Doing) & DOING_BITS) as usize]
    }

    pub(super) fn set_names(&self, rank: usize, map: &[usize]) {
        self.table().iter().zip(map).for_each(|(slot, &local)| slot.store(local as u64, SeqCst));
        self.set(Field::Rank, rank as u64);
        self.stamp(Field::NamedAt);
        self.begin(Doing::Named);
    }

    /// The worker's rank and its map of m registers, if it has de-anonymized.
    pub(super) fn names(&self, m: usize) -> Option<(usize, Vec<usize>)> {
        let rank = self.get(Field::Rank) as usize;
        let map = self.table()[..m].iter().map(|local| local.load(SeqCst) as usize);
        if rank == 0 { None } else { Some((rank, map.collect())) }
    }

    /// Keeps the first 16 bytes of its label.
    pub(super) fn set_waiting_line(&self, line: Line) {
        let mut label = [0u8; 16];
        label.iter_mut().zip(line.label.bytes()).for_each(|(slot, byte)| *slot = byte);
        for (slot, word) in self.label_words().iter().zip(bytemuck::cast::<_, [u64; 2]>(label)) {
            // Relaxed: this is only ever shown to people.
            slot.store(word, Relaxed);
        }
    }

    /// Where the worker is, in words.
    pub(super) fn whereabouts(&self) -> String {
        let label: Vec<u8> =
            self.label_words().iter().flat_map(|word| word.load(SeqCst).to_ne_bytes()).collect();
        let label = String::from_utf8_lossy(&label);
        let (doing, words) = self.doing_entry();
        let sections = self.get(Field::Sections) + self.get(Field::ThenSections);
        let line = label.trim_end_matches('\0');
        if line.is_empty() || doing == Doing::Finished {
            format!("{words}, after {sections} sections")
        } else {
            format!("{words}, after {sections} sections; last waited at {line}")
        }
    }

    fn label_words(&self) -> &[AtomicU64] {
        self.segment.words(8 * Field::WaitsAt as usize, 2)
    }
}

/// Publishes where a worker waits.
pub(super) struct Whereabouts<'a>(pub(super) &'a WorkerStatus);

impl Watcher for Whereabouts<'_> {
    fn waiting(&mut self, line: Line, _: Status) -> bool {
        self.0.set_waiting_line(line);
        true
    }

    /// With many registers, n check-ins can outlast the time-out, so each counts as progress.
    fn checked_in(&mut self) {
        self.0.set(Field::Steps, 1);
    }
}

/// Nanoseconds on the monotonic clock.
fn now() -> u64 {
    nanos(ClockId::CLOCK_MONOTONIC)
}

pub(crate) fn nanos(clock: ClockId) -> u64 {
    clock_gettime(clock).map_or(0, |time| std::time::Duration::from(time).as_nanos() as u64)
}
