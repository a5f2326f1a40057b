//! All that only the traces of earlier releases need. `tests/data` has some of each kind.
//!
//! - Version 1 may have no `order`. It may come from machines that were written by hand, which
//!   chose and forgot things at other steps than today's listings do.
//! - In versions 1 and 2, `peterson` may keep its numbers as application data, and a fault may go by
//!   another name than today's.

use itertools::Itertools;

use super::{StoredStep, StoredTrace};
use crate::check::simulation::{Access, ENDLESS_LOOP};
use crate::check::spec::Spec;
use crate::check::spec::property::{Breach, Property};
use crate::check::trace::legend::Legend;
use crate::check::trace::recording::Recording;
use crate::check::world::{ExecutedStep, Step, World};
use crate::model::{Content, Format, Size, Word};

impl StoredTrace {
    /// A trace with no `order` may have to go round its loop twice: a listing can know a little
    /// more than the machine that wrote the trace did, until one lap on.
    pub(super) fn may_need_a_second_lap(&self) -> bool {
        self.order.is_none()
    }

    /// Where an earlier release had another name for the same fault, goes by the trace's.
    pub(super) fn restore_old_verdict(&self, recording: &mut Recording, spec: &Spec) {
        let roles = recording.last_moment().processes.iter().map(|state| state.role);
        let has_too_many_values =
            roles.filter_map(|role| role.decision).unique().count() > spec.at_most();
        recording.breach = match (recording.breach.take(), self.property) {
            // Version 1 calls an endless loop with no access a failed assertion.
            (Some(Breach::Misuse(misuse)), _) if self.version == 1 && misuse == ENDLESS_LOOP => {
                Some(Breach::Of(Property::Assertion, misuse))
            }
            // A value once counted as proposed even if its process never began. Such a decision is
            // now invalid first, but the trace's claim is still true.
            (Some(Breach::Of(Property::Validity, _)), Some(Property::Agreement))
                if has_too_many_values =>
            {
                Some(Property::Agreement.into())
            }
            (breach, _) => breach,
        };
    }

    /// Version 1 may also count as taken the register of an access that the process had chosen at
    /// an earlier step. This gives the registers that the step takes by today's rule.
    pub(super) fn takes_by_todays_rule(&self, world: &World<'_>, step: &Step) -> Vec<usize> {
        if self.version > 1 {
            return step.takes.clone();
        }
        // Whether the old rule would have listed this step's takes as the trace does.
        let fits_the_old_rule = |executed: &ExecutedStep| {
            let accessed = executed.report.access.and_then(Access::register);
            let counted = if executed.report.went_by_name { None } else { accessed };
            counted.iter().chain(&executed.step.takes).unique().eq(step.takes.iter().unique())
        };
        let mut executed = world.peek(step);
        let fits_neither_rule = executed
            .as_ref()
            .is_some_and(|it| !fits_the_old_rule(it) && it.step.takes != step.takes);
        if fits_neither_rule && world.start.permutations.is_none() && !step.takes.is_empty() {
            // Where the order is open, the extra register has misled the step's first choice.
            executed = world.peek(&Step { takes: step.takes[1..].to_vec(), ..step.clone() });
        }
        match executed {
            Some(executed) if fits_the_old_rule(&executed) => executed.step.takes,
            _ => step.takes.clone(),
        }
    }

    /// Turns the application data of an old `peterson`, shown as `=2`, into the same numbers as
    /// declared variables. The registers and the order of the accesses have not changed.
    pub(super) fn upgrade_peterson(&mut self, size: Size, legend: &Legend) {
        let mut texts = self.steps.iter().flat_map(|step| &step.registers);
        if self.question.algorithm != "peterson" || !texts.any(|text| text.starts_with('=')) {
            return;
        }
        for step in &mut self.steps {
            upgrade_words(step, size, legend);
        }
    }
}

/// Leaves alone what the old lock cannot have written, which then fails to fit.
fn upgrade_words(step: &mut StoredStep, size: Size, legend: &Legend) {
    let word_of =
        |number: u64| (number <= size.n() as u64).then(|| (number as usize).to_word(size));
    for (x, text) in step.registers.iter_mut().enumerate() {
        let word = match text.strip_prefix('=') {
            Some(digits) => digits.parse().ok().and_then(word_of),
            // Only the first 16 registers began as data.
            None => (text == "⊥").then_some(Word::EMPTY),
        };
        if let Some(word) = word {
            *text = legend.word(x, word);
        }
    }
    let number = step.answer().and_then(|word| word.data(Format::OneBit));
    if let Some(word) = number.and_then(word_of) {
        step.answer = Some(StoredStep::hexadecimal(word));
    }
}
