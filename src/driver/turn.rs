//! The time that a process has had since it last stood in line, or offered its core to others.

use std::time::{Duration, Instant};

/// A change of process takes up to 0.1 ms in a virtual machine, so turns must be long. But 64
/// processes that run one at a time should each get a few in a third of a second.
pub(super) const TURN: Duration = Duration::from_micros(1400);
/// The same loop can be twice as slow in one process as in the rest, with its addresses or its
/// core. A soloist that has done less than the others may go on until this.
pub(super) const LONGEST_TURN: Duration = TURN.saturating_mul(2);
/// A soloist runs on while the next one wakes. One that takes longer is waiting for the same core.
pub(super) const HANDOVER: Duration = Duration::from_micros(120);
/// If a trial is due, it then stays beside that one for at most so long.
pub(super) const TRIAL_ROOM: Duration = Duration::from_millis(1);
/// Short passages are counted more often than this, unless somebody loses a core.
pub(super) const LONGEST_LAP: Duration = Duration::from_micros(200);
/// So many delays are no part of a turn. There is a limit, since a long section looks like one.
const EXCUSES: u8 = 6;

#[derive(Clone, Copy, Debug)]
pub(super) struct Turn {
    /// The process came to the head of the line for it.
    is_earned: bool,
    /// Time that is spent before the turn begins to run out.
    credit: Duration,
    length: Duration,
    counted_until: Instant,
    last_lap_was_short: bool,
    excuses: u8,
}

impl Turn {
    pub(super) fn earned(now: Instant, credit: Duration) -> Self {
        Self { is_earned: true, credit, ..Self::taken(now) }
    }

    pub(super) fn taken(now: Instant) -> Self {
        Self {
            is_earned: false,
            credit: Duration::ZERO,
            length: Duration::ZERO,
            counted_until: now,
            last_lap_was_short: false,
            excuses: EXCUSES,
        }
    }

    /// After a passage. Returns the length so far.
    pub(super) fn count(&mut self, now: Instant) -> Duration {
        let is_short = now - self.counted_until <= LONGEST_LAP;
        if std::mem::replace(&mut self.last_lap_was_short, is_short) && !is_short {
            self.excuse(now);
        }
        let lap = now - std::mem::replace(&mut self.counted_until, now);
        self.length += lap.saturating_sub(self.credit);
        self.credit = self.credit.saturating_sub(lap);
        self.length
    }

    /// What the next turn makes up for, if this one ends now.
    pub(super) fn unused(self) -> Duration {
        if self.is_earned { TURN.saturating_sub(self.length) } else { Duration::ZERO }
    }

    /// Leaves out the time since the last count, if there is an excuse left.
    pub(super) fn excuse(&mut self, now: Instant) {
        if let Some(left) = self.excuses.checked_sub(1) {
            (self.excuses, self.counted_until) = (left, now);
        }
    }

    /// Whether it is too soon to send the process to the back of the line. Otherwise it would lose
    /// the whole turn whenever it, or the holder, was off its core for a moment.
    pub(super) fn is_protected(self) -> bool {
        self.is_earned && self.length < TURN && self.excuses > 0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many passages fit into a turn, if their times repeat these microseconds.
    fn passages(times: &[u64]) -> usize {
        let mut now = Instant::now();
        let mut turn = Turn::earned(now, Duration::ZERO);
        let goes_on = |&&micros: &&u64| {
            now += Duration::from_micros(micros);
            turn.count(now) < TURN
        };
        1 + times.iter().cycle().take_while(goes_on).count()
    }

    #[test]
    fn time_off_the_core_is_no_part_of_a_turn() {
        assert_eq!(passages(&[100]), 14);
        assert_eq!(passages(&[100, 100, 100, 100, 100, 100, 100, 8_000]), 15);
    }

    #[test]
    fn a_turn_that_is_cut_short_is_made_up_for() {
        let (began, step) = (Instant::now(), Duration::from_micros(100));
        let mut first = Turn::earned(began, Duration::ZERO);
        first.count(began + step);
        let mut second = Turn::earned(began, first.unused());
        assert_eq!(second.count(began + 2 * TURN - step), TURN);
        assert_eq!(Turn::taken(began).unused(), Duration::ZERO);
    }

    #[test]
    fn long_sections_end_a_turn_all_the_same() {
        assert_eq!(passages(&[5_000]), 1);
        assert_eq!(passages(&[1, 5_000]), 2 * (usize::from(EXCUSES) + 1));
    }
}
