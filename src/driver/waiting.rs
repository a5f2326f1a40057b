//! How a process spends its time when a step says that it is waiting.
//!
//! Any delay is legal in an asynchronous model, so nothing here is part of an algorithm.
//!
//! A waiter spins for a few microseconds. Then one that owns registers sleeps on the bell, and
//! one that owns none lines up at the gate, where only the head watches the registers.
//!
//! Processes that keep coming back take turns: while there is a line, each goes to the back of it
//! once its turn is over. So few run at once, and none depends on the scheduler for its share. In
//! a tight loop a second runner only moves cache lines, so there the head first naps, and the older
//! of two runners makes way at once.

use std::hint::spin_loop;
use std::thread;
use std::time::{Duration, Instant};

use super::hints::{Bell, Head, Hints, Wanted};
use super::queue::Ticket;
use crate::model::{Status, fresh_rng};

/// How long a waiter spins before it sleeps: about the cost of sleeping and being woken.
const SPIN: Duration = Duration::from_micros(8);

/// A process that locks again this soon after unlocking is in a tight loop. It is also about the
/// longest pause between two looks at the registers.
const TIGHT_GAP: Duration = Duration::from_nanos(400);
/// Long enough to pay for a change of process. Naps and first sleeps are parts of it.
const TURN: Duration = Duration::from_micros(600);
/// Bounds what a lost wake-up costs, and how late a death is noticed.
const LONGEST_SLEEP: Duration = Duration::from_millis(8);

/// What a process remembers about contention from one passage to the next.
#[derive(Debug)]
pub(super) struct Waiter<'a> {
    hints: Hints<'a>,
    has_hints: bool,
    longest_poll: Duration,
    /// Always counts as contended, and so stays off the fast path.
    is_restless: bool,
    /// The last lock or unlock met contention, so the next must take the slow path.
    contended: bool,
    left_at: Option<Instant>,
    /// From an unlock to the next lock, when that was last measured.
    gap: Duration,
    turn_began: Option<Instant>,
    owes_a_turn: bool,
    /// My place at the head of the line, if I am to pass it on when I unlock.
    head: Option<Head>,
    /// Passages until I next look at the clock, and between two looks.
    countdown: u32,
    stride: u32,
}

/// The state of one wait.
pub(super) struct Wait<'a> {
    bell: Bell<'a>,
    deadline: Option<Instant>,
    spun: Duration,
    next_sleep: Duration,
    armed: Option<u32>,
    ticket: Option<Ticket>,
    head: Option<Head>,
}

impl Wait<'_> {
    pub(super) fn is_over(&self) -> bool {
        self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }

    fn cap(&self, sleep: Duration) -> Duration {
        self.deadline.map_or(sleep, |end| sleep.min(end.saturating_duration_since(Instant::now())))
    }

    fn spin(&mut self) {
        let pause = self.spun.clamp(TIGHT_GAP / 4, TIGHT_GAP);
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

    /// Without hints nobody wakes a sleeper. A random time also pulls lock-step rivals apart.
    fn poll(&mut self, longest: Duration) {
        thread::sleep(self.lengthen_sleep(longest).mul_f32(fresh_rng().f32()));
    }
}

impl<'a> Waiter<'a> {
    pub(super) fn new(hints: Option<Hints<'a>>) -> Self {
        Self {
            hints: hints.unwrap_or_else(Hints::none),
            has_hints: hints.is_some(),
            longest_poll: LONGEST_SLEEP / 8,
            is_restless: false,
            contended: false,
            left_at: None,
            gap: Duration::MAX,
            turn_began: None,
            owes_a_turn: false,
            head: None,
            countdown: 0,
            stride: 0,
        }
    }

    /// One that takes no turns and keeps looking, since a waiter that sleeps long races with nobody.
    pub(super) fn restless(longest_poll: Duration) -> Self {
        let longest_poll = longest_poll.min(LONGEST_SLEEP / 8);
        Self { longest_poll, is_restless: true, contended: true, ..Self::new(None) }
    }

    #[inline(always)]
    pub(super) fn was_contended(&self) -> bool {
        self.contended
    }

    /// Whether nobody seems to want the lock.
    pub(super) fn is_calm(&self) -> bool {
        !self.contended && self.hints.lock_bell().wanted() == Wanted::NO
    }

    /// For an attempt that will not wait, and so has no use for what contention taught.
    #[inline(always)]
    pub(super) fn forget_contention(&mut self) {
        self.contended = self.is_restless;
    }

