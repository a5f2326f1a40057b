//! Processes and memory with nothing reduced or numbered, at any size.
//!
//! Random runs are made here, and every counterexample is played here before it is shown. So a
//! fault never rests on the exhaustive search's reductions.

use std::rc::Rc;

use super::machines::{Actor, Machines};
use super::simulation::{
    Access, Chooser, Labels, Log, Order, Player, Report, SimulatedNotes, Trouble,
};
use super::spec::contract::Entrant;
use super::spec::property::{Breach, Property};
use super::spec::role::{Move, Phase, Role};
use super::spec::{Aftermath, Event, Sought, Spec};
use super::system::memory::{Buffer, Demand, Domains, MemoryModel, Shared, Stage, Visible};
use crate::model::{Observed, Permutation, Status, Variables, Word};

/// All that a run needs besides its steps.
#[derive(Clone, Debug)]
pub(super) struct Start {
    /// Each process's proposal or input, if it has one.
    pub(super) inputs: Vec<u32>,
    /// Each process's, unless it may take registers in any order.
    pub(super) permutations: Option<Vec<Permutation>>,
    pub(super) sought: Sought,
    /// As far as they are known. The run adds what it writes.
    pub(super) domains: Domains,
}

/// All that is needed to make a move again.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Step {
    pub(super) process: usize,
    pub(super) choice: Move,
    /// What each choice from a set yields.
    pub(super) takes: Vec<usize>,
    /// What a read gives or a spoilt write leaves, if memory has a choice and it is not the usual.
    pub(super) answer: Option<Word>,
}

impl Step {
    pub(super) fn new(process: usize, choice: Move) -> Self {
        Self { process, choice, takes: Vec::new(), answer: None }
    }

    /// An [`Adversary`] that gives the answer which this step had.
    pub(super) fn same_answer(&self) -> impl FnMut(&[Word]) -> Option<usize> {
        |options| match self.answer {
            Some(answer) => options.iter().position(|&word| word == answer),
            None => Some(0),
        }
    }
}

/// Who has moved in a stretch of a run. Fairness is owed to a process and to its buffer apart.
pub(super) struct Movers {
    processes: Vec<bool>,
    buffers: Vec<bool>,
}

impl Movers {
    pub(super) fn none(spec: &Spec) -> Self {
        Self { processes: vec![false; spec.size.n()], buffers: vec![false; spec.size.n()] }
    }

    pub(super) fn add(&mut self, step: &Step) {
        match step.choice {
            Move::Drain => self.buffers[step.process] = true,
            _ => self.processes[step.process] = true,
        }
    }
}

/// A way to a fault. If the fault is a cycle, the steps from `loop_start` on repeat for ever.
#[derive(Clone, Debug)]
pub(super) struct Run {
    pub(super) start: Start,
    pub(super) steps: Vec<Step>,
    pub(super) loop_start: Option<usize>,
}

impl Run {
    /// How many steps it takes to reach the fault.
    pub(super) fn lead_in(&self) -> usize {
        self.loop_start.unwrap_or(self.steps.len())
    }
}

/// A step that has been made.
#[derive(Clone, Debug)]
pub(super) struct ExecutedStep {
    /// With the choices that were really made.
    pub(super) step: Step,
    pub(super) report: Report,
    /// What a read or a swap found.
    pub(super) found: Option<Word>,
    pub(super) wrote: bool,
    pub(super) ended: bool,
    pub(super) stalls: bool,
    pub(super) breach: Option<Breach>,
}

impl ExecutedStep {
    /// Whether it is local work that no other process and no rule can see.
    pub(super) fn is_free(&self) -> bool {
        let Demand { ends_operation, ends_with_fence, .. } = self.report.demand;
        let is_seen = self.report.access.is_some() || ends_operation || ends_with_fence;
        matches!(self.step.choice, Move::Step | Move::CheckIn) && !is_seen && self.breach.is_none()
    }
}

#[derive(Clone, PartialEq)]
struct Process {
    player: Player,
    labels: Labels,
}

