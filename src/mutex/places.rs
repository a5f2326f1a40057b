//! Who is in a segment, and clearing up after those who died.
//!
//! A segment has n *places*, and each open handle has one. The kernel is the failure detector: it
//! ends a byte lock exactly when its holder is gone. The locked offsets are only numbers, and have
//! nothing to do with what the file holds there.
//!
//! A segment records no process ids. The byte locks cannot be relied on to give them either: they
//! belong to open file descriptions, and for such a lock the kernel names no process.
//!
//! | Byte | Who locks it |
//! |---|---|
//! | the join byte | openers share it while they look for a place; a remover or a migrator takes it |
//! | a place's presence byte | its participant |
//! | a place's identity byte | its participant, or a rescuer that acts under that identity |
//!
//! To *rescue* is to clear what a dead participant left in the registers, by running the lock's
//! `rescue` under its identity. The invariant is that only the holder of an identity byte acts under
//! that identity. A rescuer takes only the identity byte, so an opener can tell a rescue, which it
//! waits out, from a live participant.
//!
//! Each place also has an [`occupied`](SegmentLayout::occupied) word, which outlasts a death:
//!
//! | The word is | and the presence byte is locked | and that byte is free |
//! |---|---|---|
//! | 0 | somebody is opening or closing | the place is vacant |
//! | not 0 | the participant is alive, or is being replaced | it has died, and nobody has cleared up after it |
//!
//! An opener locks the presence byte before it clears up after a dead predecessor. Until it has done
//! that, the place is locked, but its words are still those of the dead participant.

mod stranded;

use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex};

use itertools::Itertools;

use super::header::Header;
use super::layout::SegmentLayout;
use super::name::Name;
use super::retry::{LONGEST_STALL, retry_briefly, wait_for_byte};
use crate::algorithms::with_lock;
use crate::driver::Driver;
use crate::model::{Identity, Permutation, Word, fresh_rng};
use crate::sys::byte_locks::{ByteLocks, KeptLocks, is_taken};
use crate::sys::descriptors::FileId;
use crate::sys::fork::privately;
use crate::sys::{Segment, reserve};
use crate::{Error, LockKind, Size};

pub(super) const JOIN_BYTE: usize = 0;
pub(super) const DAMAGED_REGISTERS: Error = Error::Foreign("its registers are damaged");

fn presence_byte(place: usize) -> usize {
    1 + 2 * place
}

fn identity_byte(place: usize) -> usize {
    2 + 2 * place
}

/// One of a segment's n places. Its index is its participant's identity.
pub(super) struct Place {
    pub(super) segment: Arc<Segment>,
    pub(super) header: Header,
    pub(super) layout: SegmentLayout,
    pub(super) name: String,
    index: usize,
    /// A descriptor for asking who is alive, and for a rescue once the process can open nothing more.
    probe: ByteLocks,
    /// Admits one of this handle's threads to a rescue. They share `probe`, so a byte lock through it
    /// does not keep them apart.
    one_rescuer: Mutex<()>,
    /// The presence byte and the identity byte.
    _locks: KeptLocks,
}

impl Place {
    /// Takes a free place, and clears up after its last participant if that died. `path` must lead to
    /// `file`, which is reopened by it where there is no `/proc`.
    pub(super) fn take(
        name: &str,
        file: &File,
        path: &Path,
        header: Header,
    ) -> Result<Self, Error> {
        let layout = header.layout();
        let segment = Arc::new(Segment::map(file, layout.len())?);
        if header.lock == LockKind::Anchor && !has_its_anchor(&segment, header) {
            return Err(DAMAGED_REGISTERS);
        }
        let reopen = || ByteLocks::on(file, path).map_err(Error::os("open the segment again"));
        let locks = reopen()?;
        let probe = reopen()?;
        let index = lock_a_place(name, &locks, &segment, header.size.n())?;
        let place = Self {
            segment,
            header,
            layout,
            name: name.into(),
            index,
            probe,
            one_rescuer: Mutex::new(()),
            _locks: locks.keep().map_err(Error::os("keep the place"))?,
        };
        if place.flag(SegmentLayout::occupied(index)) {
            place.clear_place(index);
        }
        place.segment.word(SegmentLayout::occupied(index)).store(fresh_rng().u64(1..), SeqCst);
        Ok(place)
    }

    /// Leaves in good order. The byte locks end when `self` is dropped.
    pub(super) fn vacate(&self) {
        self.set_flag(SegmentLayout::occupied(self.index), false);
    }

