//! How long a process stays away from the lock. That is measured once a lap, so these are samples.

use std::time::Duration;

/// A process that locks again this soon after unlocking is in a tight loop. With more work outside
/// the lock, no cache line moves so slowly that running alone would pay.
const TIGHT: Duration = Duration::from_micros(2);
/// A process that stays outside this long lets others go first anyway.
pub(super) const AWAY: Duration = Duration::from_millis(1);
/// The mean is over about so many samples.
const MEMORY: u32 = 64;
/// A sample counts for no more than this, so that losing the core once ends no tight loop.
const LONGEST_SAMPLE: Duration = Duration::from_micros(64);
/// Nor does the mean rise further, so that a loop that becomes tight is soon known for it.
const LONGEST_MEAN: Duration = Duration::from_micros(6);

#[derive(Clone, Copy, Debug)]
pub(super) struct Gaps {
    /// `None` if the last return was not timed.
    recent: Option<Duration>,
    /// Where work comes in bursts, most samples are short, and only this shows the rest.
    mean: Duration,
}

impl Gaps {
    pub(super) const UNKNOWN: Self = Self { recent: None, mean: Duration::ZERO };

    /// From an unlock to the next lock.
    pub(super) fn note(&mut self, gap: Option<Duration>) {
        // A pause between two spells of work says nothing of either.
        if let Some(gap) = gap.filter(|&gap| gap < AWAY) {
            let mean = (self.mean * (MEMORY - 1) + gap.min(LONGEST_SAMPLE)) / MEMORY;
            self.mean = mean.min(LONGEST_MEAN);
        }
        self.recent = match self.recent {
            // One slow gap, with cold caches, should not end a tight loop.
            Some(last) if last < TIGHT => Some(gap.unwrap_or(Duration::MAX).min(last + TIGHT / 2)),
            _ => gap,
        };
    }

    /// The usual gap, if the loop is tight.
    pub(super) fn if_tight(self) -> Option<Duration> {
        self.recent.map(|recent| recent.max(self.mean)).filter(|&gap| gap < TIGHT)
    }

    pub(super) fn is_tight(self) -> bool {
        self.if_tight().is_some()
    }

    pub(super) fn may_be_tight(self) -> bool {
        self.recent.is_none() || self.is_tight()
    }

    /// Whether the process is known to have come back before it counted as away.
    pub(super) fn is_regular(self) -> bool {
        self.recent.is_some_and(|gap| gap < AWAY)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(nanos: impl IntoIterator<Item = u64>) -> Gaps {
        let mut gaps = Gaps::UNKNOWN;
        nanos.into_iter().for_each(|nanos| gaps.note(Some(Duration::from_nanos(nanos))));
        gaps
    }

    fn bursts(nanos: u64) -> impl Iterator<Item = u64> {
        (0..400).map(move |sample| if sample % 16 == 0 { nanos } else { 30 })
    }

    #[test]
    fn bursts_of_work_count_even_when_the_last_sample_is_short() {
        assert!(after(bursts(16_000)).if_tight().unwrap() > Duration::from_nanos(800));
        assert!(!after(bursts(300_000)).is_tight());
    }

    #[test]
    fn one_long_absence_ends_no_tight_loop_and_two_do() {
        assert!(after([30, 30, 8_000_000]).is_tight());
        assert!(!after([30, 8_000_000, 8_000_000]).is_tight());
    }

    #[test]
    fn pauses_between_tight_loops_do_not_add_up() {
        assert!(after([8_000_000, 30, 30].repeat(100)).is_tight());
    }

    #[test]
    fn a_loop_that_becomes_tight_is_found_out() {
        assert!(after([500_000; 1000].into_iter().chain([30; 100])).is_tight());
    }
}
