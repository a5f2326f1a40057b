//! What a step did, in words and as a mark.

use serde::Serialize;

use super::legend::list;
use super::moment::LocalState;
use super::recording::Recording;
use crate::check::memory::{MemoryModel, Pending};
use crate::check::simulation::Access;
use crate::check::spec::property::Property;
use crate::check::spec::role::{Move, Phase};
use crate::model::Word;

/// The kind of a step, as the page and the figure draw it.
#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Mark {
    Write,
    Overwrite,
    Issue,
    Read,
    Snapshot,
    Other,
}

/// How an access relates to a write that has not finished.
pub(super) enum Overlap {
    /// It is the reader's own, in its store buffer.
    Own,
    Rival {
        writer: usize,
        write: Pending<Word>,
    },
}

impl Recording {
    /// The process that makes the step with this index.
    pub(super) fn mover(&self, index: usize) -> usize {
        self.actions[index].step.process
    }

    /// That process before the step, and after it.
    pub(super) fn mover_around(&self, index: usize) -> (&LocalState, &LocalState) {
        let mover = self.mover(index);
        (&self.moments[index].processes[mover], &self.moments[index + 1].processes[mover])
    }

    /// The label of the step's line, if it has one.
    pub(in crate::check) fn label(&self, index: usize) -> &'static str {
        self.actions[index].line.map_or("", |line| line.label)
    }

    /// The step, as the rest of a sentence that begins with its process.
    pub(in crate::check) fn narrate(&self, index: usize) -> String {
        self.in_context(index, &self.the_move(index))
    }

    /// The same for a write that takes effect, for a reader who can see the register's new word.
    pub(super) fn narrate_without_words(&self, index: usize, x: usize) -> String {
        let verb = match self.actions[index].access {
            // The register's new word is then not the one that was written.
            _ if self.leaves_another_word(index) => return self.narrate(index),
            _ if self.actions[index].step.choice == Move::Drain => "its write lands in",
            Some(Access::Swap(_)) => "swaps",
            _ => "writes",
        };
        self.in_context(index, &format!("{verb} {}", self.legend.register(x)))
    }

    /// Whether the step ends a write that overlapped another, and leaves a word that it did not write.
    pub(super) fn leaves_another_word(&self, index: usize) -> bool {
        let step = &self.actions[index].step;
        step.choice == Move::Drain && step.answer.is_some()
    }

    fn in_context(&self, index: usize, the_move: &str) -> String {
        let checks_in = self.actions[index].step.choice == Move::CheckIn;
        let opening = if checks_in { "checks in: " } else { "" };
        format!("{opening}{the_move}{}{}", self.circumstance(index), self.news(index))
    }

    pub(super) fn mark(&self, index: usize) -> Mark {
        let action = &self.actions[index];
        match action.access {
            _ if self.overwrites(index) => Mark::Overwrite,
            Some(Access::Write(_)) if !action.wrote => Mark::Issue,
            Some(Access::Write(_) | Access::Swap(_)) => Mark::Write,
            Some(Access::Read(_) | Access::FailedSwap(_)) => Mark::Read,
            Some(Access::Snapshot) => Mark::Snapshot,
            Some(Access::Reveal) | None => Mark::Other,
        }
    }

    /// Whether the step destroys a claim or a name that another process has put in a register.
    fn overwrites(&self, index: usize) -> bool {
        let Some(x) = self.actions[index].changed() else { return false };
        let before = &self.moments[index];
        let old = before.words[x];
        let was_anothers = before.writer(x).is_some_and(|writer| writer != self.mover(index));
        was_anothers && (old.owner().is_some() || old.handshake().is_some())
    }

    /// "turn = 1", or "P2 in R3" with this preposition.
    pub(super) fn holding(&self, x: usize, word: Word, preposition: &str) -> String {
        let register = self.legend.register(x);
        let content = self.legend.brief(x, word);
        if self.legend.has_variables() {
            format!("{register} = {content}")
        } else {
            format!("{content} {preposition} {register}")
        }
    }

    fn the_move(&self, index: usize) -> String {
        let action = &self.actions[index];
        let (before, after) = self.mover_around(index);
        let was_outside = before.role.phase == Phase::Idle;
        let words = match (action.step.choice, action.access) {
            (Move::GiveUp, _) if was_outside => "waits before its first access, and gives up",
            (Move::GiveUp, _) => "gives up",
            (Move::Crash, _) if was_outside => {
                "dies between its last access and its next; a rescuer takes its identity"
            }
            (Move::Crash, _) => "dies; a rescuer takes its identity",
            (Move::Stop, _) if !before.buffer.is_empty() => "stops for good, inside its write",
            (Move::Stop, _) => "stops for good",
            (Move::Show, _) => call_or_return(before.role.shown_phase(), after.role.shown_phase()),
            (Move::Drain, _) => return self.drain(index, before.buffer[0]),
            (_, None) => "has nothing to access",
            (Move::Unsettled, _) => "takes a snapshot, which does not settle",
            (_, Some(access)) => return self.access(index, access),
        };
        words.into()
    }

    fn access(&self, index: usize, access: Access) -> String {
        let found = self.actions[index].found.unwrap_or_default();
        let written = self.actions[index].written.unwrap_or_default();
        let (before, after) = self.mover_around(index);
        match access {
            Access::Read(x) => format!("reads {}", self.holding(x, found, "in")),
            Access::Write(x) => self.write(x, self.moments[index].words[x], written),
            Access::Swap(x) if self.legend.has_variables() => {
                format!(
                    "changes {} to {}",
                    self.holding(x, found, ""),
                    self.legend.brief(x, written)
                )
            }
            Access::Swap(x) => format!("swaps {}", self.holding(x, written, "into")),
            Access::FailedSwap(x) => format!("fails to swap {}", self.legend.register(x)),
            Access::Snapshot => match after.poised_write {
                Some((x, word)) => {
                    format!("takes a snapshot; will write {}", self.holding(x, word, "to"))
                }
                None => "takes a snapshot".into(),
            },
            Access::Reveal => {
                let old = self.variables(before);
                let mut changes = self.variables(after);
                changes.retain(|variable| !old.contains(variable));
                if changes.is_empty() {
                    return "does local work".into();
                }
                format!("now has {}", list(changes.into_iter()))
            }
        }
    }

    fn write(&self, x: usize, old: Word, new: Word) -> String {
        // The row above shows what was there, and a record would be long to repeat.
        let omits_the_old =
            old.is_empty() || self.legend.has_variables() || self.legend.fields().is_some();
        match self.question.memory {
            MemoryModel::Tso => format!("buffers {}", self.holding(x, new, "for")),
            MemoryModel::Regular | MemoryModel::Safe => {
                format!("begins to write {}", self.holding(x, new, "to"))
            }
            MemoryModel::Atomic if omits_the_old => {
                format!("writes {}", self.holding(x, new, "to"))
            }
            MemoryModel::Atomic => {
                format!("writes {} over {}", self.legend.brief(x, new), self.holding(x, old, "in"))
            }
        }
    }

    fn drain(&self, index: usize, oldest: Pending<Word>) -> String {
        let action = &self.actions[index];
        let write = self.holding(oldest.x, oldest.word, "to");
        match self.question.memory {
            MemoryModel::Tso => format!("its buffer writes {write}"),
            MemoryModel::Regular if action.wrote => format!("commits {write}"),
            _ if self.leaves_another_word(index) => {
                let left = self.holding(oldest.x, self.moments[index + 1].words[oldest.x], "in");
                format!("ends a write that overlapped another, leaving {left}")
            }
            _ => format!("ends writing {write}"),
        }
    }

    /// If the step accesses a register that has an unfinished write: whose that is.
    pub(super) fn overlap(&self, index: usize) -> Option<Overlap> {
        let access = self.actions[index].access?;
        let is_met = |write: &&Pending<Word>| match access {
            Access::Snapshot => true,
            Access::Read(x) => x == write.x,
            // Writes that wait in store buffers do not disturb each other.
            Access::Write(x) => x == write.x && self.question.memory.has_slow_writes(),
            _ => false,
        };
        let mut overlap = None;
        for (writer, state) in self.moments[index].processes.iter().enumerate() {
            let Some(&write) = state.buffer.iter().rfind(is_met) else { continue };
            if writer != self.mover(index) {
                return Some(Overlap::Rival { writer, write });
            }
            if matches!(access, Access::Read(_)) {
                overlap = Some(Overlap::Own);
            }
        }
        overlap
    }

    /// A clause about the step's overlap, if it has one.
    fn circumstance(&self, index: usize) -> String {
        match self.overlap(index) {
            None => String::new(),
            Some(Overlap::Own) => ", from its own buffer".into(),
            Some(Overlap::Rival { writer, write: Pending { x, word, .. } }) => {
                let writer = self.legend.process(writer);
                if self.question.memory.has_store_buffers() {
                    let write = self.holding(x, word, "to");
                    format!(", while {writer}'s buffer still has the write {write}")
                } else {
                    format!(", while {writer} is writing {}", self.legend.brief(x, word))
                }
            }
        }
    }

    /// A clause about what the step means for its process, such as "; enters", if it means anything.
    pub(super) fn news(&self, index: usize) -> String {
        let (before, after) = self.mover_around(index);
        if self.violated() == Some(Property::Assertion) && index + 1 == self.steps() {
            return "; fails".into();
        }
        if after.role.is_cut && !before.role.is_cut {
            return "; is cut short by an assumption".into();
        }
        if after.role.phase == before.role.phase {
            // A line's news is told once, when the process turns to that line.
            return match (self.actions[index].line, after.next_line) {
                (Some(line), Some(next)) if !next.news.is_empty() && next.news != line.news => {
                    format!("; {}", next.news)
                }
                _ => String::new(),
            };
        }
        match (after.role.phase, after.role.rank, after.output) {
            (Phase::Inside, Some(rank), _) => format!("; enters, with rank {rank}"),
            (Phase::Inside, None, _) => "; enters".into(),
            (Phase::Idle | Phase::Naming, ..) => format!("; {}", self.way_out(index)),
            (Phase::Returned, Some(rank), _) if before.role.rank.is_none() => {
                format!("; returns, with rank {rank}")
            }
            (Phase::Returned, ..) => "; returns".into(),
            (Phase::Decided, _, Some(output)) => {
                let verb = match self.legend.output {
                    _ if self.is_seen_running(self.mover(index)) => "will return",
                    Some(_) => "returns",
                    None => "decides",
                };
                format!("; {verb} {}", self.legend.output(output))
            }
            _ => String::new(),
        }
    }

    /// How a step that ends a passage is told. Only a process that was inside can have left.
    fn way_out(&self, index: usize) -> &'static str {
        let mover = self.mover(index);
        let mut phases = self.moments[..=index].iter().map(|it| it.processes[mover].role.phase);
        match phases.rfind(|&phase| phase != Phase::Leaving) {
            Some(Phase::Inside) => "has left",
            Some(Phase::Rescue) => "its rescue is over",
            _ => "is outside again",
        }
    }

    /// "P1 proposes 3", for each process that has an input.
    pub(super) fn inputs(&self) -> Vec<String> {
        let verb = if self.legend.output.is_some() { "has the input" } else { "proposes" };
        let input = |(process, value)| format!("{} {verb} {value}", self.legend.process(process));
        self.start.inputs.iter().enumerate().map(input).collect()
    }
}

/// A step that only changes the phase in which an invariant sees the process.
fn call_or_return(before: Phase, after: Phase) -> &'static str {
    match (before, after) {
        (_, Phase::Entering) => "calls lock",
        (_, Phase::Inside) => "returns from lock",
        (_, Phase::Leaving) => "calls unlock",
        (Phase::Leaving, _) => "returns from leaving",
        (_, Phase::Running) => "begins",
        _ => "returns",
    }
}
