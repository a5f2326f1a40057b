//! Playing a run from its start, confirming its fault, and recording what each step did.

use itertools::Itertools;

use crate::Error;
use crate::check::property::{Breach, Property};
use crate::check::question::Question;
use crate::check::role::{Move, Phase, Role};
use crate::check::rules::Goal;
use crate::check::run::{Run, Step, Transition};
use crate::check::search::state::State;
use crate::check::simulation::Access;
use crate::check::system::{Orders, System};
use crate::model::{Content, Identity, Layout, Line, Permutation, Size, Variables, Word};

/// A run that violates a property. Its `Display` is a table with a row for each step, the
/// processes' variables at the fault, and a closing sentence.
#[derive(Clone, Debug)]
pub struct Counterexample {
    pub(crate) subject: Subject,
    pub(in crate::check) property: Property,
    /// That of a predicate or an invariant.
    pub(in crate::check) name: &'static str,
    /// What a panic said.
    pub(in crate::check) message: String,
    pub(in crate::check) misuse: Option<&'static str>,
    pub(in crate::check) size: Size,
    pub(in crate::check) run: Run,
    pub(in crate::check) order: Order,
    pub(in crate::check) permutations: Vec<Permutation>,
    /// The moment before the first step, and the one after each.
    pub(in crate::check) moments: Vec<Moment>,
    pub(in crate::check) actions: Vec<Action>,
    pub(in crate::check) layout: Layout,
    /// That of a task's output.
    pub(in crate::check) output: Option<Layout>,
}

/// What a counterexample is about.
#[derive(Clone, Debug, Default)]
pub(crate) struct Subject {
    pub(crate) question: Question,
    /// How the algorithm is meant to work, for someone who has not read its paper.
    pub(crate) idea: &'static str,
    /// Free text, which its owner may have added to a trace file.
    pub(crate) note: Option<String>,
}

/// Whether each process keeps to one permutation. If not, those shown are the orders of first use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::check) enum Order {
    Fixed,
    /// Nobody has looked for a run that does.
    Any,
    NotFound,
    /// A complete search showed that there is none.
    Impossible,
}

#[derive(Clone, Debug)]
pub(in crate::check) struct Moment {
    pub(in crate::check) words: Vec<Word>,
    /// Who last wrote each register. Not every word says so itself.
    pub(in crate::check) writers: Vec<Option<usize>>,
    pub(in crate::check) processes: Vec<Standing>,
}

/// Where a process stands.
#[derive(Clone, Debug)]
pub(in crate::check) struct Standing {
    pub(in crate::check) role: Role,
    pub(in crate::check) next_line: Option<Line>,
    /// A plain write that it will make next, whatever the register holds by then.
    pub(in crate::check) pending: Option<(usize, Word)>,
    pub(in crate::check) variables: Variables,
}

/// What a step did.
#[derive(Clone, Copy, Debug)]
pub(in crate::check) struct Action {
    pub(in crate::check) step: Step,
    pub(in crate::check) line: Option<Line>,
    pub(in crate::check) access: Option<Access>,
}

impl Action {
    /// The register that it wrote, if any.
    pub(in crate::check) fn written(&self) -> Option<usize> {
        self.access.filter(|access| access.writes())?.register()
    }
}

/// In the checker, process p has identity p.
pub(super) fn process_name(identity: Identity) -> String {
    format!("P{}", identity.index() + 1)
}

impl Counterexample {
    /// The property that the run violates.
    pub fn property(&self) -> Property {
        self.property
    }

    /// How many steps it has, with one time round its loop.
    pub fn steps(&self) -> usize {
        self.actions.len()
    }

    /// If the fault is a loop, how many steps come before it.
    pub fn loop_start(&self) -> Option<usize> {
        self.run.loop_start
    }

    /// Each process's permutation, if all keep to one throughout, as real processes do.
    pub fn fixed_permutations(&self) -> Option<&[Permutation]> {
        (self.order == Order::Fixed).then_some(&self.permutations)
    }

    /// A register's word as people read it, and as traces store it.
    pub(crate) fn show(&self, word: Word) -> String {
        self.layout.text(word, self.size, &process_name)
    }

    pub(in crate::check) fn show_output(&self, role: Role) -> Option<String> {
        Some(self.output.unwrap_or(Word::LAYOUT).show(role.output?, self.size).text(&process_name))
    }

    /// What a process has decided or returned once this many steps are made.
    pub(crate) fn output_after(&self, steps: usize, process: usize) -> Option<Word> {
        self.moments[steps].processes[process].role.output
    }

    pub(in crate::check) fn contents(&self, moment: &Moment) -> Vec<String> {
        moment.words.iter().map(|&word| self.show(word)).collect()
    }

