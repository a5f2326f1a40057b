//! Counterexamples as files. `docs/command-line.md` describes the format.

use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::counterexample::{Counterexample, Order, Subject, misfit};
use crate::check::property::Property;
use crate::check::question::Question;
use crate::check::role::Move;
use crate::check::run::{Run, Start, Transition};
use crate::check::setup::Check;
use crate::check::simulation::Access;
use crate::check::system::{Orders, System};
use crate::model::{Permutation, Size};
use crate::{Error, files};

const FORMAT: &str = "anonmem-trace";
const VERSION: u64 = 1;
const FIXED: &str = "fixed";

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
    /// The first release did not say.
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
    pub(crate) registers: Vec<String>,
}

fn damaged(what: &str) -> Error {
    Error::Invalid(format!("the trace is damaged: {what}"))
}

impl Counterexample {
    /// Reads a trace, plays it, and confirms both its registers and its fault. `check` finds the
    /// algorithm.
    pub(crate) fn from_trace(
        bytes: &[u8],
        check: &dyn Fn(&Question) -> Result<Check, Error>,
    ) -> Result<Self, Error> {
        let text = files::decode(bytes);
        let unreadable = |cause: serde_json::Error| {
            Error::Invalid(format!("not a trace, or a damaged one: {cause}"))
        };
        let preamble: Preamble = serde_json::from_str(&text).map_err(unreadable)?;
        if preamble.format != FORMAT {
            return Err(Error::Invalid(format!("not a trace: its format is not {FORMAT:?}")));
        }
        if preamble.version != VERSION {
            return Err(Error::UnknownVersion(preamble.version));
        }
        let stored: Stored = serde_json::from_str(&text).map_err(unreadable)?;
        let (mut system, subject) = check(&stored.question)?.without_reductions().into_system()?;
        let permutations =
            stored.permutations().ok_or_else(|| damaged("it needs n permutations of 1 to m"))?;
        system.setting.rules.seeks_silent_waits =
            stored.property == Property::SilentWait && stored.question.abort;
        let mut play = |orders| {
            system.setting.mode.orders = orders;
            stored
                .play(&mut system)
                .and_then(|fault| stored.compare_registers(&fault).map(|()| fault))
        };
        let fault = match stored.order.as_deref() {
            Some(FIXED) => play(Orders::Given(permutations.clone())),
            None => play(Orders::Given(permutations.clone())).or_else(|_| play(Orders::Any)),
            Some(_) => play(Orders::Any),
        }?;
        if fault.property != stored.property || fault.misuse.is_some() {
            return Err(damaged(&format!(
                "it claims a fault of {}, and shows one of {}",
                stored.property, fault.property
            )));
        }
        Ok(Self { subject: Subject { note: stored.note, ..subject }, permutations, ..fault })
    }

    /// The text of a trace file, for `anonmem replay`.
    pub fn to_trace(&self) -> String {
        let Run { start, loop_start, .. } = &self.run;
        let stored = Stored {
            format: FORMAT.into(),
            version: VERSION,
            note: self.subject.note.clone(),
            question: self.subject.question.clone(),
            property: self.property,
            proposals: start.proposals.clone(),
            watched: start.watched.map(|process| process + 1),
            permutations: self.permutations.iter().map(|row| row.entries().to_vec()).collect(),
            order: Some(self.order_name().into()),
            loop_from: loop_start.map(|index| index + 1),
            steps: self.stored_steps().collect(),
        };
        // A line for each step reads and compares better than a line for each number.
        let json = serde_json::to_string(&stored).expect("a trace has no map with odd keys");
        json.replace("{\"process\":", "\n{\"process\":") + "\n"
    }

    pub(crate) fn order_name(&self) -> &'static str {
        if self.order == Order::Fixed { FIXED } else { "any" }
    }

    /// Each process's permutation, and the inputs.
    #[cfg(feature = "cli")]
    pub(crate) fn setting(&self) -> (&[Permutation], &[u32]) {
        (&self.permutations, &self.run.start.proposals)
    }

    pub(crate) fn stored_steps(&self) -> impl Iterator<Item = StoredStep> {
        self.actions.iter().zip(&self.moments[1..]).map(|(action, after)| StoredStep {
            process: action.step.process + 1,
            choice: action.step.choice,
            takes: action.step.takes.iter().map(|x| x + 1).collect(),
            registers: self.contents(after),
        })
    }
}

