//! How a process spends its time when a step says that it is waiting.
//!
//! Any delay is legal in an asynchronous model, so nothing here is part of an algorithm.
//!
//! A waiter spins for some microseconds. Then one that owns registers sleeps on the bell, and
//! one that owns none lines up at the gate, where only the head watches the registers.
//!
//! Processes that keep coming back take turns: while there is a line, each goes to the back of it
//! once its turn is over. The head joins them as soon as it has a core and gets the lock, so as many
//! run as can, and none depends on the scheduler for its share.
//!
//! In a tight loop a second runner may only move cache lines. Trials find out. If it is so, the
//! head naps until the one who runs has had its turn. That one calls it, and makes way once it is
//! awake, so the lock never stands idle.

use std::hint::spin_loop;
use std::thread;
use std::time::{Duration, Instant};

use super::gaps::{AWAY, Gaps};
use super::hints::{Bell, Head, Hints, Wanted};
use super::manner::Manner;
use super::pace::Pace;
use super::queue::Ticket;
use super::turn::{HANDOVER, TRIAL_ROOM, TURN, Turn};
use crate::model::{Status, fresh_rng};

/// How long a waiter spins if it may be in somebody's way.
const SPIN: Duration = Duration::from_micros(8);
/// And if it owns nothing: about the cost of sleeping and being woken.
const QUEUED_SPIN: Duration = Duration::from_micros(30);
/// Between two looks at the registers.
const LONGEST_PAUSE: Duration = Duration::from_nanos(400);

/// After each of these, the head looks whether the soloist is still running.
const NAPS: [Duration; 3] = [Duration::from_micros(150), Duration::from_micros(600), TURN];
const FIRST_SLEEP: Duration = Duration::from_micros(600);
/// Bounds what a lost wake-up costs, and how late a death is noticed.
const LONGEST_SLEEP: Duration = Duration::from_millis(8);

