//! What a search notices on its way, besides states and faults.

use super::mode::IdleVisits;
use super::reruns::Sample;
use super::silence::SilentSteps;
use crate::model::{Coverage, Word};

/// Each thread collects its own, and they are merged before a verdict is given.
#[derive(Default)]
pub(in crate::check) struct Findings {
    pub(in crate::check) reached: Coverage,
    /// Some run was cut short by `p.assume`.
    pub(in crate::check) was_cut: bool,
    /// Under `tso`: some write was held back because its buffer was full.
    pub(in crate::check) met_full_buffer: bool,
    /// Under `safe`: words that were written to registers, and are not in their domains.
    pub(in crate::check) new_words: Vec<(usize, Word)>,
    /// The idle visits that some run really makes, if the search is a rehearsal.
    pub(in crate::check) idle_visits: IdleVisits,
    pub(super) silent_steps: SilentSteps,
    /// The steps that are yet to be made again, to see that they hide no coin.
    pub(super) samples: Vec<Sample>,
}

impl Findings {
    pub(super) fn merge(&mut self, other: Self) {
        self.reached.merge(&other.reached);
        self.was_cut |= other.was_cut;
        self.met_full_buffer |= other.met_full_buffer;
        self.new_words.extend(other.new_words);
        self.idle_visits.extend(other.idle_visits);
        self.silent_steps.merge(other.silent_steps);
        self.samples.extend(other.samples);
    }
}
