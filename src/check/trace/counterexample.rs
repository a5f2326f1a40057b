//! A run with a fault, played once more to record what each step did.

use std::sync::Arc;

use super::concrete::first_uses;
use super::confirm::{Lead, confirm};
use super::legend::Legend;
use super::rows;
use crate::check::machines::Machines;
use crate::check::simulation::Access;
use crate::check::spec::Spec;
use crate::check::spec::contract::Entrant;
use crate::check::spec::property::{Breach, Property};
use crate::check::spec::question::Question;
use crate::check::spec::role::{Move, Phase, Role};
use crate::check::system::memory::Pending;
use crate::check::world::{Deed, Start, Step, World};
use crate::model::{Line, Permutation, Variables, Word};

/// A misuse can take very many steps, of which only so many are recorded.
const STEPS_BEFORE_A_MISUSE: usize = 40;

/// A run that violates a property. Its `Display` is a table with a row for each step, the
/// processes' variables at the fault, and a closing sentence.
///
/// ```
/// use anonmem::check::{Check, Property, Verdict};
/// use anonmem::{Size, algorithms::Rmw};
///
/// // Two processes can tie on four registers.
/// let outcome = Check::lock(Rmw::new(), Size::new(2, 4)?).run()?;
/// let Verdict::Violated(fault) = outcome.verdict else { unreachable!() };
/// assert_eq!(fault.property(), Property::Progress);
/// assert!(fault.loop_start() < Some(fault.steps()) && fault.fixed_permutations().is_some());
/// assert!(fault.to_string().contains("2 divides 4"));
/// let (for_replay, for_a_browser) = (fault.to_trace(), fault.to_html());
/// # Ok::<(), anonmem::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Counterexample {
    pub(crate) question: Question,
    /// How the algorithm is meant to work, for someone who has not read its paper.
    pub(in crate::check) idea: &'static str,
    /// Free text, which its owner may have added to a trace file.
    pub(crate) note: Option<String>,
    pub(in crate::check) breach: Breach,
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

/// What has not changed is shared with the moment before.
#[derive(Clone, Debug)]
pub(in crate::check) struct Moment {
    pub(super) words: Arc<[Word]>,
    /// Who last wrote each register. Not every word says so itself.
    pub(super) writers: Arc<[Option<u16>]>,
    pub(super) processes: Vec<Arc<Standing>>,
}

/// Where a process stands.
#[derive(Clone, Debug)]
pub(super) struct Standing {
    pub(super) role: Role,
    pub(super) output: Option<Word>,
    pub(super) next_line: Option<Line>,
    /// A plain write that it will make next, whatever the register holds by then.
    pub(super) intent: Option<(usize, Word)>,
    /// Its unfinished writes.
    pub(super) buffer: Vec<Pending<Word>>,
    pub(super) variables: Variables,
}

/// What a step did.
#[derive(Clone, Debug)]
pub(in crate::check) struct Action {
    pub(super) step: Step,
    /// How many steps of the machine it stands for. At most one has an access.
    pub(super) turns: usize,
    pub(super) line: Option<Line>,
    pub(super) access: Option<Access>,
    /// What it found in its register, and what it gave to be written there.
    pub(super) found: Option<Word>,
    pub(super) written: Option<Word>,
    /// A write took effect.
    pub(super) wrote: bool,
}

impl Action {
    fn of(deeds: &[Deed]) -> Option<Self> {
        let main = deeds.iter().find(|deed| !deed.is_free()).or(deeds.last())?;
        let takes = deeds.iter().flat_map(|deed| deed.step.takes.clone()).collect();
        Some(Self {
            step: Step { takes, answer: main.step.answer, ..deeds[0].step.clone() },
            turns: deeds.len(),
            line: main.report.line,
            access: main.report.access,
            found: main.found,
            written: main.report.demand.write.map(|(_, word)| word),
            wrote: main.wrote,
        })
    }

    /// The register in which a write took effect, if any.
    pub(super) fn changed(&self) -> Option<usize> {
        self.access.filter(|_| self.wrote)?.register()
    }
}

impl Counterexample {
    /// The property that the run violates.
    pub fn property(&self) -> Property {
        if let Breach::Of(property, _) = self.breach { property } else { Property::Assertion }
    }

    /// How many steps it has, with one time round its loop.
    pub fn steps(&self) -> usize {
        self.actions.len()
    }

    /// If the fault is a loop, how many steps come before it.
    pub fn loop_start(&self) -> Option<usize> {
        self.loop_start
    }

