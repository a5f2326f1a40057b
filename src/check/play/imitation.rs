//! Following the order of processes in another trace.
//!
//! That trace may be of another algorithm, whose steps do not match ours one to one. So each of its
//! steps only says who moves next, and one that cannot be made is passed over. A process that is
//! quicker here begins no more passages than it had begun there.

use std::ops::Range;

use super::{Play, Setup, begins_a_passage};
use crate::Error;
use crate::check::Check;
use crate::check::spec::inputs::Inputs;
use crate::check::spec::role::{Move, Phase};
use crate::check::trace::recording::Recording;
use crate::check::world::{Adversary, Step};
use crate::model::Word;

/// How often a trace's loop is followed. Another algorithm may need a lap to fall into it.
const LAPS: usize = 3;

impl Setup {
    /// With the model's permutations, and its inputs unless the check has values of its own.
    pub(crate) fn like(check: Check, model: &Recording) -> Result<Self, Error> {
        let mut check = check.random(0);
        let has_values = matches!(check.spec()?, (_, Inputs::Given(_)));
        // An algorithm that needs common names would fail for want of them, under any schedule.
        if !check.contract.common_names || check.question.algorithm == model.question.algorithm {
            check = check.permutations(model.permutations.clone());
        }
        let inputs = &model.start.inputs;
        if check.contract.takes_input() && !inputs.is_empty() && !has_values {
            let most = check.contract.max_input;
            if let Some(input) = inputs.iter().find(|&&input| input > most) {
                return Err(Error::Invalid(format!(
                    "the trace has the input {input}, and {} takes at most {most}; give others \
                     with --values",
                    check.question.algorithm
                )));
            }
            check = check.values(&inputs[..]);
        }
        let mut setup = Self::new(check, None)?;
        for answer in model.actions.iter().filter_map(|action| action.step.answer) {
            setup.start.domains.trust(answer);
        }
        // In some traces a process changes its order of the registers, which no permutation can copy.
        if model.start.permutations.is_none() && setup.has_the_listing_of(model) {
            setup.start.permutations = None;
        }
        Ok(setup)
    }

    fn has_the_listing_of(&self, model: &Recording) -> bool {
        let question = &self.spec.question;
        question.algorithm == model.question.algorithm
            && question.as_printed == model.question.as_printed
    }
}

impl Play<'_> {
    /// Follows the model to its end, and then goes on fairly.
    pub(crate) fn imitate(&mut self, model: &Recording) {
        let mut begun_there = vec![0; self.passages.len()];
        let lead_in = model.loop_start().unwrap_or(model.steps());
        self.imitate_steps(model, 0..lead_in, &mut begun_there);
        if model.loop_start().is_some() {
            for _ in 0..LAPS {
                self.imitate_steps(model, lead_in..model.steps(), &mut begun_there);
                self.judge_cycle();
            }
        }
        self.finish_fairly();
    }

    fn imitate_steps(&mut self, model: &Recording, steps: Range<usize>, begun_there: &mut [usize]) {
        for index in steps {
            let action = &model.actions[index];
            let process = action.step.process;
            let phase_there = model.moments[index].processes[process].role.phase;
            if begins_a_passage(phase_there, action.step.choice) {
                begun_there[process] += 1;
            }
            let is_ahead = self.rests_after(process, begun_there[process]);
            if is_ahead && begins_a_passage(Phase::Idle, action.step.choice) {
                continue;
            }

            let choices = self.counterparts(model, index);
            let mut adversary = |words: &[Word]| action.step.same_answer()(words).or(Some(0));
            if self.setup.has_the_listing_of(model) {
                self.repeat_exactly(&action.step, action.turns, choices, &mut adversary);
            } else if !action.is_free {
                self.first_possible(process, choices, &mut adversary);
            }
        }
    }

    /// Follows even the local work of a step, which can matter where a process gives up.
    fn repeat_exactly(
        &mut self,
        step: &Step,
        turns: usize,
        mut choices: Vec<Move>,
        adversary: Adversary<'_>,
    ) {
        let mut step = step.clone();
        for _ in 0..turns {
            let make = |choice| self.make(&Step { choice, ..step.clone() }, adversary);
            let Some(executed) = choices.into_iter().find_map(make) else { return };
            step.takes = step.takes.into_iter().skip(executed.step.takes.len()).collect();
            choices = vec![Move::Step];
        }
    }

    /// The moves that could stand for a step of the model, with the closest first.
    fn counterparts(&self, model: &Recording, index: usize) -> Vec<Move> {
        let step = &model.actions[index].step;
        if !step.choice.steps() {
            return vec![step.choice];
        }
        let role_there = model.moments[index + 1].processes[step.process].role;
        let is_before_check_in =
            model.question.naming && !role_there.checking_in && role_there.rank.is_none();
        let mut choices = Vec::new();
        if step.choice != Move::Step || is_before_check_in {
            choices.push(step.choice);
        }
        choices.extend([self.onward_move(step.process), Move::Drain]);
        choices
    }
}
