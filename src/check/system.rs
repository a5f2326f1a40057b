//! The transition system: its first states, and the steps from each state.

use itertools::Itertools;

use super::machines::Machines;
use super::panics;
use super::property::{Breach, Property};
use super::role::{Move, Phase, Role};
use super::rules::{Event, Rules, Scene};
use super::run::{Halt, Start, Step, Transition};
use super::search::key::Widths;
use super::search::state::{MAX_N, State};
use super::search::symmetry::Symmetry;
use super::simulation::{
    Access, Cell, Chooser, Dictionaries, Order, SimulatedMemory, SimulatedNotes, Simulation, Takes,
    Vocabulary,
};
use crate::model::{Line, Permutation, Size, Variables, Word};

/// Which orders of going through the registers are explored.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Orders {
    /// Any at all, even one that changes from loop to loop.
    Any,
    /// Every tuple of permutations.
    Each,
    Given(Vec<Permutation>),
}

/// How the system is explored. The same states and steps serve under any of these.
#[derive(Clone)]
pub(super) struct Mode {
    pub(super) orders: Orders,
    pub(super) symmetry: Symmetry,
    /// Whether a process that searches a set for its own identity skips the members that do not
    /// hold it. They never will again, so those reads commute with every other step.
    pub(super) skips_futile_reads: bool,
    /// No process begins a passage while this many are in one.
    pub(super) most_busy: usize,
}

/// All of a system but its machines, which may be tied to one thread.
#[derive(Clone)]
pub(super) struct Setting {
    pub(super) rules: Rules,
    pub(super) size: Size,
    pub(super) mode: Mode,
    vocabulary: Vocabulary,
    dictionaries: Dictionaries,
}

pub(super) struct System {
    pub(super) machines: Box<dyn Machines>,
    pub(super) setting: Setting,
    /// What the latest panic said.
    pub(super) panic: String,
}

impl std::ops::Deref for System {
    type Target = Setting;

    fn deref(&self) -> &Setting {
        &self.setting
    }
}

impl System {
    pub(super) fn new(machines: Box<dyn Machines>, rules: Rules, size: Size, mode: Mode) -> Self {
        let (vocabulary, dictionaries) = (Vocabulary::new(), Dictionaries::new(size));
        Self::of(machines, Setting { rules, size, mode, vocabulary, dictionaries })
    }

    pub(super) fn of(machines: Box<dyn Machines>, setting: Setting) -> Self {
        Self { machines, setting, panic: String::new() }
    }

    /// Every start, or if processes are interchangeable, at least one of each kind.
    pub(super) fn starts(&self) -> Vec<Start> {
        let n = self.size.n();
        if self.rules.starvation && !self.rules.seeks_silent_waits {
            return (0..n)
                .map(|process| Start { watched: Some(process), ..Start::default() })
                .collect();
        }
        if !self.rules.takes_input() {
            return vec![Start::default()];
        }
        // Every pattern of order and equality: the values are 1, 2, … with no gap.
        let gapless = |values: &Vec<u32>| {
            values.iter().all(|&value| value == 1 || values.contains(&(value - 1)))
        };
        let sorted = (1..=n as u32).combinations_with_replacement(n).filter(gapless);
        let wanted = if self.mode.symmetry == Symmetry::Full { 1 } else { usize::MAX };
        let orders = |values: Vec<u32>| values.into_iter().permutations(n).take(wanted).unique();
        sorted.flat_map(orders).map(|proposals| Start { proposals, watched: None }).collect()
    }

