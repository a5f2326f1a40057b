//! A waiter's way through the line.
//!
//! Processes that keep coming back take turns: while there is a line, each goes to the back of it
//! once its turn is over. The head joins them as soon as it has a core and gets the lock, so as many
//! run as can, and none depends on the scheduler for its share.
//!
//! In a tight loop a second runner may only move cache lines. Trials find out. If it is so, the
//! head naps until the one who runs has had its turn. That one calls it, and makes way once it is
//! awake, so the lock never stands idle.

use std::thread;
use std::time::{Duration, Instant};

use super::{LONGEST_SLEEP, Wait, Waiter};
use crate::driver::hints::Head;
use crate::driver::turn::{HANDOVER, LONGEST_TURN, TRIAL_ROOM, TURN, Turn};

/// After each of these, the head looks whether the soloist is still running.
const NAPS: [Duration; 4] = [Duration::from_micros(150), Duration::from_micros(600), TURN, TURN];

/// How long to sleep in the line before doubting that its head lives, after this long in it.
/// Hundreds of threads would keep a core busy if each looked as often as one of a few. The tickets
/// would be no measure of the line, since the dead keep theirs.
fn patience(waited: Duration) -> Duration {
    const LEAST: Duration = LONGEST_SLEEP.saturating_mul(5);
    const MOST: Duration = LEAST.saturating_mul(8);
    (waited / 2).clamp(LEAST, MOST)
}

impl Waiter<'_> {
    pub(super) fn line_up(&mut self, wait: &mut Wait<'_>) {
        let (gate, board, began) = (self.hints.gate(), self.pace.board, Instant::now());
        let (calls_before, passages_before) = (gate.calls(), board.passages());
        loop {
            let (calls, patience) = (gate.calls(), wait.cap(patience(began.elapsed())));
            wait.head = gate.line_up(&mut wait.ticket, patience);
            // To leave a line that moves, for a look at the lock, would be to push in.
            if wait.head.is_some() || wait.is_over() || gate.calls() == calls {
                break;
            }
        }
        // One that has never come back may be in a tight loop too, and would then lose its turn.
        if wait.head.is_some() && self.gaps.may_be_tight() && board.favours_one() {
            self.await_solo(wait);
        } else if wait.head.is_some() {
            self.pace.join_soloist();
        }
        (wait.armed, wait.spun) = (None, Duration::ZERO);
        self.quota = board.quota(passages_before, gate.calls().wrapping_sub(calls_before));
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
                // Only lasting tight loops hold trials. Without this, a verdict would outlive them
                // all, and every newcomer would nap for a soloist that is long gone.
                if !(self.gaps.is_tight() && self.pace.has_had_a_turn()) {
                    board.record(false);
                }
                break;
            }
        }
        self.pace.begin_solo();
    }

    /// After the last step of a wait for the lock, whether it entered or will give up. The head is
    /// passed on now, so that a holder's death leaves the line with one. But where sections are
    /// short, the next head would only take my core and find me inside.
    pub(in crate::driver) fn end_wait(&mut self, wait: &Wait<'_>) {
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

    pub(super) fn call_next_head(&mut self, head: Head) {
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

    pub(super) fn end_turn_if_over(&mut self, now: Instant, has_head: bool) {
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
        } else if length < LONGEST_TURN && self.pace.board.falls_short(self.quota) {
            return false;
        }
        let is_in_company = !self.pace.offer_solo() && self.pace.has_company();
        overtime >= if is_in_company { TRIAL_ROOM } else { HANDOVER }
    }
}

#[cfg(all(test, linux))]
#[test]
fn newcomers_wear_off_a_verdict_that_no_tight_loop_renews() {
    let (segment, _file) = crate::sys::Segment::create_in_memory(4096).unwrap();
    let hints = super::Hints::at(&segment, 0);
    (0..10).for_each(|_| hints.board().record(true));
    for _ in 0..3 {
        let mut waiter = Waiter::new(Some(hints));
        let mut wait = waiter.start_wait(None);
        waiter.line_up(&mut wait);
        waiter.end_wait(&wait);
    }
    assert!(!hints.board().favours_one());
}

#[test]
fn a_turn_is_not_kept_over_a_pause() {
    let mut waiter = Waiter::new(None);
    let now = Instant::now();
    (waiter.turn, waiter.left_at) = (Some(Turn::earned(now, Duration::ZERO)), Some(now));
    assert!(waiter.is_protected());
    thread::sleep(super::AWAY);
    waiter.note_return();
    assert!(!waiter.is_protected());
}