/// How long to sleep in the line before doubting that its head lives, after this long in it.
/// Hundreds of threads would keep a core busy if each looked as often as one of a few. The tickets
/// would be no measure of the line, since the dead keep theirs.
fn patience(waited: Duration) -> Duration {
    const LEAST: Duration = LONGEST_SLEEP.saturating_mul(5);
    const MOST: Duration = LEAST.saturating_mul(8);
    (waited / 2).clamp(LEAST, MOST)
}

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
    /// As [`Pace::manner`] said at the end of the last lap.
    manner: Manner,
    left_at: Option<Instant>,
    gaps: Gaps,
    turn: Option<Turn>,
    /// What was left of my last turn, when I had to line up.
    credit: Duration,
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
            longest_poll: LONGEST_SLEEP / 8,
            is_restless: false,
            contended: false,
            manner: Manner::Plain,
            left_at: None,
            gaps: Gaps::UNKNOWN,
            turn: None,
            credit: Duration::ZERO,
            owes_a_turn: false,
            head: None,
            pace: Pace::new(hints.board()),
            heeds: Wanted::AT_ALL,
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
        self.contended = self.is_restless;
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
            return if wait.spun < SPIN { wait.spin() } else { wait.poll(self.longest_poll) };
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

    fn line_up(&mut self, wait: &mut Wait<'_>) {
        let (gate, began) = (self.hints.gate(), Instant::now());
        loop {
            let (calls, patience) = (gate.calls(), wait.cap(patience(began.elapsed())));
            wait.head = gate.line_up(&mut wait.ticket, patience);
            // To leave a line that moves, for a look at the lock, would be to push in.
            if wait.head.is_some() || wait.is_over() || gate.calls() == calls {
                break;
            }
        }
        // One that has never come back may be in a tight loop too, and would then lose its turn.
        if wait.head.is_some() && self.gaps.may_be_tight() && self.pace.board.favours_one() {
            self.await_solo(wait);
        } else if wait.head.is_some() {
            self.pace.join_soloist();
        }
        (wait.armed, wait.spun) = (None, Duration::ZERO);
        self.credit = self.turn.take().map_or(self.credit, Turn::unused);
        self.pace.interrupt();
        self.contended = true;
    }

    /// Until the one who runs has had its turn, or has stopped coming back.
    fn await_solo(&mut self, wait: &Wait<'_>) {
        let board = self.pace.board;
        wait.bell.beg();
        for nap in NAPS {
            let passages = board.passages();
            board.await_offer(wait.cap(nap));
            let has_stopped = board.passages() == passages && !board.is_in_trial();
            if board.is_offered() || !board.favours_one() {
                break;
            } else if has_stopped {
                // Only tight loops hold trials. Without this, a verdict would outlive them all, and
                // every newcomer would nap for a soloist that is long gone.
                board.record(false);
                break;
            }
        }
        self.pace.begin_solo();
    }

    /// After the last step of a wait for the lock, whether it entered or will give up. The head is
    /// passed on now, so that a holder's death leaves the line with one. But where sections are
    /// short, the next head would only take my core and find me inside.
    pub(super) fn end_wait(&mut self, wait: &Wait<'_>) {
        if let Some(head) = wait.head {
            if self.gaps.is_regular() && wait.sleeps == 0 {
                self.head = Some(head);
            } else {
                self.pass_on(head);
            }
            self.turn = Some(Turn::earned(Instant::now(), std::mem::take(&mut self.credit)));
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

    fn call_next_head(&mut self, head: Head) {
        let now = Instant::now();
        let mut turn = self.turn.unwrap_or(Turn::taken(now));
        // Up to here, since the next head may take my core as it wakes.
        turn.count(now);
        self.pass_on(head);
        let bell = self.hints.lock_bell();
        if bell.is_begged() && !self.runs_alone() {
            // Or it may have been put behind me. If it waited there for all of my turn, nobody
            // would be called to a core that falls idle meanwhile.
            bell.ring();
            thread::yield_now();
            turn.excuse(Instant::now());
        }
        self.turn = Some(turn);
    }

    fn end_turn_if_over(&mut self, now: Instant, has_head: bool) {
        let length = self.turn.get_or_insert(Turn::taken(now)).count(now);
        if self.pace.is_judge() {
            return;
        }
        let has_rival = has_head || self.pace.has_company();
        if has_head && self.has_had_enough(length) || has_rival && self.must_make_way() {
            self.owes_a_turn = true;
        } else if length >= TURN && self.gaps.is_tight() && !self.runs_alone() {
            // Those who wait for a core get it now, and not when I am inside.
            thread::yield_now();
            self.turn = Some(Turn::taken(Instant::now()));
        }
    }

    /// While somebody stands in line. A soloist whose time is nearly up also calls the next one.
    fn has_had_enough(&self, length: Duration) -> bool {
        let Some(overtime) = length.checked_sub(TURN) else { return false };
        if !self.runs_alone() {
            return true;
        }
        let is_in_company = !self.pace.offer_solo() && self.pace.has_company();
        overtime >= if is_in_company { TRIAL_ROOM } else { HANDOVER }
    }

    /// After the last step of anything but a lock.
    pub(super) fn finished(&self, wait: &Wait<'_>) {
        wait.bell.ring();
    }
}

#[cfg(all(test, linux))]
#[test]
fn newcomers_wear_off_a_verdict_that_no_tight_loop_renews() {
    let (segment, _file) = crate::sys::Segment::create_in_memory(4096).unwrap();
    let hints = Hints::at(&segment, 0);
    (0..10).for_each(|_| hints.board().record(true));
    for _ in 0..3 {
        let mut waiter = Waiter::new(Some(hints));
        let mut wait = waiter.start_wait(None);
        waiter.line_up(&mut wait);
        waiter.end_wait(&wait);
    }
    assert!(!hints.board().favours_one());
}
