//! Runs as files, and writing them. `docs/play.md` describes the format.

mod legacy;
pub(crate) mod limits;
mod reading;

use serde::{Deserialize, Serialize};

use self::limits::lists_all_registers;
use super::recording::{Fixity, Recording};
use crate::check::spec::CycleKind;
use crate::check::spec::property::Property;
use crate::check::spec::question::Question;
use crate::check::spec::role::Move;
use crate::model::Word;

const FORMAT: &str = "anonmem-trace";
const NEWEST_VERSION: u64 = 3;
const FIXED: &str = "fixed";

/// Processes, registers and steps count from 1.
#[derive(Serialize, Deserialize)]
struct StoredTrace {
    format: String,
    version: u64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    note: Option<String>,
    question: Question,
    /// `None` for a run with no fault.
    property: Option<Property>,
    proposals: Vec<u32>,
    watched: Option<usize>,
    permutations: Vec<Vec<usize>>,
    /// The oldest traces do not say.
    #[serde(default)]
    order: Option<String>,
    loop_from: Option<usize>,
    steps: Vec<StoredStep>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct StoredStep {
    pub(crate) process: usize,
    #[serde(rename = "move")]
    pub(crate) choice: Move,
    /// The physical register that each choice from a set yielded.
    pub(crate) takes: Vec<usize>,
    /// How many steps of the machine it has, if more than one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) turns: Option<usize>,
    /// The bits of the word that the memory chose to give, in hexadecimal.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    answer: Option<String>,
    /// In a large memory or a long trace, only the last step has them.
    registers: Vec<String>,
}

impl Recording {
    /// The text of a trace file, for `anonmem replay`, which reads up to 32 MiB.
    pub fn to_trace(&self) -> String {
        // A random run that looked for a silent wait may have met another fault.
        let watched = match self.start.sought {
            CycleKind::SilentWait { .. } if self.violated() != Some(Property::SilentWait) => None,
            sought => sought.watched(),
        };
        let stored = StoredTrace {
            format: FORMAT.into(),
            version: NEWEST_VERSION,
            note: self.note.clone(),
            question: self.question.clone(),
            property: self.violated(),
            proposals: self.start.inputs.clone(),
            watched: watched.map(|process| process + 1),
            permutations: self.permutations.iter().map(|row| row.entries().to_vec()).collect(),
            order: Some(self.order_name().into()),
            loop_from: self.loop_start.map(|index| index + 1),
            steps: self.stored_steps().collect(),
        };
        // A line for each step reads and compares better than a line for each number.
        let json = serde_json::to_string(&stored).expect("a trace has no map with odd keys");
        json.replace("{\"process\":", "\n{\"process\":") + "\n"
    }

    /// Whether the steps follow the permutations, in the word that files and reports have for it.
    pub(crate) fn order_name(&self) -> &'static str {
        if self.fixity == Fixity::Fixed { FIXED } else { "any" }
    }

    /// Each process's permutation, and the inputs.
    #[cfg(feature = "cli")]
    pub(crate) fn setting(&self) -> (&[crate::model::Permutation], &[u32]) {
        (&self.permutations, &self.start.inputs)
    }

    /// The registers once this many steps are made, and what a process has decided or returned.
    #[cfg(feature = "cli")]
    pub(crate) fn after(&self, steps: usize, process: usize) -> (&[Word], Option<Word>) {
        (&self.moments[steps].words, self.moments[steps].processes[process].output)
    }

    pub(crate) fn stored_steps(&self) -> impl Iterator<Item = StoredStep> {
        let lists_all = lists_all_registers(self.question.m, self.steps());
        self.actions.iter().zip(1..).map(move |(action, number)| StoredStep {
            process: action.step.process + 1,
            choice: action.step.choice,
            takes: action.step.takes.iter().map(|x| x + 1).collect(),
            turns: (action.turns > 1).then_some(action.turns),
            answer: action.step.answer.map(StoredStep::hexadecimal),
            registers: if lists_all || number == self.steps() {
                self.contents(&self.moments[number].words)
            } else {
                Vec::new()
            },
        })
    }
}

impl StoredStep {
    fn hexadecimal(word: Word) -> String {
        format!("{:x}", word.bits())
    }

    fn answer(&self) -> Option<Word> {
        u64::from_str_radix(self.answer.as_ref()?, 16).ok().map(Word::from_bits)
    }
}
