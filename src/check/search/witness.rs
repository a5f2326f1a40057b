//! From "there is a fault" to a short run that shows it, with the symmetry undone.

use std::collections::VecDeque;

use hashbrown::HashSet;

use super::state::State;
use super::store::Store;
use super::sweep::{Explorer, FAIR, Fault, Halt};
use super::symmetry::Symmetry;
use crate::check::simulation::Takes;
use crate::check::system::{Run, Start, Step};

const NO_PARENT: u32 = u32::MAX;
/// How far to look for a loop that closes exactly, before settling for one that closes up to
/// symmetry and has to be gone round several times.
const LOOP_BUDGET: usize = 100_000;
const RETRY_BUDGET: usize = 1_000_000;
/// The sweep saw the fault, so only a machine that answers differently now can hide it.
const UNREPEATABLE: Halt =
    Halt::Misuse("its steps depend on something besides its state, memory and notes");

impl Explorer<'_> {
    pub(in crate::check) fn witness(&mut self, fault: Fault) -> Result<Run, Halt> {
        let starts = self.system.starts(self.symmetry == Symmetry::Full);
        let (start, chain) = self.shortest_chain(&starts, fault)?;
        let mut state = self.system.first_state(&start)?;
        let (mut steps, mut successors) = (Vec::new(), Vec::new());
        for index in chain {
            self.system.successors(&state, 0, &mut successors)?;
            let next = successors.iter().find(|next| self.index_of(&next.after) == Some(index));
            let next = next.ok_or(UNREPEATABLE)?;
            steps.push(next.step);
            state = next.after;
        }
        let loop_start = (fault == Fault::Cycle).then_some(steps.len());
        match fault {
            Fault::Cycle => steps.extend(self.fair_loop(&state)?),
            Fault::Step => {
                self.system.successors(&state, 0, &mut successors)?;
                steps.push(
                    successors
                        .iter()
                        .find(|last| last.violates.is_some())
                        .ok_or(UNREPEATABLE)?
                        .step,
                );
            }
        }
        let reduced = Run { start, steps, loop_start };
        let least = reduced.lead_in();
        let run = self.restore_skipped_reads(reduced)?;
        if run.lead_in() <= least {
            return Ok(run);
        }
        // Another way may need fewer of those reads. Look again without skipping, if that is cheap.
        let store =
            std::mem::replace(&mut self.store, Store::new(self.system.size, Some(RETRY_BUDGET)));
        let other = self.find_fault().ok().flatten();
        self.store = store;
        Ok(other
            .filter(|other| {
                other.loop_start.is_some() == run.loop_start.is_some()
                    && other.lead_in() < run.lead_in()
            })
            .unwrap_or(run))
    }

    /// Turns a run of the reduced system into one that real processes can make, and turns the
    /// reduction off.
    fn restore_skipped_reads(&mut self, run: Run) -> Result<Run, Halt> {
        let first = self.system.first_state(&run.start)?;
        // Reads left over from before the loop can make its first lap differ from all later ones.
        let lap = &run.steps[run.lead_in()..];
        let (mut state, mut reduced) = (first, Vec::new());
        for &step in run.steps.iter().chain(lap) {
            state = self.system.repeat(&state, step).ok_or(UNREPEATABLE)?.after;
            reduced.push((step, state.actors[step.process]));
        }

        self.system.skips_futile_reads = false;
        let (mut states, mut steps, mut options) = (vec![first], Vec::new(), Vec::new());
        let mut loop_start = None;
        for (index, (step, actor)) in reduced.into_iter().enumerate() {
            if index == run.steps.len() {
                loop_start = Some(steps.len());
            }
            let mut next = self.system.repeat(&states[steps.len()], step);
            loop {
                if let Some(next) = next {
                    steps.push(next.step);
                    states.push(next.after);
                }
                if states[steps.len()].actors[step.process] == actor {
                    break;
                }
                self.system.successors(&states[steps.len()], 0, &mut options)?;
                let mut reads = options.drain(..).filter(|read| read.step.process == step.process);
                next = Some(reads.next().ok_or(UNREPEATABLE)?);
            }
        }
        // Begin the loop as early as it is the same loop.
        while let Some(before) = loop_start.and_then(|start| start.checked_sub(1))
            && (steps[before], &states[before])
                == (steps[steps.len() - 1], &states[steps.len() - 1])
        {
            steps.pop();
            loop_start = Some(before);
        }
        Ok(Run { steps, loop_start, ..run })
    }

    fn index_of(&mut self, state: &State) -> Option<u32> {
        self.store.find(&self.symmetry.canonical(state, self.system.size).state)
    }

    /// Breadth-first search for the nearest state with the fault. Gives the start, and the states
    /// after it. Once the store is full it keeps to the stored states, which include a way there.
    fn shortest_chain(
        &mut self,
        starts: &[Start],
        fault: Fault,
    ) -> Result<(Start, Vec<u32>), Halt> {
        let mut parents = vec![NO_PARENT; self.store.len()];
        let mut roots = Vec::new();
        for start in starts {
            let state = self.system.first_state(start)?;
            // The sweep stopped before this start.
            let Some(root) = self.index_of(&state) else { break };
            parents[root as usize] = root;
            roots.push(root);
        }
        let (mut queue, mut successors) = (VecDeque::from(roots.clone()), Vec::new());
        let mut index = loop {
            let index = queue.pop_front().ok_or(UNREPEATABLE)?;
            self.expand(index, &mut successors)?;
            let found = match fault {
                Fault::Cycle => *self.store.mark(index) == FAIR,
                Fault::Step => successors.iter().any(|next| next.violates.is_some()),
            };
            if found {
                break index;
            }
            for next in successors.iter().filter(|next| next.violates.is_none()) {
                let canonical = self.symmetry.canonical(&next.after, self.system.size);
                let Some(child) = self.store.insert(&canonical.state) else { continue };
                parents.resize(self.store.len(), NO_PARENT);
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
            let budget = if up_to == self.symmetry { usize::MAX } else { LOOP_BUDGET };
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
            let canonical = up_to.canonical(state, size);
            let served =
                (0..size.n()).filter(|&process| served >> canonical.processes[process] & 1 != 0);
            (canonical.state, served.map(|process| 1u8 << process).sum::<u8>())
        };
        let goal = key(entry, u8::MAX);
        let mut nodes =
            vec![Node { state: *entry, served: self.system.resting(entry), came_by: None }];
        let (mut seen, mut successors) = (HashSet::new(), Vec::new());
        let mut at = 0;
        while at < nodes.len() && nodes.len() < budget {
            self.tick()?;
            self.system.successors(&nodes[at].state, 0, &mut successors)?;
            for next in successors.iter().filter(|next| next.stalls) {
                let served = nodes[at].served | 1 << next.step.process;
                let key = key(&next.after, served);
                if key == goal {
                    let mut lap: Vec<_> =
                        std::iter::successors(Some((at, next.step)), |&(at, _)| nodes[at].came_by)
                            .map(|(_, step)| step)
                            .collect();
                    lap.reverse();
                    return Ok(Some((lap, next.after)));
                }
                let on_cycle =
                    self.index_of(&next.after).is_some_and(|index| *self.store.mark(index) == FAIR);
                if on_cycle && seen.insert(key) {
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
        let (from, to) =
            (up_to.canonical(entry, self.system.size), up_to.canonical(end, self.system.size));
        let renumber = |from: &[u8], to: &[u8], old: usize| {
            from.iter()
                .position(|&at| usize::from(at) == old)
                .map_or(old, |position| to[position].into())
        };
        let (mut steps, mut state) = (Vec::new(), *entry);
        loop {
            for step in &mut lap {
                state = self.system.repeat(&state, *step).ok_or(UNREPEATABLE)?.after;
                steps.push(*step);
                step.process = renumber(&from.processes, &to.processes, step.process);
                let takes = step.takes.iter().map(|x| renumber(&from.registers, &to.registers, x));
                step.takes = Takes::new(takes).ok_or(UNREPEATABLE)?;
            }
            if state == *entry {
                return Ok(steps);
            }
        }
    }
}
