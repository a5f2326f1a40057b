//! The closing sentence of a counterexample. It gives a reason only if the run shows it.

use itertools::Itertools;

use super::counterexample::{Action, Counterexample, Moment};
use super::legend::list;
use crate::check::simulation::Access;
use crate::check::spec::property::{Breach, Property};
use crate::check::spec::role::{Move, Phase};

/// How the panic of `p.local` begins, if m is too small.
const NO_SUCH_REGISTER: &str = "there is no register";
const CURE_FOR_CLEANUP: &str = " If a variable is meant to stay set, as a textbook's `turn` is, give the entry \
    `.promises([Exclusion, Progress])`, or declare the variables with `shared(…)`.";
const CURE_FOR_M: &str = ". If it needs more registers, give -m, give the entry `.registers_from(…)`, or declare \
    the variables with `shared(…)`.";

impl Counterexample {
    pub(super) fn conclusion(&self) -> String {
        match (self.fault(), self.weakness()) {
            (fault, None) => fault,
            // What a panic says has no full stop.
            (fault, Some(weakness)) => format!("{}.{weakness}", fault.trim_end_matches('.')),
        }
    }

    fn fault(&self) -> String {
        let last = &self.moments[self.steps()];
        let mover = self.actions.last().map_or(0, |action| action.step.process);
        let those = |phase| self.names(last.in_phase(move |is| is == phase));
        let (name, Breach::Of(_, detail) | Breach::Misuse(detail)) =
            (self.legend.process(mover), &self.breach);
        match self.property() {
            Property::Exclusion => {
                format!("{} are inside the critical section together.", those(Phase::Inside))
            }
            Property::Progress => self.stall(last),
            Property::Starvation => self.starvation(),
            Property::Cleanup => {
                let cure = if self.is_classical && !self.legend.has_variables() {
                    CURE_FOR_CLEANUP
                } else {
                    ""
                };
                format!("All processes are idle, yet nobody released {}.{cure}", self.kept(last))
            }
            Property::Ranks => format!("{name} got a rank that is taken, or is not from 1 to n."),
            Property::Names => {
                format!("{name} returned with a map that is incomplete or differs from another's.")
            }
            Property::LateWrite => {
                let others =
                    last.in_phase(|phase| phase == Phase::Returned).filter(|&other| other != mover);
                format!("A write of {name} landed after {} had returned.", self.names(others))
            }
            Property::Validity => self.invalid_decision(last, mover),
            Property::Agreement => format!("Too many values: {}.", self.outputs(last)),
            Property::Predicate => {
                format!(
                    "It is not true that {detail}: {}{}.",
                    self.outputs(last),
                    self.lingering(last)
                )
            }
            Property::Invariant if self.steps() == 0 => {
                format!("At the start, before any write, it is not true that {detail}.")
            }
            Property::Invariant if self.actions.iter().any(|it| it.step.choice == Move::Show) => {
                let phases = last.processes.iter().enumerate().map(|(process, standing)| {
                    let phase = format!("{:?}", standing.role.shown_phase()).to_lowercase();
                    format!("{} {phase}", self.legend.process(process))
                });
                format!("With {}, it is not true that {detail}.", list(phases))
            }
            Property::Invariant => {
                format!("After this write of {name}, it is not true that {detail}.")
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

    /// The steps at which memory behaved as no atomic one could have.
    fn weakness(&self) -> Option<String> {
        let is_weak = |&index: &usize| {
            let is_rivals = |overlap: String| overlap.starts_with("while");
            self.actions[index].step.answer.is_some() || self.overlap(index).is_some_and(is_rivals)
        };
        let steps =
            (0..self.steps()).filter(is_weak).map(|index| (index + 1).to_string()).collect_vec();
        let s = if steps.len() == 1 { "" } else { "s" };
        (!steps.is_empty()).then(|| {
            format!(
                " An access meets another's unfinished write at step{s} {}.",
                list(steps.into_iter())
            )
        })
    }

    fn names(&self, processes: impl Iterator<Item = usize>) -> String {
        list(processes.map(|process| self.legend.process(process)))
    }

    fn registers(&self, registers: impl Iterator<Item = usize>) -> String {
        list(registers.map(|x| self.legend.register(x)))
    }

    fn kept(&self, moment: &Moment) -> String {
        self.registers(
            moment.words.iter().positions(|word| word.is_lock_word() && !word.is_empty()),
        )
    }

    fn outputs(&self, last: &Moment) -> String {
        let output = |process: usize| {
            if self.is_seen_running(process) {
                return None;
            }
            let output = self.legend.output(last.processes[process].output?);
            Some(format!("{} {} {output}", self.legend.process(process), self.finishing_verb().1))
        };
        list((0..last.processes.len()).filter_map(output))
    }

    /// The processes that a predicate saw at an edge of their task.
    fn lingering(&self, last: &Moment) -> String {
        let at_an_edge = last.processes.iter().enumerate().filter_map(|(process, standing)| {
            let doing = match standing.role {
                _ if !self.is_seen_running(process) => return None,
                role if role.is_unstarted => "has begun and made no access",
                role if role.phase == Phase::Decided => "has yet to return",
                _ => return None,
            };
            Some(format!("{} {doing}", self.legend.process(process)))
        });
        match list(at_an_edge) {
            nobody if nobody.is_empty() => nobody,
            those => format!(", while {those}"),
        }
    }

    fn invalid_decision(&self, last: &Moment, decider: usize) -> String {
        let name = self.legend.process(decider);
        let Some(value) = last.processes[decider].role.decision else {
            return format!("{name} is done, and has no decision.");
        };
        match self.names(self.start.inputs.iter().positions(|&input| input == value)) {
            nobody if nobody.is_empty() => format!("{name} decided a value that nobody proposed."),
            absent => format!(
                "{name} decided a value that nobody proposed: only {absent} would, and never began."
            ),
        }
    }

    fn lap(&self) -> (&[Action], &[Moment]) {
        let start = self.loop_start.unwrap_or(0);
        (&self.actions[start..], &self.moments[start..])
    }

    fn starvation(&self) -> String {
        let starving = self.names(self.start.sought.watched().into_iter());
        // One that only stays inside is not fair, so whoever is inside has entered in the loop.
        let entering =
            self.lap().1.iter().flat_map(|moment| moment.in_phase(|phase| phase == Phase::Inside));
        match self.names(entering.sorted().dedup()) {
            nobody if nobody.is_empty() => {
                format!("{starving} starves: it keeps trying and never gets in.")
            }
            others => format!(
                "{starving} starves: it keeps trying, and each time round it is passed by {others}."
            ),
        }
    }

    /// The processes that share all registers equally, if some do and cannot tell each other apart.
    fn tie(&self, moment: &Moment) -> Option<Vec<usize>> {
        let is_full = moment.words.iter().all(|word| word.is_lock_word() && !word.is_empty());
        let shares = moment
            .writers
            .iter()
            .map(|writer| writer.map(usize::from))
            .collect::<Option<Vec<_>>>()?
            .into_iter()
            .counts();
        let are_rivals =
            shares.keys().all(|&owner| moment.processes[owner].role.phase == Phase::Entering);
        let is_tie = is_full
            && are_rivals
            && shares.len() > 1
            && shares.values().all_equal()
            && !self.is_classical;
        is_tie.then(|| shares.into_keys().sorted().collect())
    }

    fn stall(&self, last: &Moment) -> String {
        let stuck =
            last.in_phase(|phase| !matches!(phase, Phase::Idle | Phase::Returned)).collect_vec();
        let all_are =
            |phase| stuck.iter().all(|&process| last.processes[process].role.phase == phase);
        let (who, s) = (self.names(stuck.iter().copied()), if stuck.len() == 1 { "s" } else { "" });
        let ((lap, moments), m) = (self.lap(), last.words.len());
        let tie = moments.iter().find_map(|moment| self.tie(moment));
        let because = tie
            .as_ref()
            .map(|owners| format!(", as can happen because {} divides {m}", owners.len()))
            .unwrap_or_default();
        if lap.iter().any(|action| action.wrote) {
            let goal = if all_are(Phase::Entering) { "in" } else { "any further" };
            let writers =
                lap.iter().filter(|action| action.wrote).map(|action| action.step.process);
            let activity =
                if writers.unique().count() == stuck.len() { "writing" } else { "trying" };
            return format!(
                "Livelock: {who} keep{s} {activity}, come{s} back to the same state, and never get{s} {goal}{because}."
            );
        }
        if let Some(owners) = tie {
            let (share, owners) = (m / owners.len(), self.names(owners.into_iter()));
            return format!(
                "A tie that nobody can break: {owners} own {share} each, and wait for ever{because}."
            );
        }
        let waits = format!(
            "Deadlock: {who} wait{s} for ever{}",
            if all_are(Phase::Leaving) { " to leave" } else { "" }
        );
        let looks_at = |x: usize| {
            lap.iter().any(|action| {
                action.access.is_some_and(|access| {
                    access == Access::Snapshot || access.register() == Some(x)
                })
            })
        };
        let (taken, empty): (Vec<_>, Vec<_>) =
            (0..m).filter(|&x| looks_at(x)).partition(|&x| !last.words[x].is_empty());
        let held = taken.iter().copied().filter(|&x| last.words[x].is_lock_word()).collect_vec();
        if self.is_classical && !(taken.is_empty() && empty.is_empty()) {
            let seen = taken
                .into_iter()
                .chain(empty)
                .sorted()
                .map(|x| self.holding(x, last.words[x], "in"));
            format!("{waits}, reading {}.", list(seen))
        } else if last.in_phase(|phase| phase == Phase::Naming).next().is_some()
            && held.is_empty()
            && !empty.is_empty()
        {
            format!(
                "{waits} for a name in {}, which nobody will write again.",
                self.registers(empty.into_iter())
            )
        } else if held.is_empty() {
            format!("{waits}, and nothing changes any more.")
        } else {
            // A lone process that sees only its own registers is in its own way.
            let is_own = held
                .iter()
                .all(|&x| last.writers[x].is_some_and(|writer| stuck == [usize::from(writer)]));
            let own = if is_own { ", which it holds itself" } else { "" };
            format!("{waits}, and nobody will release {}{own}.", self.registers(held.into_iter()))
        }
    }
}

impl Moment {
    fn in_phase(&self, wanted: impl Fn(Phase) -> bool) -> impl Iterator<Item = usize> {
        self.processes.iter().positions(move |standing| wanted(standing.role.phase))
    }
}
