//! Judging which way of sharing a lock is the fastest.
//!
//! When a trial is due, the first process to have timed a stretch in company becomes the judge. It
//! times a stretch alone, while the others stand still. If company is still in favour after that,
//! all try another [manner](super::manner) for a moment, and it times that too.

use std::time::Duration;

use super::board::{Board, LONGEST_TRIAL};
use super::turn::LONGEST_LAP;

/// The others' passages come a lap at a time, so counting them takes many laps.
const TIMED_TOGETHER: Duration = Duration::from_micros(200);
/// Longer than a lap, so that anyone who still runs shows up.
const TIMED_ALONE: Duration = Duration::from_micros(45);

/// A lap of a tight loop.
#[derive(Clone, Copy)]
pub(super) struct Lap {
    pub(super) time: Duration,
    /// Of all processes.
    pub(super) passages: u32,
    /// Whether another process showed itself in the lap before, and in this one.
    pub(super) had_company: bool,
    pub(super) has_company: bool,
    /// So little of it was spent outside the lock that company cannot pay.
    pub(super) fills_the_lock: bool,
}

#[derive(Clone, Copy, Debug, Default)]
struct Stretch {
    passages: u64,
    time: Duration,
}

impl Stretch {
    fn add(&mut self, lap: Lap) {
        self.passages += u64::from(lap.passages);
        self.time += lap.time;
    }

    fn is_faster_than(self, other: Self) -> bool {
        self.passages as f64 / self.time.as_secs_f64()
            > other.passages as f64 / other.time.as_secs_f64()
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Stage {
    #[default]
    Together,
    Alone,
    OtherManner,
}

/// One process's part in the trials.
#[derive(Debug, Default)]
pub(super) struct Trial {
    stage: Stage,
    together: Stretch,
    /// That of the later stage, and all the time that the stage has taken.
    challenger: Stretch,
    spent: Duration,
}

impl Trial {
    /// If so, the others count on me to keep running.
    pub(super) fn is_judge(&self) -> bool {
        self.stage != Stage::Together
    }

    /// Says whether running alone pays, if this lap settles that. The caller must record it.
    pub(super) fn hear(&mut self, lap: Lap, board: Board<'_>) -> Option<bool> {
        self.spent += lap.time;
        match self.stage {
            Stage::Together => self.time_together(lap, board),
            Stage::Alone => self.time_alone(lap, board),
            Stage::OtherManner => {
                self.time_other_manner(lap, board);
                None
            }
        }
    }

    pub(super) fn forget(&mut self) {
        *self = Self::default();
    }

    fn begin(&mut self, stage: Stage) {
        *self = Self { stage, together: self.together, ..Self::default() };
    }

    fn time_together(&mut self, lap: Lap, board: Board<'_>) -> Option<bool> {
        let is_usable = lap.time <= LONGEST_LAP && board.is_due() && !board.is_in_trial();
        // One lap may fall between two of another's. A stretch begins after the first of those.
        if !(is_usable && (lap.had_company || lap.has_company && self.together.passages > 0)) {
            self.forget();
            return (is_usable && !lap.has_company && lap.fills_the_lock).then_some(true);
        }
        self.together.add(lap);
        if lap.has_company && self.together.time >= TIMED_TOGETHER && board.begin_trial() {
            self.begin(Stage::Alone);
        }
        None
    }

    fn time_alone(&mut self, lap: Lap, board: Board<'_>) -> Option<bool> {
        if self.spent > LONGEST_TRIAL || !board.is_in_trial() {
            board.call_off_trial();
            self.forget();
        } else if lap.has_company || lap.time > LONGEST_LAP {
            self.challenger = Stretch::default();
        } else {
            self.challenger.add(lap);
        }
        (self.challenger.time >= TIMED_ALONE).then(|| {
            let alone_pays = self.challenger.is_faster_than(self.together);
            self.begin(Stage::OtherManner);
            alone_pays
        })
    }

    fn time_other_manner(&mut self, lap: Lap, board: Board<'_>) {
        if self.spent > 2 * LONGEST_TRIAL || lap.time > LONGEST_LAP || !board.tries_other_manner() {
            return self.forget();
        }
        if lap.had_company || self.challenger.passages > 0 {
            self.challenger.add(lap);
        }
        if lap.has_company && self.challenger.time >= TIMED_TOGETHER {
            board.settle_manner(self.challenger.is_faster_than(self.together));
            self.forget();
        }
    }
}