/// Picks the index of one of the words that memory may give, or none to refuse the step.
pub(super) type Adversary<'a> = &'a mut dyn FnMut(&[Word]) -> Option<usize>;

#[derive(Clone)]
pub(super) struct World<'a> {
    pub(super) spec: &'a Spec,
    pub(super) start: &'a Start,
    pub(super) words: Vec<Word>,
    pub(super) buffers: Vec<Buffer<Word>>,
    /// As the rules see them.
    pub(super) roles: Vec<Role>,
    pub(super) domains: Domains,
    processes: Vec<Process>,
    /// Nothing follows a panic or a misuse.
    is_broken: bool,
}

impl<'a> World<'a> {
    pub(super) fn new(spec: &'a Spec, machines: &dyn Machines, start: &'a Start) -> Self {
        let process = |process| Process {
            player: Player::new(machines.first(process, &start.inputs)),
            labels: Labels::new(),
        };
        let processes: Vec<_> = (0..spec.size.n()).map(process).collect();
        Self {
            spec,
            start,
            words: vec![Word::EMPTY; spec.size.m()],
            buffers: vec![Buffer::default(); processes.len()],
            roles: processes.iter().map(|process| process.player.role).collect(),
            domains: start.domains.clone(),
            processes,
            is_broken: false,
        }
    }

    /// Whether both are in one state. It looks at process `first` first.
    pub(super) fn is_same(&self, other: &Self, first: usize) -> bool {
        self.processes[first] == other.processes[first]
            && (&self.words, &self.buffers, &self.processes)
                == (&other.words, &other.buffers, &other.processes)
    }

    pub(super) fn moves(&self, process: usize) -> impl Iterator<Item = Move> + use<> {
        let role = self.roles[process];
        let own = if self.buffers[process].is_fenced {
            self.spec.moves_while_fenced(role)
        } else {
            self.spec.moves(role, self.spec.may_unsettle(&self.roles, process))
        };
        own.iter().chain(self.can_drain(process).then_some(Move::Drain))
    }

    fn can_drain(&self, process: usize) -> bool {
        !self.buffers[process].writes.is_empty() && self.roles[process].drains()
    }

    /// Whether a fair run must move the process.
    pub(super) fn is_owed_a_step(&self, process: usize) -> bool {
        !self.spec.may_rest(process, self.roles[process], self.start.sought)
    }

    /// Whether a fair run must move its buffer.
    pub(super) fn is_owed_a_drain(&self, process: usize) -> bool {
        self.can_drain(process) && self.start.sought.needs_fairness()
    }

    /// The invariant that is false before any step, if any. Nobody may have moved yet.
    pub(super) fn judge_start(&self) -> Option<Breach> {
        let breach = self.spec.judge_words(&self.words);
        breach.or_else(|| self.spec.judge_processes(&self.roles, &mut &*self))
    }

    /// How the predicate that is false saw the processes, as `finisher` returned.
    pub(super) fn failing_sight(&self, finisher: usize) -> Option<Vec<Entrant>> {
        let mut sights = Spec::sights(&self.roles, finisher, &mut &*self);
        sights.find(|sight| self.spec.judge_entrants(sight).is_some())
    }

    /// Whether a cycle through this state is fair, given which processes and buffers move in it.
    pub(super) fn is_fair(&self, movers: &Movers) -> bool {
        (0..self.roles.len()).all(|process| {
            (movers.processes[process] || !self.is_owed_a_step(process))
                && (movers.buffers[process] || !self.is_owed_a_drain(process))
        })
    }

    /// Makes a step as it was recorded. Its takes count only where the order is open.
    pub(super) fn repeat(&mut self, step: &Step) -> Option<ExecutedStep> {
        self.make(step, &mut step.same_answer())
    }

