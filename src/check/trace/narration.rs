//! What a step did, in words.

use super::counterexample::{Action, Counterexample, Moment};
use super::legend::list;
use crate::check::simulation::Access;
use crate::check::spec::property::{Breach, Property};
use crate::check::spec::role::{Move, Phase};
use crate::check::system::memory::{MemoryModel, Pending};
use crate::model::Word;

impl Counterexample {
    /// The step with this index.
    pub(super) fn narrate(&self, index: usize) -> String {
        let opening =
            if self.actions[index].step.choice == Move::CheckIn { "checks in: " } else { "" };
        let cause = self.overlap(index).map(|cause| format!(", {cause}")).unwrap_or_default();
        format!("{opening}{}{cause}{}", self.access(index), self.news(index))
    }

    /// "turn = 1", or "P2 in R3" with this preposition.
    pub(super) fn holding(&self, x: usize, word: Word, preposition: &str) -> String {
        let (register, word) = (self.legend.register(x), self.legend.brief(x, word));
        if self.legend.has_variables() {
            format!("{register} = {word}")
        } else {
            format!("{word} {preposition} {register}")
        }
    }

    fn access(&self, index: usize) -> String {
        let (action, before, after) =
            (&self.actions[index], &self.moments[index], &self.moments[index + 1]);
        let Action { step, found, written, .. } = action;
        let (found, written) = (found.unwrap_or_default(), written.unwrap_or_default());
        let was_outside = before.processes[step.process].role.phase == Phase::Idle;
        match (step.choice, action.access) {
            (Move::GiveUp, _) if was_outside => {
                "waits before its first access, and gives up".into()
            }
            (Move::Crash, _) if was_outside => {
                "dies between its last access and its next; a rescuer takes its identity".into()
            }
            (Move::Stop, _) if !before.processes[step.process].buffer.is_empty() => {
                "stops for good, inside its write".into()
            }
            (Move::GiveUp, _) => "gives up".into(),
            (Move::Crash, _) => "dies; a rescuer takes its identity".into(),
            (Move::Stop, _) => "stops for good".into(),
            (Move::Drain, _) => self.drain(before.processes[step.process].buffer[0], action, after),
            (Move::Show, _) => {
                let [was, now] =
                    [before, after].map(|it| it.processes[step.process].role.shown_phase());
                match (was, now) {
                    (_, Phase::Entering) => "calls lock",
                    (_, Phase::Inside) => "returns from lock",
                    (_, Phase::Leaving) => "calls unlock",
                    (Phase::Leaving, _) => "returns from leaving",
                    (_, Phase::Running) => "begins",
                    _ => "returns",
                }
                .into()
            }
            (_, Some(Access::Reveal)) => {
                let [old, new] =
                    [before, after].map(|it| self.variables(&it.processes[step.process]));
                let changes = new.into_iter().filter(|variable| !old.contains(variable));
                match list(changes) {
                    none if none.is_empty() => "does local work".into(),
                    changes => format!("now has {changes}"),
                }
            }
            (_, None) => "has nothing to access".into(),
            (Move::Unsettled, _) => "takes a snapshot, which does not settle".into(),
            (_, Some(Access::Snapshot)) => match after.processes[step.process].intent {
                Some((x, word)) => {
                    format!("takes a snapshot; will write {}", self.holding(x, word, "to"))
                }
                None => "takes a snapshot".into(),
            },
            (_, Some(Access::Read(x))) => format!("reads {}", self.holding(x, found, "in")),
            (_, Some(Access::Swap(x))) if self.legend.has_variables() => {
                format!(
                    "changes {} to {}",
                    self.holding(x, found, ""),
                    self.legend.brief(x, written)
                )
            }
            (_, Some(Access::Swap(x))) => format!("swaps {}", self.holding(x, written, "into")),
            (_, Some(Access::FailedSwap(x))) => {
                format!("fails to swap {}", self.legend.register(x))
            }
            (_, Some(Access::Write(x))) => match self.question.memory {
                MemoryModel::Tso => format!("buffers {}", self.holding(x, written, "for")),
                MemoryModel::Regular | MemoryModel::Safe => {
                    format!("begins to write {}", self.holding(x, written, "to"))
                }
                // The row above shows what was there, and a record would be long to repeat.
                _ if before.words[x].is_empty()
                    || self.legend.has_variables()
                    || self.legend.fields().is_some() =>
                {
                    format!("writes {}", self.holding(x, written, "to"))
                }
                _ => format!(
                    "writes {} over {}",
                    self.legend.brief(x, written),
                    self.holding(x, before.words[x], "in")
                ),
            },
        }
    }

