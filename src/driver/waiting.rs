//! How a process spends its time when a step says that it is waiting.
//!
//! Any delay is legal in an asynchronous model, so nothing here is part of an algorithm.
//!
//! A waiter spins for a few microseconds. Then one that owns registers sleeps on the bell, and
//! one that owns none lines up at the gate. The head of the line watches the registers; if the
//! lock keeps being retaken under its nose, it begs, and the holder goes to the back of the line.
//!
//! Processes in a tight loop gain nothing by taking turns section by section: moving the cache
//! lines costs more than the work. So such a process leaves a like rival alone for one slice.

use std::hint::spin_loop;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::SeqCst;
use std::thread;
use std::time::{Duration, Instant};

use super::hints::{Bell, Hints, Turn};
use crate::model::Status;
use crate::model::fresh_rng;

/// How long a waiter spins before it sleeps: about the cost of sleeping and being woken.
const SPIN: Duration = Duration::from_micros(8);
const FIRST_PAUSE: Duration = Duration::from_nanos(100);
const LONGEST_PAUSE: Duration = Duration::from_nanos(800);
/// A process that locks again this soon after unlocking is in a tight loop.
const TIGHT_GAP: Duration = Duration::from_nanos(400);
/// A process that stays away this long has let others go first already.
const POLITE_GAP: Duration = Duration::from_micros(200);
const SLICE: Duration = Duration::from_micros(200);
const FIRST_SLEEP: Duration = Duration::from_micros(200);
/// Bounds what a lost wake-up costs, and how late a death is noticed.
const LONGEST_SLEEP: Duration = Duration::from_millis(20);
const LONGEST_SLEEP_IN_LINE: Duration = Duration::from_millis(40);
/// Without hints nobody wakes a sleeper.
const LONGEST_POLL: Duration = Duration::from_millis(1);

/// Stands in where the caller's memory has no room for hints. Never written.
static NO_HINTS: [AtomicU32; 4] = [const { AtomicU32::new(0) }; 4];

/// What a process remembers about contention from one passage to the next.
#[derive(Debug)]
pub(super) struct Waiter<'a> {
    hints: Hints<'a>,
    has_hints: bool,
    /// The last lock or unlock met contention, so the next must take the slow path.
    contended: bool,
    left_at: Option<Instant>,
    in_tight_loop: bool,
    /// The count of streaks when my last one began.
    my_streak: u32,
    owes_a_turn: bool,
    turn: Option<Turn>,
}

/// The state of one wait.
pub(super) struct Wait<'a> {
    bell: Bell<'a>,
    deadline: Option<Instant>,
    spun: Duration,
    next_sleep: Duration,
    armed: Option<u32>,
    hungry: bool,
}

impl Wait<'_> {
    pub(super) fn is_over(&self) -> bool {
        self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }

    fn cap(&self, sleep: Duration) -> Duration {
        self.deadline.map_or(sleep, |end| sleep.min(end.saturating_duration_since(Instant::now())))
    }

    fn spin(&mut self) {
        let pause = self.spun.clamp(FIRST_PAUSE, LONGEST_PAUSE);
        let start = Instant::now();
        while start.elapsed() < pause {
            spin_loop();
        }
        self.spun += pause;
    }

    fn lengthen_sleep(&mut self, longest: Duration) -> Duration {
        let sleep = self.next_sleep;
        self.next_sleep = longest.min(2 * sleep);
        self.cap(sleep)
    }
}

impl<'a> Waiter<'a> {
    pub(super) fn new(hints: Option<&'a [AtomicU32; 4]>) -> Self {
        Self {
            hints: Hints(hints.unwrap_or(&NO_HINTS)),
            has_hints: hints.is_some(),
            contended: false,
            left_at: None,
            // Until it knows better. A wrong guess costs one slice.
            in_tight_loop: true,
            my_streak: hints.map_or(0, |hints| Hints(hints).streaks().load(SeqCst)),
            owes_a_turn: false,
            turn: None,
        }
    }

    #[inline(always)]
    pub(super) fn was_contended(&self) -> bool {
        self.contended
    }

    /// For an attempt that will not wait, and so has no use for what contention taught.
    #[inline(always)]
    pub(super) fn forget_contention(&mut self) {
        self.contended = false;
    }

