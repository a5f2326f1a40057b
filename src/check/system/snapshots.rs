//! A snapshot's answer as one number, by which its step is remembered.

use hashbrown::HashMap;

use super::lanes::are_equal;
use super::trial::StepRunner;
use crate::check::simulation::{SnapshotCounts, Survey};
use crate::check::{MAX_M, MAX_N};

/// An answer that no register gives. Below it are the bits of a census, or the number of a view.
const SNAPSHOT: u64 = 1 << 63;

/// What snapshots tell of one view. All processes in a state ask about the same.
struct Surveyed {
    view: [u16; MAX_M],
    survey: Survey,
    /// A bit for each empty register.
    empty: u16,
    /// For each process, a bit for each register that it owns, and how many those are.
    owned: [u16; MAX_N],
    counts: [u16; MAX_N],
}

#[derive(Default)]
pub(super) struct Surveys {
    last_view: Option<Surveyed>,
    /// A number for each view that has been shown to an algorithm which indexes its snapshots.
    views: HashMap<[u16; MAX_M], u64>,
}

impl Surveys {
    /// All that a snapshot would tell the process `me`, as one number.
    #[inline]
    pub(super) fn answer(
        &mut self,
        runner: &mut StepRunner<'_>,
        me: usize,
        view: &[u16; MAX_M],
    ) -> u64 {
        if runner.spec.contract.facts.indexes_snapshots {
            let next = self.views.len() as u64;
            return SNAPSHOT | *self.views.entry(*view).or_insert(next);
        }
        let Surveyed { survey, empty, owned, counts, .. } = match &self.last_view {
            Some(last) if are_equal(&last.view, view) => last,
            _ => self.survey(runner, view),
        };
        let SnapshotCounts { rivals, best_rival, count } = survey.census(counts[me].into());
        // From the top: the count, the rivals, the best rival, the empty registers and its own.
        let counts = u64::from(count) << 16 | (rivals as u64) << 8 | best_rival as u64;
        SNAPSHOT | counts << (2 * MAX_M) | u64::from(*empty) << MAX_M | u64::from(owned[me])
    }

    fn survey(&mut self, runner: &mut StepRunner<'_>, view: &[u16; MAX_M]) -> &Surveyed {
        let mut empty = 0;
        let mut owned = [0; MAX_N];
        let mut counts = [0; MAX_N];
        let words = view[..runner.size.m()].iter().enumerate().map(|(x, &number)| {
            let word = runner.dictionaries.word(number);
            empty |= u16::from(word.is_empty()) << x;
            word.owner().inspect(|owner| owned[owner.index()] |= 1 << x);
            word
        });
        let survey = Survey::of(words, &mut counts);
        self.last_view.insert(Surveyed { view: *view, survey, empty, owned, counts })
    }
}