    pub(super) fn bell(&self) -> Option<Bell<'a>> {
        self.has_hints.then(|| self.hints.lock_bell())
    }

    pub(super) fn start_wait(&self, deadline: Option<Instant>) -> Wait<'a> {
        Wait {
            bell: self.hints.lock_bell(),
            deadline,
            spun: Duration::ZERO,
            next_sleep: if self.has_hints { TURN } else { 2 * SPIN },
            armed: None,
            ticket: None,
            head: None,
        }
    }

    pub(super) fn start_wait_for_names(&self) -> Wait<'a> {
        Wait { bell: self.hints.names_bell(), ..self.start_wait(None) }
    }

    /// Before the first step of a lock that follows a contended passage.
    pub(super) fn come_back(&mut self, wait: &mut Wait<'_>) {
        let gap = self.left_at.take().map_or(Duration::MAX, |left| left.elapsed());
        // One slow gap, with cold caches, should not end a tight loop.
        self.gap = if self.gap < TIGHT_GAP { gap.min(self.gap + TIGHT_GAP / 2) } else { gap };
        self.forget_contention();
        // One that stayed away for a turn has let others go first already.
        if std::mem::take(&mut self.owes_a_turn) && gap < TURN {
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
            return if wait.spun < SPIN { wait.spin() } else { wait.poll(self.longest_poll) };
        }
        self.contended = true;
        let queued = status == Status::Queued;
        if queued && wait.head.is_none() {
            let makes_way = self.gap < TIGHT_GAP
                && self.turn_began.is_none_or(|began| began.elapsed() > TURN / 6);
            if makes_way || wait.spun >= SPIN {
                return self.line_up(wait);
            }
        }
        if wait.head.is_some() {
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
        wait.head = wait.head.map(|head| self.hints.gate().show_life(head));
        // Sleeping with a stake in the lock means that too many compete for it.
        self.owes_a_turn |= !queued;
        wait.bell.sleep(armed, wait.lengthen_sleep(LONGEST_SLEEP));
    }

    fn line_up(&mut self, wait: &mut Wait<'_>) {
        let patience = wait.cap(5 * LONGEST_SLEEP);
        wait.head = self.hints.gate().line_up(&mut wait.ticket, patience);
        if wait.head.is_some() && self.gap < TIGHT_GAP {
            wait.bell.beg();
            thread::sleep(wait.cap(TURN / 3));
        }
        (wait.armed, wait.spun) = (None, Duration::ZERO);
        (self.turn_began, self.stride, self.countdown) = (Some(Instant::now()), 0, 0);
        self.contended = true;
    }

    /// After the last step of a wait for the lock, whether it entered or will give up. The head is
    /// passed on now, so that a holder's death leaves the line with one. But where sections are
    /// short, the next head would only take my core and find me inside.
    pub(super) fn end_wait(&mut self, wait: &Wait<'_>) {
        if let Some(head) = wait.head {
            if self.gap < TURN && wait.next_sleep == TURN {
                self.head = Some(head);
            } else {
                self.pass_on(head);
            }
            self.turn_began = Some(Instant::now());
        }
    }

    fn pass_on(&self, head: Head) {
        let bell = self.hints.lock_bell();
        bell.beg();
        if !self.hints.gate().pass_on(head) {
            bell.take_plea();
        }
    }

    /// After the last step of an unlock that was not contended.
    #[inline(always)]
    pub(super) fn released_calmly(&mut self) {
        if self.hints.lock_bell().wanted() != Wanted::NO {
            self.released();
        }
    }

    /// After the last step of any unlock.
    #[cold]
    #[inline(never)]
    pub(super) fn released(&mut self) {
        match (self.hints.lock_bell().wanted(), self.contended) {
            (Wanted::NO, false) => {}
            (Wanted::AT_END_OF_TURN, false) if self.countdown > 0 => self.countdown -= 1,
            _ => self.released_under_contention(),
        }
    }

    #[inline(never)]
    fn released_under_contention(&mut self) {
        let bell = self.hints.lock_bell();
        let passed = self.head.take().inspect(|&head| self.pass_on(head)).is_some();
        let has_head = bell.is_begged();
        bell.ring();
        if passed && has_head && self.gap >= TIGHT_GAP {
            // The new head may have been put on my core. If it waited there for all of my turn,
            // nobody would be called to a core that falls idle meanwhile.
            thread::yield_now();
            self.turn_began = None;
        }
        let now = Instant::now();
        if has_head {
            let age = now - *self.turn_began.get_or_insert(now);
            self.owes_a_turn |= age >= TURN;
            if age < TURN / 8 && !self.contended {
                self.stride = self.stride.saturating_mul(2) | 1;
            }
            self.countdown = self.stride;
        }
        self.contended |= self.owes_a_turn;
        self.left_at = self.contended.then_some(now);
    }

    /// After the last step of anything but a lock.
    pub(super) fn finished(&self, wait: &Wait<'_>) {
        wait.bell.ring();
    }
}