    /// Like [`vacate`](Self::vacate), for a participant that may still own registers.
    pub(super) fn clear_and_vacate(self) {
        self.clear_place(self.index);
    }

    pub(super) fn identity(&self) -> Identity {
        Identity::new(self.index)
    }

    /// A new descriptor for the segment's file. If `probe` has been closed, as in a forked child, the
    /// file is opened by its name.
    pub(super) fn reopen(&self) -> Result<File, Error> {
        if let Some(file) = self.probe.file() {
            return privately(|| file.try_clone()).map_err(Error::os("open the segment again"));
        }
        let file = Name::new(&self.name)?.open(File::options().read(true).write(true))?;
        if FileId::of(file.as_raw_fd()) != Some(self.probe.file_id()) {
            return Err(Error::NotFound(self.name.clone()));
        }
        Ok(file)
    }

    /// Allocates the memory for the backup of large data, unless somebody has done so already.
    #[inline]
    pub(super) fn ensure_backup_allocated(&self) -> Result<(), Error> {
        if self.flag(SegmentLayout::BACKUP_ALLOCATED) { Ok(()) } else { self.allocate_backup() }
    }

    #[cold]
    fn allocate_backup(&self) -> Result<(), Error> {
        reserve(&self.reopen()?, self.layout.len())?;
        self.set_flag(SegmentLayout::BACKUP_ALLOCATED, true);
        Ok(())
    }

    /// A driver with this place's identity, and a permutation that nobody else knows.
    pub(super) fn own_driver(&self) -> Driver<'static> {
        self.driver_for(self.index)
    }

    fn driver_for(&self, place: usize) -> Driver<'static> {
        let Header { size, lock, .. } = self.header;
        let identity = lock.has_identities().then(|| Identity::new(place));
        let placement = self.layout.placement(place);
        Driver::on_segment(&self.segment, placement, size, &Permutation::random(size), identity)
    }

    /// Clears up after each dead participant that may be in the way. Returns whether there was one.
    /// It fails if it rescued nobody and could not ask about somebody, who may therefore be dead.
    pub(super) fn rescue_the_dead(&self) -> io::Result<bool> {
        let mut has_rescued = false;
        let mut failure = None;
        for place in self.suspects().into_iter().filter(|&place| place != self.index) {
            match self.clear_if_unlocked(place) {
                Ok(has_cleared) => has_rescued |= has_cleared,
                Err(error) => failure = Some(error),
            }
        }
        match failure {
            Some(error) if !has_rescued => Err(error),
            _ => Ok(has_rescued),
        }
    }

    /// The places whose participants may be in the way.
    fn suspects(&self) -> Vec<usize> {
        let size = self.header.size;
        if !self.header.lock.has_identities() {
            return (0..size.n())
                .filter(|&place| self.flag(SegmentLayout::active(place)))
                .collect();
        }
        // With `anchor` only the last register matters: the creator made that one the anchor, and
        // nobody waits for any other.
        let skipped = if self.header.lock == LockKind::Anchor { size.m() - 1 } else { 0 };
        let owners = self.registers_from(skipped).filter_map(Word::owner);
        owners.map(Identity::index).filter(|&place| place < size.n()).unique().collect()
    }

    /// Clears a place whose identity byte nobody holds, and returns whether it did.
    fn clear_if_unlocked(&self, place: usize) -> io::Result<bool> {
        let reopened;
        let file = match self.probe.file() {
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
        // A `KeptLocks` is best, since no child can make it outlive this process. But it needs
        // a free descriptor, and the right to open the file, which `setuid` or `chroot` may have ended.
        // If it fails, we lock the byte through `probe`.
        match try_keep_byte(file, &Name::path_of(&self.name), byte) {
            Ok(Some(_kept)) => self.clear_place(place),
            // Another rescuer or an opener came first.
            Ok(None) => return Ok(false),
            Err(_) => {
                if !self.probe.try_take(byte)? {
                    return Ok(false);
                }
                self.clear_place(place);
                self.probe.release(byte)?;
            }
        }
        Ok(true)
    }

    /// Frees the registers of the place's last participant, or notes that they cannot be freed. The
    /// caller holds the place's identity byte. If it dies here too, the next rescuer starts over.
    ///
    /// A call is no proof of a death: it may come for a vacant place, or twice for one death. And a dead
    /// participant that is in nobody's way stays until an opener takes its place.
    fn clear_place(&self, place: usize) {
        if self.header.lock.has_identities() {
            let mut driver = self.driver_for(place);
            with_lock!(self.header.lock.machine(), mut lock => driver.rescue(&mut lock));
        } else if self.flag(SegmentLayout::active(place)) {
            self.set_flag(SegmentLayout::STRANDED, true);
            self.set_flag(SegmentLayout::active(place), false);
        }
        self.set_flag(SegmentLayout::occupied(place), false);
    }

    /// What the registers hold, in physical order from the index `first` on.
    fn registers_from(&self, first: usize) -> impl Iterator<Item = Word> {
        let registers = self.segment.words(self.layout.registers, self.header.size.m());
        registers[first..].iter().map(|register| Word::from_bits(register.load(SeqCst)))
    }

    #[inline]
    fn flag(&self, offset: usize) -> bool {
        self.segment.word(offset).load(SeqCst) != 0
    }

    fn set_flag(&self, offset: usize, value: bool) {
        self.segment.word(offset).store(value.into(), SeqCst);
    }
}

