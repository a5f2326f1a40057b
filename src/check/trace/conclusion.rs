//! The closing sentence of a run. It gives a reason for a fault only if the run shows it.

use itertools::Itertools;

use super::legend::list;
use super::narration::Overlap;
use super::recording::Recording;
use crate::check::spec::property::{Breach, Property};
use crate::check::spec::role::{Move, Phase};

/// How the panic of `p.local` begins, if m is too small.
const NO_SUCH_REGISTER: &str = "there is no register";
const CURE_FOR_CLEANUP: &str = " If a variable is meant to stay set, as a textbook's `turn` is, give the entry \
    `.promises([Exclusion, Progress])`, or declare the variables with `shared(…)`.";
const CURE_FOR_M: &str = ". If it needs more registers, give -m, give the entry `.registers_from(…)`, or declare \
    the variables with `shared(…)`.";

impl Recording {
    pub(crate) fn conclusion(&self) -> String {
        let fault = match &self.breach {
            None => return self.summary(),
            Some(Breach::Of(property, detail)) => self.fault(*property, detail),
            Some(Breach::Misuse(misuse)) => self.fault(Property::Assertion, misuse),
        };
        match self.weakness() {
            None => fault,
            // What a panic says has no full stop.
            Some(weakness) => format!("{}. {weakness}", fault.trim_end_matches('.')),
        }
    }

    /// `detail` is the name of a predicate or an invariant, or what a panic said.
    fn fault(&self, property: Property, detail: &str) -> String {
        let last = self.last_moment();
        let mover = self.actions.last().map_or(0, |action| action.step.process);
        let name = self.legend.process(mover);
        let those = |wanted| self.names(last.in_phase(move |phase| phase == wanted));
        match property {
            Property::Exclusion => {
                format!("{} are inside the critical section together.", those(Phase::Inside))
            }
            Property::Progress => self.stall(),
            Property::Starvation => self.starvation(),
            Property::Cleanup => self.missed_cleanup(),
            Property::Ranks => format!("{name} got a rank that is taken, or is not from 1 to n."),
            Property::Names => {
                format!("{name} returned with a map that is incomplete or differs from another's.")
            }
            Property::LateWrite => {
                let returned = last.in_phase(|phase| phase == Phase::Returned);
                let others = self.names(returned.filter(|&other| other != mover));
                format!("A write of {name} landed after {others} had returned.")
            }
            Property::Validity => self.invalid_decision(mover),
            Property::Agreement => format!("Too many values: {}.", self.outputs()),
            Property::Predicate => {
                format!("It is not true that {detail}: {}{}.", self.outputs(), self.lingering())
            }
            Property::Invariant => {
                format!("{}, it is not true that {detail}.", self.occasion(&name))
            }
            Property::Assertion if detail.starts_with(NO_SUCH_REGISTER) => {
                format!("{name} panics: {detail}{CURE_FOR_M}")
            }
            Property::Assertion => format!("{name} panics: {detail}"),
            Property::SilentWait => format!(
                "{} goes round this loop without saying that it waits, so no time-out could end it.",
                self.legend.process(self.start.sought.watched().unwrap_or(mover))
            ),
            Property::Termination => {
                format!("The loop goes on for ever with no output from {}.", those(Phase::Running))
            }
            Property::WaitFreedom | Property::ObstructionFreedom => {
                format!("The loop goes on for ever with no decision by {}.", those(Phase::Running))
            }
        }
    }

    /// When an invariant is false. `mover` has made the last step.
    fn occasion(&self, mover: &str) -> String {
        if self.steps() == 0 {
            return "At the start, before any write".into();
        }
        let is_about_processes = self.actions.iter().any(|action| action.step.choice == Move::Show);
        if !is_about_processes {
            return format!("After this write of {mover}");
        }
        let phases = self.last_moment().processes.iter().enumerate().map(|(process, state)| {
            let phase = format!("{:?}", state.role.shown_phase()).to_lowercase();
            format!("{} {phase}", self.legend.process(process))
        });
        format!("With {}", list(phases))
    }

    /// The steps at which memory may have behaved as no atomic one could.
    fn weakness(&self) -> Option<String> {
        let meetings =
            self.steps_where(|index| matches!(self.overlap(index), Some(Overlap::Rival { .. })))?;
        let mut text = format!("An access meets another's unfinished write at {meetings}.");
        if let Some(steps) = self.steps_where(|index| self.leaves_another_word(index)) {
            text += &format!(" An overlapped write leaves another word at {steps}.");
        }
        Some(text)
    }

    /// "steps 3 and 7", unless there is no such step.
    fn steps_where(&self, is_wanted: impl Fn(usize) -> bool) -> Option<String> {
        let numbers = (0..self.steps()).positions(is_wanted).map(|index| index + 1).collect_vec();
        let noun = match numbers.len() {
            0 => return None,
            1 => "step",
            _ => "steps",
        };
        Some(format!("{noun} {}", list(numbers.iter().map(usize::to_string))))
    }

    /// "P1, P2 and P3".
    pub(super) fn names(&self, processes: impl Iterator<Item = usize>) -> String {
        list(processes.map(|process| self.legend.process(process)))
    }

    /// "R1, R2 and R3".
    pub(super) fn register_names(&self, registers: impl Iterator<Item = usize>) -> String {
        list(registers.map(|x| self.legend.register(x)))
    }

    fn missed_cleanup(&self) -> String {
        let words = self.last_moment().words.iter();
        let kept = self.register_names(words.positions(|it| it.is_lock_word() && !it.is_empty()));
        let may_be_meant = self.is_classical && !self.legend.has_variables();
        let cure = if may_be_meant { CURE_FOR_CLEANUP } else { "" };
        format!("All processes are idle, yet nobody released {kept}.{cure}")
    }

    /// "P1 decided 3 and P2 decided 4".
    pub(super) fn outputs(&self) -> String {
        let verb = if self.legend.output.is_some() { "returned" } else { "decided" };
        let mut outputs = Vec::new();
        for (process, state) in self.last_moment().processes.iter().enumerate() {
            if let Some(output) = state.output
                && !self.is_seen_running(process)
            {
                let name = self.legend.process(process);
                outputs.push(format!("{name} {verb} {}", self.legend.output(output)));
            }
        }
        list(outputs.into_iter())
    }

    /// A clause about the processes that a predicate saw at an edge of their task, if any.
    fn lingering(&self) -> String {
        let mut at_an_edge = Vec::new();
        for (process, state) in self.last_moment().processes.iter().enumerate() {
            let doing = match state.role {
                _ if !self.is_seen_running(process) => continue,
                role if role.is_unstarted => "has begun and made no access",
                role if role.phase == Phase::Decided => "has yet to return",
                _ => continue,
            };
            at_an_edge.push(format!("{} {doing}", self.legend.process(process)));
        }
        if at_an_edge.is_empty() {
            return String::new();
        }
        format!(", while {}", list(at_an_edge.into_iter()))
    }

    fn invalid_decision(&self, decider: usize) -> String {
        let name = self.legend.process(decider);
        let Some(value) = self.last_moment().processes[decider].role.decision else {
            return format!("{name} is done, and has no decision.");
        };
        let absent = self.names(self.start.inputs.iter().positions(|&input| input == value));
        if absent.is_empty() {
            return format!("{name} decided a value that nobody proposed.");
        }
        format!(
            "{name} decided a value that nobody proposed: only {absent} would, and never began."
        )
    }
}
