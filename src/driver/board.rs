//! What processes in tight loops have found out: whether they get more done one at a time, or
//! together, and then in which manner. These are hints too, so any contents cost only time.

use std::hint::spin_loop;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use super::manner::Manner;
use crate::sys::futex;

/// In microseconds, how long a verdict stands at a score of 0. Each point doubles that.
const SHORTEST_TERM: u32 = 250;
/// Before that, company tries another manner for at most so long.
const OTHER_MANNER: u32 = 350;
const HIGHEST_SCORE: i8 = 6;
/// The age while a judge runs alone.
const IN_TRIAL: u32 = u32::MAX;
/// In the soloists' word: the one who runs has had its turn. The rest of the word counts.
const OFFERED: u32 = 1;
/// A quota is less than the mean by one part in so many, so that few turns run over.
const QUOTA_SLACK: u32 = 5;
/// A judge that takes longer has died, left, or lost its core.
pub(super) const LONGEST_TRIAL: Duration = Duration::from_micros(300);

/// What the trials have shown so far.
#[derive(Clone, Copy)]
struct Standing {
    /// Below 0, running alone has paid.
    score: i8,
    /// An index into [`Manner::ALL`].
    manner: u8,
    /// Whether the next to be tried is the one after the next.
    skips: bool,
}

impl Standing {
    fn after(self, steps: u8) -> u8 {
        (self.manner + steps) % Manner::ALL.len() as u8
    }

    fn challenger(self) -> u8 {
        self.after(1 + u8::from(self.skips))
    }
}

/// The least that a soloist should get done in a turn.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Quota {
    from: u32,
    passages: u32,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Board<'a> {
    /// Of all tight loops, added lap by lap.
    passages: &'a AtomicU32,
    /// Counts those who have begun a turn alone, above [`OFFERED`].
    soloists: &'a AtomicU32,
    /// A [`Standing`].
    standing: &'a AtomicU32,
    /// Microseconds of tight loops since the last verdict, or `IN_TRIAL`.
    age: &'a AtomicU32,
}

impl<'a> Board<'a> {
    pub(super) fn new([passages, soloists, standing, age]: &'a [AtomicU32; 4]) -> Self {
        Self { passages, soloists, standing, age }
    }

    pub(super) fn passages(self) -> u32 {
        self.passages.load(SeqCst)
    }

    /// Returns the new count.
    pub(super) fn add_passages(self, passages: u32) -> u32 {
        self.passages.fetch_add(passages, SeqCst).wrapping_add(passages)
    }

    /// For a turn that begins now: most of the mean of the `turns` since the count was `before`.
    pub(super) fn quota(self, before: u32, turns: u32) -> Quota {
        let now = self.passages();
        let mean = now.wrapping_sub(before).checked_div(turns).unwrap_or(0);
        Quota { from: now, passages: mean - mean / QUOTA_SLACK }
    }

    pub(super) fn falls_short(self, quota: Quota) -> bool {
        self.passages().wrapping_sub(quota.from) < quota.passages
    }

    /// Returns my number among the soloists.
    pub(super) fn begin_solo(self) -> u32 {
        let next = |word: u32| (word | OFFERED).wrapping_add(1);
        let (Ok(old) | Err(old)) =
            self.soloists.fetch_update(SeqCst, SeqCst, |old| Some(next(old)));
        next(old)
    }

    pub(super) fn last_soloist(self) -> u32 {
        self.soloists.load(SeqCst) & !OFFERED
    }

    /// Calls the next soloist, and says whether the caller is still the last.
    pub(super) fn offer_solo(self, mine: u32) -> bool {
        if self.soloists.compare_exchange(mine, mine | OFFERED, SeqCst, SeqCst).is_ok() {
            futex::wake_all(self.soloists);
        }
        self.soloists.load(SeqCst) == mine | OFFERED
    }

    pub(super) fn is_offered(self) -> bool {
        self.soloists.load(SeqCst) & OFFERED != 0
    }

