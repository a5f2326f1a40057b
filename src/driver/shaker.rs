//! Random delays between accesses, which bring out the schedules that a fault needs.
//!
//! Left alone, workers hardly meet: one makes thousands of passages while the others sleep, and a
//! lock with no exclusion at all can pass. A shaken worker is delayed between accesses and inside the
//! critical section, and keeps looking at the registers while it waits.
//!
//! Most faults need one process to stall at a bad moment while a rival makes many accesses in a
//! row. So each passage draws its own pace: most have few delays, and some have many. Any
//! delay is legal in an asynchronous model, so shaking cannot make a right algorithm fail.
//!
//! Every driver has a [`Shaking`], which decides when shaking begins and ends. Meanwhile it holds a
//! [`Shaker`], which makes the delays. Often only the *first part* of a run is shaken, up to a
//! number of passages or a time, so that the rest can be timed.

use std::fmt::Debug;
use std::hint::spin_loop;
use std::panic::RefUnwindSafe;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use crate::model::{Size, fresh_rng};

/// The first part of a run has this many passages, of all workers together. Of the broken locks in
/// `examples/textbook`, the hardest to catch overlaps in about one shaken passage of a hundred.
const FIRST_PASSAGES: u64 = 2400;
/// The first part ends after this long at the latest, since passages may be slow. An idle machine
/// needs under half of it, and a busy one needs the rest to make enough passages.
pub(crate) const FIRST_PASSAGES_TIME: Duration = Duration::from_millis(600);
/// The length of the first part for a task, which is an algorithm that runs only once.
const FIRST_TASK_TIME: Duration = Duration::from_millis(30);

/// Long enough for a rival to make a few accesses.
const SLEEP_IN_PASSAGE: Duration = Duration::from_micros(20);
/// Longer than the time between two workers' starts, or a short task would be over before its
/// rivals have begun.
const SLEEP_IN_TASK: Duration = Duration::from_micros(200);
/// For how long a process polls in one passage, or in all of a task, before it waits as an unshaken one does.
const POLLING: Duration = Duration::from_millis(4);
/// The longest sleep between two polls.
const LONGEST_POLL: Duration = Duration::from_millis(1);

/// How much of a run is shaken.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Extent {
    #[default]
    Nothing,
    /// A short first part of each algorithm that the worker runs.
    FirstPart,
    Everything,
}

impl Extent {
    /// Only this many workers have a shaken first part. More would mostly wait, in a convoy that
    /// can outlast the shaking.
    pub(crate) const FIRST_PART_WORKERS: usize = 8;
}

/// Is told of each shaken critical section, so that it can notice two at once.
pub(crate) trait SectionWitness: Debug + Send + Sync + RefUnwindSafe {
    fn entered(&self);
    fn leaving(&self);
}

/// Whether a driver is being shaken, and until when. By default it never is.
#[derive(Debug, Default)]
pub(crate) struct Shaking {
    extent: Extent,
    witness: Option<Arc<dyn SectionWitness>>,
    /// Present from a `begin_…` until the shaken part is over.
    shaker: Option<Box<Shaker>>,
    /// How many passages the shaken part has left. A task has none to count.
    passages_left: Option<u64>,
    /// Whether `entered` has counted a critical section that `leaving` has yet to end.
    is_inside: bool,
}

impl Shaking {
    pub(crate) fn new(extent: Extent) -> Self {
        Self { extent, ..Self::default() }
    }

    pub(crate) fn report_to(&mut self, witness: Arc<dyn SectionWitness>) {
        self.witness = Some(witness);
    }

    /// Begins to shake passages through a lock. A first part has no more than `most` of them.
    pub(crate) fn begin_passages(&mut self, size: Size, most: u64) {
        let share = FIRST_PASSAGES.div_ceil(self.shaken_workers(size) as u64);
        let passages = if self.extent == Extent::FirstPart { share.min(most) } else { u64::MAX };
        self.passages_left = Some(passages);
        if passages > 0 {
            self.begin(size, SLEEP_IN_PASSAGE, FIRST_PASSAGES_TIME);
        }
    }

