//! What runs beside a long search. That goes deep first and through every order at once, and so can
//! take long to come to a fault that is easy to find in another way. A probe makes only real steps,
//! and `holds` never rests on one.
//!
//! Probes are due by the number of states, and not by the clock, so that one thread and one seed
//! always give the same answer.

use fastrand::Rng;

use super::Inquiry;
use crate::check::random::Random;
use crate::check::search::{Course, GoOn};
use crate::check::system::{Halt, Mode, Orders};
use crate::check::trace::confirm::FaultyRun;
use crate::model::{Permutation, Size};

/// A smaller search is over at once.
const FIRST_PROBE: usize = 30_000;
/// For each random step there are so many states, which gives random runs about a twentieth of the time.
const STATES_FOR_A_STEP: usize = 10;
/// At so many states: a search with only so many processes busy at once, or else breadth first, of
/// so many states.
const NEAR: [(usize, Option<usize>, usize); 3] =
    [(300_000, Some(2), 20_000), (3_000_000, Some(3), 100_000), (3_000_000, None, 100_000)];
const RANDOM_TUPLES: usize = 2;
const MOST_STATES_FOR_A_TUPLE: usize = 4_000_000;

pub(super) struct Probes<'a> {
    inquiry: Inquiry<'a>,
    pub(super) random: Random<'a>,
    near_done: usize,
    /// Those whose search has not come to an end, each with the divisor of its share.
    tuples: Vec<(Vec<Permutation>, usize)>,
    tuples_due: usize,
    pub(super) found: Option<ProbeResult>,
}

/// What a probe has come to: a fault, or a reason to stop.
pub(super) struct ProbeResult {
    pub(super) lead: Result<FaultyRun, Halt>,
    pub(super) is_from_a_random_run: bool,
    /// How many states the search had then.
    pub(super) states: usize,
}

impl ProbeResult {
    fn is_cycle(&self) -> bool {
        self.lead.as_ref().is_ok_and(|lead| lead.run.loop_start.is_some())
    }
}

pub(super) fn random_tuples(size: Size, seed: u64) -> impl Iterator<Item = Vec<Permutation>> {
    let mut rng = Rng::with_seed(seed);
    std::iter::repeat_with(move || Permutation::all_shuffled(size, &mut rng))
}

impl<'a> Probes<'a> {
    pub(super) fn new(inquiry: Inquiry<'a>, mode: &'a Mode) -> Self {
        let size = inquiry.spec.size;
        let chosen = [(Permutation::all_alike(size), 1), (Permutation::all_in_a_ring(size), 2)];
        let tuples = chosen
            .into_iter()
            .chain(random_tuples(size, inquiry.seed).take(RANDOM_TUPLES).map(|rows| (rows, 4)));
        Self {
            inquiry,
            random: inquiry.random(mode),
            near_done: 0,
            tuples: tuples.collect(),
            tuples_due: FIRST_PROBE,
            found: None,
        }
    }

    /// Makes the probes that are due, and says whether the search should go on.
    pub(super) fn tick(&mut self, mode: &Mode, states: usize, go_on: GoOn<'_>) -> bool {
        let go_on = &mut |_| go_on(states);
        let found = |lead, is_from_a_random_run| ProbeResult { lead, is_from_a_random_run, states };
        if states >= FIRST_PROBE {
            while self.found.is_none()
                && self.random.steps < FIRST_PROBE + states / STATES_FOR_A_STEP
            {
                self.found =
                    self.random.run(&mut || go_on(0)).transpose().map(|lead| found(lead, true));
            }
            if self.found.is_none() {
                let lead =
                    self.near(mode, states, go_on).or_else(|| self.tuples(mode, states, go_on));
                self.found = lead.map(|lead| found(Ok(lead), false));
            }
        }
        self.found.as_ref().is_none_or(|found| {
            found.is_cycle() && states < found.states + mode.states_after_cycle()
        })
    }

    fn near(&mut self, mode: &Mode, states: usize, go_on: GoOn<'_>) -> Option<FaultyRun> {
        let &(_, most_busy, budget) =
            NEAR.get(self.near_done).filter(|&&(due, ..)| states >= due)?;
        self.near_done += 1;
        let Some(most_busy) = most_busy else {
            return self.inquiry.glance(mode, Course::Near, budget, go_on).ok()?;
        };
        (self.inquiry.spec.lets_idle() && most_busy < mode.most_busy).then_some(())?;
        self.inquiry
            .glance(&Mode { most_busy, ..mode.clone() }, Course::Deep, budget, go_on)
            .ok()?
    }

    /// One tuple has far fewer states than all of them, but often more than an open order has.
    fn tuples(&mut self, mode: &Mode, states: usize, go_on: GoOn<'_>) -> Option<FaultyRun> {
        const SHARE_OF_AN_OPEN_ORDER: usize = 200;
        let budget = match mode.orders {
            _ if states < self.tuples_due => return None,
            Orders::Given(_) => return None,
            Orders::Each => states,
            Orders::Any => states / SHARE_OF_AN_OPEN_ORDER,
        };
        self.tuples_due = if budget < MOST_STATES_FOR_A_TUPLE { 2 * states } else { usize::MAX };
        let mut lead = None;
        self.tuples.retain(|(rows, divisor)| {
            let mode = mode.with_orders(self.inquiry.spec, Orders::Given(rows.clone()));
            let found = lead
                .is_none()
                .then(|| self.inquiry.glance(&mode, Course::Deep, budget / divisor, go_on));
            let is_unfinished = matches!(found, Some(Err(Halt::StateLimit)));
            lead = lead.take().or(found.and_then(Result::ok).flatten());
            is_unfinished
        });
        lead
    }
}