impl Stored {
    fn play(&self, system: &mut System) -> Result<Counterexample, Error> {
        let start = self.start(system)?;
        let in_run =
            |number: usize| number.checked_sub(1).filter(|&index| index < self.steps.len());
        let first = self.loop_from.map(|number| {
            in_run(number).ok_or_else(|| damaged("its loop begins at a step that it does not have"))
        });
        let (first, mut steps) = (first.transpose()?, Vec::new());
        let mut state = system.first_state(&start).map_err(damaged)?;
        let mut follow = |system: &mut System, steps: &mut Vec<_>, from: usize| {
            (from..self.steps.len()).try_for_each(|index| {
                let options = system.steps(&state).unwrap_or_default();
                let next = self.steps[index].among(&options, index, system.size)?;
                state = next.after;
                steps.push(next.step);
                Ok::<_, Error>(())
            })
        };
        follow(system, &mut steps, 0)?;
        let once = Counterexample::play(
            system,
            Run { start: start.clone(), steps: steps.clone(), loop_start: first },
        );
        // A listing may know a little more than the machine that wrote the trace, until one lap on.
        let (Err(error), Some(first)) = (&once, first) else { return once };
        let error = Error::Invalid(error.to_string());
        let again = follow(system, &mut steps, first).ok().filter(|()| self.order.is_none());
        again
            .and_then(|()| {
                Counterexample::play(
                    system,
                    Run { start, steps, loop_start: Some(self.steps.len()) },
                )
                .ok()
            })
            .ok_or(error)
    }

    fn compare_registers(&self, fault: &Counterexample) -> Result<(), Error> {
        for (number, (step, moment)) in (1..).zip(self.steps.iter().zip(&fault.moments[1..])) {
            let (recorded, real) = (&step.registers, fault.contents(moment));
            if *recorded != real {
                return Err(Error::Invalid(format!(
                    "step {number} does not fit the algorithm: it leaves {real:?}, and the trace says {recorded:?}"
                )));
            }
        }
        Ok(())
    }

    fn start(&self, system: &System) -> Result<Start, Error> {
        let (n, rules) = (self.question.n, &system.rules);
        let wanted = if rules.takes_input() { n } else { 0 };
        if self.proposals.len() != wanted
            || self.proposals.iter().any(|&value| !(1..=n).contains(&(value as usize)))
        {
            return Err(damaged(&format!("it needs {wanted} proposals, from 1 to n")));
        }
        let watched =
            self.watched.and_then(|process| process.checked_sub(1)).filter(|&process| process < n);
        if watched.is_some() != (rules.liveness() == Property::Starvation) {
            return Err(damaged(
                "it must name a watched process if it is about starvation, and only then",
            ));
        }
        Ok(Start { proposals: self.proposals.clone(), watched })
    }

    fn permutations(&self) -> Option<Vec<Permutation>> {
        let row = |row: &Vec<usize>| {
            Permutation::new(row.iter().copied()).ok().filter(|_| row.len() == self.question.m)
        };
        (self.permutations.len() == self.question.n)
            .then(|| self.permutations.iter().map(row).collect())?
    }
}

impl StoredStep {
    /// The step that this one, at `index`, stands for.
    fn among<'t>(
        &self,
        options: &'t [Transition],
        index: usize,
        size: Size,
    ) -> Result<&'t Transition, Error> {
        if !(1..=size.n()).contains(&self.process)
            || self.takes.iter().any(|x| !(1..=size.m()).contains(x))
        {
            return Err(damaged(&format!(
                "step {} names a process or register that does not exist",
                index + 1
            )));
        }
        let (process, takes) = (self.process - 1, self.takes.iter().map(|x| x - 1));
        let mut options = options
            .iter()
            .filter(|next| (next.step.process, next.step.choice) == (process, self.choice));
        // The first release also counted as taken a register that the process had chosen earlier.
        let has_accesses = |next: &&Transition| {
            let accessed = next.access.and_then(Access::register).filter(|_| !next.went_by_name);
            accessed.into_iter().chain(next.step.takes.iter()).unique().eq(takes.clone().unique())
        };
        let exact = options.clone().find(|next| next.step.takes.iter().eq(takes.clone()));
        exact.or_else(|| options.find(has_accesses)).ok_or_else(|| misfit(index, process))
    }
}
