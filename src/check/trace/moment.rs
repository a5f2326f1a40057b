//! What a recording keeps of each step, and of the state between two steps.

use std::sync::Arc;

use itertools::Itertools;

use crate::check::memory::Pending;
use crate::check::simulation::Access;
use crate::check::spec::role::{Move, Phase, Role};
use crate::check::world::{ExecutedStep, Step, World};
use crate::model::{Line, Variables, Word};

/// The state between two steps. What has not changed is shared with the moment before.
#[derive(Clone, Debug)]
pub(in crate::check) struct Moment {
    pub(super) words: Arc<[Word]>,
    /// Who last wrote each register. Not every word says so itself.
    pub(super) writers: Arc<[Option<u16>]>,
    pub(in crate::check) processes: Vec<Arc<LocalState>>,
}

/// Where one process stands.
#[derive(Clone, Debug)]
pub(in crate::check) struct LocalState {
    pub(in crate::check) role: Role,
    pub(super) output: Option<Word>,
    /// Once de-anonymization has returned, the process's name for each register.
    pub(super) common_names: Option<Vec<u32>>,
    pub(super) next_line: Option<Line>,
    /// A plain write that it will make next, whatever the register holds by then.
    pub(super) poised_write: Option<(usize, Word)>,
    /// Its unfinished writes.
    pub(super) buffer: Vec<Pending<Word>>,
    pub(super) variables: Variables,
}

/// What one step of a trace did.
#[derive(Clone, Debug)]
pub(in crate::check) struct Action {
    pub(in crate::check) step: Step,
    /// How many steps of the machine it stands for. At most one of them has an access.
    pub(in crate::check) turns: usize,
    /// Whether all of them are local work, which nobody else can see.
    pub(in crate::check) is_free: bool,
    pub(super) line: Option<Line>,
    pub(super) access: Option<Access>,
    /// What it found in its register.
    pub(super) found: Option<Word>,
    /// What it gave to be written there.
    pub(super) written: Option<Word>,
    /// Whether a write took effect.
    pub(super) wrote: bool,
}

impl Moment {
    pub(super) fn in_phase(&self, wanted: impl Fn(Phase) -> bool) -> impl Iterator<Item = usize> {
        self.processes.iter().positions(move |state| wanted(state.role.phase))
    }

    pub(super) fn writer(&self, x: usize) -> Option<usize> {
        self.writers[x].map(usize::from)
    }
}

impl LocalState {
    /// `upcoming` is the process's next step in the run, if it has one.
    pub(super) fn of(world: &World<'_>, process: usize, upcoming: Option<&Step>) -> Arc<Self> {
        let role = world.roles[process];
        let known_step = upcoming.filter(|step| step.choice == Move::Step);
        let next = match role.phase {
            Phase::Idle | Phase::Inside => None,
            _ => world.peek(known_step.unwrap_or(&Step::new(process, Move::Step))),
        };
        let mut poised_write = None;
        if let Some(next) = &next {
            // With no fixed order, only the rest of the run can tell which register it will take.
            let is_certain = known_step.is_some()
                || next.step.takes.is_empty()
                || world.start.permutations.is_some();
            if is_certain && matches!(next.report.access, Some(Access::Write(_))) {
                poised_write = next.report.demand.write;
            }
        }
        let common_names = match role.phase {
            Phase::Returned => world.labels(process).into_iter().collect(),
            _ => None,
        };
        Arc::new(Self {
            role,
            output: world.output(process),
            common_names,
            next_line: next.and_then(|next| next.report.line),
            poised_write,
            buffer: world.buffers[process].writes.clone(),
            variables: world.variables(process),
        })
    }
}

impl Action {
    /// Joins steps of one machine. `None` if there are none.
    pub(super) fn of(executed: &[ExecutedStep]) -> Option<Self> {
        let main = executed.iter().find(|turn| !turn.is_free()).or(executed.last())?;
        let takes = executed.iter().flat_map(|turn| turn.step.takes.clone()).collect();
        Some(Self {
            step: Step { takes, answer: main.step.answer, ..executed[0].step.clone() },
            turns: executed.len(),
            is_free: main.is_free(),
            line: main.report.line,
            access: main.report.access,
            found: main.found,
            written: main.report.demand.write.map(|(_, word)| word),
            wrote: main.wrote,
        })
    }

    /// The register that it accessed, if that is a single one.
    pub(super) fn register(&self) -> Option<usize> {
        self.access?.register()
    }

    /// The register in which a write took effect, if any.
    pub(super) fn changed(&self) -> Option<usize> {
        if self.wrote { self.register() } else { None }
    }
}