/// Whether the last register, and no other, is marked, as the creator left it. If a stray writer has
/// wiped the mark, an opener would choose an anchor of its own, and could enter beside a holder.
fn has_its_anchor(segment: &Segment, header: Header) -> bool {
    let m = header.size.m();
    let registers = segment.words(header.layout().registers, m);
    let is_marked = |register: &AtomicU64| Word::from_bits(register.load(SeqCst)).is_marked();
    registers.iter().positions(is_marked).eq([m - 1])
}

/// Takes the byte through a new description of `file`. Gives `None` if somebody else has it.
fn try_keep_byte(file: &File, path: &Path, byte: usize) -> io::Result<Option<KeptLocks>> {
    let locks = ByteLocks::on(file, path)?;
    if locks.try_take(byte)? { locks.keep().map(Some) } else { Ok(None) }
}

/// Takes both bytes of the first place that has no live participant.
fn lock_a_place(
    name: &str,
    locks: &ByteLocks,
    segment: &Segment,
    n: usize,
) -> Result<usize, Error> {
    let is_vacant = |place| segment.word(SegmentLayout::occupied(place)).load(SeqCst) == 0;
    let mut found = None;
    retry_briefly(|| {
        found = try_each_place(name, locks, n)?;
        // If every place was locked but one has no occupant, somebody is opening or closing there.
        // That place may be free in a moment, so it is too early to report `Full`.
        Ok(found.is_some() || !(0..n).any(is_vacant))
    })?;
    found.ok_or(Error::Full { n })
}

/// One pass of `lock_a_place`. It shares the join byte until it has a presence byte, so a remover that
/// takes the join byte either keeps this opener out or sees it.
fn try_each_place(name: &str, locks: &ByteLocks, n: usize) -> Result<Option<usize>, Error> {
    let failure = Error::os("lock a place");
    wait_for_byte(name, LONGEST_STALL, || locks.try_share(JOIN_BYTE))?;
    for place in 0..n {
        if locks.try_take(presence_byte(place)).map_err(&failure)? {
            locks.release(JOIN_BYTE).map_err(&failure)?;
            wait_for_byte(name, LONGEST_STALL, || locks.try_take(identity_byte(place)))?;
            return Ok(Some(place));
        }
    }
    locks.release(JOIN_BYTE).map_err(&failure)?;
    Ok(None)
}

/// Whether a handle is open on a segment of any version. The caller has taken the join byte. A
/// truncated segment has no `header`, so its n is unknown, and every possible place is asked about.
pub(super) fn has_participants(file: &File, header: Option<Header>) -> Result<bool, Error> {
    for place in 0..header.map_or(Size::MAX_N, |header| header.size.n()) {
        // If the place is locked but has no occupant, somebody is opening or closing. We give them
        // time to finish, so that a handle that is being closed does not count.
        if let Some(header) = header {
            retry_briefly(|| Ok(!is_present(file, place)? || occupant(file, header, place)? != 0))?;
        }
        if is_present(file, place)? {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Whether a live participant has the place. One that is still opening or closing counts too.
pub(super) fn is_present(file: &File, place: usize) -> Result<bool, Error> {
    is_taken(file, presence_byte(place)).map_err(Error::os("ask who is alive"))
}

/// The random number of the place's participant, live or dead, or 0 if it is vacant.
pub(super) fn occupant(file: &File, header: Header, place: usize) -> Result<u64, Error> {
    read_word(file, header.occupied(place))
}

pub(super) fn read_word(file: &File, offset: usize) -> Result<u64, Error> {
    let mut word = [0; 8];
    file.read_exact_at(&mut word, offset as u64).map_err(Error::os("read the segment"))?;
    Ok(u64::from_ne_bytes(word))
}
