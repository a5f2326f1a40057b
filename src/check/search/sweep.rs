//! The search: visits every state once, judging each step and looking for fair cycles.
//!
//! Cycles are found by Gabow's path-based search for strongly connected components, over the steps
//! that stall. A component holds a fair cycle if every process either moves or may rest in it.
//!
//! Symmetry renumbers the processes at each step, so each process is followed as a *thread*
//! through the renumberings (after Emerson and Sistla). A cycle that comes back with two threads
//! exchanged can be run again, so they share whatever service either gets.

use super::state::{MAX_N, ProcessOrder, SAME_ORDER};
use super::store::Store;
use super::symmetry::Symmetry;
use crate::check::system::{Run, System, Transition};

const UNSEEN: u32 = 0;
const CLOSED: u32 = 1;
/// Closed, and on a fair cycle.
pub(in crate::check) const FAIR: u32 = 2;
/// Plus the state's position in `Search::open`.
const OPEN: u32 = 3;

pub(in crate::check) enum Halt {
    Full,
    Interrupted,
    Misuse(&'static str),
}

impl From<&'static str> for Halt {
    fn from(misuse: &'static str) -> Self {
        Self::Misuse(misuse)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::check) enum Fault {
    /// Some step violates a safety property.
    Step,
    /// Some states are marked `FAIR`.
    Cycle,
}

pub(in crate::check) struct Explorer<'a> {
    pub(in crate::check) system: System,
    pub(in crate::check) store: Store,
    pub(in crate::check) symmetry: Symmetry,
    go_on: &'a mut dyn FnMut(usize) -> bool,
    expansions: usize,
}

/// A stalling step that has yet to be followed.
struct Edge {
    target: u32,
    mover: u8,
    order: ProcessOrder,
}

/// A state whose component is not complete, and the thread of each of its processes.
struct Open {
    index: u32,
    threads: [u8; MAX_N],
}

/// States that are known to reach each other. All its masks have a bit for each thread.
struct Component {
    /// Its first state's position in `Search::open`.
    root: u32,
    /// The thread whose step led into it.
    entered_by: u8,
    /// The threads that move or may rest in it.
    served: u8,
    /// For each thread, those that some cycle exchanges it with, itself included.
    peers: [u8; MAX_N],
    cyclic: bool,
}

impl Component {
    fn link(&mut self, threads: u8) {
        let mut linked = 0;
        for peers in self.peers.iter().filter(|&peers| peers & threads != 0) {
            linked |= peers;
        }
        for peers in self.peers.iter_mut().filter(|peers| **peers & linked != 0) {
            *peers = linked;
        }
    }

    fn absorb(&mut self, other: &Self) {
        self.served |= other.served | other.entered_by;
        for peers in other.peers.into_iter().filter(|peers| !peers.is_power_of_two()) {
            self.link(peers);
        }
    }
}

#[derive(Default)]
struct Search {
    open: Vec<Open>,
    components: Vec<Component>,
    /// The current path: each state's position in `open`, and where its edges begin in `edges`.
    path: Vec<(u32, usize)>,
    edges: Vec<Edge>,
    successors: Vec<Transition>,
    fault: Option<Fault>,
}

impl<'a> Explorer<'a> {
    pub(in crate::check) fn new(
        mut system: System,
        symmetry: Symmetry,
        max_states: Option<usize>,
        go_on: &'a mut dyn FnMut(usize) -> bool,
    ) -> Self {
        system.skips_futile_reads = symmetry != Symmetry::None;
        Self { store: Store::new(system.size, max_states), system, symmetry, go_on, expansions: 0 }
    }

    /// `None` means that the search was complete.
    pub(in crate::check) fn find_fault(&mut self) -> Result<Option<Run>, Halt> {
        let mut search = Search::default();
        match self.sweep(&mut search) {
            Err(Halt::Full) if search.fault.is_some() => {}
            other => other?,
        }
        search.fault.map(|fault| self.witness(fault)).transpose()
    }

    /// Goes on after a fair cycle, because a safety fault matters more, and the nearest cycle may
    /// be yet to come. Takes the starts one by one: few distinct proposals make far fewer states.
    fn sweep(&mut self, search: &mut Search) -> Result<(), Halt> {
        let mut root = 0;
        for start in self.system.starts(self.symmetry == Symmetry::Full) {
            let state = self.system.first_state(&start)?;
            self.store
                .insert(&self.symmetry.canonical(&state, self.system.size).state)
                .ok_or(Halt::Full)?;
            while (root as usize) < self.store.len() {
                if *self.store.mark(root) == UNSEEN {
                    self.enter(search, root, SAME_ORDER, 0)?;
                    self.follow_edges(search)?;
                }
                if search.fault == Some(Fault::Step) {
                    return Ok(());
                }
                root += 1;
            }
        }
        Ok(())
    }

