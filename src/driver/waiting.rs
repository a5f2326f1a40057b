//! How a process spends its time when a step says that it is waiting.
//!
//! Any delay is legal in an asynchronous model, so nothing here is part of an algorithm.
//!
//! A waiter spins for some microseconds. Then one that owns registers sleeps on the bell, and
//! one that owns none [lines up](line) at the gate, where only the head watches the registers.

mod line;

use std::hint::spin_loop;
use std::thread;
use std::time::{Duration, Instant};

use super::board::Quota;
use super::gaps::{AWAY, Gaps};
use super::hints::{Bell, Head, Hints, Wanted};
use super::manner::Manner;
use super::pace::Pace;
use super::queue::Ticket;
use super::turn::Turn;
use crate::model::{Status, fresh_rng};

/// How long a waiter spins if it may be in somebody's way.
const SPIN: Duration = Duration::from_micros(8);
/// And if it owns nothing: about the cost of sleeping and being woken.
const QUEUED_SPIN: Duration = Duration::from_micros(30);
/// Between two looks at the registers.
const LONGEST_PAUSE: Duration = Duration::from_nanos(400);

const FIRST_SLEEP: Duration = Duration::from_micros(600);
/// Bounds what a lost wake-up costs, and how late a death is noticed.
const LONGEST_SLEEP: Duration = Duration::from_millis(8);

/// What a process remembers about contention from one passage to the next.
#[derive(Debug)]
pub(super) struct Waiter<'a> {
    hints: Hints<'a>,
    has_hints: bool,
    /// The last lock or unlock met contention, so the next must take the slow path.
    contended: bool,
    /// As [`Pace::manner`] said at the end of the last lap.
    manner: Manner,
    left_at: Option<Instant>,
    gaps: Gaps,
    turn: Option<Turn>,
    /// What was left of my last turn, when I had to line up.
    credit: Duration,
    quota: Quota,
    owes_a_turn: bool,
    /// My place at the head of the line, if I am to pass it on when I unlock.
    head: Option<Head>,
    pace: Pace<'a>,
    /// What an unlock must not miss. The rest can wait for the end of a lap.
    heeds: Wanted,
}

