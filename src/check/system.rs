//! The transition system: its first states, and the steps from each state.

use itertools::Itertools;

use super::machines::Machines;
use super::rules::{Event, Move, Property, Role, Rules};
use super::search::state::{LABEL_SHIFT, MAX_N, State};
use super::simulation::{
    Access, Chooser, SimulatedMemory, SimulatedNotes, Simulation, Takes, Vocabulary,
};
use crate::model::{Format, Line, Permutation, Size, Word};

/// What tells one first state from another.
#[derive(Clone, Debug, Default)]
pub(super) struct Start {
    /// For agreement, each process's proposal.
    pub(super) proposals: Vec<u32>,
    /// For starvation, the process that is asked about.
    pub(super) watched: Option<usize>,
}

/// All that is needed to make a step again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Step {
    pub(super) process: usize,
    pub(super) choice: Move,
    pub(super) takes: Takes,
}

pub(super) struct Transition {
    pub(super) step: Step,
    pub(super) after: State,
    pub(super) line: Option<Line>,
    pub(super) access: Option<Access>,
    pub(super) stalls: bool,
    pub(super) violates: Option<Property>,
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

pub(super) struct System {
    machines: Box<dyn Machines>,
    vocabulary: Vocabulary,
    pub(super) rules: Rules,
    pub(super) size: Size,
    pub(super) permutations: Option<Vec<Permutation>>,
    /// Whether a process that searches a set for its own identity skips the members that do not
    /// hold it. They never will again, so those reads commute with every other step.
    pub(super) skips_futile_reads: bool,
}

impl System {
    pub(super) fn new(
        machines: Box<dyn Machines>,
        rules: Rules,
        size: Size,
        permutations: Option<Vec<Permutation>>,
    ) -> Self {
        Self {
            machines,
            vocabulary: Vocabulary::new(),
            rules,
            size,
            permutations,
            skips_futile_reads: false,
        }
    }

    /// Every start, or if processes are interchangeable, at least one of each kind.
    pub(super) fn starts(&self, interchangeable: bool) -> Vec<Start> {
        let n = self.size.n();
        if self.rules.starvation {
            return (0..n)
                .map(|process| Start { watched: Some(process), ..Start::default() })
                .collect();
        }
        if self.rules.agreement.is_none() {
            return vec![Start::default()];
        }
        // Only the order of the values can matter, so they are 1, 2, … with no gap.
        let gapless = |values: &Vec<u32>| {
            values.iter().all(|&value| value == 1 || values.contains(&(value - 1)))
        };
        let sorted = (1..=n as u32).combinations_with_replacement(n).filter(gapless);
        let orders = |values: Vec<u32>| {
            values
                .into_iter()
                .permutations(n)
                .take(if interchangeable { 1 } else { usize::MAX })
                .unique()
        };
        sorted.flat_map(orders).map(|proposals| Start { proposals, watched: None }).collect()
    }

    pub(super) fn first_state(&mut self, start: &Start) -> Result<State, &'static str> {
        let mut state = State::default();
        for process in 0..self.size.n() {
            let actor = self.machines.first_actor(process, &start.proposals)?;
            state.actors[process] = (actor << 1) as u16 | u16::from(start.watched == Some(process));
        }
        for x in (0..self.size.m()).filter(|_| self.rules.named) {
            let name = x as u8 + 1;
            state.words[x] =
                self.vocabulary.encode(Word::from_data(Format::OneBit, name.into(), 0))?;
            state.cells[x][..self.size.n()].fill((name + 1) << LABEL_SHIFT);
        }
        Ok(state)
    }

    pub(super) fn role(&self, state: &State, process: usize) -> Role {
        self.machines.roles()[state.actor(process)]
    }

    pub(super) fn word(&self, state: &State, x: usize) -> Word {
        self.vocabulary.decode(state.words[x])
    }

    /// A bit for each process that a fair schedule need not move.
    pub(super) fn resting(&self, state: &State) -> u8 {
        let rests = |&process: &usize| self.rules.may_rest(self.role(state, process));
        (0..self.size.n()).filter(rests).map(|process| 1 << process).sum()
    }

    /// Replaces `found` with every step from `state`. Of the registers in `repeats`, which equal
    /// the one before them, a process tries only the first.
    pub(super) fn successors(
        &mut self,
        state: &State,
        repeats: u32,
        found: &mut Vec<Transition>,
    ) -> Result<(), &'static str> {
        found.clear();
        for process in 0..self.size.n() {
            for choice in self.rules.moves(self.role(state, process)) {
                let mut next = Some(Chooser::new(Takes::default(), repeats));
                while let Some(mut chooser) = next {
                    found.push(self.apply(state, process, choice, &mut chooser)?);
                    next = chooser.next();
                }
            }
        }
        Ok(())
    }

    /// Makes one given step, if it is possible.
    pub(super) fn repeat(&mut self, state: &State, step: Step) -> Option<Transition> {
        self.rules.moves(self.role(state, step.process)).find(|&choice| choice == step.choice)?;
        let transition =
            self.apply(state, step.process, step.choice, &mut Chooser::new(step.takes, 0));
        transition.ok().filter(|transition| transition.step == step)
    }

    fn apply(
        &mut self,
        state: &State,
        process: usize,
        choice: Move,
        chooser: &mut Chooser,
    ) -> Result<Transition, &'static str> {
        let (mut after, size) = (*state, self.size);
        let mut host = Simulation {
            memory: SimulatedMemory::new(&mut after.words, &mut self.vocabulary, size, process),
            notes: SimulatedNotes {
                cells: &mut after.cells[..size.m()],
                tally: &mut after.tallies[process],
                process,
                permutation: self.permutations.as_ref().map(|rows| rows[process].entries()),
                chooser,
                misuse: None,
            },
            line: None,
        };
        let (actor, ended) = self.machines.act(state.actor(process), choice, &mut host)?;
        if let Some(misuse) = host.memory.misuse.or(host.notes.misuse) {
            return Err(misuse);
        }
        let (line, access) = (host.line, host.memory.access);
        after.actors[process] = (actor << 1) as u16 | u16::from(state.is_watched(process));

        let all_roles = self.machines.roles();
        let roles: [Role; MAX_N] = std::array::from_fn(|process| all_roles[after.actor(process)]);
        if self.skips_futile_reads {
            for (process, role) in roles[..size.n()].iter().enumerate() {
                role.searches_for_itself.inspect(|&set| after.keep_owned(process, set, size));
            }
        }
        let wrote = access.is_some_and(Access::writes);
        let event =
            Event { after: &after, roles: &roles[..size.n()], mover: process, wrote, ended };
        let is_owned = |x| self.word(&after, x).is_lock_word() && !self.word(&after, x).is_empty();
        Ok(Transition {
            step: Step { process, choice, takes: chooser.taken },
            line,
            access,
            stalls: self.rules.stalls(&event),
            violates: self.rules.judge(&event, size, is_owned),
            after,
        })
    }
}
