//! Counterexamples as files. `docs/command-line.md` describes the format.

mod legacy;
pub(crate) mod limits;

use itertools::Itertools;
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};

use self::limits::{Budget, MAX_TURNS, lists_all_registers};
use super::confirm::{Flaw, Lead, confirm};
use super::counterexample::{Action, Counterexample, Fixity};
use super::legend::Legend;
use crate::check::machines::Machines;
use crate::check::setup::Check;
use crate::check::spec::property::{Breach, Property};
use crate::check::spec::question::Question;
use crate::check::spec::role::Move;
use crate::check::spec::{Sought, Spec};
use crate::check::system::memory::Domains;
use crate::check::world::{Deed, Run, Start, Step, World};
use crate::model::{Permutation, Word};
use crate::{Error, files};

const FORMAT: &str = "anonmem-trace";
const NEWEST_VERSION: u64 = 3;
const FIXED: &str = "fixed";

#[derive(Deserialize)]
struct Preamble {
    format: String,
    version: u64,
    #[serde(default)]
    question: QuestionPreamble,
}

#[derive(Default, Deserialize)]
struct QuestionPreamble {
    memory: Option<IgnoredAny>,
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
    /// The bits of [`Step::answer`], in hexadecimal.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    answer: Option<String>,
    /// In a large memory or a long trace, only the last step has them.
    registers: Vec<String>,
}

fn damaged(what: &str) -> Error {
    Error::Invalid(format!("the trace is damaged: {what}"))
}

fn misfit(index: usize, how: &str) -> Error {
    Error::Invalid(format!("step {} does not fit the algorithm: {how}", index + 1))
}

impl Counterexample {
    /// Reads a trace, plays it, and confirms both its registers and its fault. `check` finds the
    /// algorithm.
    pub(crate) fn from_trace(
        bytes: &[u8],
        check: &dyn Fn(&Question) -> Result<Check, Error>,
    ) -> Result<Self, Error> {
        let mut stored = Stored::parse(&files::text(bytes)?)?;
        let check = check(&stored.question)?;
        let permutations = stored.permutations();
        let is_fixed = stored.order.as_deref() == Some(FIXED);
        // With fixed permutations nothing is searched, so any size will do, as for random runs.
        let check = if is_fixed { check.random(0) } else { check };
        let spec = check.spec()?.0;
        stored.upgrade_peterson(spec.size, &Legend::new(&spec));
        let permutations =
            permutations.ok_or_else(|| damaged("it needs n permutations of 1 to m"))?;
        let play = |rows| stored.play(&spec, &*check.machines, stored.start(&spec, rows)?);
        let mut fault = match stored.order {
            _ if is_fixed => play(Some(permutations.clone())),
            None => play(Some(permutations.clone())).or_else(|_| play(None)),
            Some(_) => play(None),
        }?;
        fault.breach = stored.breach_as_stored(fault.breach);
        if let Breach::Misuse(misuse) = &fault.breach {
            return Err(Error::Invalid(format!("cannot play this trace: {misuse}")));
        } else if fault.property() != stored.property {
            return Err(damaged(&format!(
                "it claims a fault of {}, and shows one of {}",
                stored.property,
                fault.property()
            )));
        }
        Ok(Self { note: stored.note, idea: check.idea, permutations, ..fault })
    }

