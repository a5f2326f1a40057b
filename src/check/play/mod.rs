//! One run whose schedule is chosen from outside, with every step judged.
//!
//! A [`Play`] makes steps in a [`World`], as random runs do, so it works at any size and rests on no
//! reduction. The other files of this folder choose the steps: `instruction` takes them from a person,
//! `drawn` from a seed, `imitation` from another trace, and `fair` finishes a run in turns.
//!
//! The world judges safety at each step. Liveness is judged by [`Play::judge_cycle`], which looks
//! for an earlier state that the run has come back to. Nothing follows a fault.

mod cycle;
mod drawn;
mod fair;
mod imitation;
mod instruction;

use fastrand::Rng;

pub(crate) use self::instruction::Instruction;
use super::Check;
use super::spec::inputs::Inputs;
use super::spec::property::Breach;
use super::spec::role::{Move, Phase, Showing};
use super::spec::{CycleKind, Spec};
use super::system::Orders;
use super::trace::file::limits::Budget;
use super::trace::recording::{Fixity, Recording};
use super::world::{Adversary, ExecutedStep, Run, Start, Step, World};
use crate::Error;
use crate::model::{Permutation, Status};

/// A run of this many machine steps still fits in a trace file, at small sizes.
const MAX_TURNS: usize = 400_000;
/// A loop with no access pauses at each register. So many of its rounds count as one step.
const MAX_SILENT_ROUNDS: usize = 8;

/// A question, with the permutations and the inputs of one run.
pub(crate) struct Setup {
    check: Check,
    pub(crate) spec: Spec,
    start: Start,
}

impl Setup {
    /// Uses the check's permutations and values if it has them. Otherwise a seed draws them, and
    /// with no seed the processes have the same names and different inputs.
    pub(crate) fn new(check: Check, seed: Option<u64>) -> Result<Self, Error> {
        // Nothing is searched, so the limits on the size of a search do not apply.
        let check = check.random(0);
        let (spec, inputs, mode) = check.validate()?;
        let size = spec.size;
        let permutations = match (mode.orders, seed) {
            (Orders::Given(rows), _) => rows,
            (_, Some(seed)) => Permutation::all_shuffled(size, &mut Rng::with_seed(seed)),
            (_, None) => Permutation::all_alike(size),
        };
        let inputs = match (inputs, seed) {
            (Inputs::None, _) => Vec::new(),
            (Inputs::Given(values), _) => values,
            (inputs, Some(seed)) => inputs.random(size.n(), &mut Rng::with_seed(seed)),
            (_, None) => {
                let possible = spec.contract.max_input.saturating_add(1);
                (1..=size.n() as u32).map(|number| number % possible).collect()
            }
        };
        let start = Start {
            inputs,
            permutations: Some(permutations),
            sought: CycleKind::Stall { watched: None },
            domains: mode.domains,
        };
        Ok(Self { check, spec, start })
    }
}

/// A run in the making.
pub(crate) struct Play<'a> {
    setup: &'a Setup,
    world: World<'a>,
    steps: Vec<Step>,
    /// How many passages each process has begun.
    passages: Vec<usize>,
    fault: Option<Violation>,
    /// The memory that is left for recording the run.
    budget: Budget,
    is_too_long: bool,
}

struct Violation {
    breach: Breach,
    cycle: Option<FaultyCycle>,
}

/// The last steps of a run, which could repeat for ever.
#[derive(Clone, Copy)]
struct FaultyCycle {
    first_step: usize,
    kind: CycleKind,
}

/// What a scheduler needs to know of a step that it has made.
#[derive(Default)]
struct StepSummary {
    waited: bool,
    wrote: bool,
    ended: bool,
}

impl<'a> Play<'a> {
    pub(crate) fn new(setup: &'a Setup) -> Self {
        let world = World::new(&setup.spec, &setup.check.machines, &setup.start);
        Self {
            setup,
            fault: world.judge_start().map(|breach| Violation { breach, cycle: None }),
            world,
            steps: Vec::new(),
            passages: vec![0; setup.spec.size.n()],
            budget: Budget::new(),
            is_too_long: false,
        }
    }

    /// Whether no more steps can be made, because of a fault or of the run's length.
    pub(crate) fn is_over(&self) -> bool {
        self.fault.is_some() || self.is_too_long
    }

    pub(crate) fn is_too_long(&self) -> bool {
        self.is_too_long && self.fault.is_none()
    }

    /// Whether every process has made its passages, or has returned from its task.
    pub(crate) fn is_complete(&self) -> bool {
        let is_complete =
            |process: usize| !self.has_work(process) && !self.world.roles[process].is_cut;
        (0..self.passages.len()).all(is_complete)
    }

    /// How far the run has come, for [`rewind`](Self::rewind).
    pub(crate) fn position(&self) -> usize {
        self.steps.len()
    }

    /// Takes back all that came after this position.
    pub(crate) fn rewind(&mut self, position: usize) {
        let undone = std::mem::replace(self, Self::new(self.setup));
        for step in &undone.steps[..position] {
            self.make(step, &mut step.same_answer());
        }
    }

