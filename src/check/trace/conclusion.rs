//! The closing sentence of a counterexample.

use itertools::Itertools;

use super::counterexample::{Counterexample, Moment, Standing};
use crate::check::property::Property;
use crate::check::role::Phase;
use crate::check::simulation::Access;

impl Counterexample {
    pub(in crate::check) fn conclusion(&self) -> String {
        let last = &self.moments[self.steps()];
        let mover = self.actions.last().map_or(0, |action| action.step.process);
        let those = |phase| list(last.in_phase(move |is| is == phase).map(name));
        let mover_name = name(mover);
        match self.property {
            Property::Exclusion => {
                format!("{} are inside the critical section together.", those(Phase::Inside))
            }
            Property::Progress => self.stall(last),
            Property::Starvation => {
                let starving = self.run.start.watched.map(name).unwrap_or_default();
                let lap = &self.moments[self.loop_start().unwrap_or(0)..];
                let entering =
                    lap.iter().flat_map(|moment| moment.in_phase(|phase| phase == Phase::Inside));
                match list(entering.sorted().dedup().map(name)) {
                    nobody if nobody.is_empty() => {
                        format!("{starving} starves: it keeps trying and never gets in.")
                    }
                    others => format!(
                        "{starving} starves: it keeps trying, and each time round it is passed by {others}."
                    ),
                }
            }
            Property::Cleanup => {
                let owned = last.words.iter().positions(|word| !word.is_empty());
                format!(
                    "All processes are idle, yet nobody released {}.",
                    list(owned.map(|x| format!("R{}", x + 1)))
                )
            }
            Property::Ranks => format!("{mover_name} got a rank that is taken, or is more than n."),
            Property::Names => format!(
                "{mover_name} returned with a map that is incomplete or differs from another's."
            ),
            Property::LateWrite => format!(
                "A write of {mover_name} landed after {} had returned.",
                those(Phase::Returned)
            ),
            Property::Validity if last.processes[mover].role.output.is_none() => {
                format!("{mover_name} is done, and has no decision.")
            }
            Property::Validity => format!("{mover_name} decided a value that nobody proposed."),
            Property::Agreement => format!("Too many values: {}.", self.outputs(last, "decided")),
            Property::Predicate => {
                format!("It is not true that {}: {}.", self.name, self.outputs(last, "returned"))
            }
            Property::Invariant => {
                format!("After this write of {mover_name}, it is not true that {}.", self.name)
            }
            Property::Assertion => format!("{mover_name} panics: {}", self.message),
            Property::SilentWait => format!(
                "{mover_name} goes round this loop without saying that it waits, so no time-out could end it."
            ),
            Property::Termination => {
                format!("The loop goes on for ever with no output from {}.", those(Phase::Running))
            }
            Property::WaitFreedom | Property::ObstructionFreedom => {
                format!("The loop goes on for ever with no decision by {}.", those(Phase::Running))
            }
        }
    }

    fn outputs(&self, last: &Moment, verb: &str) -> String {
        let output = |(process, standing): (usize, &Standing)| {
            Some(format!("{} {verb} {}", name(process), self.show_output(standing.role)?))
        };
        list(last.processes.iter().enumerate().filter_map(output))
    }

    fn stall(&self, last: &Moment) -> String {
        let stuck: Vec<_> =
            last.in_phase(|phase| !matches!(phase, Phase::Idle | Phase::Returned)).collect();
        let (who, s) =
            (list(stuck.iter().copied().map(name)), if stuck.len() == 1 { "s" } else { "" });
        let lap = &self.actions[self.loop_start().unwrap_or(0)..];
        let because = self
            .size
            .divisor()
            .map(|divisor| format!(", as can happen because {divisor} divides {}", self.size.m()));
        let because = because.unwrap_or_default();
        if lap.iter().any(|action| action.access.is_some_and(Access::writes)) {
            return format!(
                "Livelock: {who} keep{s} writing, come{s} back to the same state, and never get{s} in{because}."
            );
        }
        let shares =
            last.words.iter().filter_map(|word| word.owner()).counts_by(|owner| owner.index());
        let kept = last.words.iter().positions(|word| word.is_lock_word() && !word.is_empty());
        let kept = list(kept.map(|x| format!("R{}", x + 1)));
        if last.in_phase(|phase| phase == Phase::Naming).next().is_some() && kept.is_empty() {
            let lost =
                last.words.iter().positions(|word| word.is_empty()).map(|x| format!("R{}", x + 1));
            format!(
                "Deadlock: {who} wait{s} for ever for a name in {}, which nobody will write again.",
                list(lost)
            )
        } else if let (Ok(share), true) = (shares.values().all_equal_value(), shares.len() > 1) {
            let owners = list(shares.keys().copied().sorted().map(name));
            format!(
                "A tie that nobody can break: {owners} own {share} each, and wait for ever{because}."
            )
        } else if kept.is_empty() {
            format!("Deadlock: {who} wait{s} for ever, and nothing changes any more{because}.")
        } else {
            // A lone process that sees only its own registers is in its own way.
            let taken = last.words.iter().positions(|word| !word.is_empty());
            let own = if taken.filter_map(|x| last.writers[x]).all(|writer| stuck == [writer]) {
                ", which it holds itself"
            } else {
                ""
            };
            format!(
                "Deadlock: {who} wait{s} for ever, and nobody will release {kept}{own}{because}."
            )
        }
    }
}

impl Moment {
    fn in_phase(&self, wanted: impl Fn(Phase) -> bool) -> impl Iterator<Item = usize> {
        self.processes.iter().positions(move |standing| wanted(standing.role.phase))
    }
}

fn name(process: usize) -> String {
    format!("P{}", process + 1)
}

/// "a, b and c".
fn list(items: impl Iterator<Item = String>) -> String {
    match items.collect_vec().split_last() {
        None => String::new(),
        Some((only, [])) => only.clone(),
        Some((last, rest)) => format!("{} and {last}", rest.join(", ")),
    }
}