    /// Fails unless every step is possible and the run really shows a fault.
    pub(in crate::check) fn play(system: &mut System, run: Run) -> Result<Self, Error> {
        let mut states =
            vec![system.first_state(&run.start).map_err(|cause| Error::Invalid(cause.into()))?];
        let (mut transitions, mut actions) = (Vec::<Transition>::new(), Vec::new());
        for (index, &step) in run.steps.iter().enumerate() {
            let has_ended = transitions.last().is_some_and(Transition::is_dead_end);
            let (transition, line) = system
                .repeat(&states[index], step)
                .filter(|_| !has_ended)
                .ok_or_else(|| misfit(index, step.process))?;
            actions.push(Action { step, line, access: transition.access });
            states.push(transition.after);
            transitions.push(transition);
        }
        let breach = confirm(system, &run, &states, &transitions)
            .map_err(|cause| Error::Invalid(format!("the steps show no fault: {cause}")))?;
        let (property, name, misuse) = match breach {
            Breach::Of(property, name) => (property, name, None),
            Breach::Misuse(misuse) => (Property::Assertion, "", Some(misuse)),
        };
        let (order, permutations) = match &system.mode.orders {
            Orders::Given(rows) => (Order::Fixed, rows.clone()),
            _ => (Order::Any, Vec::new()),
        };
        let output =
            if let Goal::Task { output, .. } = system.rules.goal { Some(output) } else { None };
        let (subject, size, layout) = (Subject::default(), system.size, system.rules.facts.layout);
        let (message, moments) =
            (std::mem::take(&mut system.panic), moments(system, &run, &states, &actions));
        Ok(Self {
            subject,
            property,
            name,
            message,
            misuse,
            size,
            run,
            order,
            permutations,
            moments,
            actions,
            layout,
            output,
        })
    }
}

pub(super) fn misfit(index: usize, process: usize) -> Error {
    Error::Invalid(format!(
        "step {} does not fit the algorithm: P{} cannot do that there",
        index + 1,
        process + 1
    ))
}

fn confirm(
    system: &mut System,
    run: &Run,
    states: &[State],
    transitions: &[Transition],
) -> Result<Breach, &'static str> {
    let Some(first) = run.loop_start else {
        return transitions
            .last()
            .and_then(|last| last.breach)
            .ok_or("the last one violates nothing");
    };
    let lap =
        transitions.get(first..).filter(|lap| !lap.is_empty()).ok_or("the loop has no steps")?;
    let served =
        lap.iter().fold(system.resting(&states[first]), |served, t| served | 1 << t.step.process);
    if states.last() != Some(&states[first]) {
        Err("the loop does not come back to where it began")
    } else if !lap.iter().all(|transition| transition.stalls) {
        Err("the loop makes progress")
    } else if served.count_ones() as usize != system.size.n() {
        Err("the loop is unfair, since a busy process never moves in it")
    } else {
        Ok(Breach::Of(system.rules.liveness(), ""))
    }
}

fn moments(system: &mut System, run: &Run, states: &[State], actions: &[Action]) -> Vec<Moment> {
    let (mut moments, mut upcoming) = (Vec::new(), vec![None; system.size.n()]);
    // A process's next step may be in the next time round the loop.
    for &step in run.steps[run.lead_in()..].iter().rev() {
        upcoming[step.process] = Some(step);
    }
    for (index, state) in states.iter().enumerate().rev() {
        if let Some(&step) = run.steps.get(index) {
            upcoming[step.process] = Some(step);
        }
        moments.push(Moment::of(system, state, &upcoming));
    }
    moments.reverse();
    for (index, action) in actions.iter().enumerate() {
        moments[index + 1].writers = moments[index].writers.clone();
        if let Some(x) = action.written() {
            moments[index + 1].writers[x] = Some(action.step.process);
        }
    }
    moments
}

impl Moment {
    fn of(system: &mut System, state: &State, upcoming: &[Option<Step>]) -> Self {
        let (options, roles, size) =
            (system.steps(state).unwrap_or_default(), system.roles(state), system.size);
        let words = (0..size.m()).map(|x| system.word(state, x)).collect();
        let standing = |process: usize| {
            let role = roles[process];
            let busy = !matches!(role.phase, Phase::Idle | Phase::Inside);
            let steps = || {
                options
                    .iter()
                    .filter(|t| busy && (t.step.process, t.step.choice) == (process, Move::Step))
            };
            let next =
                steps().find(|t| Some(t.step) == upcoming[process]).or(steps().exactly_one().ok());
            let pending = next.and_then(|next| match next.access {
                Some(Access::Write(x)) => Some((x, system.word(&next.after, x))),
                _ => None,
            });
            let next_line =
                next.or(steps().next()).and_then(|next| system.repeat(state, next.step)?.1);
            Standing { role, next_line, pending, variables: system.variables(state, process) }
        };
        Self {
            words,
            writers: vec![None; size.m()],
            processes: (0..size.n()).map(standing).collect(),
        }
    }
}