    /// Begins to shake an algorithm that runs once, such as an agreement or de-anonymization.
    pub(crate) fn begin_task(&mut self, size: Size) {
        self.passages_left = None;
        self.begin(size, SLEEP_IN_TASK, FIRST_TASK_TIME);
    }

    fn begin(&mut self, size: Size, sleep: Duration, first_part: Duration) {
        let time_limit = match self.extent {
            Extent::Nothing => return,
            Extent::FirstPart => Some(first_part),
            Extent::Everything => None,
        };
        self.shaker =
            Some(Box::new(Shaker::new(size.m(), self.shaken_workers(size), sleep, time_limit)));
    }

    /// How many workers are shaken.
    fn shaken_workers(&self, size: Size) -> usize {
        if self.extent == Extent::FirstPart {
            size.n().min(Extent::FIRST_PART_WORKERS)
        } else {
            size.n()
        }
    }

    #[inline]
    pub(super) fn shaker(&self) -> Option<&Shaker> {
        self.shaker.as_deref()
    }

    /// To be called when a lock has been entered.
    pub(crate) fn entered(&mut self) {
        let Some(shaker) = &self.shaker else { return };
        shaker.state().polled = Duration::ZERO;
        // A task may take a lock too, but its sections are neither counted nor witnessed.
        if self.passages_left.is_none() {
            return;
        }
        self.is_inside = true;
        if let Some(witness) = &self.witness {
            witness.entered();
            // With a witness the section is the user's code, so this is the only chance for a delay.
            // The sections of `workload` have no witness, and make their own delays.
            shaker.inside_section();
        }
    }

    /// To be called before an unlock. The shaken part may end here.
    pub(crate) fn leaving(&mut self) {
        if !std::mem::take(&mut self.is_inside) {
            return;
        }
        if let Some(witness) = &self.witness {
            witness.leaving();
        }
        let (Some(shaker), Some(left)) = (&self.shaker, &mut self.passages_left) else { return };
        *left = left.saturating_sub(1);
        if *left == 0 || shaker.is_out_of_time() {
            self.shaker = None;
        } else {
            shaker.state().choose_pace();
        }
    }

    /// Passes a short time in a wait, and says whether it did. A waiter that sleeps until it is
    /// woken races with nobody, so a shaken one polls, unless the wait turns out to be long.
    pub(super) fn try_poll(&mut self) -> bool {
        let Some(shaker) = &self.shaker else { return false };
        if shaker.is_out_of_time() {
            self.shaker = None;
            return false;
        }
        shaker.poll()
    }
}

/// The kind of an access, which sets the chance of a delay before it and after it. Every
/// read-modify-write counts as a write, even one that fails, and has no delay inside it.
#[derive(Clone, Copy, Debug)]
pub(super) enum AccessKind {
    Read,
    Write,
    Snapshot,
}

/// The source of one process's delays.
#[derive(Debug)]
pub(super) struct Shaker {
    state: Mutex<ShakerState>,
    m: usize,
    /// How many workers are shaken.
    shaken_workers: usize,
    usual_sleep: Duration,
    /// Counted from the first delay, since a user's worker may have other things to do first.
    time_limit: Option<Duration>,
    /// A shaker is dropped only in a wait or an unlock. Until then, this spares each access the
    /// cost of locking `state`.
    is_time_up: AtomicBool,
}

#[derive(Debug)]
struct ShakerState {
    rng: fastrand::Rng,
    /// The kind of the previous access.
    last: AccessKind,
    /// From 0 to 1. It scales the chance of a delay between the accesses of this passage.
    slowness: f32,
    began: Option<Instant>,
    /// The time that it has polled since it last entered a lock.
    polled: Duration,
}

