//! Processes and memory with nothing reduced or numbered, at any size.
//!
//! Random runs and those of `play` are made here, and every counterexample is played here before it
//! is shown. So a fault never rests on the exhaustive search's reductions.
//!
//! A step has three parts. The process's machine runs, and says what it asks of the memory. The
//! memory serves that, or makes it wait, in which case the process is put back as it was. Then the
//! rules judge the new state.

mod run;

use std::rc::Rc;

pub(super) use self::run::{Run, Start, Step, WhoMoved};
use super::machines::{Actor, Machines};
use super::memory::{Buffer, Demand, Domains, MemoryModel, SharedMemory, Stage, Visible};
use super::simulation::{
    Access, Chooser, Labels, Log, Order, Player, Report, SimulatedNotes, Trouble,
};
use super::spec::contract::Entrant;
use super::spec::property::{Breach, Property};
use super::spec::role::{Move, Phase, Role};
use super::spec::{Event, Spec, StateAfterwards};
use crate::model::{Observed, Status, Variables, Word};

/// A step that has been made.
#[derive(Clone, Debug)]
pub(super) struct ExecutedStep {
    /// With the choices that were really made.
    pub(super) step: Step,
    pub(super) report: Report,
    /// What a read or a swap found.
    pub(super) found: Option<Word>,
    /// Whether a write took effect.
    pub(super) wrote: bool,
    /// Whether an operation, such as `lock`, ended.
    pub(super) ended: bool,
    /// Whether it could be part of a cycle of the kind that is sought.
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
struct WorldProcess {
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
    processes: Vec<WorldProcess>,
    /// Nothing follows a panic or a misuse.
    is_broken: bool,
}

impl<'a> World<'a> {
    pub(super) fn new(spec: &'a Spec, machines: &Machines, start: &'a Start) -> Self {
        let process = |process| WorldProcess {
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

    /// Whether both are in one state. It is quickest if `first` is a process that has just moved.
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

    pub(super) fn allows(&self, process: usize, choice: Move) -> bool {
        self.moves(process).any(|allowed| allowed == choice)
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
    pub(super) fn is_fair(&self, movers: &WhoMoved) -> bool {
        (0..self.roles.len()).all(|process| {
            (movers.processes[process] || !self.is_owed_a_step(process))
                && (movers.buffers[process] || !self.is_owed_a_drain(process))
        })
    }

    /// Makes a step as it was recorded. Its takes count only where the order is open.
    pub(super) fn repeat(&mut self, step: &Step) -> Option<ExecutedStep> {
        self.make(step, &mut step.same_answer())
    }

    /// Makes a step, if it is possible. If not, nothing changes, unless a failed assumption has cut
    /// the process short.
    pub(super) fn make(&mut self, step: &Step, adversary: Adversary<'_>) -> Option<ExecutedStep> {
        let process = step.process;
        if self.is_broken || !self.allows(process, step.choice) {
            return None;
        }
        let was = self.roles[process].phase;
        let mut executed = match step.choice {
            Move::Drain => self.drain(process, adversary)?,
            _ => self.act(step, adversary)?,
        };
        if executed.breach.is_some() {
            self.is_broken = true;
            return Some(executed);
        }

        // An operation has not ended for the rules while its last writes are still on their way.
        let role = self.processes[process].player.role;
        self.roles[process] =
            if self.buffers[process].holds_ending { role.before_ending() } else { role };
        let event = Event {
            roles: &self.roles,
            mover: process,
            was,
            is_silent: step.choice == Move::Drain
                || executed.report.status == Some(Status::Working),
            is_snapshot: executed.report.access == Some(Access::Snapshot),
            wrote: executed.wrote,
            ended: executed.ended,
        };
        executed.stalls = self.spec.stalls(&event, self.start.sought);
        executed.breach = self.spec.judge(&event, &mut &*self);
        Some(executed)
    }

    /// Takes a process's oldest unfinished write a step on.
    fn drain(&mut self, process: usize, adversary: Adversary<'_>) -> Option<ExecutedStep> {
        let write = self.buffers[process].writes[0];
        let options = MemoryModel::landings(write, self.domains.of(write.x));
        let index = adversary(&options)?;
        let shared = &mut SharedMemory { words: &mut self.words, buffers: &mut self.buffers };
        let Visible { wrote, ended } = self.spec.memory().drain(shared, process, options[index]);
        let step = Step {
            answer: (index > 0).then_some(options[index]),
            ..Step::new(process, Move::Drain)
        };
        let access = (write.stage != Stage::Committed).then_some(Access::Write(write.x));
        let report = Report { access, ..Report::default() };
        Some(ExecutedStep { step, report, found: None, wrote, ended, stalls: false, breach: None })
    }

    /// Makes a move of the process itself, and has the memory serve it.
    fn act(&mut self, step: &Step, adversary: Adversary<'_>) -> Option<ExecutedStep> {
        let process = step.process;
        // A copy is dear, so none is made for a step that cannot turn out to be impossible.
        let may_fail = self.spec.has_weak_memory()
            || matches!(step.choice, Move::Unsettled | Move::GiveUp)
            || step.answer.is_some();
        let before = may_fail.then(|| self.processes[process].clone());

        let mut mover = std::mem::replace(&mut self.processes[process], WorldProcess::vacant());
        let tried = self.try_out(&mut mover, step, adversary);
        self.processes[process] = mover;

        // An assumption that fails before the step's access leaves no step, but the process is cut.
        let player = &mut self.processes[process].player;
        if player.role.is_cut && tried.as_ref().is_some_and(|it| it.report.access.is_none()) {
            self.roles[process].is_cut = true;
            player.role = self.roles[process];
            return None;
        }

        let served = tried.and_then(|executed| self.serve(executed));
        if let (None, Some(before)) = (&served, before) {
            self.processes[process] = before;
        }
        served
    }

    /// `None` if the step must wait for a store buffer.
    fn serve(&mut self, executed: ExecutedStep) -> Option<ExecutedStep> {
        let demand = executed.report.demand;
        let shared = &mut SharedMemory { words: &mut self.words, buffers: &mut self.buffers };
        let Visible { wrote, ended } =
            self.spec.memory().serve(shared, executed.step.process, demand).ok()?;
        if let Some((x, word)) = demand.write {
            // A domain that has no room is only smaller than it might be.
            let _ = self.domains.admit(x, word);
        }
        Some(ExecutedStep { wrote, ended, ..executed })
    }

    /// Runs a process's machine, and changes nothing else.
    fn try_out(
        &self,
        mover: &mut WorldProcess,
        step: &Step,
        adversary: Adversary<'_>,
    ) -> Option<ExecutedStep> {
        let process = step.process;
        let memory = self.spec.memory();
        let mut found = None;
        let mut answer = None;
        let mut is_refused = false;
        let mut read = |x: usize| {
            let mut word = self.words[x];
            if self.spec.has_weak_memory() {
                let options =
                    memory.answers(&self.words, &self.buffers, process, x, self.domains.of(x));
                let index = adversary(&options);
                is_refused = index.is_none();
                word = options[index.unwrap_or(0)];
                answer = (word != options[0]).then_some(word);
            }
            *found.insert(word)
        };
        let mut chooser = Chooser::dictating(&step.takes);
        let log = Log::default();
        let order = self.order(process);
        let notes = SimulatedNotes::new(
            self.spec.size,
            process,
            &mut mover.labels,
            order,
            &mut chooser,
            &log,
        );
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
        if !step.choice.steps() || !self.allows(step.process, step.choice) {
            return None;
        }
        self.try_out(&mut self.processes[step.process].clone(), step, &mut |_| Some(0))
    }

    fn order(&self, process: usize) -> Order<'a> {
        match &self.start.permutations {
            Some(rows) => Order::Given(&rows[process]),
            None => Order::Any,
        }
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
        let WorldProcess { player, labels } = &self.processes[process];
        let Some(actor) = &player.actor else { return T::default() };
        let mut labels = labels.clone();
        let mut chooser = Chooser::default();
        let log = Log::default();
        let size = self.spec.size;
        let mut notes =
            SimulatedNotes::new(size, process, &mut labels, Order::Any, &mut chooser, &log);
        ask(&**actor, &mut notes)
    }

    /// What a process has decided or returned.
    pub(super) fn output(&self, process: usize) -> Option<Word> {
        if self.roles[process].phase != Phase::Decided {
            return None;
        }
        self.processes[process].player.actor.as_ref()?.output(None)
    }

    /// The name that a process has given to each register, if any.
    pub(super) fn labels(&self, process: usize) -> Vec<Option<u32>> {
        let mut labels = self.processes[process].labels.clone();
        labels.resize(self.words.len(), None);
        labels
    }
}

impl WorldProcess {
    /// Holds the place of a process while its machine runs.
    fn vacant() -> Self {
        let player = Player { role: Role::default(), actor: None };
        Self { player, labels: Labels::new() }
    }
}

impl StateAfterwards for &World<'_> {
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
