//! A snapshot's answer as one number, by which its step is remembered.

use super::System;
use super::lanes::are_equal;
use super::local::Spot;
use super::state::{MAX_M, MAX_N};
use crate::check::simulation::{Census, Survey};

/// An answer that no register gives. Below it are the bits of a census, or the number of a view.
const SNAPSHOT: u64 = 1 << 63;

/// What snapshots tell of one view. All processes in a state ask about the same.
pub(super) struct Surveyed {
    view: [u16; MAX_M],
    survey: Survey,
    /// A bit for each register.
    empty: u16,
    owned: [u16; MAX_N],
    counts: [u16; MAX_N],
}

impl System<'_> {
    /// All that a snapshot would tell, as one number.
    #[inline]
    pub(super) fn census(&mut self, local: Spot, view: &[u16; MAX_M]) -> u64 {
        if self.spec.contract.facts.indexes_snapshots {
            let next = self.memo.views.len() as u64;
            return SNAPSHOT | *self.memo.views.entry(*view).or_insert(next);
        }
        let me = usize::from(self.memo.met(local).local.process);
        let Surveyed { survey, empty, owned, counts, .. } = match &self.memo.last_view {
            Some(last) if are_equal(&last.view, view) => last,
            _ => self.survey(view),
        };
        let Census { rivals, best_rival, count } = survey.census(counts[me].into());
        let counts = u64::from(count) << 16 | (rivals as u64) << 8 | best_rival as u64;
        SNAPSHOT | counts << (2 * MAX_M) | u64::from(*empty) << MAX_M | u64::from(owned[me])
    }

    fn survey(&mut self, view: &[u16; MAX_M]) -> &Surveyed {
        let (mut empty, mut owned, mut counts) = (0, [0; MAX_N], [0; MAX_N]);
        let words = view[..self.size.m()].iter().enumerate().map(|(x, &number)| {
            let word = self.dictionaries.word(number);
            empty |= u16::from(word.is_empty()) << x;
            word.owner().inspect(|owner| owned[owner.index()] |= 1 << x);
            word
        });
        let survey = Survey::of(words, &mut counts);
        self.memo.last_view.insert(Surveyed { view: *view, survey, empty, owned, counts })
    }
}
