//! From "there is a fault" to a short path that shows it, with the symmetry undone.

use hashbrown::HashSet;

use super::expansion::{self, Expansion};
use super::key::KeyWidths;
use super::store::{FAIR, Store};
use super::symmetry::renumbered;
use super::{GoOn, Path};
use crate::check::spec::CycleKind;
use crate::check::system::state::{GlobalState, SAME_ORDER};
use crate::check::system::{
    Halt, Movers, Symmetry, System, Transition, UNREPEATABLE, check_in, mover_bit,
};

const NO_PARENT: u32 = u32::MAX;
/// How many states it may add in looking for a shorter way than the stored ones give.
const STATES_FOR_A_SHORTCUT: usize = 500_000;
/// How far to look for a loop that closes exactly, before settling for one that closes up to
/// symmetry and has to be gone round several times.
const LOOP_BUDGET: usize = 50_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum FaultKind {
    FaultyStep,
    /// Some states are marked `FAIR`.
    FairCycle,
}

/// A state on the way round a lap.
struct LapNode {
    came_by: Transition,
    /// Who has moved so far, or may rest.
    served: Movers,
    /// The first node has none.
    parent: usize,
}

impl LapNode {
    fn way_to(mut at: usize, nodes: &[Self]) -> Vec<Transition> {
        let mut way = Vec::new();
        while at != 0 {
            way.push(nodes[at].came_by.clone());
            at = nodes[at].parent;
        }
        way.reverse();
        way
    }
}

pub(super) struct Witness<'a, 's, 'g> {
    system: &'a mut System<'s>,
    store: &'a mut Store,
    sought: CycleKind,
    go_on: GoOn<'g>,
    ticks: usize,
}

impl<'a, 's, 'g> Witness<'a, 's, 'g> {
    pub(super) fn new(
        system: &'a mut System<'s>,
        store: &'a mut Store,
        sought: CycleKind,
        go_on: GoOn<'g>,
    ) -> Self {
        store.max_states = store.max_states.min(store.len() + STATES_FOR_A_SHORTCUT);
        Self { system, store, sought, go_on, ticks: 0 }
    }

    pub(super) fn path_to(mut self, goal: FaultKind) -> Result<Path, Halt> {
        let (mut state, chain) = self.shortest_chain(goal)?;
        let sought = self.system.sought_in(&state, self.sought);
        let mut transitions = Vec::new();
        for index in chain {
            let mut options =
                self.transitions(&state)?.into_iter().filter(|next| next.fault.is_none());
            let next = options
                .find(|next| self.index_of(&next.after) == Some(index))
                .ok_or(UNREPEATABLE)?;
            state = next.after;
            transitions.push(next);
        }
        let loop_start = (goal == FaultKind::FairCycle).then_some(transitions.len());
        if goal == FaultKind::FairCycle {
            transitions.extend(self.fair_loop(&state)?);
        } else {
            let last = self.transitions(&state)?.into_iter().find(|last| last.fault.is_some());
            transitions.push(last.ok_or(UNREPEATABLE)?);
        }
        if self.system.mode.checks_in_late {
            check_in::shift_to_the_start(&mut transitions);
        }
        Ok(Path { transitions, loop_start, sought })
    }

    fn transitions(&mut self, state: &GlobalState) -> Result<Vec<Transition>, Halt> {
        self.system.transitions(state, self.sought)
    }

    fn tick(&mut self) -> Result<(), Halt> {
        self.ticks += 1;
        let goes_on = !self.ticks.is_multiple_of(4096) || (self.go_on)(self.store.len());
        if goes_on { Ok(()) } else { Err(Halt::Interrupted) }
    }

    fn index_of(&mut self, state: &GlobalState) -> Option<u32> {
        expansion::number(state, self.system, self.store, false).ok().flatten()
    }

