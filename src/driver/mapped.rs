//! The [`Memory`] of a real process.
//!
//! Every operation on one register keeps two rules.
//!
//! 1. It first calls [`Mapped::before_access`] once, which counts the access and lets a shaker delay it.
//! 2. It sets [`Mapped::wrote`] if it may have changed the register, or sleepers will not be woken. But
//!    a waiter that sets it at each attempt never sleeps, so a swap that changes nothing leaves it alone.
//!
//! A snapshot's loads go round those rules. And these touch registers with no `Mapped` at all:
//! `Participant::new`, `Named`, `read_tagged_map` and `SettledLock::holder`.
//!
//! Only `write` stamps its word for a snapshot. That suffices because no model has both snapshots
//! and read-modify-writes. `compare_and_swap` and `replace` (the unconditional exchange) have
//! atomic defaults, built on `update`. They are written out here only to make each one instruction, which
//! is sound because they treat the word as a whole.
//!
//! Once the operations are inlined, a listing's loops compile to bare atomic instructions, and the
//! counting and shaking that they do not use compile to nothing. The compiler does not inline the longer
//! ones of its own accord, and a passage of `rw` then takes 1.3 times as long. So those are
//! `#[inline(always)]`, here and in all that lies between a listing and its registers.

use std::sync::atomic::Ordering::{Release, SeqCst};

use super::shaker::{AccessKind, Shaker};
use super::snapshot::{self, Collector};
use crate::model::{Identity, Memory, Model, Register, Size, SnapshotAttempt, Word};
use crate::sys::registers::AtomicU64;

/// A view of a driver's registers, made afresh for each run of steps or loops, so that its flags
/// cover the time since the process last waited. A `Stepper` keeps one, and clears them itself.
/// `'d` borrows the driver, and `'a` the memory.
pub(super) struct Mapped<'d, 'a> {
    /// In the order of the local names: the permutation is applied once, when this is built.
    /// There may be padding after the m-th.
    registers: &'d [&'a AtomicU64],
    size: Size,
    me: Identity,
    collector: &'d mut Collector<'a>,
    /// The loops pass a constant `None`, so they pay nothing for shaking.
    shaker: Option<&'d Shaker>,
    /// Makes snapshots fail, to replay a trace in which one does.
    pub(super) fails_snapshots: bool,
    /// How many accesses were made through this view. A snapshot counts as m and an `update` as 1,
    /// whatever they took. Only a `Stepper` reads this: a driver drops it with the view.
    pub(super) accesses: usize,
    /// Whether a register may have been changed. The driver then wakes those who wait for a change. Like
    /// the next flag, it also shows that the process has not waited since its last collect or write.
    pub(super) wrote: bool,
    /// Whether a snapshot was tried, so that the collector's last collect is recent.
    pub(super) took_snapshot: bool,
}

impl<'d, 'a> Mapped<'d, 'a> {
    #[inline]
    pub(super) fn new(
        registers: &'d [&'a AtomicU64],
        size: Size,
        me: Identity,
        collector: &'d mut Collector<'a>,
        shaker: Option<&'d Shaker>,
    ) -> Self {
        Self {
            registers,
            size,
            me,
            collector,
            shaker,
            fails_snapshots: false,
            accesses: 0,
            wrote: false,
            took_snapshot: false,
        }
    }

    #[inline]
    fn before_access(&mut self, access: AccessKind) {
        self.accesses += 1;
        if let Some(shaker) = self.shaker {
            shaker.before(access);
        }
    }
}

impl<P: Model> Memory<P> for Mapped<'_, '_> {
    #[inline]
    fn size(&self) -> Size {
        self.size
    }

    #[inline]
    fn me(&self) -> Identity {
        self.me
    }

    #[inline(always)]
    fn read(&mut self, x: Register) -> Word {
        self.before_access(AccessKind::Read);
        let bits = self.registers[x.0].load(SeqCst);
        if P::SNAPSHOTS { Word::unstamped(bits) } else { Word::from_bits(bits) }
    }

    #[inline(always)]
    fn write(&mut self, x: Register, word: Word) {
        self.before_access(AccessKind::Write);
        self.wrote = true;
        if P::SNAPSHOTS {
            self.collector.write(self.me, self.registers, x.0, word);
        } else {
            self.registers[x.0].store(word.bits(), SeqCst);
        }
    }