    /// Sleeps until there is an offer, and for at most `time`.
    pub(super) fn await_offer(self, time: Duration) {
        futex::wait(self.soloists, self.last_soloist(), time);
    }

    /// Whether a later soloist has taken over. While a trial is due it takes two, since a trial
    /// needs company.
    pub(super) fn has_relieved(self, soloist: Option<u32>) -> bool {
        let successors = |mine| self.soloists.load(SeqCst).wrapping_sub(mine) / (OFFERED + 1);
        self.favours_one() && soloist.is_none_or(|mine| successors(mine) > self.is_due().into())
    }

    fn standing(self) -> Standing {
        let [score, manner, skips, _] = self.standing.load(SeqCst).to_le_bytes();
        Standing {
            score: score.cast_signed().clamp(-HIGHEST_SCORE, HIGHEST_SCORE),
            manner: manner % Manner::ALL.len() as u8,
            skips: skips != 0,
        }
    }

    fn set_standing(self, Standing { score, manner, skips }: Standing) {
        let bytes = [score.cast_unsigned(), manner, skips.into(), 0];
        self.standing.store(u32::from_le_bytes(bytes), SeqCst);
    }

    pub(super) fn favours_one(self) -> bool {
        self.standing().score < 0
    }

    /// For those in company. A judge has none.
    pub(super) fn manner(self) -> Manner {
        let standing = self.standing();
        let index = if self.tries_other_manner() { standing.challenger() } else { standing.manner };
        if self.is_in_trial() { Manner::Plain } else { Manner::ALL[usize::from(index)] }
    }

    pub(super) fn tries_other_manner(self) -> bool {
        self.age.load(SeqCst) < OTHER_MANNER && !self.favours_one()
    }

    pub(super) fn settle_manner(self, other_pays: bool) {
        let old = self.standing();
        // Either way, the third is tried next.
        self.set_standing(if other_pays {
            Standing { manner: old.challenger(), ..old }
        } else {
            Standing { skips: !old.skips, ..old }
        });
        self.age.store(OTHER_MANNER, SeqCst);
    }

    fn term(self) -> u32 {
        OTHER_MANNER + (SHORTEST_TERM << self.standing().score.unsigned_abs())
    }

    pub(super) fn grow_older(self, time: Duration) {
        // A process that was off its core for long has seen little.
        let micros = time.as_micros().min(SHORTEST_TERM.into()) as u32;
        let older = |age| (age < self.term()).then(|| age + micros);
        let _ = self.age.fetch_update(SeqCst, SeqCst, older);
    }

    /// Whether it is time for a trial, or one is under way.
    pub(super) fn is_due(self) -> bool {
        self.age.load(SeqCst) >= self.term()
    }

    pub(super) fn is_in_trial(self) -> bool {
        self.age.load(SeqCst) == IN_TRIAL
    }

    /// Says whether the caller is now the judge.
    pub(super) fn begin_trial(self) -> bool {
        let begun = |age| (self.term()..IN_TRIAL).contains(&age).then_some(IN_TRIAL);
        self.age.fetch_update(SeqCst, SeqCst, begun).is_ok()
    }

    pub(super) fn call_off_trial(self) {
        let _ = self.age.compare_exchange(IN_TRIAL, OTHER_MANNER, SeqCst, SeqCst);
    }

    /// Lets the judge run alone. A sleep would take longer than the trial, and give up the core.
    pub(super) fn await_verdict(self) {
        let began = Instant::now();
        while self.is_in_trial() {
            if began.elapsed() > LONGEST_TRIAL {
                self.call_off_trial();
            }
            spin_loop();
        }
    }

    /// A contrary verdict halves the score first, so one fluke overturns no habit, and three do.
    pub(super) fn record(self, alone_pays: bool) {
        let (old, point) = (self.standing(), if alone_pays { -1 } else { 1 });
        let score = point + if old.score * point < 0 { old.score / 2 } else { old.score };
        // A soloist is challenged in each manner in turn.
        let manner = old.after((alone_pays && score < 0).into());
        self.set_standing(Standing { score, manner, ..old });
        self.age.store(0, SeqCst);
    }
}
