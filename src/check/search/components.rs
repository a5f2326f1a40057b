//! Gabow's path-based search for strongly connected components, over the steps that stall. A
//! component holds a fair cycle if every process, and every buffer, moves or may rest in it.
//!
//! Symmetry renumbers the processes at each step, so each process is followed as a *strand*
//! through the renumberings (after Emerson and Sistla). A cycle that comes back with two strands
//! exchanged can be run again, so they share whatever service either gets.

use hashbrown::HashMap;

use super::store::{CLAIMED, CLOSED, FAIR, Store};
use crate::check::system::state::{ProcessOrder, SAME_ORDER};
use crate::check::system::{Halt, Movers, mover_bit};
use crate::check::{MAX_N, members};

/// For each process of a state, its strand: the number that it had in the state where this search began.
pub(super) type Strands = [u8; MAX_N];

/// A stalling step that has yet to be followed.
#[derive(Clone, Copy)]
pub(super) struct Edge {
    pub(super) target: u32,
    pub(super) mover: u8,
    /// It is the mover's buffer that moves.
    pub(super) is_drain: bool,
    /// Entry i is the process that is called i in the target.
    pub(super) order: ProcessOrder,
}

/// A state that the search is to enter next.
#[derive(Clone, Copy)]
pub(super) struct NextState {
    pub(super) index: u32,
    strands: Strands,
    /// The strand whose step leads there.
    by: Movers,
}

impl NextState {
    pub(super) fn root(index: u32) -> Self {
        Self { index, strands: SAME_ORDER, by: 0 }
    }
}

/// A state whose component is not complete.
struct Open {
    index: u32,
    strands: Strands,
}

/// States that are known to reach each other. All its masks have a bit for each strand.
struct Component {
    /// Its first state's position in `Components::open`.
    root: u32,
    /// The strand whose step led into it.
    entered_by: Movers,
    /// The strands that move or may rest in it.
    served: Movers,
    /// For each strand, those that some cycle exchanges it with, itself included.
    peers: [u8; MAX_N],
    fair: bool,
}

impl Component {
    /// Makes peers of the strands in this mask, and of all their peers.
    fn link(&mut self, strands: u8) {
        let linked = self
            .peers
            .iter()
            .filter(|&peers| peers & strands != 0)
            .fold(0, |all, peers| all | peers);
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

/// One thread's search.
#[derive(Default)]
pub(super) struct Components {
    open: Vec<Open>,
    /// Where each open state is in `open`.
    positions: HashMap<u32, u32>,
    components: Vec<Component>,
    /// The current path: each state's position in `open`, and where its edges begin in `edges`.
    path: Vec<(u32, usize)>,
    edges: Vec<Edge>,
    pub(super) found_fair_cycle: bool,
}

impl Components {
    /// Goes on to a state, whose `resting` processes need not move.
    #[inline]
    pub(super) fn enter(
        &mut self,
        store: &Store,
        NextState { index, strands, by: entered_by }: NextState,
        resting: Movers,
        edges: &[Edge],
    ) -> Result<(), Halt> {
        // A state that no stalling step leaves is a component of its own, with no cycle.
        if edges.is_empty() {
            store.mark(index, CLOSED);
            return Ok(());
        }
        let has_room = self.open.try_reserve(1).is_ok()
            && self.positions.try_reserve(1).is_ok()
            && self.components.try_reserve(1).is_ok()
            && self.path.try_reserve(1).is_ok()
            && self.edges.try_reserve(edges.len()).is_ok();
        if !has_room {
            return Err(Halt::OutOfMemory);
        }
        let root = self.open.len() as u32;
        self.open.push(Open { index, strands });
        self.positions.insert(index, root);
        self.path.push((root, self.edges.len()));
        self.edges.extend_from_slice(edges);
        let as_a_strand = |bit: usize| mover_bit(strands[bit % MAX_N].into(), bit >= MAX_N);
        let served = members(resting.into()).map(as_a_strand).sum();
        let peers = std::array::from_fn(|strand| 1 << strand);
        self.components.push(Component { root, entered_by, served, peers, fair: false });
        Ok(())
    }

    /// Follows edges until one leads to a state that must be entered. `None` once the path is empty.
    #[inline]
    pub(super) fn advance(&mut self, store: &Store, n: usize) -> Option<NextState> {
        loop {
            let &(position, first_edge) = self.path.last()?;
            if self.edges.len() == first_edge {
                self.path.pop();
                self.close(store, position);
                continue;
            }
            let edge = self.edges.pop()?;
            let marks = store.marks(edge.target);
            if marks & CLOSED != 0 {
                continue;
            }
            let here = self.open[position as usize].strands;
            let strands = std::array::from_fn(|at| here[usize::from(edge.order[at]) % MAX_N]);
            let mover = mover_bit(here[usize::from(edge.mover)].into(), edge.is_drain);
            // Only a claimed state can be open, and to test that is quicker than a lookup.
            if marks & CLAIMED != 0
                && let Some(&position) = self.positions.get(&edge.target)
            {
                self.close_cycle(position, strands, mover, n);
            } else {
                return Some(NextState { index: edge.target, strands, by: mover });
            }
        }
    }

    /// A step of `mover` leads back to the open state at `position`, arriving with `strands`.
    fn close_cycle(&mut self, position: u32, strands: Strands, mover: Movers, n: usize) {
        let first =
            self.components.iter().rposition(|component| component.root <= position).unwrap_or(0);
        let (kept, merged) = self.components.split_at_mut(first + 1);
        let component = &mut kept[first];
        merged.iter().for_each(|other| component.absorb(other));
        component.served |= mover;
        for (arriving, known) in strands.into_iter().zip(self.open[position as usize].strands) {
            if arriving != known {
                component.link(1 << arriving | 1 << known);
            }
        }
        // Weak fairness: each set of peers needs a process that is served, and a buffer that is. The two
        // halves of the mask are its bytes, since `MAX_N` is 8.
        let [processes, buffers] = component.served.to_le_bytes();
        component.fair =
            component.peers[..n].iter().all(|peers| peers & processes != 0 && peers & buffers != 0);
        self.found_fair_cycle |= component.fair;
        self.components.truncate(first + 1);
    }

    /// Completes the newest component, if the state at `position` is its root.
    #[inline]
    fn close(&mut self, store: &Store, position: u32) {
        if let Some(component) = self.components.pop_if(|component| component.root == position) {
            for open in self.open.drain(position as usize..) {
                self.positions.remove(&open.index);
                store.mark(open.index, if component.fair { CLOSED | FAIR } else { CLOSED });
            }
        }
    }

    /// When a search is cut short, marks the fair cycles that it has found so far.
    pub(super) fn abandon(mut self, store: &Store) {
        for component in self.components.iter().rev() {
            let states = self.open.drain(component.root as usize..);
            if component.fair {
                states.for_each(|open| store.mark(open.index, FAIR));
            }
        }
    }
}
