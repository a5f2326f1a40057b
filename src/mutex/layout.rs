//! Where things lie in a named segment, in bytes. `docs/internals.md` has the tables. Stored segments
//! depend on every number here.
//!
//! A passage through `anchor` touches one register, the hints, the section word and the data. They
//! share one cache line, the *lock line*, so that only one line moves between cores. That register is
//! the last, and all the others lie just before the line.
//!
//! ```text
//! word of the lock line:  0              1, 2    3             4 and on
//!                         last register  hints   section word  data, if its alignment allows
//! ```
//!
//! Each place has a cache line too, in which four words are used.
//!
//! ```text
//! word of a place's line: 0          1                      2        3
//!                         occupied   sequence number (rw)   active   activations
//! ```
//!
//! The other four are 0 in a new segment. Nobody reads them, and nobody clears them when the place
//! changes hands. So a value that a later release put there would outlast its participant, even
//! while a program of this release has the place.

use crate::Size;
use crate::driver::{HintWords, Placement};
use crate::sys::CACHE_LINE;

const WORD: usize = size_of::<u64>();
/// Processors fetch cache lines in pairs.
const LINE_PAIR: usize = 2 * CACHE_LINE;

/// The offset of the wait queue, and of the other words that only sleeping waiters touch.
const SLEEPERS: usize = 192;
/// The offset of the first place. It is not computed, so that a change to the queue cannot move it.
const PLACES: usize = 4416;
const _: () = assert!(SLEEPERS + Placement::SLEEPERS_LEN <= PLACES);
const _: () = assert!(size_of::<HintWords>() <= 2 * WORD);

/// The offsets in a segment of the current version.
#[derive(Clone, Copy, Debug)]
pub(super) struct SegmentLayout {
    pub(super) registers: usize,
    lock_line: usize,
    pub(super) data: usize,
    /// The copy of the data from before an update.
    pub(super) backup: usize,
    pub(super) data_size: usize,
}

impl SegmentLayout {
    /// Not 0 if a dead `ladder` participant may own registers.
    pub(super) const STRANDED: usize = 128;
    /// Not 0 once memory has been allocated for the backup.
    pub(super) const BACKUP_ALLOCATED: usize = 136;
    /// The event count of the condition variable. The bytes from 152 up to the sleepers' are free.
    pub(super) const CONDITION: usize = 144;

    pub(super) fn new(size: Size, data_size: usize, data_align: usize) -> Self {
        let other_registers = WORD * (size.m() - 1);
        let lock_line = (Self::occupied(size.n()) + other_registers).next_multiple_of(LINE_PAIR);
        let data = (lock_line + 4 * WORD).next_multiple_of(data_align);
        Self {
            registers: lock_line - other_registers,
            lock_line,
            data,
            backup: (data + data_size).next_multiple_of(CACHE_LINE),
            data_size,
        }
    }

    /// The word that is 0 while the place is vacant. Each occupant stores a new random number there,
    /// so that `inspect` can tell one occupant from the next.
    pub(super) fn occupied(place: usize) -> usize {
        PLACES + place * CACHE_LINE
    }

    /// The word that is not 0 while the place's participant may own registers of `ladder`.
    pub(super) fn active(place: usize) -> usize {
        Self::occupied(place) + 2 * WORD
    }

    /// The word that counts how often the [`active`](Self::active) word has been set.
    pub(super) fn activations(place: usize) -> usize {
        Self::occupied(place) + 3 * WORD
    }

    /// The offsets that a driver for this place needs.
    pub(super) fn placement(self, place: usize) -> Placement {
        Placement {
            hints: self.lock_line + WORD,
            sleepers: SLEEPERS,
            registers: self.registers,
            sequence: Some(Self::occupied(place) + WORD),
        }
    }

    /// The [section word](super::section).
    pub(super) fn section(self) -> usize {
        self.lock_line + 3 * WORD
    }

    pub(super) fn len(self) -> usize {
        self.backup + self.data_size
    }
}

/// As much of versions 1 and 2 as it takes to inspect, migrate or remove them.
#[derive(Clone, Copy)]
pub(super) struct LayoutV1 {
    pub(super) size: Size,
    pub(super) data_size: usize,
    pub(super) data_align: usize,
}

impl LayoutV1 {
    const REGISTERS: usize = 128;

    pub(super) fn occupied(self, place: usize) -> usize {
        let end_of_registers = Self::REGISTERS + WORD * self.size.m();
        end_of_registers.next_multiple_of(CACHE_LINE) + place * CACHE_LINE
    }

    /// The flag that was set while someone was in the critical section.
    pub(super) fn inside(self) -> usize {
        self.occupied(self.size.n())
    }

    pub(super) fn data(self) -> usize {
        (self.inside() + WORD).next_multiple_of(self.data_align)
    }

    pub(super) fn len(self) -> usize {
        self.data() + self.data_size
    }
}