    /// The text of a trace file, for `anonmem replay`, which reads up to 32 MiB.
    pub fn to_trace(&self) -> String {
        // A random run that looked for a silent wait may have met another fault.
        let watched = match self.start.sought {
            Sought::SilentWait { .. } if self.property() != Property::SilentWait => None,
            sought => sought.watched(),
        };
        let stored = Stored {
            format: FORMAT.into(),
            version: NEWEST_VERSION,
            note: self.note.clone(),
            question: self.question.clone(),
            property: self.property(),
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

    pub(crate) fn order_name(&self) -> &'static str {
        if self.fixity == Fixity::Fixed { FIXED } else { "any" }
    }

    /// Each process's permutation, and the inputs.
    #[cfg(feature = "cli")]
    pub(crate) fn setting(&self) -> (&[Permutation], &[u32]) {
        (&self.permutations, &self.start.inputs)
    }

    /// The registers once this many steps are made, and what a process has decided or returned.
    #[cfg(feature = "cli")]
    pub(crate) fn after(&self, steps: usize, process: usize) -> (&[Word], Option<Word>) {
        (&self.moments[steps].words, self.moments[steps].processes[process].output)
    }

    pub(crate) fn stored_steps(&self) -> impl Iterator<Item = StoredStep> {
        let lists_all = lists_all_registers(self.question.m, self.steps());
        self.actions.iter().zip(1..).map(move |(Action { step, turns, .. }, number)| StoredStep {
            process: step.process + 1,
            choice: step.choice,
            takes: step.takes.iter().map(|x| x + 1).collect(),
            turns: Some(*turns).filter(|&turns| turns > 1),
            answer: step.answer.map(StoredStep::hexadecimal),
            registers: match lists_all || number == self.steps() {
                true => self.contents(&self.moments[number].words),
                false => Vec::new(),
            },
        })
    }
}

impl Stored {
    fn parse(text: &str) -> Result<Self, Error> {
        let unreadable = |cause: serde_json::Error| {
            Error::Invalid(format!("not a trace, or a damaged one: {cause}"))
        };
        let Preamble { format, version, question } =
            serde_json::from_str(text).map_err(unreadable)?;
        if format != FORMAT {
            return Err(Error::Invalid(format!("not a trace: its format is not {FORMAT:?}")));
        } else if !(1..=NEWEST_VERSION).contains(&version) {
            return Err(Error::UnknownVersion(version));
        } else if version > 1 && question.memory.is_none() {
            return Err(damaged(&format!(
                "it says version {version}, and its question names no memory"
            )));
        }
        let stored: Self = serde_json::from_str(text).map_err(unreadable)?;
        let turns = stored.steps.iter().map(|step| step.turns.unwrap_or(1));
        if turns.clone().contains(&0) || turns.fold(0, usize::saturating_add) > MAX_TURNS {
            return Err(damaged(&format!(
                "its steps need at least one turn each, and at most {MAX_TURNS} in all"
            )));
        }
        Ok(stored)
    }

    fn play(
        &self,
        spec: &Spec,
        machines: &dyn Machines,
        start: Start,
    ) -> Result<Counterexample, Error> {
        let in_run =
            |number: usize| number.checked_sub(1).filter(|&index| index < self.steps.len());
        let first = self.loop_from.map(|number| {
            in_run(number).ok_or_else(|| damaged("its loop begins at a step that it does not have"))
        });
        let (first, legend) = (first.transpose()?, Legend::new(spec));
        let (mut world, mut rows) = (World::new(spec, machines, &start), Vec::new());
        let mut budget = Budget::new();
        let mut follow = |rows: &mut Vec<Vec<Step>>, from: usize| {
            (from..self.steps.len()).try_for_each(|index| {
                self.make_step(&mut world, index, &mut budget).map(|steps| rows.push(steps))
            })
        };
        let finish = |rows: &[Vec<Step>], first: Option<usize>| {
            let lengths = rows.iter().map(Vec::len).collect_vec();
            let run = Run {
                start: start.clone(),
                steps: rows.concat(),
                loop_start: first.map(|first| lengths[..first].iter().sum()),
            };
            let fixity = if start.permutations.is_some() { Fixity::Fixed } else { Fixity::Open };
            let unrepeatable =
                || Error::Invalid("the algorithm does not make the same steps twice".into());
            let breach = confirm(spec, machines, &run).map_err(|flaw| match flaw {
                Flaw::NoFault(cause) => Error::Invalid(format!("the steps show no fault: {cause}")),
                Flaw::Misfit => unrepeatable(),
            })?;
            let fault =
                Counterexample::in_rows(spec, machines, Lead { run, breach }, &lengths, fixity)
                    .ok_or_else(unrepeatable)?;
            self.compare_registers(&fault, &legend).map(|()| fault)
        };
        follow(&mut rows, 0)?;
        finish(&rows, first).or_else(|error| {
            let again = first
                .filter(|&first| self.may_need_a_second_lap() && follow(&mut rows, first).is_ok());
            again.and_then(|_| finish(&rows, Some(self.steps.len())).ok()).ok_or(error)
        })
    }