    /// Each process's permutation, if all keep to one throughout, as real processes do.
    pub fn fixed_permutations(&self) -> Option<&[Permutation]> {
        (self.fixity == Fixity::Fixed).then_some(&self.permutations)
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

    /// Joins the steps that have no access to others, and records the run.
    pub(in crate::check) fn of(
        spec: &Spec,
        machines: &dyn Machines,
        lead: Lead,
        fixity: Fixity,
    ) -> Option<Self> {
        let (run, rows) = rows::gather(spec, machines, &lead.run);
        let is_misuse = matches!(lead.breach, Breach::Misuse(_));
        // To move the beginning of an operation can change what the rules see on the way.
        if is_misuse || confirm(spec, machines, &run).is_ok_and(|breach| breach == lead.breach) {
            return Self::in_rows(spec, machines, Lead { run, ..lead }, &rows, fixity);
        }
        let rows = vec![1; lead.run.steps.len()];
        Self::in_rows(spec, machines, lead, &rows, fixity)
    }

    /// `rows` says how many of the run's steps each of the trace's has. `None` if one is not possible.
    pub(super) fn in_rows(
        spec: &Spec,
        machines: &dyn Machines,
        lead: Lead,
        rows: &[usize],
        fixity: Fixity,
    ) -> Option<Self> {
        let Lead { run, breach } = lead;
        let is_cut_short =
            matches!(breach, Breach::Misuse(_)) && rows.len() > STEPS_BEFORE_A_MISUSE;
        let unrecorded = if is_cut_short { rows.len() - STEPS_BEFORE_A_MISUSE } else { 0 };
        let mut world = World::new(spec, machines, &run.start);
        let mut made = rows[..unrecorded].iter().sum();
        run.steps[..made].iter().try_for_each(|step| world.repeat(step).map(drop))?;
        // A process's next step may be in the next time round the loop.
        let upcoming = |made: usize, process| {
            let mut later = run.steps[made..].iter().chain(&run.steps[run.lead_in()..]);
            later.find(|step| step.process == process && step.choice != Move::Drain)
        };
        let processes = (0..spec.size.n())
            .map(|process| Standing::of(&world, process, upcoming(made, process)))
            .collect();
        let mut moments = vec![Moment {
            words: world.words[..].into(),
            writers: vec![None; spec.size.m()].into(),
            processes,
        }];
        let (mut actions, mut loop_start) = (Vec::new(), None);
        for &row in &rows[unrecorded..] {
            loop_start = loop_start.or((run.loop_start == Some(made)).then_some(actions.len()));
            let deeds: Vec<_> = run.steps[made..made + row]
                .iter()
                .map(|step| world.repeat(step))
                .collect::<Option<_>>()?;
            made += row;
            let (action, mut moment) = (Action::of(&deeds)?, moments.last()?.clone());
            let mover = action.step.process;
            moment.processes[mover] = Standing::of(&world, mover, upcoming(made, mover));
            if let Some(x) = action.changed() {
                moment.words = world.words[..].into();
                Arc::make_mut(&mut moment.writers)[x] = Some(mover as u16);
            }
            actions.push(action);
            moments.push(moment);
        }
        let sight = match (&breach, run.steps.last()) {
            (Breach::Of(Property::Predicate, _), Some(last)) => world.failing_sight(last.process),
            _ => None,
        };
        let permutations =
            run.start.permutations.clone().unwrap_or_else(|| first_uses(spec, machines, &run));
        Some(Self {
            question: spec.question.clone(),
            idea: "",
            note: None,
            breach,
            start: run.start.clone(),
            loop_start,
            fixity,
            permutations,
            unrecorded,
            moments,
            actions,
            legend: Legend::new(spec),
            is_classical: spec.contract.common_names || spec.contract.is_ordered,
            sight,
        })
    }
}

impl Standing {
    fn of(world: &World<'_>, process: usize, upcoming: Option<&Step>) -> Arc<Self> {
        let role = world.roles[process];
        let step = upcoming.filter(|step| step.choice == Move::Step);
        let is_busy = !matches!(role.phase, Phase::Idle | Phase::Inside);
        let next =
            is_busy.then(|| world.peek(step.unwrap_or(&Step::new(process, Move::Step)))).flatten();
        let is_certain = |next: &&Deed| {
            step.is_some() || next.step.takes.is_empty() || world.start.permutations.is_some()
        };
        let write = next
            .as_ref()
            .filter(is_certain)
            .filter(|next| matches!(next.report.access, Some(Access::Write(_))));
        Arc::new(Self {
            role,
            output: world.output(process),
            next_line: next.as_ref().and_then(|next| next.report.line),
            intent: write.and_then(|next| next.report.demand.write),
            buffer: world.buffers[process].writes.clone(),
            variables: world.variables(process),
        })
    }
}