    /// Makes a step, if it is possible. If not, all is as it was; or the process is cut.
    pub(super) fn make(&mut self, step: &Step, adversary: Adversary<'_>) -> Option<ExecutedStep> {
        let (process, spec) = (step.process, self.spec);
        self.moves(process).find(|&allowed| allowed == step.choice && !self.is_broken)?;
        let was = self.roles[process].phase;
        let mut executed = if step.choice == Move::Drain {
            self.drain(process, adversary)
        } else {
            self.act(step, adversary)
        }?;
        if executed.breach.is_some() {
            self.is_broken = true;
            return Some(executed);
        }
        let role = self.processes[process].player.role;
        self.roles[process] =
            if self.buffers[process].holds_ending { role.before_ending() } else { role };
        let is_silent =
            step.choice == Move::Drain || executed.report.status == Some(Status::Working);
        let ExecutedStep { wrote, ended, .. } = executed;
        let is_snapshot = executed.report.access == Some(Access::Snapshot);
        let event =
            Event { roles: &self.roles, mover: process, was, is_silent, is_snapshot, wrote, ended };
        (executed.stalls, executed.breach) =
            (spec.stalls(&event, self.start.sought), spec.judge(&event, &mut &*self));
        Some(executed)
    }

    fn drain(&mut self, process: usize, adversary: Adversary<'_>) -> Option<ExecutedStep> {
        let write = self.buffers[process].writes[0];
        let options = MemoryModel::landings(write, self.domains.of(write.x));
        let index = adversary(&options)?;
        let shared = &mut Shared { words: &mut self.words, buffers: &mut self.buffers };
        let Visible { wrote, ended } = self.spec.memory().drain(shared, process, options[index]);
        let step = Step {
            answer: (index > 0).then_some(options[index]),
            ..Step::new(process, Move::Drain)
        };
        let access = (write.stage != Stage::Committed).then_some(Access::Write(write.x));
        let report = Report { access, ..Report::default() };
        Some(ExecutedStep { step, report, found: None, wrote, ended, stalls: false, breach: None })
    }

    fn act(&mut self, step: &Step, adversary: Adversary<'_>) -> Option<ExecutedStep> {
        let (process, memory) = (step.process, self.spec.memory());
        let may_fail = memory != MemoryModel::Atomic
            || matches!(step.choice, Move::Unsettled | Move::GiveUp)
            || step.answer.is_some();
        let before = may_fail.then(|| self.processes[process].clone());
        let mut mover = std::mem::replace(&mut self.processes[process], Process::vacant());
        let executed = self.try_out(&mut mover, step, adversary);
        let is_void = executed
            .as_ref()
            .is_some_and(|executed| mover.player.role.is_cut && executed.report.access.is_none());
        if is_void {
            self.roles[process].is_cut = true;
            mover.player.role = self.roles[process];
        }
        self.processes[process] = mover;
        let made = executed.filter(|_| !is_void).and_then(|executed| {
            let shared = &mut Shared { words: &mut self.words, buffers: &mut self.buffers };
            let Visible { wrote, ended } =
                memory.serve(shared, process, executed.report.demand).ok()?;
            Some(ExecutedStep { wrote, ended, ..executed })
        });
        match (&made, before) {
            (None, Some(before)) if !is_void => self.processes[process] = before,
            // A domain that has no room is only smaller than it might be.
            (Some(executed), _) => executed
                .report
                .demand
                .write
                .into_iter()
                .for_each(|(x, word)| _ = self.domains.admit(x, word)),
            _ => {}
        }
        made
    }

