//! The covering search with nothing beside it, which is how it is tested on small algorithms.

use std::sync::Mutex;

use itertools::Itertools;

use super::{Conclusion, Covering, Doubt, Progress, mode_beside};
use crate::check::search::Limits;
use crate::check::spec::property::Breach;
use crate::check::system::Setting;
use crate::check::{Check, Property};
use crate::model::{Line, Word};

/// What the covering search has concluded.
pub struct Covered {
    /// The lines that never ran, or else the property that a confirmed run violates.
    pub verdict: Result<Vec<Line>, Property>,
    /// Those of the kept states, if the first stage was complete.
    pub memories: Vec<Vec<Word>>,
    pub states: usize,
    /// Whether the rule for ends was of any use.
    pub has_absorbed: bool,
}

impl Check {
    /// Runs only the covering search, on the last tuple of inputs. A small search is over before it
    /// has the evidence for the rule for ends, so it can be asked to make its first stage twice.
    #[doc(hidden)]
    pub fn cover_alone(&self, mut repeats_first_stage: bool) -> Result<Covered, Doubt> {
        let (spec, inputs, mode) = self.validate().map_err(|_| Doubt::Unfit)?;
        let mode = mode_beside(&spec, &mode).ok_or(Doubt::Unfit)?;
        let inputs = &inputs.tuples(spec.size.n(), true).pop().unwrap_or_default();
        let findings = Mutex::default();
        let setting = Setting { spec: &spec, mode: &mode, inputs, all_findings: &findings };
        let limits = Limits { states: None, bytes: 1 << 30, threads: 1 };
        let mut covering = Covering::new(setting, &self.machines, None)?;
        let mut memories = Vec::new();
        let mut has_absorbed = false;
        loop {
            let until = covering.work() + 1;
            covering = match covering.advance(until, limits)? {
                Progress::Paused(covering) => covering,
                Progress::Concluded(conclusion, states) => {
                    let verdict = match conclusion {
                        Conclusion::Holds(reached) => Ok(reached.unreached()),
                        Conclusion::Violated(fault) => match fault.breach {
                            Breach::Of(property, _) => Err(property),
                            Breach::Misuse(_) => return Err(Doubt::Unfit),
                        },
                    };
                    return Ok(Covered { verdict, memories, states, has_absorbed });
                }
            };
            if covering.safety.is_complete() && covering.generations.is_none() {
                let sets = &mut covering.states.sets;
                let kept = covering.safety.kept.iter().map(|(state, _)| sets.words(state.memory));
                let kept = kept.unique().collect_vec();
                memories =
                    kept.iter().map(|words| sets.local_steps.system.words_in(words)).collect();
                has_absorbed = sets.ends.has_absorbed();
                if std::mem::take(&mut repeats_first_stage) {
                    covering = covering.begin_again()?;
                }
            }
        }
    }
}