    pub(super) fn first_state(&mut self, start: &Start) -> Result<State, &'static str> {
        let (mut state, size) = (State::default(), self.size);
        for process in 0..size.n() {
            state.set_actor(process, self.machines.first_actor(process, &start.proposals)?);
        }
        start.watched.inspect(|&process| state.watch(process));
        let starting = self.rules.starting.as_ref().map(|words| words(size)).unwrap_or_default();
        for (code, word) in state.words[..size.m()].iter_mut().zip(starting) {
            *code = self.setting.vocabulary.encode(word)?;
        }
        Ok(state)
    }

    /// Wide enough for every state that this view has made.
    #[inline]
    pub(super) fn widths(&self) -> Widths {
        let Setting { rules, vocabulary, dictionaries, .. } = &self.setting;
        Widths {
            actor: self.machines.width(),
            flags: rules.starvation || rules.explores_unsettled(),
            word: vocabulary.0.width(),
            owner: if rules.has_identities { self.size.n().ilog2() + 1 } else { 0 },
            cell: dictionaries.cells.width(),
            link: dictionaries.links.width(),
        }
    }

    #[inline]
    pub(super) fn roles(&mut self, state: &State) -> [Role; MAX_N] {
        let mut roles = [Role::default(); MAX_N];
        for (process, role) in roles[..self.size.n()].iter_mut().enumerate() {
            *role = self.machines.role(state.actor(process));
        }
        roles
    }

    pub(super) fn word(&mut self, state: &State, x: usize) -> Word {
        self.setting.vocabulary.decode(state.words[x])
    }

    pub(super) fn cell(&mut self, state: &State, process: usize, x: usize) -> Cell {
        *self.setting.dictionaries.cells.value(state.cells[x][process])
    }

    pub(super) fn variables(&mut self, state: &State, process: usize) -> Variables {
        let (mut words, mut chooser) = (state.words, Chooser::default());
        let mut host = self.setting.host(state, &mut words, process, &mut chooser, None);
        self.machines.variables(state.actor(process), &mut host)
    }

    /// A bit for each process that a fair schedule need not move.
    pub(super) fn resting(&mut self, state: &State) -> u8 {
        let roles = self.roles(state);
        (0..self.size.n())
            .map(|process| u8::from(self.rules.may_rest(roles[process])) << process)
            .sum()
    }

    /// Visits every step from `state`, but those of the `skipped` processes. Of the registers in
    /// `repeats`, which equal the one before them, a process tries only the first.
    #[inline]
    pub(super) fn each_step(
        &mut self,
        state: &State,
        (skipped, repeats): (u32, u32),
        mut visit: impl FnMut(&Transition),
    ) -> Result<(), Halt> {
        let (n, mut roles) = (self.size.n(), self.roles(state));
        let may_begin = self.mode.most_busy >= n
            || roles.iter().filter(|role| role.phase != Phase::Idle).count() < self.mode.most_busy;
        let mut next = Transition::blank();
        for process in (0..n).filter(|process| skipped >> process & 1 == 0) {
            let role = roles[process];
            for choice in self
                .rules
                .moves(role, state.is_disturbed(process))
                .filter(|_| may_begin || role.phase != Phase::Idle)
            {
                let mut chooser = Chooser::new(Takes::default(), repeats);
                loop {
                    if self.apply(
                        state,
                        &mut roles[..n],
                        (process, choice),
                        &mut chooser,
                        None,
                        &mut next,
                    )? {
                        visit(&next);
                    }
                    roles[process] = role;
                    if !chooser.advance() {
                        break;
                    }
                }
            }
        }
        Ok(())
    }

    pub(super) fn steps(&mut self, state: &State) -> Result<Vec<Transition>, Halt> {
        let mut found = Vec::new();
        self.each_step(state, (0, 0), |transition| found.push(transition.clone()))?;
        Ok(found)
    }

    /// Makes one given step, if it is possible, and gives its line too.
    pub(super) fn repeat(
        &mut self,
        state: &State,
        step: Step,
    ) -> Option<(Transition, Option<Line>)> {
        let (Step { process, choice, takes }, n) = (step, self.size.n());
        let (mut roles, mut next, mut line) =
            (self.roles(state), Transition::blank(), Line::new("", ""));
        self.rules
            .moves(roles[process], state.is_disturbed(process))
            .find(|&allowed| allowed == choice)?;
        let chooser = &mut Chooser::new(takes, 0);
        let possible = self
            .apply(state, &mut roles[..n], (process, choice), chooser, Some(&mut line), &mut next)
            .ok()?;
        (possible && next.step == step)
            .then(|| (next, Some(line).filter(|line| !line.label.is_empty())))
    }

    /// Fills in `next` and the mover's new role, and says whether the move is possible.
    fn apply(
        &mut self,
        state: &State,
        roles: &mut [Role],
        (process, choice): (usize, Move),
        chooser: &mut Chooser,
        line: Option<&mut Line>,
        next: &mut Transition,
    ) -> Result<bool, Halt> {
        let (after, actor, size) = (&mut next.after, state.actor(process), self.setting.size);
        *after = *state;
        let mut host = self.setting.host(state, &mut after.words, process, chooser, line);
        host.memory.unsettles = choice == Move::Unsettled;
        let acted = panics::catch(|| self.machines.act(actor, choice, &mut host));
        let Simulation { memory, notes, status } = &mut host;
        if matches!(acted, Ok(Ok(_))) {
            notes.save(&mut after.cells, &mut after.links[process]);
        }
        let (access, status, lacks_order) = (memory.access, *status, notes.lacks_order);
        let (misuse, mut hides_identities) =
            (memory.misuse.or(notes.misuse), memory.hides_identities || notes.hides_identities);
        (next.access, next.went_by_name, next.stalls) = (access, notes.went_by_name, false);
        next.step = Step { process, choice, takes: chooser.taken };
        if lacks_order {
            return Err(Halt::NeedsOrder);
        }
        if choice == Move::Unsettled && access != Some(Access::Snapshot) {
            return Ok(false);
        }
        let (actor, ended) = match (misuse, acted) {
            (None, Ok(Ok(acted))) => acted,
            (Some(misuse), _) | (None, Ok(Err(misuse))) => {
                (next.after, next.breach) = (*state, Some(Breach::Misuse(misuse)));
                return Ok(true);
            }
            (None, Err(message)) => {
                (self.panic, next.breach) = (message, Some(Breach::Of(Property::Assertion, "")));
                return Ok(true);
            }
        };
        after.set_actor(process, actor);
        roles[process] = self.machines.role(actor);
        hides_identities |= roles[process].output.is_some_and(|output| {
            output.first_identity().is_some() || output.has_other_identities()
        });
        if hides_identities && self.mode.symmetry == Symmetry::Full {
            return Err(Halt::NeedsDistinctProcesses);
        }
        let wrote = access.is_some_and(Access::writes);
        if self.rules.explores_unsettled() {
            after.note_disturbance(process, size, wrote, access == Some(Access::Snapshot));
        }
        if self.mode.skips_futile_reads {
            self.skip_futile_reads(
                after,
                process,
                access.filter(|_| wrote).and_then(Access::register),
            );
        }
        let event = Event { roles, mover: process, watched: after.watched(), status, wrote, ended };
        (next.stalls, next.breach) = (self.rules.stalls(&event), None);
        if self.rules.must_judge(&event) {
            let Setting { rules, vocabulary, dictionaries, .. } = &mut self.setting;
            next.breach = rules.judge(
                &event,
                size,
                &mut After { state: after, size, vocabulary, dictionaries },
            );
        }
        Ok(true)
    }

    /// Only the mover's sets, and the register that it wrote, can have changed.
    #[inline]
    fn skip_futile_reads(&mut self, state: &mut State, mover: usize, written: Option<usize>) {
        let Setting { size, dictionaries, .. } = &mut self.setting;
        let mut drop_unless_owned = |process: usize, x: usize| {
            if (state.cells[x][process] != 0) & (state.owner(x) != Some(process)) {
                dictionaries.drop_from_own_search(&mut state.cells[x][process]);
            }
        };
        (0..size.m()).for_each(|x| drop_unless_owned(mover, x));
        written.inspect(|&x| (0..size.n()).for_each(|process| drop_unless_owned(process, x)));
    }
}

