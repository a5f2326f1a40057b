//! Making steps again, to see that they depend on nothing but their state and what they read.
//!
//! To remember a step is to assume that, and symmetry also assumes that a step cannot tell how the
//! registers are numbered. The types rule out the usual ways round both. They cannot rule out a coin,
//! a clock or a closure that counts, and no test can, so this only makes them unlikely to escape.
//!
//! 1. A new step is made again at once, many times where the code is new, and every other time in a
//!    mirror image of the memory.
//! 2. Before a search says that all is well, it makes one sample of each line and answer thousands
//!    of times more.

use std::time::{Duration, Instant};

use hashbrown::HashSet;
use itertools::Itertools;

use super::halt::{Halt, UNREPEATABLE};
use super::local::{Local, Way};
use super::trial::{Mirror, StepResult, StepRunner, Trial};
use crate::check::MAX_M;
use crate::check::simulation::{Access, Chooser};

/// How often a step is made again at once if its line has not had this answer before, and how often
/// once [`RERUNS_IN_ALL`] are used up or if only the machine's state is new.
const MANY_RERUNS: usize = 40;
const FEW_RERUNS: usize = 2;
const RERUNS_IN_ALL: usize = 20_000;
/// Of the steps in which nothing but the registers' numbers is new, one in so many is made again.
const ONE_IN: usize = 16;
/// A slow step is made only a few times.
const TIME_FOR_RERUNS: Duration = Duration::from_millis(50);

/// The lines share this many runs of the final audit evenly, and each line's samples share its part.
const AUDIT_RUNS: usize = 48_000;
/// It catches a coin of 1 in 1,000 all but once in 20,000 times.
const MOST_RUNS_OF_A_SAMPLE: usize = 10_000;
/// Only steps that take over 20 µs come near it.
const TIME_FOR_THE_AUDIT: Duration = Duration::from_secs(1);

const SEES_NUMBERS: Halt = Halt::Misuse(
    "its steps depend on how the registers are numbered, which no process can know; does a closure \
     that it gives to a view remember the order of its calls?",
);
const NO_MIRROR: Mirror = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15];

/// What tells a step through new code from one that has been seen.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Code {
    line: (usize, usize),
    places: Vec<usize>,
    writes: bool,
    /// The number of the word that it read.
    found: Option<u16>,
}

/// A step that can be made again.
pub(super) struct Sample {
    code: Code,
    local: Local,
    way: Way,
    view: [u16; MAX_M],
    takes: Vec<usize>,
}

/// What has been made again so far.
#[derive(Default)]
pub(super) struct Reruns {
    code: HashSet<Code>,
    /// The control state before a step, and the one after it.
    controls: HashSet<(u32, u32)>,
    /// How many new steps there have been, and how many reruns of them.
    steps: usize,
    made: usize,
    /// The newest samples, for the caller to take and keep until the [`audit`].
    pub(super) samples: Vec<Sample>,
}

impl Reruns {
    /// Every way in which a step can go, if each register gives what `view` has.
    pub(super) fn try_repeatably(
        &mut self,
        runner: &mut StepRunner<'_>,
        local: &Local,
        way: Way,
        view: &[u16; MAX_M],
    ) -> Result<Vec<Trial>, Halt> {
        let began = Instant::now();
        let trials = runner.try_all(local, way, view, &NO_MIRROR)?;
        // After a misuse the step goes on with any register, and the search ends there anyway.
        if trials.iter().any(|trial| matches!(trial.result, StepResult::Misuse(_))) {
            return Ok(trials);
        }
        for rerun in 0..self.reruns_wanted(local, way, view, &trials) {
            if rerun >= FEW_RERUNS && began.elapsed() >= TIME_FOR_RERUNS {
                break;
            }
            let mirror =
                if rerun % 2 == 1 { mirror(runner.size.m(), rerun / 2) } else { NO_MIRROR };
            if runner.try_all(local, way, view, &mirror)? != trials {
                let is_repeatable = (0..MANY_RERUNS)
                    .all(|_| runner.try_all(local, way, view, &NO_MIRROR).as_ref() == Ok(&trials));
                let sees_numbers = is_repeatable && mirror != NO_MIRROR;
                return Err(if sees_numbers { SEES_NUMBERS } else { UNREPEATABLE });
            }
        }
        Ok(trials)
    }

    /// Also keeps a sample of each trial that goes through new code.
    fn reruns_wanted(
        &mut self,
        local: &Local,
        way: Way,
        view: &[u16; MAX_M],
        trials: &[Trial],
    ) -> usize {
        self.steps += 1;
        let mut wanted = if self.steps.is_multiple_of(ONE_IN) { FEW_RERUNS } else { 0 };
        for trial in trials {
            let StepResult::Local(after) = trial.result else { continue };
            let read = trial.access.filter(|access| !matches!(access, Access::Write(_)));
            let code = Code {
                line: trial.line,
                places: trial.reached.addresses().collect(),
                writes: trial.demand.write.is_some(),
                found: read.and_then(Access::register).map(|x| view[x]),
            };
            let is_new_code = !self.code.contains(&code);
            if is_new_code {
                self.code.insert(code.clone());
                let takes = trial.takes.clone();
                self.samples.push(Sample { code, local: *local, way, view: *view, takes });
            }
            if is_new_code && self.made < RERUNS_IN_ALL {
                wanted = MANY_RERUNS;
            } else if self.controls.insert((local.control, after.control)) || is_new_code {
                wanted = wanted.max(FEW_RERUNS);
            }
        }
        self.made += wanted;
        wanted
    }
}

/// Makes the samples of a finished search again. The audit is shared among so many `searches`.
pub(super) fn audit(
    runner: &mut StepRunner<'_>,
    samples: &[Sample],
    searches: usize,
) -> Result<(), Halt> {
    let samples = samples.iter().unique_by(|sample| &sample.code).collect_vec();
    let on_each_line = samples.iter().counts_by(|sample| sample.code.line);
    for sample in samples {
        let sharers = searches * on_each_line.len() * on_each_line[&sample.code.line];
        let runs = MOST_RUNS_OF_A_SAMPLE.min(AUDIT_RUNS / sharers);
        let deadline = Instant::now() + TIME_FOR_THE_AUDIT.div_f64(sharers as f64);
        let step = runner.unpack_step(&sample.local, sample.way, &sample.view, &NO_MIRROR);
        let first = runner.play(&step, &mut Chooser::dictating(&sample.takes));
        for run in 0..runs {
            if runner.play(&step, &mut Chooser::dictating(&sample.takes)) != first {
                return Err(UNREPEATABLE);
            }
            // To read the clock takes about as long as a quick step does.
            if run % 16 == 0 && Instant::now() > deadline {
                break;
            }
        }
    }
    Ok(())
}

/// The m registers in reverse, and then turned by so many places.
fn mirror(m: usize, turn: usize) -> Mirror {
    std::array::from_fn(|x| if x < m { (m - 1 - x + turn) % m } else { x })
}
