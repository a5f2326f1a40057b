//! Reading a trace. Nothing in the file is taken on trust: its steps are made again, and its
//! registers and its verdict are compared with what they give.

use itertools::Itertools;
use serde::Deserialize;
use serde::de::IgnoredAny;

use super::limits::{Budget, MAX_TURNS, lists_all_registers};
use super::{FIXED, FORMAT, NEWEST_VERSION, StoredStep, StoredTrace};
use crate::check::machines::Machines;
use crate::check::memory::Domains;
use crate::check::setup::Check;
use crate::check::spec::property::{Breach, Property};
use crate::check::spec::question::Question;
use crate::check::spec::role::Move;
use crate::check::spec::{CycleKind, Spec};
use crate::check::trace::confirm::{Unconfirmed, confirm, first_breach};
use crate::check::trace::legend::Legend;
use crate::check::trace::recording::{Fixity, Recording};
use crate::check::world::{ExecutedStep, Run, Start, Step, World};
use crate::model::Permutation;
use crate::{Error, files};

/// Earlier versions hold only counterexamples.
const FIRST_VERSION_WITH_NO_FAULT: u64 = 3;

/// As much as every version has, so that a later one is refused for its version alone.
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

fn damaged(what: &str) -> Error {
    Error::Invalid(format!("the trace is damaged: {what}"))
}

fn misfit(index: usize, how: &str) -> Error {
    Error::Invalid(format!("step {} does not fit the algorithm: {how}", index + 1))
}

fn unrepeatable() -> Error {
    Error::Invalid("the algorithm does not make the same steps twice".into())
}

impl Recording {
    /// Reads a trace, plays it, and confirms both its registers and its verdict. `check` finds the
    /// algorithm.
    pub(crate) fn from_trace(
        bytes: &[u8],
        check: &dyn Fn(&Question) -> Result<Check, Error>,
    ) -> Result<Self, Error> {
        let mut stored = StoredTrace::parse(&files::text(bytes)?)?;
        let mut check = check(&stored.question)?;
        let is_fixed = stored.order.as_deref() == Some(FIXED);
        if is_fixed {
            // With fixed permutations nothing is searched, so any size will do, as for random runs.
            check = check.random(0);
        }
        let (spec, _) = check.spec()?;
        stored.upgrade_peterson(spec.size, &Legend::new(&spec));
        let permutations = stored.permutations()?;

        let play = |rows| stored.play(&spec, &check.machines, &stored.start(&spec, rows)?);
        let mut recording = match stored.order {
            _ if is_fixed => play(Some(permutations.clone())),
            None => play(Some(permutations.clone())).or_else(|_| play(None)),
            Some(_) => play(None),
        }?;
        stored.restore_old_verdict(&mut recording, &spec);
        stored.compare_verdicts(&recording)?;
        Ok(Self { note: stored.note, idea: check.idea, permutations, ..recording })
    }
}

impl StoredTrace {
    fn parse(text: &str) -> Result<Self, Error> {
        let unreadable = |cause: serde_json::Error| {
            Error::Invalid(format!("not a trace, or a damaged one: {cause}"))
        };
        let Preamble { format, version, question } =
            serde_json::from_str(text).map_err(unreadable)?;
        if format != FORMAT {
            return Err(Error::Invalid(format!("not a trace: its format is not {FORMAT:?}")));
        }
        if !(1..=NEWEST_VERSION).contains(&version) {
            return Err(Error::UnknownVersion(version));
        }
        if version > 1 && question.memory.is_none() {
            let fault = format!("it says version {version}, and its question names no memory");
            return Err(damaged(&fault));
        }

        let stored: Self = serde_json::from_str(text).map_err(unreadable)?;
        let turns = stored.steps.iter().map(|step| step.turns.unwrap_or(1));
        if turns.clone().contains(&0) || turns.fold(0, usize::saturating_add) > MAX_TURNS {
            return Err(damaged(&format!(
                "its steps need at least one turn each, and at most {MAX_TURNS} in all"
            )));
        }
        if stored.loop_from.is_some_and(|number| !(1..=stored.steps.len()).contains(&number)) {
            return Err(damaged("its loop begins at a step that it does not have"));
        }
        let needs_a_fault = version < FIRST_VERSION_WITH_NO_FAULT || stored.loop_from.is_some();
        if needs_a_fault && stored.property.is_none() {
            return Err(damaged("it does not say which property is violated"));
        }
        Ok(stored)
    }

    fn permutations(&self) -> Result<Vec<Permutation>, Error> {
        let Question { n, m, .. } = self.question;
        let has_the_size =
            self.permutations.len() == n && self.permutations.iter().all(|row| row.len() == m);
        let rows = self.permutations.iter().map(|row| Permutation::new(row.iter().copied()));
        match rows.collect() {
            Ok(permutations) if has_the_size => Ok(permutations),
            _ => Err(damaged("it needs n permutations of 1 to m")),
        }
    }

    fn start(&self, spec: &Spec, permutations: Option<Vec<Permutation>>) -> Result<Start, Error> {
        let inputs = self.proposals.clone();
        let wanted = if spec.contract.takes_input() { self.question.n } else { 0 };
        let most = spec.contract.max_input;
        if inputs.len() != wanted || inputs.iter().any(|&input| input > most) {
            return Err(damaged(&format!("it needs {wanted} proposals, from 0 to {most}")));
        }
        let mut domains = Domains::new(spec);
        for answer in self.steps.iter().filter_map(StoredStep::answer) {
            domains.trust(answer);
        }
        Ok(Start { inputs, permutations, sought: self.sought()?, domains })
    }

