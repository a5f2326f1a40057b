//! From "there is a fault" to a short run that shows it, with the symmetry undone.

use hashbrown::HashSet;

use super::GoOn;
use super::expansion::{self, Expansion};
use super::key::Widths;
use super::state::State;
use super::store::{FAIR, Store};
use super::symmetry::Symmetry;
use crate::check::run::{Halt, Run, Start, Step, UNREPEATABLE};
use crate::check::simulation::Takes;
use crate::check::system::System;

const NO_PARENT: u32 = u32::MAX;
/// How many states it may add in looking for a shorter way than the stored ones give.
const STATES_FOR_A_SHORTCUT: usize = 500_000;
/// How far to look for a loop that closes exactly, before settling for one that closes up to
/// symmetry and has to be gone round several times.
const LOOP_BUDGET: usize = 50_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Fault {
    /// Some step is at fault.
    Step,
    /// Some states are marked `FAIR`.
    Cycle,
}

pub(super) struct Witness<'a, 'g> {
    system: &'a mut System,
    store: &'a mut Store,
    go_on: GoOn<'g>,
    ticks: usize,
}

impl<'a, 'g> Witness<'a, 'g> {
    pub(super) fn new(system: &'a mut System, store: &'a mut Store, go_on: GoOn<'g>) -> Self {
        store.max_states = store.max_states.min(store.len() + STATES_FOR_A_SHORTCUT);
        Self { system, store, go_on, ticks: 0 }
    }

    pub(super) fn of(mut self, fault: Fault) -> Result<Run, Halt> {
        let (start, chain) = self.shortest_chain(fault)?;
        let (mut state, mut steps) = (self.system.first_state(&start)?, Vec::new());
        for index in chain {
            let mut options =
                self.system.steps(&state)?.into_iter().filter(|next| next.breach.is_none());
            let next = options
                .find(|next| self.index_of(&next.after) == Some(index))
                .ok_or(UNREPEATABLE)?;
            steps.push(next.step);
            state = next.after;
        }
        let loop_start = (fault == Fault::Cycle).then_some(steps.len());
        if fault == Fault::Cycle {
            steps.extend(self.fair_loop(&state)?);
        } else {
            steps.push(
                self.system
                    .steps(&state)?
                    .iter()
                    .find(|last| last.breach.is_some())
                    .ok_or(UNREPEATABLE)?
                    .step,
            );
        }
        Ok(Run { start, steps, loop_start })
    }

    fn tick(&mut self) -> Result<(), Halt> {
        self.ticks += 1;
        let goes_on = !self.ticks.is_multiple_of(4096) || (self.go_on)(self.store.len());
        goes_on.then_some(()).ok_or(Halt::Interrupted)
    }

    fn index_of(&mut self, state: &State) -> Option<u32> {
        expansion::number(state, self.system, self.store, false).ok().flatten()
    }

    /// Breadth-first search for the nearest state with the fault. Gives the start, and the states
    /// after it. Once the store is full it keeps to the stored states, which include a way there.
    fn shortest_chain(&mut self, fault: Fault) -> Result<(Start, Vec<u32>), Halt> {
        let (starts, mut roots, mut parents) = (self.system.starts(), Vec::new(), Vec::new());
        for start in &starts {
            let state = self.system.first_state(start)?;
            // The sweep stopped before this start.
            let Some(root) = self.index_of(&state) else { break };
            roots.push(root);
        }
        parents.try_reserve_exact(self.store.len()).map_err(|_| Halt::OutOfMemory)?;
        parents.resize(self.store.len(), NO_PARENT);
        roots.iter().for_each(|&root| parents[root as usize] = root);
        let (mut queue, mut expansion) =
            (std::collections::VecDeque::from(roots.clone()), Expansion::default());
        let mut index = loop {
            let index = queue.pop_front().ok_or(UNREPEATABLE)?;
            self.tick()?;
            expansion.alone(index, self.system, self.store)?;
            if if fault == Fault::Cycle {
                self.store.marks(index) & FAIR != 0
            } else {
                expansion.breached
            } {
                break index;
            }
            parents.try_reserve(self.store.len() - parents.len()).map_err(|_| Halt::OutOfMemory)?;
            queue.try_reserve(expansion.successors.len()).map_err(|_| Halt::OutOfMemory)?;
            parents.resize(self.store.len(), NO_PARENT);
            for &child in &expansion.successors {
                if parents[child as usize] == NO_PARENT {
                    parents[child as usize] = index;
                    queue.push_back(child);
                }
            }
        };
        let mut chain = Vec::new();
        while parents[index as usize] != index {
            chain.push(index);
            index = parents[index as usize];
        }
        chain.reverse();
        let start = roots.iter().position(|&root| root == index).ok_or(UNREPEATABLE)?;
        Ok((starts[start].clone(), chain))
    }