    fn drain(
        &self,
        Pending { x, word, .. }: Pending<Word>,
        action: &Action,
        after: &Moment,
    ) -> String {
        let write = self.holding(x, word, "to");
        match self.question.memory {
            MemoryModel::Tso => format!("its buffer writes {write}"),
            MemoryModel::Regular if action.wrote => format!("commits {write}"),
            _ if action.step.answer.is_some() => {
                format!(
                    "ends a write that overlapped another, leaving {}",
                    self.holding(x, after.words[x], "in")
                )
            }
            _ => format!("ends writing {write}"),
        }
    }

    /// If a step looked at a register that has an unfinished write: what that did to it.
    pub(super) fn overlap(&self, index: usize) -> Option<String> {
        let Action { step, access, .. } = &self.actions[index];
        let is_seen = |write: &&Pending<Word>| match access {
            Some(Access::Snapshot) => true,
            Some(Access::Read(x)) => write.x == *x,
            _ => false,
        };
        let processes = &self.moments[index].processes;
        let mut others =
            processes.iter().enumerate().filter(|&(process, _)| process != step.process);
        let Some((writer, write)) =
            others.find_map(|(writer, it)| Some((writer, it.buffer.iter().rfind(is_seen)?)))
        else {
            let is_own = *access != Some(Access::Snapshot)
                && processes[step.process].buffer.iter().any(|write| is_seen(&write));
            return is_own.then(|| "from its own buffer".into());
        };
        let writer = self.legend.process(writer);
        Some(match self.question.memory {
            MemoryModel::Tso => format!(
                "while {writer}'s buffer still has the write {}",
                self.holding(write.x, write.word, "to")
            ),
            _ => format!("while {writer} is writing {}", self.legend.brief(write.x, write.word)),
        })
    }

    fn news(&self, index: usize) -> String {
        let action = &self.actions[index];
        let [was, now] =
            [index, index + 1].map(|moment| &self.moments[moment].processes[action.step.process]);
        let fails = matches!(self.breach, Breach::Of(Property::Assertion, _) | Breach::Misuse(_));
        match (now.role.phase, now.role.rank, now.output) {
            _ if fails && index + 1 == self.steps() => "; fails".into(),
            _ if now.role.is_cut && !was.role.is_cut => "; is cut short by an assumption".into(),
            (phase, ..) if phase == was.role.phase => match now.next_line.map(|line| line.news) {
                Some(news)
                    if !news.is_empty() && action.line.is_some_and(|line| line.news != news) =>
                {
                    format!("; {news}")
                }
                _ => String::new(),
            },
            (Phase::Inside, Some(rank), _) => format!("; enters, with rank {rank}"),
            (Phase::Inside, None, _) => "; enters".into(),
            (Phase::Idle | Phase::Naming, ..) => "; has left".into(),
            (Phase::Returned, Some(rank), _) if was.role.rank.is_none() => {
                format!("; returns, with rank {rank}")
            }
            (Phase::Returned, ..) => "; returns".into(),
            (Phase::Decided, _, Some(value)) if self.is_seen_running(action.step.process) => {
                format!("; will return {}", self.legend.output(value))
            }
            (Phase::Decided, _, Some(value)) => {
                format!("; {} {}", self.finishing_verb().0, self.legend.output(value))
            }
            _ => String::new(),
        }
    }

    /// In the present and in the past.
    pub(super) fn finishing_verb(&self) -> (&'static str, &'static str) {
        if self.legend.output.is_some() { ("returns", "returned") } else { ("decides", "decided") }
    }

    /// "P1 proposes 3", for each process that has an input.
    pub(super) fn inputs(&self) -> Vec<String> {
        let verb = if self.legend.output.is_some() { "has the input" } else { "proposes" };
        let inputs = self.start.inputs.iter().enumerate();
        inputs
            .map(|(process, value)| format!("{} {verb} {value}", self.legend.process(process)))
            .collect()
    }
}
