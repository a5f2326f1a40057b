//! A run, played once more to record what each step did. The text, the page, the figure and the
//! trace file are all made from this record.

use std::sync::Arc;

use super::concrete::first_uses;
use super::confirm::{confirm, first_breach};
use super::legend::Legend;
use super::moment::{Action, LocalState, Moment};
use super::rows;
use crate::check::machines::Machines;
use crate::check::spec::Spec;
use crate::check::spec::contract::Entrant;
use crate::check::spec::property::{Breach, Property};
use crate::check::spec::question::Question;
use crate::check::spec::role::Move;
use crate::check::world::{ExecutedStep, Run, Start, Step, World};
use crate::model::{Permutation, Word};

/// A misuse can take very many steps, of which only so many are recorded.
const STEPS_BEFORE_A_MISUSE: usize = 40;

/// A run, which may or may not have a fault.
#[derive(Clone, Debug)]
pub struct Recording {
    pub(crate) question: Question,
    /// How the algorithm is meant to work, for someone who has not read its paper.
    pub(in crate::check) idea: &'static str,
    /// Free text, which its owner may have added to a trace file.
    pub(crate) note: Option<String>,
    /// What the last step or the loop violates, if anything.
    pub(in crate::check) breach: Option<Breach>,
    pub(in crate::check) start: Start,
    pub(in crate::check) loop_start: Option<usize>,
    pub(in crate::check) fixity: Fixity,
    /// If they are not fixed, the orders of first use.
    pub(in crate::check) permutations: Vec<Permutation>,
    /// How many steps came before those that are recorded.
    pub(in crate::check) unrecorded: usize,
    /// The moment before the first step, and the one after each.
    pub(in crate::check) moments: Vec<Moment>,
    pub(in crate::check) actions: Vec<Action>,
    pub(in crate::check) legend: Legend,
    /// Whether the algorithm has common names or ordered identities, with which to break any tie.
    pub(in crate::check) is_classical: bool,
    /// If a predicate is false, how it saw the processes.
    pub(in crate::check) sight: Option<Vec<Entrant>>,
}

/// Whether each process keeps to one permutation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::check) enum Fixity {
    Fixed,
    /// Nobody has looked for a run that does.
    Open,
    NotFound,
    /// A complete search showed that there is none, so the fault is not reported.
    Impossible,
}

impl Recording {
    /// The property that the run violates, if any.
    pub(crate) fn violated(&self) -> Option<Property> {
        match self.breach.as_ref()? {
            Breach::Of(property, _) => Some(*property),
            Breach::Misuse(_) => Some(Property::Assertion),
        }
    }

    /// Whether its last step goes round a loop with no access, which a real process never leaves.
    #[cfg(feature = "cli")]
    pub(crate) fn hangs_in_its_last_step(&self) -> bool {
        let Some(Breach::Of(Property::Assertion, message)) = &self.breach else { return false };
        message.contains("for ever, with no access")
    }

    /// How many steps it has, with one time round its loop.
    pub(crate) fn steps(&self) -> usize {
        self.actions.len()
    }

    /// If the fault is a loop, how many steps come before it.
    pub(crate) fn loop_start(&self) -> Option<usize> {
        self.loop_start
    }

    pub(super) fn last_moment(&self) -> &Moment {
        &self.moments[self.steps()]
    }

    /// Whether the fault is seen while this process has taken part, and has yet to return.
    pub(super) fn is_seen_running(&self, process: usize) -> bool {
        let mut seen = self.sight.iter().flatten();
        seen.any(|entrant| entrant.identity.index() == process && entrant.output.is_none())
    }

    /// Each register's word as traces store it.
    pub(crate) fn contents(&self, words: &[Word]) -> Vec<String> {
        words.iter().enumerate().map(|(x, &word)| self.legend.word(x, word)).collect()
    }