    /// Stalling steps from `entry` back to `entry`, in which every process moves or may rest.
    fn fair_loop(&mut self, entry: &State) -> Result<Vec<Step>, Halt> {
        for up_to in [Symmetry::None, Symmetry::Registers, Symmetry::Full] {
            let budget = if up_to == self.system.mode.symmetry { usize::MAX } else { LOOP_BUDGET };
            if let Some((lap, end)) = self.shortest_lap(entry, up_to, budget)? {
                return self.repeat_until_closed(entry, lap, &end, up_to);
            }
        }
        Err(UNREPEATABLE)
    }

    /// The shortest fair way from `entry` to a state that equals it `up_to` a symmetry.
    fn shortest_lap(
        &mut self,
        entry: &State,
        up_to: Symmetry,
        budget: usize,
    ) -> Result<Option<(Vec<Step>, State)>, Halt> {
        struct Node {
            state: State,
            served: u8,
            came_by: Option<(usize, Step)>,
        }
        let size = self.system.size;
        let key = |state: &State, served: u8| {
            let mut key = Vec::new();
            let order = up_to.key(state, size, Widths::greatest(size), &mut key);
            (
                key,
                (0..size.n()).map(|process| (served >> order[process] & 1) << process).sum::<u8>(),
            )
        };
        let (goal, mut seen) = (key(entry, u8::MAX), HashSet::new());
        let mut nodes =
            vec![Node { state: *entry, served: self.system.resting(entry), came_by: None }];
        let mut at = 0;
        while at < nodes.len() && nodes.len() < budget {
            self.tick()?;
            for next in self
                .system
                .steps(&nodes[at].state)?
                .into_iter()
                .filter(|next| next.stalls && next.breach.is_none())
            {
                let served = nodes[at].served | 1 << next.step.process;
                let key = key(&next.after, served);
                if key == goal {
                    let backwards =
                        std::iter::successors(Some((at, next.step)), |&(at, _)| nodes[at].came_by);
                    let mut lap: Vec<_> = backwards.map(|(_, step)| step).collect();
                    lap.reverse();
                    return Ok(Some((lap, next.after)));
                }
                let on_cycle = self
                    .index_of(&next.after)
                    .is_some_and(|index| self.store.marks(index) & FAIR != 0);
                if on_cycle && seen.insert(key) {
                    nodes.try_reserve(1).map_err(|_| Halt::OutOfMemory)?;
                    nodes.push(Node { state: next.after, served, came_by: Some((at, next.step)) });
                }
            }
            at += 1;
        }
        Ok(None)
    }

    /// The lap takes `entry` to a renumbering of itself. Going round again under that renumbering,
    /// and again, must come back to `entry` itself.
    fn repeat_until_closed(
        &mut self,
        entry: &State,
        mut lap: Vec<Step>,
        end: &State,
        up_to: Symmetry,
    ) -> Result<Vec<Step>, Halt> {
        let size = self.system.size;
        let [from, to] = [entry, end].map(|state| {
            let processes = up_to.key(state, size, Widths::greatest(size), &mut Vec::new());
            (processes, up_to.registers(state, size, &processes))
        });
        let renumber = |from: &[u8], to: &[u8], old: usize| {
            from.iter()
                .position(|&at| usize::from(at) == old)
                .map_or(old, |position| to[position].into())
        };
        let (mut steps, mut state) = (Vec::new(), *entry);
        loop {
            for step in &mut lap {
                state = self.system.repeat(&state, *step).ok_or(UNREPEATABLE)?.0.after;
                steps.push(*step);
                step.process = renumber(&from.0, &to.0, step.process);
                step.takes = Takes::new(step.takes.iter().map(|x| renumber(&from.1, &to.1, x)))
                    .ok_or(UNREPEATABLE)?;
            }
            if state == *entry {
                return Ok(steps);
            }
        }
    }
}
