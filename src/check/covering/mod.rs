//! The covering search, which keeps sets of states and drops those that others cover.
//!
//! Most states differ only in how far each process has read. So call a step *quiet* if it
//! neither writes nor ends an operation, and let only the other steps be transitions. A
//! [state](states) is then a memory and, for each [process], the [set](sets) of local states that it
//! can have come to by quiet steps. A state whose sets are within those of another can do nothing that
//! the other cannot, so only an [antichain] of them is kept. The rule for [ends] makes that more often so.
//!
//! The transitions of a set are called its *actions*. A step that fails, as by a panic, is not quiet. In a
//! task, to stop for good is quiet.
//!
//! Two invariants carry the argument, which `docs/search.md` gives in full.
//!
//! 1. Whatever a state stands for is reachable. So every step that is made is a real one, and so is
//!    every fault, for which a [run] is then sought. The exception is a wrong rank that comes of
//!    [hidden counts](super::system::check_in). It has no run, and so is a [`Doubt`].
//! 2. When the stage for [safety] is complete, some kept state covers each reachable one. So every
//!    real step has been judged, and a second stage can rule out [cycles].
//!
//! On any [`Doubt`] it concludes nothing, and the question is left to the [other search](super::search).
//! Antichains are due to De Wulf, Doyen, Henzinger and Raskin (CAV 2006).

mod alone;
mod antichain;
mod cycles;
mod ends;
mod evidence;
mod outline;
mod process;
mod run;
mod safety;
mod sets;
mod states;

use std::sync::{Mutex, PoisonError};

use self::cycles::Generations;
use self::process::LocalSteps;
use self::run::Script;
use self::safety::Safety;
use self::states::States;
use super::machines::Machines;
use super::search::Limits;
use super::spec::Spec;
use super::system::{Findings, Halt, Mode, Setting, System};
use super::trace::confirm::{FaultyRun, confirm, cut_at_first_breach};
use crate::model::Coverage;

/// The search is reviewed after this much work, and then whenever its work has doubled. If it has new
/// evidence or new words for the rule for ends, it begins another *attempt*, which can absorb more.
const WORK_OF_THE_FIRST_ATTEMPT: u64 = 10_000;

/// Why the covering search concludes nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Doubt {
    /// The argument for covering does not apply, as when `p.assume` cuts a run or a step cannot be followed.
    Unfit,
    /// There is a cycle that may be a fault.
    Cycle,
    /// It came to a limit on its states or its memory.
    TooLarge,
}

impl From<Halt> for Doubt {
    fn from(_: Halt) -> Self {
        Self::Unfit
    }
}

pub(super) enum Conclusion {
    /// With the lines that ran.
    Holds(Coverage),
    /// The run has been confirmed.
    Violated(FaultyRun),
}

/// The mode of a covering search beside a search in this one, if its argument serves the question.
pub(super) fn mode_beside(spec: &Spec, mode: &Mode) -> Option<Mode> {
    let Spec { contract, question, .. } = spec;
    // Reads are postponed only under an open order and atomic memory. The other conditions are what
    // the rest of this search takes for granted:
    //
    // - It always renumbers the registers, and `System::local_steps` takes no snapshot.
    // - It judges no quiet step, so no invariant may see the processes.
    // - It watches no process, as the question of starvation would need.
    //
    // Crashes are left out because it would not pay, and so they are untested here. A crash cannot be quiet,
    // since a cycle with one makes progress. As a process can die at the head of any loop, the rule for
    // ends would then absorb nothing.
    let is_served = mode.postpones
        && mode.symmetry.registers
        && !contract.has_snapshots
        && !question.crash
        && !question.starvation
        && !spec.is_observed();
    // A pass is then a loop like any other, and every member of a set keeps its marks.
    is_served.then(|| Mode { postpones_passes: false, drops_marks: false, ..mode.clone() })
}

/// A search that is under way. It is advanced in slices, so that another can run beside it.
pub(super) struct Covering<'s> {
    setting: Setting<'s>,
    machines: &'s Machines,
    states: States<'s>,
    safety: Safety,
    generations: Option<Generations>,
    /// The work at which to see again whether a new attempt would know more.
    review_at: u64,
    /// Among how many searches the [audit](System::audit) before a `holds` is shared. Only the tests of
    /// this search go without one.
    audit_shares: Option<usize>,
}

/// How a slice of the search has ended.
pub(super) enum Progress<'s> {
    Paused(Box<Covering<'s>>),
    /// With the number of states that were kept.
    Concluded(Conclusion, usize),
}

impl<'s> Covering<'s> {
    /// The mode must come from [`mode_beside`].
    pub(super) fn new(
        setting: Setting<'s>,
        machines: &'s Machines,
        audit_shares: Option<usize>,
    ) -> Result<Box<Self>, Doubt> {
        let mut local_steps = LocalSteps::new(System::new(setting, machines));
        let (words, _) = local_steps.system.start()?;
        for &word in &words[..setting.spec.size.m()] {
            local_steps.evidence.note_write(&mut local_steps.system, None, word)?;
        }
        let mut states = States::new(local_steps);
        let safety = Safety::new(&mut states)?;
        Ok(Box::new(Self {
            setting,
            machines,
            states,
            safety,
            generations: None,
            review_at: WORK_OF_THE_FIRST_ATTEMPT,
            audit_shares,
        }))
    }

