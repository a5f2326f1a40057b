//! What runs beside a long search. That goes deep first and through every order at once, and so can
//! take long to come to a fault that is easy to find in another way. A probe makes only real steps,
//! and `holds` never rests on one.
//!
//! Probes are due by the number of states, and not by the clock, so that one thread and one seed
//! always give the same answer.

use fastrand::Rng;

use super::Inquiry;
use crate::check::random::Random;
use crate::check::search::{GoOn, Strategy};
use crate::check::system::{Halt, Mode, Orders};
use crate::check::trace::confirm::FaultyRun;
use crate::model::{Permutation, Size};

/// A smaller search is over at once.
const FIRST_PROBE: usize = 30_000;
/// For each random step there are so many states, which gives random runs about a twentieth of the time.
const STATES_FOR_A_STEP: usize = 10;
/// A search of only a part of the states, which is made once.
struct PartialSearch {
    /// It is due when the full search has so many states.
    due: usize,
    /// It lets only so many processes be busy at once, or else it goes breadth first.
    most_busy: Option<usize>,
    states: usize,
}
const PARTIAL_SEARCHES: [PartialSearch; 3] = [
    PartialSearch { due: 300_000, most_busy: Some(2), states: 20_000 },
    PartialSearch { due: 3_000_000, most_busy: Some(3), states: 100_000 },
    PartialSearch { due: 3_000_000, most_busy: None, states: 100_000 },
];
const RANDOM_TUPLES: usize = 2;
const MOST_STATES_FOR_A_TUPLE: usize = 4_000_000;

pub(super) struct Probes<'a> {
    inquiry: Inquiry<'a>,
    pub(super) random: Random<'a>,
    partial_searches: &'static [PartialSearch],
    /// Tuples of permutations whose search has not come to an end, each with the divisor of its share.
    tuples: Vec<(Vec<Permutation>, usize)>,
    tuples_due: usize,
    pub(super) found: Option<ProbeResult>,
}

/// What a probe has come to: a fault, or a reason to stop.
pub(super) struct ProbeResult {
    pub(super) fault: Result<FaultyRun, Halt>,
    pub(super) is_from_a_random_run: bool,
    /// How many states the search had then.
    pub(super) states: usize,
}

impl ProbeResult {
    fn is_cycle(&self) -> bool {
        self.fault.as_ref().is_ok_and(FaultyRun::is_cycle)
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
            partial_searches: &PARTIAL_SEARCHES,
            tuples: tuples.collect(),
            tuples_due: FIRST_PROBE,
            found: None,
        }
    }

    /// Makes the probes that are due, and says whether the search should go on.
    pub(super) fn tick(&mut self, mode: &Mode, states: usize, go_on: GoOn<'_>) -> bool {
        if states >= FIRST_PROBE && self.found.is_none() {
            self.found = self.probe(mode, states, &mut |_| go_on(states));
        }
        // A safety fault matters more than a cycle, so one is sought for a while.
        self.found.as_ref().is_none_or(|found| {
            found.is_cycle() && states < found.states + mode.states_after_cycle()
        })
    }

    fn probe(&mut self, mode: &Mode, states: usize, go_on: GoOn<'_>) -> Option<ProbeResult> {
        while self.random.steps < FIRST_PROBE + states / STATES_FOR_A_STEP {
            if let Some(fault) = self.random.run(&mut || go_on(0)).transpose() {
                return Some(ProbeResult { fault, is_from_a_random_run: true, states });
            }
        }
        let fault = self.search_a_part(mode, states, go_on);
        let fault = fault.or_else(|| self.search_tuples(mode, states, go_on))?;
        Some(ProbeResult { fault: Ok(fault), is_from_a_random_run: false, states })
    }

    fn search_a_part(&mut self, mode: &Mode, states: usize, go_on: GoOn<'_>) -> Option<FaultyRun> {
        let (part, later) = self.partial_searches.split_first()?;
        if states < part.due {
            return None;
        }
        self.partial_searches = later;
        let found = match part.most_busy {
            None => self.inquiry.search_briefly(mode, Strategy::Near, part.states, go_on),
            Some(most_busy) if self.inquiry.spec.lets_idle() && most_busy < mode.most_busy => {
                let mode = Mode { most_busy, ..mode.clone() };
                self.inquiry.search_briefly(&mode, Strategy::Deep, part.states, go_on)
            }
            Some(_) => return None,
        };
        found.ok()?
    }

    /// One tuple has far fewer states than all of them, but often more than an open order has.
    fn search_tuples(&mut self, mode: &Mode, states: usize, go_on: GoOn<'_>) -> Option<FaultyRun> {
        const SHARE_OF_AN_OPEN_ORDER: usize = 200;
        let budget = match mode.orders {
            _ if states < self.tuples_due => return None,
            Orders::Given(_) => return None,
            Orders::Each => states,
            Orders::Any => states / SHARE_OF_AN_OPEN_ORDER,
        };
        self.tuples_due = if budget < MOST_STATES_FOR_A_TUPLE { 2 * states } else { usize::MAX };
        for (rows, divisor) in std::mem::take(&mut self.tuples) {
            let mode = mode.with_orders(self.inquiry.spec, Orders::Given(rows.clone()));
            match self.inquiry.search_briefly(&mode, Strategy::Deep, budget / divisor, go_on) {
                Ok(Some(fault)) => return Some(fault),
                Err(Halt::StateLimit) => self.tuples.push((rows, divisor)),
                Ok(None) | Err(_) => {}
            }
        }
        None
    }
}