impl ShakerState {
    /// The cube makes most passages quick, and a few slow.
    fn choose_pace(&mut self) {
        self.slowness = self.rng.f32().powi(3);
    }
}

impl Shaker {
    fn new(
        m: usize,
        shaken_workers: usize,
        usual_sleep: Duration,
        time_limit: Option<Duration>,
    ) -> Self {
        let state = ShakerState {
            rng: fresh_rng(),
            last: AccessKind::Write,
            // Some locks do their hardest work in the first passage.
            slowness: 1.0,
            began: None,
            polled: Duration::ZERO,
        };
        Self {
            state: state.into(),
            m,
            shaken_workers,
            usual_sleep,
            time_limit,
            is_time_up: false.into(),
        }
    }

    /// May delay an access. The likeliest delays are those between what a process saw and
    /// what it does about it, and between two writes that belong together.
    #[cold]
    pub(super) fn before(&self, access: AccessKind) {
        if self.is_time_up.load(SeqCst) {
            return;
        }
        let last = std::mem::replace(&mut self.state().last, access);
        self.delay_by_chance(match (last, access) {
            (AccessKind::Read, AccessKind::Write) => 1.0,
            (AccessKind::Write, AccessKind::Write) => 0.7,
            (AccessKind::Write, AccessKind::Read) => 0.15,
            // This is lower than after a read, since a passage has m such pairs.
            (AccessKind::Snapshot, AccessKind::Write) => 0.4,
            _ => 0.02,
        });
    }

    /// May delay one of the m reads of a snapshot.
    pub(super) fn before_read_of_snapshot(&self) {
        if !self.is_time_up.load(SeqCst) {
            self.delay_by_chance(0.1 / self.m as f32);
        }
    }

    /// Usually makes a delay, since two sections can be seen to overlap only if one of them takes some
    /// time. It does not always, since some faults need a whole passage to be quick.
    #[cold]
    pub(super) fn inside_section(&self) {
        let is_delayed = self.state().rng.f32() < 0.75;
        if is_delayed {
            self.delay();
        }
    }

    #[cold]
    fn delay_by_chance(&self, chance: f32) {
        // A passage gets about as many delays at any m.
        let chance = chance / (self.m as f32 / 8.0).max(1.0);
        let mut state = self.state();
        if state.rng.f32() < chance * state.slowness {
            drop(state);
            self.delay();
        }
    }

    fn delay(&self) {
        if self.is_out_of_time() {
            return;
        }
        let rng = &mut self.state().rng;
        match rng.u8(..32) {
            // This is shorter than any sleep.
            0 | 1 => (0..rng.u32(..200)).for_each(|_| spin_loop()),
            // This lets a rival make whole passages.
            2 => thread::sleep(15 * self.usual_sleep.mul_f32(rng.f32())),
            _ => thread::sleep(self.usual_sleep.mul_f32(rng.f32())),
        }
    }

    fn poll(&self) -> bool {
        let mut state = self.state();
        if state.polled >= POLLING {
            return false;
        }
        // Among many, frequent looks would only take the cores from the holder.
        let crowding = (self.shaken_workers as u32).pow(2).div_ceil(16);
        let sleep = (SLEEP_IN_PASSAGE * crowding).min(LONGEST_POLL).mul_f32(state.rng.f32());
        state.polled += sleep;
        thread::sleep(sleep);
        true
    }

    /// The first call starts the clock, and lets this thread take very short sleeps. Each call also
    /// brings `is_time_up` up to date.
    fn is_out_of_time(&self) -> bool {
        let began = *self.state().began.get_or_insert_with(|| {
            crate::sys::sharpen_sleeps();
            Instant::now()
        });
        let is_out = self.time_limit.is_some_and(|limit| began.elapsed() >= limit);
        self.is_time_up.store(is_out, SeqCst);
        is_out
    }

    /// Only one thread ever asks. The lock is there so that a driver can be `Sync`.
    fn state(&self) -> MutexGuard<'_, ShakerState> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