impl Setting {
    #[inline]
    fn host<'a>(
        &'a mut self,
        state: &State,
        words: &'a mut [u16; 16],
        process: usize,
        chooser: &'a mut Chooser,
        line: Option<&'a mut Line>,
    ) -> Simulation<'a> {
        let order = match &self.mode.orders {
            Orders::Any => Order::Any,
            Orders::Each => Order::Chosen,
            Orders::Given(rows) => Order::Given(rows[process].entries()),
        };
        Simulation {
            memory: SimulatedMemory::new(words, &mut self.vocabulary, self.size, process),
            notes: SimulatedNotes::new(
                &mut self.dictionaries,
                (state, self.size, process),
                order,
                chooser,
                line,
            ),
            status: None,
        }
    }
}

struct After<'a> {
    state: &'a State,
    size: Size,
    vocabulary: &'a mut Vocabulary,
    dictionaries: &'a mut Dictionaries,
}

impl Scene for After<'_> {
    fn words(&mut self) -> Vec<Word> {
        self.state.words[..self.size.m()].iter().map(|&code| self.vocabulary.decode(code)).collect()
    }

    fn map(&mut self, process: usize) -> Vec<Option<u32>> {
        let columns = self.state.cells[..self.size.m()].iter();
        columns
            .map(|column| {
                u32::from(self.dictionaries.cells.value(column[process]).label).checked_sub(1)
            })
            .collect()
    }
}