    /// The run so far. Fails if the algorithm has broken a rule of machines.
    pub(crate) fn record(&self) -> Result<Recording, Error> {
        let Setup { check, spec, start } = self.setup;
        let mut run = Run { start: start.clone(), steps: self.steps.clone(), loop_start: None };
        if let Some(Violation { cycle: Some(cycle), .. }) = self.fault {
            run.loop_start = Some(cycle.first_step);
            run.start.sought = cycle.kind;
        }
        let fixity = if start.permutations.is_some() { Fixity::Fixed } else { Fixity::Open };
        let refusal = |cause: &str| Error::Invalid(format!("cannot play this algorithm: {cause}"));
        let recording = Recording::of(spec, &check.machines, run, self.breach(), fixity)
            .ok_or_else(|| refusal("it does not make the same steps twice"))?;
        match recording.misuse() {
            Some(misuse) => Err(refusal(&misuse)),
            None => Ok(Recording { idea: check.idea, ..recording }),
        }
    }

    fn breach(&self) -> Option<Breach> {
        self.fault.as_ref().map(|fault| fault.breach.clone())
    }

    /// Makes one step of a process's machine, if that is possible.
    fn turn(
        &mut self,
        process: usize,
        choice: Move,
        adversary: Adversary<'_>,
    ) -> Option<ExecutedStep> {
        self.make(&Step::new(process, choice), adversary)
    }

    /// The same for a step that may also say which registers it takes.
    fn make(&mut self, step: &Step, adversary: Adversary<'_>) -> Option<ExecutedStep> {
        if self.is_over() {
            return None;
        }
        let phase = self.world.roles[step.process].phase;
        let executed = self.world.make(step, adversary)?;
        self.steps.push(executed.step.clone());
        if begins_a_passage(phase, step.choice) {
            self.passages[step.process] += 1;
        }
        self.fault = executed.breach.clone().map(|breach| Violation { breach, cycle: None });

        let fits = self.budget.charge_turn().is_ok()
            && self.budget.charge_moment(&self.world, std::slice::from_ref(&executed)).is_ok();
        self.is_too_long = !fits || self.steps.len() >= MAX_TURNS;
        Some(executed)
    }

    /// Makes one step as a trace counts them: any local work, and then one access or ending.
    fn step(
        &mut self,
        process: usize,
        choice: Move,
        adversary: Adversary<'_>,
    ) -> Option<StepSummary> {
        let mut executed = self.turn(process, choice, adversary)?;
        let mut effect = StepSummary::default();
        let mut turns_left = MAX_SILENT_ROUNDS * (self.world.words.len() + 2);
        loop {
            effect.waited |=
                matches!(executed.report.status, Some(Status::Waiting | Status::Queued));
            effect.wrote = executed.wrote;
            effect.ended = executed.ended;
            if !executed.is_free() || turns_left == 0 {
                return Some(effect);
            }
            turns_left -= 1;
            match self.turn(process, Move::Step, adversary) {
                Some(next) => executed = next,
                None => return Some(effect),
            }
        }
    }

    /// Makes the first of these moves that is possible.
    fn first_possible(
        &mut self,
        process: usize,
        choices: impl IntoIterator<Item = Move>,
        adversary: Adversary<'_>,
    ) -> Option<StepSummary> {
        choices.into_iter().find_map(|choice| self.step(process, choice, adversary))
    }

    /// The move by which a process goes on with its listing.
    fn onward_move(&self, process: usize) -> Move {
        let question = &self.setup.spec.question;
        let plain_passages = question.passages.map_or(0, usize::from);
        let checks_in = question.naming
            && self.world.roles[process].phase == Phase::Idle
            && self.passages[process] >= plain_passages;
        if self.world.allows(process, Move::Show) {
            Move::Show
        } else if checks_in {
            Move::CheckIn
        } else {
            Move::Step
        }
    }

    /// The same, unless the process has made the passages that a whole run asks of it.
    fn owed_move(&self, process: usize) -> Option<Move> {
        let question = &self.setup.spec.question;
        let passages = question.passages.map_or(1, usize::from);
        let is_done = !question.naming && self.rests_after(process, passages);
        let choice = self.onward_move(process);
        if !is_done && self.world.allows(process, choice) { Some(choice) } else { None }
    }

    /// Whether a process is outside the lock, and has made at least so many passages.
    fn rests_after(&self, process: usize, passages: usize) -> bool {
        let role = self.world.roles[process];
        role.phase == Phase::Idle
            && role.showing == Showing::Current
            && self.passages[process] >= passages
    }

    fn has_work(&self, process: usize) -> bool {
        self.owed_move(process).is_some() || self.world.allows(process, Move::Drain)
    }
}

fn begins_a_passage(phase: Phase, choice: Move) -> bool {
    phase == Phase::Idle && (choice.steps() || choice == Move::GiveUp)
}