    fn compare_registers(&self, fault: &Counterexample, legend: &Legend) -> Result<(), Error> {
        let lists_all = lists_all_registers(self.question.m, self.steps.len());
        for (index, (step, moment)) in
            self.steps.iter().skip(fault.unrecorded).zip(&fault.moments[1..]).enumerate()
        {
            let is_left_out = step.registers.is_empty() && !lists_all;
            let real = moment.words.iter().enumerate().map(|(x, &word)| legend.word(x, word));
            if !is_left_out && !real.clone().eq(step.registers.iter().cloned()) {
                let how = format!(
                    "it leaves {:?}, and the trace says {:?}",
                    real.collect_vec(),
                    step.registers
                );
                return Err(misfit(fault.unrecorded + index, &how));
            }
        }
        Ok(())
    }

    fn start(&self, spec: &Spec, permutations: Option<Vec<Permutation>>) -> Result<Start, Error> {
        let (Question { n, starvation, abort, .. }, inputs) =
            (&self.question, self.proposals.clone());
        let wanted = if spec.contract.takes_input() { *n } else { 0 };
        let allowed = 0..=spec.contract.max_input;
        if inputs.len() != wanted || inputs.iter().any(|value| !allowed.contains(value)) {
            return Err(damaged(&format!(
                "it needs {wanted} proposals, from {} to {}",
                allowed.start(),
                allowed.end()
            )));
        }
        let watched =
            self.watched.and_then(|process| process.checked_sub(1)).filter(|process| process < n);
        let sought = match self.property == Property::SilentWait && *abort {
            true => Sought::SilentWait { watched },
            false => Sought::Stall { watched },
        };
        // A random run that looked for a silent wait may have met another fault, with nobody watched.
        if watched.is_some() && !starvation && sought.needs_fairness()
            || watched.is_none() && self.property == Property::Starvation
        {
            return Err(damaged(
                "it must name a watched process if it is about starvation, and only then",
            ));
        }
        let mut domains = Domains::new(spec);
        for answer in self.steps.iter().filter_map(StoredStep::answer) {
            domains.trust(answer);
        }
        Ok(Start { inputs, permutations, sought, domains })
    }

    fn permutations(&self) -> Option<Vec<Permutation>> {
        let row = |row: &Vec<usize>| {
            Permutation::new(row.iter().copied()).ok().filter(|_| row.len() == self.question.m)
        };
        (self.permutations.len() == self.question.n)
            .then(|| self.permutations.iter().map(row).collect())?
    }

    /// Makes the step at `index`, and gives the machine's steps that it stands for.
    fn make_step(
        &self,
        world: &mut World<'_>,
        index: usize,
        budget: &mut Budget,
    ) -> Result<Vec<Step>, Error> {
        let stored = &self.steps[index];
        let spec = world.spec;
        if !(1..=spec.size.n()).contains(&stored.process)
            || stored.takes.iter().any(|x| !(1..=spec.size.m()).contains(x))
        {
            return Err(damaged(&format!(
                "step {} names a process or register that does not exist",
                index + 1
            )));
        }
        let impossible = || {
            let process = Legend::new(spec).process(stored.process - 1);
            misfit(index, &format!("{process} cannot do that there"))
        };
        let mut step = Step {
            process: stored.process - 1,
            choice: stored.choice,
            takes: stored.takes.iter().map(|x| x - 1).collect(),
            answer: stored.answer(),
        };
        step.takes = self.takes_by_todays_rule(world, &step);
        let takes = step.takes.clone();

        let mut deeds: Vec<Deed> = Vec::new();
        let mut accesses = 0;
        for _ in 0..stored.turns.unwrap_or(1) {
            budget.charge_turn()?;
            let deed = world.repeat(&step).ok_or_else(impossible)?;
            accesses += usize::from(!deed.is_free());
            if accesses > 1 {
                return Err(impossible());
            }
            step.choice = Move::Step;
            step.takes = step.takes.into_iter().skip(deed.step.takes.len()).collect();
            deeds.push(deed);
        }
        if !deeds.iter().flat_map(|deed| &deed.step.takes).eq(&takes) {
            return Err(impossible());
        }
        budget.charge_moment(world, &deeds)?;
        Ok(deeds.into_iter().map(|deed| deed.step).collect())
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
