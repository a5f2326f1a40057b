//! Who is in a segment, and clearing up after those who died.
//!
//! Each place has two byte locks. Its participant holds both. A rescuer takes only the identity
//! byte, so an opener can tell a rescue, which it waits out, from a live participant.

use std::fs::File;
use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Release, SeqCst};
use std::time::{Duration, Instant};

use itertools::Itertools;

use super::header::{Header, STRANDED};
use crate::Error;
use crate::algorithms::catalog::with_lock;
use crate::driver::{Driver, Watcher};
use crate::model::{Identity, Line, Permutation, Status, Word};
use crate::os::Segment;
use crate::os::byte_locks::ByteLocks;

/// Shared by openers while they look for a place, and taken by a remover.
pub(super) const DOOR: usize = 0;
/// A wait this long is worth a system call to ask whether the holder lives.
const PATROL_INTERVAL: Duration = Duration::from_millis(2);

pub(super) fn presence_byte(place: usize) -> usize {
    1 + 2 * place
}

fn identity_byte(place: usize) -> usize {
    2 + 2 * place
}

/// One of a segment's n places. Its index is its participant's identity.
pub(super) struct Place {
    pub(super) segment: Arc<Segment>,
    pub(super) header: Header,
    index: usize,
    locks: ByteLocks,
}

impl Place {
    pub(super) fn take(file: &File, header: Header) -> Result<Self, Error> {
        let segment = Arc::new(Segment::map(file, header.len())?);
        let locks = ByteLocks::on(file).map_err(Error::os("reopen the segment through /proc"))?;
        let n = header.size.n();
        let index =
            find_place(&locks, n).map_err(Error::os("lock a place"))?.ok_or(Error::Full { n })?;
        let place = Self { segment, header, index, locks };
        if place.flag(header.occupied(index)) {
            place.clear_up_after(index);
        }
        place.set_flag(header.occupied(index), true);
        Ok(place)
    }

    /// Leaves in good order. The byte locks end when `self` is dropped.
    pub(super) fn vacate(&self) {
        self.set_flag(self.header.occupied(self.index), false);
    }

    pub(super) fn own_driver(&self) -> Driver<'static> {
        self.driver_for(self.index)
    }

    fn driver_for(&self, place: usize) -> Driver<'static> {
        let Header { size, lock, .. } = self.header;
        let identity = lock.has_identities().then(|| Identity::new(place));
        let placement = self.header.placement(place);
        Driver::on_segment(&self.segment, placement, size, &Permutation::random(size), identity)
    }

    /// Says whether I may own registers. Only `ladder` needs telling: its registers do not.
    #[inline]
    pub(super) fn set_active(&self, active: bool) {
        if !self.header.lock.has_identities() {
            // Release, and so is the SeqCst swap that follows a `true`: the flag is up before a
            // register is won, and down after the last is released. Readers come by a kernel lock.
            self.segment.word(self.header.active(self.index)).store(active.into(), Release);
        }
    }

    /// Whether a dead `ladder` participant may have left registers behind.
    pub(super) fn is_stranded(&self) -> bool {
        !self.header.lock.has_identities() && self.flag(STRANDED)
    }

    /// The holder of `ladder` owns all m registers, and so knows that the dead own none.
    pub(super) fn note_entry(&self) {
        if self.is_stranded() {
            self.set_flag(STRANDED, false);
        }
    }

    /// Clears up after each dead participant that may be in the way. Says whether there was one.
    pub(super) fn rescue_the_dead(&self) -> bool {
        let mut rescued = false;
        for place in self.suspects().into_iter().filter(|&place| place != self.index) {
            // If the kernel cannot answer, the place counts as alive until the next patrol.
            if self.locks.try_take(identity_byte(place)).unwrap_or(false) {
                self.clear_up_after(place);
                // If this fails, the byte stays mine, and is freed with my own.
                let _ = self.locks.release(identity_byte(place));
                rescued = true;
            }
        }
        rescued
    }

    fn suspects(&self) -> Vec<usize> {
        let size = self.header.size;
        if !self.header.lock.has_identities() {
            return (0..size.n()).filter(|&place| self.flag(self.header.active(place))).collect();
        }
        let registers = self.segment.words(self.header.registers(), size.m());
        let owners =
            registers.iter().filter_map(|register| Word::from_bits(register.load(SeqCst)).owner());
        owners.map(Identity::index).filter(|&place| place < size.n()).unique().collect()
    }

    /// The caller holds the identity byte of `place`. If it dies here, the next one starts over.
    fn clear_up_after(&self, place: usize) {
        if self.header.lock.has_identities() {
            let mut driver = self.driver_for(place);
            with_lock!(self.header.lock.machine(false), mut lock => driver.rescue(&mut lock));
        } else if self.flag(self.header.active(place)) {
            self.set_flag(STRANDED, true);
            self.set_flag(self.header.active(place), false);
        }
        self.set_flag(self.header.occupied(place), false);
    }

    fn flag(&self, offset: usize) -> bool {
        self.segment.word(offset).load(SeqCst) != 0
    }

    fn set_flag(&self, offset: usize, value: bool) {
        self.segment.word(offset).store(value.into(), SeqCst);
    }
}

/// Takes both bytes of the first place that has no live participant.
fn find_place(locks: &ByteLocks, n: usize) -> io::Result<Option<usize>> {
    locks.share(DOOR)?;
    for place in 0..n {
        if locks.try_take(presence_byte(place))? {
            locks.release(DOOR)?;
            locks.take(identity_byte(place))?;
            return Ok(Some(place));
        }
    }
    Ok(None)
}

/// Looks for the dead while its participant waits.
pub(super) struct Patrol<'a> {
    place: &'a Place,
    last: Option<Instant>,
}

impl<'a> Patrol<'a> {
    #[inline(always)]
    pub(super) fn new(place: &'a Place) -> Self {
        Self { place, last: None }
    }
}

impl Watcher for Patrol<'_> {
    fn pausing(&mut self, _: Line, status: Status) -> bool {
        self.place.set_active(status != Status::Queued);
        let now = Instant::now();
        if now - *self.last.get_or_insert(now) < PATROL_INTERVAL {
            return true;
        }
        self.last = Some(now);
        self.place.rescue_the_dead();
        !self.place.is_stranded()
    }

    fn standing_back(&mut self) {
        self.place.set_active(false);
    }

    fn resuming(&mut self) {
        self.place.set_active(true);
    }
}