    /// Release, paired with the SeqCst compare-and-swap by which the next owner wins this same
    /// register. Each register is thus a little lock of its own, and two holders of a majority
    /// always share one, which orders their critical sections and carries the check-in counter.
    /// A rival that sees the store late takes the register for still owned, and can only wait or
    /// withdraw.
    #[inline(always)]
    fn write_won(&mut self, x: Register, word: Word) {
        self.before_access(AccessKind::Write);
        self.wrote = true;
        self.registers[x.0].store(word.bits(), Release);
    }

    #[inline]
    fn update(
        &mut self,
        x: Register,
        likely: Word,
        change: impl Fn(Word) -> Option<Word>,
    ) -> Result<Word, Word> {
        self.before_access(AccessKind::Write);
        let register = self.registers[x.0];
        let mut found = likely;
        // A compare-and-swap tests the guess for free. If the guess calls for none, a load must.
        if change(likely).is_none() {
            found = Word::from_bits(register.load(SeqCst));
        }
        while let Some(new) = change(found) {
            match register.compare_exchange(found.bits(), new.bits(), SeqCst, SeqCst) {
                Ok(_) => {
                    self.wrote |= new != found;
                    return Ok(found);
                }
                Err(bits) => found = Word::from_bits(bits),
            }
        }
        Err(found)
    }

    #[inline]
    fn compare_and_swap(&mut self, x: Register, old: Word, new: Word) -> bool {
        self.before_access(AccessKind::Write);
        let swapped =
            self.registers[x.0].compare_exchange(old.bits(), new.bits(), SeqCst, SeqCst).is_ok();
        self.wrote |= swapped && new != old;
        swapped
    }

    #[inline]
    fn replace(&mut self, x: Register, new: Word) -> Word {
        self.before_access(AccessKind::Write);
        let found = Word::from_bits(self.registers[x.0].swap(new.bits(), SeqCst));
        self.wrote |= new != found;
        found
    }

    #[inline(always)]
    fn snapshot(&mut self) -> SnapshotAttempt<'_> {
        let registers = &self.registers[..self.size.m()];
        self.accesses += registers.len();
        // If this process has not waited since its last write or snapshot, any change that it finds
        // is taken for a rival at work. The snapshot then fails, and the listing waits. Time-outs
        // rest on this: a loop of snapshots that rivals keep going always comes to a wait.
        let is_recent = self.wrote || self.took_snapshot;
        self.took_snapshot = true;
        match self.shaker {
            _ if self.fails_snapshots => {
                SnapshotAttempt::Unsettled { present: owns_any(self.me, registers) }
            }
            Some(shaker) => shaken_snapshot(self.collector, registers, shaker, is_recent),
            None => self.collector.snapshot(registers, is_recent),
        }
    }
}

#[cold]
fn owns_any(me: Identity, registers: &[&AtomicU64]) -> bool {
    registers.iter().any(|register| Word::from_bits(register.load(SeqCst)).owner() == Some(me))
}

#[cold]
fn shaken_snapshot<'c>(
    collector: &'c mut Collector<'_>,
    registers: &[&AtomicU64],
    shaker: &Shaker,
    is_recent: bool,
) -> SnapshotAttempt<'c> {
    shaker.before(AccessKind::Snapshot);
    let shaken: Vec<_> =
        registers.iter().map(|&register| ShakenRegister(register, shaker)).collect();
    collector.snapshot(&shaken, is_recent)
}

/// Lets the shaker delay the reads of a collect.
struct ShakenRegister<'a>(&'a AtomicU64, &'a Shaker);

impl snapshot::RawRegister for ShakenRegister<'_> {
    fn load(&self) -> u64 {
        self.1.before_read_of_snapshot();
        self.0.load(SeqCst)
    }

    fn store(&self, bits: u64) {
        self.0.store(bits, SeqCst);
    }
}

#[test]
fn a_swap_that_changes_nothing_is_no_write() {
    type Swaps = crate::model::ReadModifyWrite;

    let register = AtomicU64::new(0);
    let registers = [&register];
    let me = Identity::new(0);
    let mut collector = Collector::new(me, 1, None);
    let mut memory = Mapped::new(&registers, Size::new(1, 1).unwrap(), me, &mut collector, None);
    let x = Register(0);
    Memory::<Swaps>::replace(&mut memory, x, Word::EMPTY);
    Memory::<Swaps>::compare_and_swap(&mut memory, x, Word::EMPTY, Word::EMPTY);
    Memory::<Swaps>::update(&mut memory, x, Word::EMPTY, Some).unwrap();
    assert!(!memory.wrote);
    Memory::<Swaps>::replace(&mut memory, x, Word::from_number(1));
    assert!(memory.wrote);
}