    /// Joins the steps that have no access to others, and records the run. `None` if one of its
    /// steps is not possible.
    pub(in crate::check) fn of(
        spec: &Spec,
        machines: &Machines,
        run: Run,
        breach: Option<Breach>,
        fixity: Fixity,
    ) -> Option<Self> {
        let (gathered, rows) = rows::gather(spec, machines, &run);
        // To move the beginning of an operation can change what the rules see on the way.
        let shows_the_same = match &breach {
            Some(Breach::Misuse(_)) => true,
            Some(breach) => confirm(spec, machines, &gathered).is_ok_and(|found| found == *breach),
            None => matches!(first_breach(spec, machines, &gathered), Ok(None)),
        };
        if shows_the_same {
            Self::in_rows(spec, machines, &gathered, &rows, breach, fixity)
        } else {
            Self::in_rows(spec, machines, &run, &vec![1; run.steps.len()], breach, fixity)
        }
    }

    /// `rows` says how many of the run's steps each of the trace's has.
    pub(super) fn in_rows(
        spec: &Spec,
        machines: &Machines,
        run: &Run,
        rows: &[usize],
        breach: Option<Breach>,
        fixity: Fixity,
    ) -> Option<Self> {
        let world = World::new(spec, machines, &run.start);
        let mut recording = Self { fixity, ..Self::from_world(world, run, rows, breach)? };
        if run.start.permutations.is_none() {
            recording.permutations = first_uses(spec, machines, run);
        }
        Some(recording)
    }

    /// The same for steps that begin in this world, and keep to fixed permutations.
    pub(in crate::check) fn from_world(
        mut world: World<'_>,
        run: &Run,
        rows: &[usize],
        breach: Option<Breach>,
    ) -> Option<Self> {
        let spec = world.spec;
        let unrecorded = match breach {
            Some(Breach::Misuse(_)) => rows.len().saturating_sub(STEPS_BEFORE_A_MISUSE),
            _ => 0,
        };
        let mut made = rows[..unrecorded].iter().sum();
        repeat_all(&mut world, &run.steps[..made])?;

        let local_state = |world: &World<'_>, process, made| {
            LocalState::of(world, process, upcoming(run, made, process))
        };
        let mut moment = Moment {
            words: world.words[..].into(),
            writers: vec![None; spec.size.m()].into(),
            processes: (0..spec.size.n()).map(|it| local_state(&world, it, made)).collect(),
        };
        let mut moments = vec![moment.clone()];
        let mut actions = Vec::new();
        let mut loop_start = None;
        for &turns in &rows[unrecorded..] {
            if run.loop_start == Some(made) {
                loop_start = Some(actions.len());
            }
            let action = Action::of(&repeat_all(&mut world, &run.steps[made..made + turns])?)?;
            made += turns;
            let mover = action.step.process;
            moment.processes[mover] = local_state(&world, mover, made);
            if let Some(x) = action.changed() {
                moment.words = world.words[..].into();
                Arc::make_mut(&mut moment.writers)[x] = Some(mover as u16);
            }
            actions.push(action);
            moments.push(moment.clone());
        }

        let sight = match (&breach, run.steps.last()) {
            (Some(Breach::Of(Property::Predicate, _)), Some(last)) => {
                world.failing_sight(last.process)
            }
            _ => None,
        };
        Some(Self {
            question: spec.question.clone(),
            idea: "",
            note: None,
            breach,
            start: run.start.clone(),
            loop_start,
            fixity: Fixity::Fixed,
            permutations: run.start.permutations.clone().unwrap_or_default(),
            unrecorded,
            moments,
            actions,
            legend: Legend::new(spec),
            is_classical: spec.contract.common_names || spec.contract.is_ordered,
            sight,
        })
    }
}

fn repeat_all(world: &mut World<'_>, steps: &[Step]) -> Option<Vec<ExecutedStep>> {
    steps.iter().map(|step| world.repeat(step)).collect()
}

/// A process's next step of its own once `made` steps are made. It may be in the loop's next lap.
fn upcoming(run: &Run, made: usize, process: usize) -> Option<&Step> {
    let mut later = run.steps[made..].iter().chain(&run.steps[run.lead_in()..]);
    later.find(|step| step.process == process && step.choice != Move::Drain)
}
