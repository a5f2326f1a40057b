//! Playing a run from its start, confirming its fault, and recording what each step did.

use itertools::Itertools;

use crate::Error;
use crate::check::rules::{Move, Phase, Property, Role};
use crate::check::search::state::State;
use crate::check::simulation::Access;
use crate::check::system::{Run, Step, System, Transition};
use crate::model::{Line, Message, Permutation, Size, Word};

/// A run that violates a property. Its `Display` is a table with a row for each step, and a
/// closing sentence.
#[derive(Clone, Debug)]
pub struct Counterexample {
    pub(in crate::check) property: Property,
    pub(in crate::check) size: Size,
    pub(in crate::check) run: Run,
    /// Each process's names for the registers: the fixed ones, or else the order of first use.
    pub(in crate::check) permutations: Vec<Permutation>,
    /// The moment before the first step, and the one after each.
    pub(in crate::check) moments: Vec<Moment>,
    pub(in crate::check) actions: Vec<Action>,
}

#[derive(Clone, Debug)]
pub(in crate::check) struct Moment {
    pub(in crate::check) words: Vec<Word>,
    /// Who last wrote each register. Not every word says so itself.
    pub(in crate::check) writers: Vec<Option<usize>>,
    pub(in crate::check) processes: Vec<Standing>,
}

/// Where a process stands.
#[derive(Clone, Copy, Debug)]
pub(in crate::check) struct Standing {
    pub(in crate::check) role: Role,
    pub(in crate::check) next_line: Option<Line>,
    /// A plain write that it will make next, whatever the register holds by then.
    pub(in crate::check) pending: Option<(usize, Word)>,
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

    /// Fails unless every step is possible and the run really shows a fault.
    pub(in crate::check) fn play(system: &mut System, run: Run) -> Result<Self, Error> {
        let mut states =
            vec![system.first_state(&run.start).map_err(|cause| Error::Invalid(cause.into()))?];
        let mut transitions: Vec<Transition> = Vec::new();
        for (index, &step) in run.steps.iter().enumerate() {
            let Some(transition) = system.repeat(&states[index], step) else {
                let (number, process) = (index + 1, step.process + 1);
                return Err(Error::Invalid(format!(
                    "step {number} does not fit the algorithm: P{process} cannot do that there"
                )));
            };
            states.push(transition.after);
            transitions.push(transition);
        }
        let property = confirm(system, &run, &states, &transitions)
            .map_err(|cause| Error::Invalid(format!("the steps show no fault: {cause}")))?;
        let actions: Vec<_> = transitions
            .iter()
            .map(|t| Action { step: t.step, line: t.line, access: t.access })
            .collect();
        let mut moments = Vec::new();
        let mut upcoming = vec![None; system.size.n()];
        // A process's next step may be in the next time round the loop.
        for &step in run.steps[run.lead_in()..].iter().rev() {
            upcoming[step.process] = Some(step);
        }
        for (index, state) in states.iter().enumerate().rev() {
            if let Some(&step) = run.steps.get(index) {
                upcoming[step.process] = Some(step);
            }
            moments.push(Moment::of(system, state, &upcoming)?);
        }
        moments.reverse();
        for (index, action) in actions.iter().enumerate() {
            moments[index + 1].writers = moments[index].writers.clone();
            if let Some(x) = action.written() {
                moments[index + 1].writers[x] = Some(action.step.process);
            }
        }
        let permutations = system
            .permutations
            .clone()
            .unwrap_or_else(|| orders_of_first_use(system.size, &actions, &moments[1..]));
        Ok(Self { property, size: system.size, run, permutations, moments, actions })
    }
}

fn confirm(
    system: &System,
    run: &Run,
    states: &[State],
    transitions: &[Transition],
) -> Result<Property, &'static str> {
    let Some(first) = run.loop_start else {
        return transitions
            .last()
            .and_then(|last| last.violates)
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
        Ok(system.rules.liveness())
    }
}

impl Moment {
    fn of(system: &mut System, state: &State, upcoming: &[Option<Step>]) -> Result<Self, Error> {
        let mut options = Vec::new();
        system.successors(state, 0, &mut options).map_err(|cause| Error::Invalid(cause.into()))?;
        let standing = |process: usize| {
            let role = system.role(state, process);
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
            Standing { role, next_line: steps().find_map(|t| t.line), pending }
        };
        Ok(Self {
            words: (0..system.size.m()).map(|x| system.word(state, x)).collect(),
            writers: vec![None; system.size.m()],
            processes: (0..system.size.n()).map(standing).collect(),
        })
    }

    /// The registers as people read them.
    pub(in crate::check) fn contents(&self) -> Vec<String> {
        self.words.iter().map(|&word| show(word)).collect()
    }
}

/// In the checker, process p has identity p.
pub(crate) fn show(word: Word) -> String {
    word.describe(|owner| format!("P{}", owner.index() + 1))
}

/// A leader's order is the one in which it handed out names, since those are its own.
fn orders_of_first_use(size: Size, actions: &[Action], after: &[Moment]) -> Vec<Permutation> {
    let order = |process| {
        let own = actions.iter().zip(after).filter(|(action, _)| action.step.process == process);
        let named = own.clone().filter_map(|(action, after)| match action.access? {
            Access::Write(x) if matches!(after.words[x].handshake(), Some((Message::Name, _))) => {
                Some(x)
            }
            _ => None,
        });
        let used = named.chain(own.flat_map(|(action, _)| action.step.takes.iter()));
        Permutation::new(used.chain(0..size.m()).unique().map(|x| x + 1)).ok()
    };
    (0..size.n()).filter_map(order).collect()
}