    fn follow_edges(&mut self, search: &mut Search) -> Result<(), Halt> {
        while let Some(&(position, first_edge)) = search.path.last() {
            if search.fault == Some(Fault::Step) {
                break;
            }
            let Some(edge) =
                (search.edges.len() > first_edge).then(|| search.edges.pop()).flatten()
            else {
                search.path.pop();
                self.close(search, position);
                continue;
            };
            let here = search.open[position as usize].threads;
            let threads = edge.order.map(|old| here[usize::from(old) % MAX_N]);
            let mover = 1 << here[usize::from(edge.mover)];
            match *self.store.mark(edge.target) {
                UNSEEN => self.enter(search, edge.target, threads, mover)?,
                CLOSED | FAIR => {}
                mark => search.close_cycle(mark - OPEN, threads, mover),
            }
        }
        Ok(())
    }

    fn enter(
        &mut self,
        search: &mut Search,
        index: u32,
        threads: [u8; MAX_N],
        entered_by: u8,
    ) -> Result<(), Halt> {
        let position = search.open.len() as u32;
        *self.store.mark(index) = OPEN + position;
        search.open.push(Open { index, threads });
        search.path.push((position, search.edges.len()));

        let state = self.expand(index, &mut search.successors)?;
        let resting = super::state::members(self.system.resting(&state).into());
        let served = resting.map(|process| 1 << threads[process]).sum();
        let peers = std::array::from_fn(|thread| 1 << thread);
        search.components.push(Component {
            root: position,
            entered_by,
            served,
            peers,
            cyclic: false,
        });

        for transition in &search.successors {
            if transition.violates.is_some() {
                search.fault = Some(Fault::Step);
                break;
            }
            let (target, order) = if transition.after == state {
                (index, SAME_ORDER)
            } else {
                let canonical = self.symmetry.canonical(&transition.after, self.system.size);
                (self.store.insert(&canonical.state).ok_or(Halt::Full)?, canonical.processes)
            };
            if transition.stalls {
                search.edges.push(Edge { target, mover: transition.step.process as u8, order });
            }
        }
        Ok(())
    }

    /// Completes the newest component, if the state at `position` is its root.
    fn close(&mut self, search: &mut Search, position: u32) {
        let Some(component) = search.components.pop_if(|component| component.root == position)
        else {
            return;
        };
        let all_served = component.peers[..self.system.size.n()]
            .iter()
            .all(|peers| peers & component.served != 0);
        let fair = component.cyclic && all_served;
        for open in search.open.drain(position as usize..) {
            *self.store.mark(open.index) = if fair { FAIR } else { CLOSED };
        }
        if fair {
            search.fault.get_or_insert(Fault::Cycle);
        }
    }

    /// Finds the steps from a stored state, and returns that state.
    pub(in crate::check) fn expand(
        &mut self,
        index: u32,
        successors: &mut Vec<Transition>,
    ) -> Result<super::state::State, Halt> {
        self.tick()?;
        let state = self.store.state(index);
        let repeats = if self.symmetry == Symmetry::None {
            0
        } else {
            state.repeated_columns(self.system.size)
        };
        self.system.successors(&state, repeats, successors)?;
        Ok(state)
    }

    pub(in crate::check) fn tick(&mut self) -> Result<(), Halt> {
        self.expansions += 1;
        if self.expansions.is_multiple_of(4096) && !(self.go_on)(self.store.len()) {
            return Err(Halt::Interrupted);
        }
        Ok(())
    }
}

impl Search {
    /// A step of `mover` leads back to the open state at `position`, arriving with `threads`.
    fn close_cycle(&mut self, position: u32, threads: [u8; MAX_N], mover: u8) {
        let first = self.components.partition_point(|component| component.root <= position) - 1;
        let (kept, merged) = self.components.split_at_mut(first + 1);
        let component = &mut kept[first];
        merged.iter().for_each(|other| component.absorb(other));
        component.served |= mover;
        component.cyclic = true;
        for (arriving, known) in threads.into_iter().zip(self.open[position as usize].threads) {
            if arriving != known {
                component.link(1 << arriving | 1 << known);
            }
        }
        self.components.truncate(first + 1);
    }
}
