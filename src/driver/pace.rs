//! Timing a process's passages while it has rivals.
//!
//! The clock would cost more than a short passage, so it is read once a lap. A process in a tight
//! loop then adds its passages to the [`Board`], and so learns how many all have made. The
//! [`Trial`]s are judged by these laps.

#[cfg(test)]
mod tests;

use std::time::{Duration, Instant};

use super::board::Board;
use super::manner::Manner;
use super::trial::{Lap, Trial};

/// The passages in a lap are chosen to take about this long, while a trial needs them.
const LAP: Duration = Duration::from_micros(30);
/// And otherwise. The end of a lap moves the board between cores, and so costs up to 1 µs.
const EASY_LAP: Duration = Duration::from_micros(70);
/// A lap has at most this many times the passages of the last.
const GROWTH: u32 = 4;
/// Company can save only the time outside the lock. If that is less than one part in so many, no
/// trial is needed, and a rival would hardly get in for one.
const LEAST_GAIN: u32 = 16;
/// After so many laps with no sign of a rival, the timing ends.
const LONELY_LAPS: u32 = 16;

#[derive(Debug)]
pub(super) struct Pace<'a> {
    pub(super) board: Board<'a>,
    /// `None` while nothing is timed.
    lap_began: Option<Instant>,
    /// The passages in this lap, and how many of them are still to come.
    stride: u32,
    countdown: u32,
    /// Whether I have found the lock taken in this lap.
    collided: bool,
    lonely_laps: u32,
    /// The board's passages when this lap began.
    seen: u32,
    /// My number, when I last began a turn alone.
    soloist: Option<u32>,
    trial: Trial,
}

impl<'a> Pace<'a> {
    pub(super) fn new(board: Board<'a>) -> Self {
        Self {
            board,
            lap_began: None,
            stride: 1,
            countdown: u32::MAX,
            collided: false,
            lonely_laps: 0,
            seen: 0,
            soloist: None,
            trial: Trial::default(),
        }
    }

    #[inline]
    pub(super) fn is_timing(&self) -> bool {
        self.lap_began.is_some()
    }

    /// Counts a passage, and says whether it is time to [`look`](Self::look).
    #[inline(always)]
    pub(super) fn count(&mut self) -> bool {
        self.countdown = self.countdown.wrapping_sub(1);
        self.countdown == 0
    }

    /// The lock was taken. If that is news, this passage ends the lap, which was cut for more speed.
    #[inline]
    pub(super) fn collide(&mut self) {
        if !self.is_timing() {
            self.countdown = 1;
        } else if self.lonely_laps > 0 {
            self.stride -= self.countdown - 1;
            self.countdown = 1;
        }
        self.collided = true;
    }

    /// After a delay that is no part of my pace. The timing begins afresh at the next unlock.
    pub(super) fn interrupt(&mut self) {
        self.lap_began = None;
        self.collide();
    }

    pub(super) fn begin_solo(&mut self) {
        self.soloist = Some(self.board.begin_solo());
    }

    /// For a turn that may yet prove to be a tight loop, and is then mine as much as the soloist's.
    pub(super) fn join_soloist(&mut self) {
        self.soloist = Some(self.board.last_soloist());
    }

    /// Calls the next soloist, and says whether that one has yet to come.
    pub(super) fn offer_solo(&self) -> bool {
        self.soloist.is_some_and(|mine| self.board.offer_solo(mine))
    }

    pub(super) fn has_had_a_turn(&self) -> bool {
        self.soloist.is_some()
    }

    pub(super) fn is_relieved(&self) -> bool {
        self.is_timing() && self.board.has_relieved(self.soloist)
    }

    /// Whether another process has shown itself in the last lap.
    pub(super) fn has_company(&self) -> bool {
        self.lonely_laps == 0
    }

    pub(super) fn must_stand_still(&self) -> bool {
        !self.is_judge() && self.board.is_in_trial()
    }

    pub(super) fn is_judge(&self) -> bool {
        self.trial.is_judge()
    }

    /// The board's, if I have company.
    pub(super) fn manner(&self) -> Manner {
        // A careful rival's laps are uneven.
        let has_company = self.is_timing() && self.lonely_laps <= 1;
        if has_company { self.board.manner() } else { Manner::Plain }
    }

    /// After a passage has been counted. `gap` is from an unlock to the next lock, if the loop is
    /// tight. Says whether a new lap begins.
    pub(super) fn look(&mut self, now: Instant, gap: Option<Duration>, is_awaited: bool) -> bool {
        let mut goes_on = is_awaited || self.collided;
        match self.lap_began.map(|began| now - began) {
            Some(time) if self.countdown > 0 && time < self.wanted_lap() => return false,
            Some(time) => {
                let mine = self.stride - self.countdown;
                if let Some(gap) = gap {
                    self.end_tight_lap(mine, time, gap);
                    goes_on |= self.lonely_laps < LONELY_LAPS;
                } else {
                    self.trial.forget();
                }
                let fitting = (mine as f32 * self.wanted_lap().div_duration_f32(time)) as u32;
                self.stride = fitting.min(mine.saturating_mul(GROWTH)).max(1);
            }
            None => {
                (self.seen, self.stride, self.lonely_laps) = (self.board.passages(), GROWTH, 0);
                self.trial.forget();
            }
        }
        (self.lap_began, self.collided) = (goes_on.then_some(now), false);
        self.countdown = if goes_on { self.stride } else { u32::MAX };
        goes_on
    }

    fn wanted_lap(&self) -> Duration {
        if self.board.is_due() || self.board.tries_other_manner() { LAP } else { EASY_LAP }
    }

    fn end_tight_lap(&mut self, mine: u32, time: Duration, gap: Duration) {
        let (board, count) = (self.board, self.board.add_passages(mine));
        let all = count.wrapping_sub(std::mem::replace(&mut self.seen, count)).max(mine);
        let (had_company, has_company) = (self.has_company(), all > mine || self.collided);
        self.lonely_laps = if has_company { 0 } else { self.lonely_laps.saturating_add(1) };
        // Each adds its share, so that together they keep time.
        board.grow_older(time.mul_f64(f64::from(mine) / f64::from(all.max(1))));

        let fills_the_lock = gap * mine < time / LEAST_GAIN;
        let lap = Lap { time, passages: all, had_company, has_company, fills_the_lock };
        if let Some(alone_pays) = self.trial.hear(lap, board) {
            // If there is a soloist already, that one keeps its turn.
            if alone_pays && !board.favours_one() {
                self.begin_solo();
            }
            board.record(alone_pays);
        }
    }
}