    /// Runs a process's machine, and changes nothing else.
    fn try_out(
        &self,
        mover: &mut Process,
        step: &Step,
        adversary: Adversary<'_>,
    ) -> Option<ExecutedStep> {
        let (process, memory) = (step.process, self.spec.memory());
        let (mut chooser, log) = (Chooser::dictating(&step.takes), Log::default());
        let (mut found, mut answer, mut is_refused) = (None, None, false);
        let mut read = |x: usize| {
            let mut word = self.words[x];
            if memory != MemoryModel::Atomic {
                let options =
                    memory.answers((&self.words, &self.buffers), process, x, self.domains.of(x));
                let index = adversary(&options);
                (word, is_refused) = (options[index.unwrap_or(0)], index.is_none());
                answer = (word != options[0]).then_some(word);
            }
            *found.insert(word)
        };
        let choices = (self.order(process), &mut chooser);
        let notes =
            SimulatedNotes::new((self.spec.size, process), &mut mover.labels, choices, &log);
        let report = mover.player.play(self.spec, step.choice, notes, &mut read);
        if is_refused || report.is_impossible {
            return None;
        }
        let breach = report.trouble.clone().map(|trouble| match trouble {
            Trouble::Panic(message) => Breach::Of(Property::Assertion, message),
            Trouble::Misuse(misuse) => Breach::Misuse(misuse.into()),
            _ => Breach::Misuse(
                "it goes by its own order of the registers, and the run gives none".into(),
            ),
        });
        let step = Step { process, choice: step.choice, takes: chooser.taken, answer };
        Some(ExecutedStep {
            step,
            report,
            found,
            wrote: false,
            ended: false,
            stalls: false,
            breach,
        })
    }

    /// What a step of a machine would do, but for what it shows to the rules.
    pub(super) fn peek(&self, step: &Step) -> Option<ExecutedStep> {
        self.moves(step.process).find(|&allowed| allowed == step.choice && allowed.steps())?;
        self.try_out(&mut self.processes[step.process].clone(), step, &mut |_| Some(0))
    }

    fn order(&self, process: usize) -> Order<'a> {
        self.start.permutations.as_ref().map_or(Order::Any, |rows| Order::Given(&rows[process]))
    }

    pub(super) fn variables(&self, process: usize) -> Variables {
        let mut variables = self.consult(process, |actor, notes| actor.variables(notes));
        // A field that no later step reads is not shown, unless an invariant reads it.
        if self.spec.is_observed() {
            for field in self.consult(process, |actor, notes| actor.observed(notes)) {
                if variables.iter().all(|&(name, _)| name != field.name) {
                    variables.push((field.name, field.shown));
                }
            }
        }
        variables
    }

    /// Asks a process's actor something, if it still has one.
    fn consult<T: Default>(
        &self,
        process: usize,
        ask: impl FnOnce(&dyn Actor, &mut SimulatedNotes<'_>) -> T,
    ) -> T {
        let Process { player, labels } = &self.processes[process];
        let Some(actor) = &player.actor else { return T::default() };
        let mut labels = labels.clone();
        let mut chooser = Chooser::default();
        let log = Log::default();
        let choices = (Order::Any, &mut chooser);
        ask(
            &**actor,
            &mut SimulatedNotes::new((self.spec.size, process), &mut labels, choices, &log),
        )
    }

    /// What a process has decided or returned.
    pub(super) fn output(&self, process: usize) -> Option<Word> {
        let actor = self.processes[process].player.actor.as_ref();
        actor.filter(|_| self.roles[process].phase == Phase::Decided)?.output(None)
    }

    pub(super) fn labels(&self, process: usize) -> Vec<Option<u32>> {
        let mut labels = self.processes[process].labels.clone();
        labels.resize(self.words.len(), None);
        labels
    }
}

impl Process {
    fn vacant() -> Self {
        let player = Player { role: Role::default(), actor: None };
        Self { player, labels: Labels::new() }
    }
}

impl Aftermath for &World<'_> {
    fn inputs(&self) -> &[u32] {
        &self.start.inputs
    }

    fn words(&mut self) -> Vec<Word> {
        self.words.clone()
    }

    fn is_settled(&mut self) -> bool {
        self.buffers.iter().all(|buffer| buffer.writes.is_empty())
    }

    fn map(&mut self, process: usize) -> Vec<Option<u32>> {
        self.labels(process)
    }

    fn observed(&mut self, process: usize) -> Rc<[Observed]> {
        self.consult(process, |actor, notes| actor.observed(notes)).into()
    }

    fn output(&mut self, process: usize) -> Option<Word> {
        World::output(self, process)
    }
}