    /// A measure of its time that is the same in every run, in remembered local steps.
    pub(super) fn work(&self) -> u64 {
        self.states.sets.local_steps.work()
    }

    /// How many states it has kept, in both stages.
    pub(super) fn states(&self) -> usize {
        self.safety.kept.len() + self.generations.as_ref().map_or(0, |it| it.kept)
    }

    /// Whether some process makes a `p.pass()`, which has a local state here for each partial view.
    pub(super) fn has_met_a_pass(&self) -> bool {
        self.states.sets.local_steps.system.has_met_a_pass()
    }

    /// Goes on until its [work](Self::work) has come to `until`, or it has concluded.
    pub(super) fn advance(
        mut self: Box<Self>,
        until: u64,
        limits: Limits,
    ) -> Result<Progress<'s>, Doubt> {
        while self.work() < until {
            if self.exceeds(limits) {
                return Err(Doubt::TooLarge);
            }
            if let Some(generations) = &mut self.generations {
                if generations.have_died_out() {
                    return self.conclude();
                }
                generations.advance(&mut self.states)?;
            } else if self.safety.is_complete() {
                if self.lacks_words() {
                    self = self.begin_again()?;
                } else if self.setting.spec.asks_liveness() {
                    let kept = self.safety.kept.iter().map(|&(state, _)| state);
                    self.generations = Some(Generations::new(&mut self.states, kept.collect())?);
                } else {
                    return self.conclude();
                }
            } else if let Some(fault) = self.safety.advance(&mut self.states)? {
                let script = Script::of(&mut self.states, &self.safety.kept, &fault)?;
                let fault = Conclusion::Violated(self.faulty_run(&script)?);
                return Ok(Progress::Concluded(fault, self.states()));
            } else if self.work() >= self.review_at {
                self.review_at = 2 * self.work();
                if self.states.sets.local_steps.evidence.take_news() || self.lacks_words() {
                    self = self.begin_again()?;
                }
            }
        }
        Ok(Progress::Paused(self))
    }

    fn exceeds(&self, limits: Limits) -> bool {
        let generations = self.generations.as_ref().map_or(0, Generations::bytes);
        self.states.bytes() + self.safety.bytes() + generations > limits.bytes
            || limits.states.is_some_and(|most| self.states() > most)
    }

    /// Whether the rule for ends has been used without a word that some process writes.
    fn lacks_words(&self) -> bool {
        let sets = &self.states.sets;
        sets.ends.has_absorbed() && sets.ends.lacks_words(&sets.local_steps)
    }

    /// Keeps only the remembered local steps, and the evidence of them.
    fn begin_again(mut self: Box<Self>) -> Result<Box<Self>, Doubt> {
        self.states = States::new(self.states.sets.local_steps);
        self.safety = Safety::new(&mut self.states)?;
        Ok(self)
    }

    /// Says `holds` once the stages have found nothing, unless a last test sends it back or raises a doubt.
    fn conclude(mut self: Box<Self>) -> Result<Progress<'s>, Doubt> {
        // The second stage may have been the first to use the rule for ends.
        if self.lacks_words() {
            self.generations = None;
            return Ok(Progress::Paused(self.begin_again()?));
        }
        let system = &mut self.states.sets.local_steps.system;
        if self.setting.spec.question.abort && system.may_wait_silently() {
            return Err(Doubt::Cycle);
        }
        if let Some(shares) = self.audit_shares {
            system.audit(shares)?;
        }

        let states = self.states();
        let findings = self.setting.all_findings;
        // A system adds its findings when it is dropped.
        drop(self);
        let mut findings = findings.lock().unwrap_or_else(PoisonError::into_inner);
        if findings.was_cut {
            return Err(Doubt::Unfit);
        }
        let reached = std::mem::take(&mut findings.reached);
        Ok(Progress::Concluded(Conclusion::Holds(reached), states))
    }

    /// Turns the script of a fault into a real run, and confirms that with no reductions.
    fn faulty_run(&self, script: &Script) -> Result<FaultyRun, Doubt> {
        let mode = Mode { postpones: false, checks_in_late: false, ..self.setting.mode.clone() };
        let findings = Mutex::new(Findings::default());
        let setting = Setting { mode: &mode, all_findings: &findings, ..self.setting };
        let mut run = script.perform(&mut LocalSteps::new(System::new(setting, self.machines)))?;
        // The processes have found their parts separately, so the first fault may come sooner.
        cut_at_first_breach(setting.spec, self.machines, &mut run);
        let breach = confirm(setting.spec, self.machines, &run).map_err(|_| Doubt::Unfit)?;
        Ok(FaultyRun { run, breach })
    }
}
