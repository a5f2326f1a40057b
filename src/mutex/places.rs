//! Who is in a segment, and clearing up after those who died.
//!
//! Each place has two byte locks. Its participant holds both. A rescuer takes only the identity
//! byte, so an opener can tell a rescue, which it waits out, from a live participant.

use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering::{Relaxed, Release, SeqCst};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use itertools::Itertools;

use super::header::{Header, STRANDED};
use super::name::Name;
use crate::algorithms::with_lock;
use crate::driver::{Driver, Watcher};
use crate::model::{Identity, Line, Permutation, Status, Word, fresh_rng};
use crate::sys::Segment;
use crate::sys::byte_locks::{ByteLocks, KeptLocks, is_taken};
use crate::sys::descriptors::FileId;
use crate::sys::fork::privately;
use crate::{Error, LockKind};

/// Shared by openers while they look for a place, and taken by a remover.
pub(super) const DOOR: usize = 0;
/// A wait this long is worth a system call to ask whether the holder lives.
const PATROL_INTERVAL: Duration = Duration::from_millis(2);
/// How long a waiter that cannot ask that question hopes for the lock all the same.
const LONGEST_BLIND_WAIT: Duration = Duration::from_secs(1);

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
    pub(super) name: String,
    index: usize,
    /// For `anchor`, the marked register, once a patrol has seen it.
    anchor: OnceLock<usize>,
    /// For asking who is alive, and for a rescue once the process can open nothing more.
    lookout: ByteLocks,
    /// The lookout's locks do not keep my own threads apart.
    one_rescuer: Mutex<()>,
    _locks: KeptLocks,
}

impl Place {
    pub(super) fn take(
        name: &str,
        file: &File,
        path: &Path,
        header: Header,
    ) -> Result<Self, Error> {
        let segment = Arc::new(Segment::map(file, header.len())?);
        let describe = || ByteLocks::on(file, path).map_err(Error::os("open the segment again"));
        let (locks, lookout) = (describe()?, describe()?);
        let n = header.size.n();
        let is_vacant = |place| segment.word(header.occupied(place)).load(SeqCst) == 0;
        let mut index = 0;
        let found =
            patiently(|| match find_place(&locks, n).map_err(Error::os("lock a place"))? {
                // A place that is vacant and still locked is about to be taken, or let go.
                None if (0..n).any(is_vacant) => Ok(false),
                None => Err(Error::Full { n }),
                Some(place) => {
                    index = place;
                    Ok(true)
                }
            })?;
        found.then_some(()).ok_or(Error::Full { n })?;
        let _locks = locks.keep().map_err(Error::os("keep the place"))?;
        let place = Self {
            segment,
            header,
            name: name.into(),
            index,
            anchor: OnceLock::new(),
            lookout,
            one_rescuer: Mutex::new(()),
            _locks,
        };
        if place.flag(header.occupied(index)) {
            place.clear_up_after(index);
        }
        place.segment.word(header.occupied(index)).store(fresh_rng().u64(1..), SeqCst);
        Ok(place)
    }

    /// The segment's file. A thread that lacks my descriptor gets it by its name.
    pub(super) fn reopen(&self) -> Result<File, Error> {
        if let Some(file) = self.lookout.file() {
            return privately(|| file.try_clone()).map_err(Error::os("open the segment again"));
        }
        let file = Name::new(&self.name)?.open(File::options().read(true).write(true))?;
        let is_same = FileId::of(file.as_raw_fd()) == Some(self.lookout.file_id());
        is_same.then_some(file).ok_or_else(|| Error::NotFound(self.name.clone()))
    }

