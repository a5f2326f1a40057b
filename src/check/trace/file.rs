//! Counterexamples as files. `docs/command-line.md` describes the format.

#![allow(missing_docs, reason = "exported only through `internal`")]

use std::path::Path;

use serde::{Deserialize, Serialize};

pub(crate) use super::counterexample::show;
use crate::check::Counterexample;
use crate::check::question::Question;
use crate::check::rules::{Move, Property};
use crate::check::simulation::Takes;
use crate::check::system::{Run, Start, Step};
use crate::model::Permutation;
use crate::{Error, files};

const FORMAT: &str = "anonmem-trace";
const VERSION: u64 = 1;
const MAX_BYTES: u64 = 16 << 20;

/// A counterexample for a shipped algorithm, which has been played and confirmed.
#[derive(Debug)]
pub struct Trace {
    pub question: Question,
    pub fault: Counterexample,
    /// Free text, which its owner may have added to the file.
    pub note: Option<String>,
}

#[derive(Deserialize)]
struct Preamble {
    format: String,
    version: u64,
}

/// Processes, registers and steps count from 1.
#[derive(Serialize, Deserialize)]
struct Stored {
    format: String,
    version: u64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    note: Option<String>,
    question: Question,
    property: Property,
    proposals: Vec<u32>,
    watched: Option<usize>,
    permutations: Vec<Vec<usize>>,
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
    pub(crate) registers: Vec<String>,
}

impl Trace {
    pub fn load(path: &Path) -> Result<Self, Error> {
        files::load(path, MAX_BYTES, Self::parse)
    }

    /// Reads a trace, plays it, and confirms both its registers and its fault.
    pub fn parse(bytes: &[u8]) -> Result<Self, Error> {
        let text = files::decode(bytes);
        let damaged = |cause: serde_json::Error| {
            Error::Invalid(format!("not a trace, or a damaged one: {cause}"))
        };
        let preamble: Preamble = serde_json::from_str(&text).map_err(damaged)?;
        if preamble.format != FORMAT {
            return Err(Error::Invalid(format!("not a trace: its format is not {FORMAT:?}")));
        }
        if preamble.version != VERSION {
            return Err(Error::UnknownVersion(preamble.version));
        }
        let stored: Stored = serde_json::from_str(&text).map_err(damaged)?;
        let mut system = stored.question.check()?.into_system()?;
        let misfit = |what: &str| Error::Invalid(format!("the trace is damaged: {what}"));
        let mut fault =
            Counterexample::play(&mut system, stored.run().map_err(|what| misfit(&what))?)?;
        fault.permutations =
            stored.permutations().ok_or_else(|| misfit("it needs n permutations of 1 to m"))?;
        for (number, (step, moment)) in (1..).zip(stored.steps.iter().zip(&fault.moments[1..])) {
            let (recorded, real) = (&step.registers, moment.contents());
            if *recorded != real {
                return Err(Error::Invalid(format!(
                    "step {number} does not fit the algorithm: it leaves {real:?}, and the trace says {recorded:?}"
                )));
            }
        }
        if fault.property != stored.property {
            return Err(misfit(&format!(
                "it claims a fault of {}, and shows one of {}",
                stored.property, fault.property
            )));
        }
        Ok(Self { question: stored.question, fault, note: stored.note })
    }

    pub fn to_json(&self) -> String {
        let run = &self.fault.run;
        let stored = Stored {
            format: FORMAT.into(),
            version: VERSION,
            note: self.note.clone(),
            question: self.question,
            property: self.fault.property,
            proposals: run.start.proposals.clone(),
            watched: run.start.watched.map(|process| process + 1),
            permutations: self.permutations().iter().map(|row| row.entries().to_vec()).collect(),
            loop_from: run.loop_start.map(|index| index + 1),
            steps: self.steps().collect(),
        };
        // A line for each step reads and compares better than a line for each number.
        let json = serde_json::to_string(&stored).expect("a trace has no map with odd keys");
        json.replace("{\"process\":", "\n{\"process\":") + "\n"
    }

    pub(crate) fn permutations(&self) -> &[Permutation] {
        &self.fault.permutations
    }

    pub(crate) fn proposals(&self) -> &[u32] {
        &self.fault.run.start.proposals
    }

    pub(crate) fn steps(&self) -> impl Iterator<Item = StoredStep> {
        self.fault.actions.iter().zip(&self.fault.moments[1..]).map(|(action, after)| StoredStep {
            process: action.step.process + 1,
            choice: action.step.choice,
            takes: action.step.takes.iter().map(|x| x + 1).collect(),
            registers: after.contents(),
        })
    }
}

impl Stored {
    fn run(&self) -> Result<Run, String> {
        let Question { n, m, starvation, .. } = self.question;
        let index =
            |number: usize, count: usize| number.checked_sub(1).filter(|&index| index < count);
        let wanted = self.question.bound().map_or(0, |_| n);
        if self.proposals.len() != wanted
            || self.proposals.iter().any(|&value| index(value as usize, n).is_none())
        {
            return Err(format!("it needs {wanted} proposals, from 1 to n"));
        }
        let watched = self.watched.and_then(|process| index(process, n));
        if watched.is_some() != starvation {
            return Err(
                "it must name a watched process if it is about starvation, and only then".into()
            );
        }
        let step = |step: &StoredStep| {
            let takes: Option<Vec<_>> = step.takes.iter().map(|&x| index(x, m)).collect();
            Some(Step {
                process: index(step.process, n)?,
                choice: step.choice,
                takes: Takes::new(takes?)?,
            })
        };
        let numbered = |(stored, number)| {
            step(stored)
                .ok_or(format!("step {number} names a process or register that does not exist"))
        };
        let in_run = |number| {
            index(number, self.steps.len()).ok_or("its loop begins at a step that it does not have")
        };
        Ok(Run {
            start: Start { proposals: self.proposals.clone(), watched },
            steps: self.steps.iter().zip(1..).map(numbered).collect::<Result<_, _>>()?,
            loop_start: self.loop_from.map(in_run).transpose()?,
        })
    }

    fn permutations(&self) -> Option<Vec<Permutation>> {
        let row = |row: &Vec<usize>| {
            Permutation::new(row.iter().copied()).ok().filter(|_| row.len() == self.question.m)
        };
        (self.permutations.len() == self.question.n)
            .then(|| self.permutations.iter().map(row).collect())?
    }
}