    pub(super) fn bell(&self) -> Option<Bell<'a>> {
        self.has_hints.then(|| self.hints.lock_bell())
    }

    pub(super) fn start_wait(&self, deadline: Option<Instant>) -> Wait<'a> {
        Wait {
            bell: self.hints.lock_bell(),
            deadline,
            spun: Duration::ZERO,
            next_sleep: FIRST_SLEEP,
            armed: None,
            hungry: false,
        }
    }

    pub(super) fn start_wait_for_names(&self) -> Wait<'a> {
        Wait { bell: self.hints.names_bell(), ..self.start_wait(None) }
    }

    /// Before the first step of a lock that follows a contended passage.
    pub(super) fn come_back(&mut self, wait: &mut Wait<'_>) {
        self.contended = false;
        let gap = self.left_at.take().map_or(Duration::MAX, |left| left.elapsed());
        self.in_tight_loop = gap < TIGHT_GAP;
        if std::mem::take(&mut self.owes_a_turn) && gap < POLITE_GAP {
            // Whoever goes next deserves a slice, though its streak has yet to begin.
            self.my_streak = self.my_streak.wrapping_sub(1);
            self.line_up(wait);
        }
    }

    /// Passes some time after a step that reported `status`. `wrote` says whether any step since
    /// the last pause changed a register.
    pub(super) fn pause(&mut self, wait: &mut Wait<'_>, status: Status, wrote: bool) {
        if wrote {
            wait.bell.ring();
            wait.armed = None;
        }
        if !self.has_hints {
            return if wait.spun < SPIN { wait.spin() } else { poll(wait) };
        }
        self.contended = true;
        let queued = status == Status::Queued;
        if queued && self.turn.is_none() && (wait.spun >= SPIN || self.defers()) {
            return self.line_up(wait);
        }
        if queued && wait.hungry {
            wait.bell.beg();
        }
        if wait.spun < SPIN {
            return wait.spin();
        }
        let Some(armed) = wait.armed.take() else {
            wait.armed = Some(wait.bell.arm());
            // Lets the stores of an unlock that just missed the flag come into view.
            return wait.spin();
        };
        self.turn = self.turn.map(|turn| self.hints.gate().show_life(turn));
        // Sleeping with a stake in the lock means that too many compete for it.
        self.owes_a_turn |= !queued;
        if wait.bell.sleep(armed, wait.lengthen_sleep(LONGEST_SLEEP)) {
            wait.hungry = true;
        }
    }

    /// Whether I am in a tight loop, and so is someone who has taken the lock since I did.
    fn defers(&self) -> bool {
        self.in_tight_loop && self.hints.streaks().load(SeqCst) != self.my_streak
    }

    fn line_up(&mut self, wait: &mut Wait<'_>) {
        self.contended = true;
        self.turn = self.hints.gate().line_up(wait.cap(LONGEST_SLEEP_IN_LINE));
        if self.turn.is_some() && self.defers() {
            thread::sleep(wait.cap(SLICE));
            wait.hungry = true;
        }
        wait.armed = None;
        wait.spun = if self.turn.is_some() { Duration::ZERO } else { SPIN };
    }

    /// After the last step of a wait for the lock, whether it entered or will give up.
    pub(super) fn end_wait(&mut self, wait: &Wait<'_>) {
        if wait.hungry {
            wait.bell.take_plea();
        }
        if self.contended && self.defers() && self.turn.is_none() {
            // I have cut into another's streak out of turn.
            self.owes_a_turn = true;
        } else if self.contended && self.in_tight_loop {
            self.my_streak = self.hints.streaks().fetch_add(1, SeqCst).wrapping_add(1);
        }
    }

    /// After the last step of an unlock.
    #[inline(always)]
    pub(super) fn released(&mut self) {
        if self.contended || self.hints.lock_bell().is_wanted() {
            self.released_under_contention();
        }
    }

    #[cold]
    fn released_under_contention(&mut self) {
        let bell = self.hints.lock_bell();
        self.owes_a_turn |= bell.take_plea();
        bell.ring();
        let woke_next = self.turn.take().is_some_and(|turn| self.hints.gate().pass_on(turn));
        if woke_next && self.in_tight_loop {
            // The new head may have been put on my core, and needs only a moment to doze off.
            thread::yield_now();
        }
        self.contended = true;
        self.left_at = Some(Instant::now());
    }

    /// After the last step of anything but a lock.
    pub(super) fn finished(&self, wait: &Wait<'_>) {
        wait.bell.ring();
    }
}

/// Sleeps for a random part of a growing time, which also pulls lock-step rivals apart.
fn poll(wait: &mut Wait<'_>) {
    thread::sleep(wait.lengthen_sleep(LONGEST_POLL).mul_f32(fresh_rng().f32()));
}