    /// The kind of cycle that the trace's loop is judged as.
    fn sought(&self) -> Result<CycleKind, Error> {
        let watched = match self.watched {
            Some(number) if (1..=self.question.n).contains(&number) => Some(number - 1),
            _ => None,
        };
        if self.property == Some(Property::SilentWait) && self.question.abort {
            return Ok(CycleKind::SilentWait { watched });
        }
        // A search for starvation may have met another fault, with or without a process watched.
        let is_consistent = match watched {
            Some(_) => self.question.starvation,
            None => self.property != Some(Property::Starvation),
        };
        if !is_consistent {
            return Err(damaged(
                "it must name a watched process if it is about starvation, and only then",
            ));
        }
        Ok(CycleKind::Stall { watched })
    }

    fn play(&self, spec: &Spec, machines: &Machines, start: &Start) -> Result<Recording, Error> {
        let mut world = World::new(spec, machines, start);
        let mut budget = Budget::new();
        let mut make_steps_from = |first: usize| -> Result<Vec<Vec<Step>>, Error> {
            let steps = first..self.steps.len();
            steps.map(|index| self.make_step(&mut world, index, &mut budget)).collect()
        };
        let mut rows = make_steps_from(0)?;
        let loop_row = self.loop_from.map(|number| number - 1);
        let outcome = self.record(spec, machines, start, &rows, loop_row);

        if outcome.is_err()
            && self.may_need_a_second_lap()
            && let Some(Ok(second_lap)) = loop_row.map(make_steps_from)
        {
            rows.extend(second_lap);
            return self.record(spec, machines, start, &rows, Some(self.steps.len())).or(outcome);
        }
        outcome
    }

    /// Judges and records these steps, of which each row is one step of the trace.
    fn record(
        &self,
        spec: &Spec,
        machines: &Machines,
        start: &Start,
        rows: &[Vec<Step>],
        loop_row: Option<usize>,
    ) -> Result<Recording, Error> {
        let lengths = rows.iter().map(Vec::len).collect_vec();
        let run = Run {
            start: start.clone(),
            steps: rows.concat(),
            loop_start: loop_row.map(|row| lengths[..row].iter().sum()),
        };
        let verdict = match self.property {
            Some(_) => confirm(spec, machines, &run).map(Some),
            None => first_breach(spec, machines, &run),
        };
        let breach = verdict.map_err(|reason| match reason {
            Unconfirmed::NoFault(cause) => {
                Error::Invalid(format!("the steps show no fault: {cause}"))
            }
            Unconfirmed::Misfit => unrepeatable(),
        })?;
        let fixity = if start.permutations.is_some() { Fixity::Fixed } else { Fixity::Open };
        let recording = Recording::in_rows(spec, machines, &run, &lengths, breach, fixity)
            .ok_or_else(unrepeatable)?;
        self.compare_registers(&recording)?;
        Ok(recording)
    }

    fn compare_registers(&self, recording: &Recording) -> Result<(), Error> {
        let lists_all = lists_all_registers(self.question.m, self.steps.len());
        let steps = self.steps.iter().enumerate().skip(recording.unrecorded);
        for ((index, step), moment) in steps.zip(&recording.moments[1..]) {
            if step.registers.is_empty() && !lists_all {
                continue;
            }
            let real = recording.contents(&moment.words);
            if real != step.registers {
                let how = format!("it leaves {real:?}, and the trace says {:?}", step.registers);
                return Err(misfit(index, &how));
            }
        }
        Ok(())
    }

    fn compare_verdicts(&self, recording: &Recording) -> Result<(), Error> {
        if let Some(Breach::Misuse(misuse)) = &recording.breach {
            return Err(Error::Invalid(format!("cannot play this trace: {misuse}")));
        }
        if recording.violated() == self.property {
            return Ok(());
        }
        let in_words = |property: Option<Property>| match property {
            Some(property) => format!("a fault of {property}"),
            None => "no fault".into(),
        };
        let claimed = in_words(self.property);
        Err(damaged(&format!("it claims {claimed}, and shows {}", in_words(recording.violated()))))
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
            let fault =
                format!("step {} names a process or register that does not exist", index + 1);
            return Err(damaged(&fault));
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

        let mut executed: Vec<ExecutedStep> = Vec::new();
        let mut accesses = 0;
        for _ in 0..stored.turns.unwrap_or(1) {
            budget.charge_turn()?;
            let turn = world.repeat(&step).ok_or_else(impossible)?;
            accesses += usize::from(!turn.is_free());
            if accesses > 1 {
                return Err(impossible());
            }
            step.choice = Move::Step;
            step.takes = step.takes.into_iter().skip(turn.step.takes.len()).collect();
            executed.push(turn);
        }
        if !executed.iter().flat_map(|turn| &turn.step.takes).eq(&takes) {
            return Err(impossible());
        }
        budget.charge_moment(world, &executed)?;
        Ok(executed.into_iter().map(|turn| turn.step).collect())
    }
}