    pub(super) fn path(&self) -> PathBuf {
        Name::path_of(&self.name)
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
            // Relaxed: only I write it, and the store below releases it.
            let activations = self.segment.word(self.header.activations(self.index));
            activations.store(activations.load(Relaxed).wrapping_add(active.into()), Relaxed);
            // Release, and so is the SeqCst swap that follows a `true`: the flag is up before a
            // register is won, and down after the last is released. Readers come by a kernel lock.
            self.segment.word(self.header.active(self.index)).store(active.into(), Release);
        }
    }

    /// Whether a dead `ladder` participant may have left registers behind.
    pub(super) fn may_be_stranded(&self) -> bool {
        !self.header.lock.has_identities() && self.flag(STRANDED)
    }

    /// Whether one certainly has: a register was owned during a time in which nobody was active.
    pub(super) fn is_stranded(&self) -> bool {
        let places = || 0..self.header.size.n();
        let count = |place| self.segment.word(self.header.activations(place)).load(SeqCst);
        let all_idle = || !places().any(|place| self.flag(self.header.active(place)));
        if !self.may_be_stranded() {
            return false;
        }
        let before = places().map(count).collect_vec();
        all_idle()
            && self.words().any(|word| !word.is_empty())
            && all_idle()
            && places().map(count).eq(before)
    }

    fn words(&self) -> impl Iterator<Item = Word> {
        self.words_in(0..self.header.size.m())
    }

    fn words_in(&self, range: std::ops::Range<usize>) -> impl Iterator<Item = Word> {
        let registers = self.segment.words(self.header.registers(), self.header.size.m());
        registers[range].iter().map(|register| Word::from_bits(register.load(SeqCst)))
    }

    /// The holder of `ladder` owns all m registers, and so knows that the dead own none.
    pub(super) fn note_entry(&self) {
        if self.may_be_stranded() {
            self.set_flag(STRANDED, false);
        }
    }

    /// Clears up after each dead participant that may be in the way. Says whether there was one.
    /// It is an error if there was none, and the kernel would not say that all the others live.
    pub(super) fn rescue_the_dead(&self) -> io::Result<bool> {
        let mut rescued = Ok(false);
        for place in self.suspects().into_iter().filter(|&place| place != self.index) {
            match (self.rescue_if_dead(place), &rescued) {
                (Ok(false), _) | (_, Ok(true)) => {}
                (outcome, _) => rescued = outcome,
            }
        }
        rescued
    }

    fn rescue_if_dead(&self, place: usize) -> io::Result<bool> {
        let reopened;
        let file = match self.lookout.file() {
            Some(file) => file,
            None => {
                reopened = self.reopen()?;
                &reopened
            }
        };
        let byte = identity_byte(place);
        if is_taken(file, byte)? {
            return Ok(false);
        }
        let _alone = self.one_rescuer.lock();
        // A kept lock is the better one, since no child can make it outlive me. But it needs a free
        // descriptor, and the right to open the file, which `setuid` or `chroot` may have ended.
        let keep_byte = |locks: ByteLocks| locks.try_take(byte)?.then(|| locks.keep()).transpose();
        match ByteLocks::on(file, &self.path()).and_then(keep_byte) {
            Ok(Some(_kept)) => self.clear_up_after(place),
            Err(_) if self.lookout.try_take(byte)? => {
                self.clear_up_after(place);
                self.lookout.release(byte)?;
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    fn suspects(&self) -> Vec<usize> {
        let size = self.header.size;
        if !self.header.lock.has_identities() {
            return (0..size.n()).filter(|&place| self.flag(self.header.active(place))).collect();
        }
        // Once there is an anchor, no other register is in anybody's way.
        if self.header.lock == LockKind::Anchor && self.anchor.get().is_none() {
            self.words().position(Word::is_marked).map(|x| self.anchor.set(x));
        }
        let owners = self
            .words_in(self.anchor.get().map_or(0..size.m(), |&x| x..x + 1))
            .filter_map(Word::owner);
        owners.map(Identity::index).filter(|&place| place < size.n()).unique().collect()
    }

    /// The caller holds the identity byte of `place`. If it dies here, the next one starts over.
    fn clear_up_after(&self, place: usize) {
        if self.header.lock.has_identities() {
            self.free_registers_of(place);
        } else if self.flag(self.header.active(place)) {
            self.set_flag(STRANDED, true);
            self.set_flag(self.header.active(place), false);
        }
        self.set_flag(self.header.occupied(place), false);
    }

    /// For a lock with identities, while I am making no passage.
    pub(super) fn free_own_registers(&self) {
        self.free_registers_of(self.index);
    }

    fn free_registers_of(&self, place: usize) {
        let mut driver = self.driver_for(place);
        with_lock!(self.header.lock.machine(), mut lock => driver.rescue(&mut lock));
    }

    fn flag(&self, offset: usize) -> bool {
        self.segment.word(offset).load(SeqCst) != 0
    }

    fn set_flag(&self, offset: usize, value: bool) {
        self.segment.word(offset).store(value.into(), SeqCst);
    }
}

/// Repeats `attempt` for a fifth of a second, or until it succeeds.
pub(super) fn patiently(mut attempt: impl FnMut() -> Result<bool, Error>) -> Result<bool, Error> {
    for _ in 0..100 {
        if attempt()? {
            return Ok(true);
        }
        std::thread::sleep(Duration::from_millis(2));
    }
    Ok(false)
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
    locks.release(DOOR).map(|()| None)
}

/// Looks for the dead while its participant waits.
pub(super) struct Patrol<'a> {
    place: &'a Place,
    last: Option<Instant>,
    /// Since when the kernel has not said who lives.
    blind_since: Option<Instant>,
}

impl<'a> Patrol<'a> {
    #[inline(always)]
    pub(super) fn new(place: &'a Place) -> Self {
        Self { place, last: None, blind_since: None }
    }

    /// Before a pause. Says whether there is any point in waiting on.
    pub(super) fn goes_on(&mut self) -> bool {
        let now = Instant::now();
        if now - *self.last.get_or_insert(now) < PATROL_INTERVAL {
            return true;
        }
        self.last = Some(now);
        let is_blind = self.place.rescue_the_dead().is_err();
        self.blind_since = is_blind.then(|| self.blind_since.unwrap_or(now));
        // Only while nobody is trying can it be seen whether the dead own anything.
        !self.place.may_be_stranded()
            && self.blind_since.is_none_or(|since| now - since < LONGEST_BLIND_WAIT)
    }
}

impl Watcher for Patrol<'_> {
    fn pausing(&mut self, _: Line, status: Status) -> bool {
        self.place.set_active(status != Status::Queued);
        self.goes_on()
    }

    fn standing_back(&mut self) {
        self.place.set_active(false);
    }

    fn resuming(&mut self) {
        self.place.set_active(true);
    }
}
