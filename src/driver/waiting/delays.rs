//! The delays of a process that must never join a queue, because others may be waiting for it.
//!
//! It spins at first. After that it sleeps until a register changes. Where the memory has no room
//! for an event count, nobody can wake it, so it polls.
//!
//! In a long wait of more processes than there are cores, it ceases to spin, since it would keep a core
//! from the process that it waits for. It does not yield either. That is faster still on an idle
//! machine, but beside a busy program each yield loses a whole time slice.

use std::sync::LazyLock;
use std::thread;
use std::time::{Duration, Instant};

use super::event_count::{EventCount, Key};
use super::{Deadline, LAST_LOOK, spin_for};
use crate::model::fresh_rng;

/// Shorter than the spin of a contender that owns nothing, since the rival that this process waits
/// for has often lost its core.
const SHORT_SPIN: Duration = Duration::from_micros(8);
/// The spin between two looks at the registers. Each look takes cache lines from the writers.
const BETWEEN_LOOKS: Duration = Duration::from_nanos(200);
const FIRST_SLEEP: Duration = Duration::from_micros(600);
/// Bounds what a lost wake-up costs.
const LONGEST_SLEEP: Duration = Duration::from_millis(8);
/// In a wait that all processes may share, the longest time-out is at least this much for each. If it
/// were not, some hundreds of sleepers would keep a core busy with waking in vain.
const SLEEP_FOR_EACH: Duration = Duration::from_micros(500);
const FIRST_POLL: Duration = Duration::from_micros(16);
const LONGEST_POLL: Duration = Duration::from_millis(1);

/// To count the cores takes about 100 µs, as long as a whole handshake. So a wait asks for their number
/// only after it has spun this many times, which takes longer.
const SPINS_BEFORE_COUNTING: u32 = 500;

static CORES: LazyLock<usize> =
    LazyLock::new(|| thread::available_parallelism().map_or(1, usize::from));

/// The delays of one wait.
pub(in crate::driver) struct Delays<'a> {
    changes: Option<EventCount<'a>>,
    deadline: Deadline,
    /// When the first delay began.
    began: Option<Instant>,
    /// Set once the process has asked to be woken. It looks at the registers again before it sleeps.
    key: Option<Key>,
    /// Unlike the sleeps, these are counted across restarts.
    spins: u32,
    sleeps: u32,
    /// How many processes may be in this wait at once, or 1 if that is not known.
    waiters: usize,
}

impl<'a> Delays<'a> {
    pub(in crate::driver) fn new(changes: Option<EventCount<'a>>, deadline: Deadline) -> Self {
        Self { changes, deadline, began: None, key: None, spins: 0, sleeps: 0, waiters: 1 }
    }

    /// For a wait with no deadline, in which all `n` processes may be at once.
    pub(in crate::driver) fn among(n: usize, changes: Option<EventCount<'a>>) -> Self {
        Self { waiters: n, ..Self::new(changes, Deadline::NEVER) }
    }

    /// Begins again with spinning, for a process that has just made progress.
    pub(in crate::driver) fn restart(&mut self) {
        *self = Self { began: None, key: None, sleeps: 0, ..*self };
    }

    /// Wakes those who wait for a register to change, after this process has changed one.
    pub(in crate::driver) fn announce_change(&mut self) {
        if let Some(changes) = self.changes {
            changes.notify_all();
        }
        // The notification has used up this process's own request to be woken, if it had one.
        self.key = None;
    }

    /// Passes some time between two looks at the registers. A sleep takes two calls: one asks to be
    /// woken, and the next sleeps. The caller's look between them keeps a change from being missed.
    pub(in crate::driver) fn delay(&mut self) {
        if !self.is_crowded() && self.began.get_or_insert_with(Instant::now).elapsed() < SHORT_SPIN
        {
            self.spins = self.spins.saturating_add(1);
            return spin_for(BETWEEN_LOOKS);
        }
        match (self.changes, self.key.take()) {
            (Some(changes), Some(key)) => {
                let longest = LONGEST_SLEEP.max(SLEEP_FOR_EACH * self.waiters as u32);
                changes.sleep(key, self.next_sleep(FIRST_SLEEP, longest));
            }
            (Some(changes), None) => {
                self.key = Some(changes.prepare());
                spin_for(LAST_LOOK);
            }
            (None, _) => {
                // A random time also pulls apart rivals that move in lock step.
                let longest = self.next_sleep(FIRST_POLL, LONGEST_POLL);
                thread::sleep(longest.mul_f32(fresh_rng().f32()));
            }
        }
    }

    /// Whether the waiters are known to outnumber the cores.
    fn is_crowded(&self) -> bool {
        self.waiters > 1 && self.spins >= SPINS_BEFORE_COUNTING && self.waiters > *CORES
    }

    /// Each sleep is twice as long as the last.
    fn next_sleep(&mut self, first: Duration, longest: Duration) -> Duration {
        let sleep = first.saturating_mul(2u32.saturating_pow(self.sleeps));
        self.sleeps = self.sleeps.saturating_add(1);
        self.deadline.limit(sleep.min(longest))
    }
}