/// The state of one wait.
pub(super) struct Wait<'a> {
    bell: Bell<'a>,
    deadline: Option<Instant>,
    spun: Duration,
    sleeps: u32,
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
        let pause = self.spun.clamp(LONGEST_PAUSE / 4, LONGEST_PAUSE);
        let start = Instant::now();
        while start.elapsed() < pause {
            spin_loop();
        }
        self.spun += pause;
    }

    fn lengthen_sleep(&mut self, longest: Duration) -> Duration {
        let sleep = self.next_sleep;
        self.sleeps = self.sleeps.saturating_add(1);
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
        let (has_hints, hints) = (hints.is_some(), hints.unwrap_or_else(Hints::none));
        Self {
            hints,
            has_hints,
            contended: false,
            manner: Manner::Plain,
            left_at: None,
            gaps: Gaps::UNKNOWN,
            turn: None,
            credit: Duration::ZERO,
            quota: Quota::default(),
            owes_a_turn: false,
            head: None,
            pace: Pace::new(hints.board()),
            heeds: Wanted::AT_ALL,
        }
    }

    #[inline(always)]
    pub(super) fn was_contended(&self) -> bool {
        self.contended
    }

    #[inline(always)]
    pub(super) fn manner(&self) -> Manner {
        self.manner
    }

    /// Whether the next lock is anything more than one bare attempt.
    #[inline]
    pub(super) fn steers_lock(&self) -> bool {
        self.contended || self.manner != Manner::Plain
    }

    /// Whether it must hear of each unlock, and not only of those that somebody waits for.
    #[inline]
    pub(super) fn counts_passages(&self) -> bool {
        self.pace.is_timing()
    }

    fn runs_alone(&self) -> bool {
        self.gaps.is_tight() && self.pace.board.favours_one()
    }

    /// The lock was taken. Says whether to try again soon, rather than make way.
    #[inline]
    pub(super) fn collide(&mut self) -> bool {
        self.pace.collide();
        !self.must_make_way()
    }

    fn is_protected(&self) -> bool {
        self.turn.is_some_and(Turn::is_protected)
    }

    fn must_make_way(&self) -> bool {
        self.gaps.is_tight() && self.pace.is_relieved() && !self.is_protected()
    }

    /// For an attempt that will not wait, and so has no use for what contention taught.
    #[inline(always)]
    pub(super) fn forget_contention(&mut self) {
        self.contended = false;
    }

    pub(super) fn hints(&self) -> Option<Hints<'a>> {
        self.has_hints.then_some(self.hints)
    }

    pub(super) fn bell(&self) -> Option<Bell<'a>> {
        self.hints().map(Hints::lock_bell)
    }

    pub(super) fn start_wait(&self, deadline: Option<Instant>) -> Wait<'a> {
        Wait {
            bell: self.hints.lock_bell(),
            deadline,
            spun: Duration::ZERO,
            sleeps: 0,
            next_sleep: if self.has_hints { FIRST_SLEEP } else { 2 * SPIN },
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
        let was_away = self.note_return().is_none_or(|gap| gap >= AWAY);
        if std::mem::take(&mut self.owes_a_turn) && !was_away {
            self.line_up(wait);
        } else {
            self.respect_trial();
        }
    }

    /// The same, unless that takes a [`Wait`]. Says whether the passage can be a calm one.
    pub(super) fn come_back_at_once(&mut self) -> bool {
        if self.contended && !self.owes_a_turn {
            self.note_return();
            self.respect_trial();
        }
        !self.contended
    }

    /// Returns the time since the unlock, if that was timed.
    fn note_return(&mut self) -> Option<Duration> {
        let gap = self.left_at.take().map(|left| left.elapsed());
        self.gaps.note(gap);
        // Or all who paused in the middle of their turns would resume them at once.
        self.turn.take_if(|_| gap.is_some_and(|gap| gap >= AWAY));
        self.forget_contention();
        gap
    }

    fn respect_trial(&mut self) {
        if self.gaps.is_tight() && self.pace.must_stand_still() {
            self.pace.board.await_verdict();
            self.pace.interrupt();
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
            return if wait.spun < SPIN { wait.spin() } else { wait.poll(LONGEST_SLEEP / 8) };
        }
        self.contended = true;
        let queued = status == Status::Queued;
        let is_patient = wait.spun < if queued { QUEUED_SPIN } else { SPIN };
        if queued && wait.head.is_none() {
            // A sleeper has found already that spinning does not pay.
            let may_spin = is_patient && !wait.bell.is_wanted(Wanted::AT_ONCE);
            // One that seldom locks has often just taken the holder's core. It gives that back
            // twice, before it waits out the turns of all those who keep coming back.
            let is_guest = !self.gaps.is_regular() && wait.sleeps < 2;
            if !(self.collide() && (may_spin || is_guest || self.is_protected())) {
                return self.line_up(wait);
            }
        }
        if wait.head.is_some() {
            wait.bell.beg();
        }
        if is_patient {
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
        // The sleep may have ended long before I got a core again.
        self.turn.iter_mut().for_each(|turn| turn.excuse(Instant::now()));
    }

    /// After the last step of an unlock that was not contended.
    #[inline(always)]
    pub(super) fn released_calmly(&mut self) {
        self.manner.after_unlock();
        if self.pace.count() || self.hints.lock_bell().is_wanted(self.heeds) {
            self.look_around();
        }
    }

    /// After the last step of any unlock.
    #[inline]
    pub(super) fn released(&mut self) {
        if self.contended {
            self.pace.count();
            self.look_around();
        } else {
            self.released_calmly();
        }
    }

    #[cold]
    #[inline(never)]
    fn look_around(&mut self) {
        if !self.has_hints {
            return;
        }
        if let Some(head) = self.head.take() {
            self.call_next_head(head);
        }
        let bell = self.hints.lock_bell();
        let has_head = bell.is_begged();
        bell.ring();
        let now = Instant::now();
        // A lap begins with a slow lock, which measures the gap.
        self.contended |= self.pace.look(now, self.gaps.if_tight(), has_head);
        self.manner = if self.gaps.is_tight() { self.pace.manner() } else { Manner::Plain };
        if self.pace.is_timing() {
            self.heeds = Wanted::AT_ONCE;
            self.end_turn_if_over(now, has_head);
        } else {
            (self.heeds, self.turn) = (Wanted::AT_ALL, None);
        }
        self.contended |= self.owes_a_turn;
        // Not `now`: my system calls since then are no work outside the lock.
        self.left_at = self.contended.then(Instant::now);
    }

    /// After the last step of anything but a lock.
    pub(super) fn finished(&self, wait: &Wait<'_>) {
        wait.bell.ring();
    }
}