    /// Breadth-first search for the nearest state with the fault. Gives the start, and the states
    /// after it. Once the store is full it keeps to the stored states, which include a way there.
    fn shortest_chain(&mut self, goal: FaultKind) -> Result<(GlobalState, Vec<u32>), Halt> {
        let starts = self.system.first_states()?;
        let mut parents = Vec::new();
        let roots: Vec<_> = starts
            .iter()
            .map(|start| self.index_of(start))
            .collect::<Option<_>>()
            .ok_or(UNREPEATABLE)?;
        parents.try_reserve_exact(self.store.len()).map_err(|_| Halt::OutOfMemory)?;
        parents.resize(self.store.len(), NO_PARENT);
        roots.iter().for_each(|&root| parents[root as usize] = root);
        let mut queue = std::collections::VecDeque::from(roots.clone());
        let mut expansion = Expansion::default();
        let mut index = loop {
            let index = queue.pop_front().ok_or(UNREPEATABLE)?;
            self.tick()?;
            expansion.alone(index, self.system, self.store, self.sought)?;
            let is_goal = match goal {
                FaultKind::FairCycle => self.store.marks(index) & FAIR != 0,
                FaultKind::FaultyStep => expansion.breached,
            };
            if is_goal {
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
        Ok((starts[start], chain))
    }

    /// Stalling steps from `entry` back to `entry`, in which every process moves or may rest.
    fn fair_loop(&mut self, entry: &GlobalState) -> Result<Vec<Transition>, Halt> {
        let full = self.system.mode.symmetry;
        for up_to in [Symmetry::NONE, Symmetry { processes: false, ..full }, full] {
            let budget = if up_to == full { usize::MAX } else { LOOP_BUDGET };
            if let Some(lap) = self.shortest_lap(entry, up_to, budget)? {
                return self.repeat_until_closed(entry, lap, up_to);
            }
        }
        Err(UNREPEATABLE)
    }

    /// The shortest fair way from `entry` to a state that equals it `up_to` a symmetry.
    fn shortest_lap(
        &mut self,
        entry: &GlobalState,
        up_to: Symmetry,
        budget: usize,
    ) -> Result<Option<Vec<Transition>>, Halt> {
        let goal = self.lap_key(entry, Movers::MAX, up_to);
        let mut seen = HashSet::new();
        let came_by = Transition { after: *entry, ..Transition::default() };
        let served = self.system.resting(entry, self.sought);
        // The nodes are also the queue of a breadth-first search.
        let mut nodes = vec![LapNode { came_by, served, parent: 0 }];
        let mut at = 0;
        while at < nodes.len() && nodes.len() < budget {
            self.tick()?;
            let options = self.transitions(&nodes[at].came_by.after)?;
            for next in options.into_iter().filter(|next| next.stalls && next.fault.is_none()) {
                let served = nodes[at].served | next.movers();
                let key = self.lap_key(&next.after, served, up_to);
                if key == goal {
                    let mut lap = LapNode::way_to(at, &nodes);
                    lap.push(next);
                    return Ok(Some(lap));
                }
                let index = self.index_of(&next.after);
                let is_on_cycle = index.is_some_and(|index| self.store.marks(index) & FAIR != 0);
                if is_on_cycle && seen.insert(key) {
                    nodes.try_reserve(1).map_err(|_| Halt::OutOfMemory)?;
                    nodes.push(LapNode { came_by: next, served, parent: at });
                }
            }
            at += 1;
        }
        Ok(None)
    }

    /// The key of a state `up_to` a symmetry, and who has been served, as that key numbers them.
    fn lap_key(
        &mut self,
        state: &GlobalState,
        served: Movers,
        up_to: Symmetry,
    ) -> (Vec<u32>, Movers) {
        let size = self.system.size;
        let dictionaries = self.system.dictionaries_mut();
        let mut key = Vec::new();
        let (order, _) = up_to.key(state, size, KeyWidths::greatest(size), dictionaries, &mut key);
        let mut renumbered = 0;
        for (new, &old) in order[..size.n()].iter().enumerate() {
            for is_buffer in [false, true] {
                if served & mover_bit(old.into(), is_buffer) != 0 {
                    renumbered |= mover_bit(new, is_buffer);
                }
            }
        }
        (key, renumbered)
    }

    /// The lap takes `entry` to a renumbering of itself. Going round again under that renumbering,
    /// and again, must come back to `entry` itself.
    fn repeat_until_closed(
        &mut self,
        entry: &GlobalState,
        mut lap: Vec<Transition>,
        up_to: Symmetry,
    ) -> Result<Vec<Transition>, Halt> {
        let size = self.system.size;
        let mut state = lap.last().ok_or(UNREPEATABLE)?.after;
        // Both have one representative, and the way through it gives the renumbering.
        let dictionaries = self.system.dictionaries_mut();
        let (old_processes, old_registers) = up_to.numbering(entry, size, dictionaries);
        let (new_processes, new_registers) = up_to.numbering(&state, size, dictionaries);
        let mut order = SAME_ORDER;
        for at in 0..size.n() {
            order[usize::from(new_processes[at])] = old_processes[at];
        }
        let mut registers = vec![0; size.m()];
        for at in 0..size.m() {
            registers[new_registers[at]] = old_registers[at];
        }

        let mut all = lap.clone();
        while state != *entry {
            for step in &mut lap {
                let after =
                    renumbered(&step.after, &order, &registers, self.system.dictionaries_mut());
                let is_image = |next: &Transition| {
                    (order[usize::from(next.mover)], next.is_drain) == (step.mover, step.is_drain)
                        && next.stalls
                        && next.after == after
                };
                *step = self.transitions(&state)?.into_iter().find(is_image).ok_or(UNREPEATABLE)?;
                state = after;
            }
            all.extend(lap.iter().cloned());
        }
        Ok(all)
    }
}
