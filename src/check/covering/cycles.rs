//! The second stage, which rules out cycles that have a write and on which no operation ends.
//!
//! The first generation is the states that cover all reachable ones. Each further one is the successors
//! of the last under writes that end no operation, less those that are covered. Every state of such a
//! cycle is covered in every generation, since the state before its last write was covered in the one
//! before. So if the generations die out, there is no such cycle. If they repeat, there is one, but it
//! may be unfair, and this search cannot tell.
//!
//! Obstruction-freedom is owed only to a process that runs alone. So there, in the first generation, all
//! processes but one have stopped or finished.

use std::rc::Rc;

use hashbrown::{HashMap, HashSet};

use super::Doubt;
use super::antichain::Antichain;
use super::states::{SetState, States};

/// What is known of a state that has been in some generation. In its numbers, 0 stands for none.
#[derive(Default)]
struct StateHistory {
    /// The last generation that had it, and the last two that kept it.
    met_in: u32,
    kept_in: [u32; 2],
    /// The state that covered it most recently.
    cover: Option<SetState>,
    successors: Option<Rc<[SetState]>>,
}

#[derive(Default)]
pub(super) struct Generations {
    generation: u32,
    /// The states of this generation that are yet to be taken, with the largest last.
    pending: Vec<SetState>,
    antichain: Antichain,
    next: Vec<SetState>,
    records: HashMap<SetState, StateHistory>,
    /// Every generation so far, to see when one repeats.
    earlier: HashSet<Vec<SetState>>,
    bytes_of_lists: usize,
    /// How many states have been kept in some generation.
    pub(super) kept: usize,
}

impl Generations {
    pub(super) fn new(states: &mut States<'_>, mut first: Vec<SetState>) -> Result<Self, Doubt> {
        if states.sets.local_steps.system.spec.asks_obstruction_freedom() {
            first = with_one_running(states, &first)?;
        }
        // The first generation gets the number 2. The one before it is then 1, which no record has, and
        // not 0, which every new record has.
        Ok(Self { next: first, generation: 1, ..Self::default() })
    }

    pub(super) fn have_died_out(&self) -> bool {
        self.pending.is_empty() && self.next.is_empty()
    }

    pub(super) fn bytes(&self) -> usize {
        256 * self.records.len() + self.bytes_of_lists
    }

    /// Takes one state.
    pub(super) fn advance(&mut self, states: &mut States<'_>) -> Result<(), Doubt> {
        let Some(state) = self.pending.pop() else { return self.begin_generation(states) };
        states.sets.local_steps.add_work(8);
        let generation = self.generation;
        let record = self.records.entry(state).or_default();
        let was_kept = record.kept_in.contains(&(generation - 1));
        // What covered it once still does, if this generation has kept that or covered it in turn.
        let old_cover = record.cover.filter(|cover| self.records[cover].met_in == generation);
        let cover = match old_cover {
            Some(cover) => Some(cover),
            // Two that the last generation kept have been compared already.
            None => self.antichain.cover_or_keep(states, &state, |other| {
                !was_kept || !self.records[other].kept_in.contains(&(generation - 1))
            })?,
        };

        let record = self.records.entry(state).or_default();
        record.met_in = generation;
        if cover.is_some() {
            record.cover = cover;
            return Ok(());
        }
        record.kept_in = [generation, record.kept_in[0]];
        let successors = match &record.successors {
            Some(successors) => successors,
            None => {
                let successors = successors(states, &state)?;
                self.kept += 1;
                self.bytes_of_lists += size_of_val(&successors[..]);
                record.successors.insert(successors.into())
            }
        };
        self.next.extend_from_slice(successors);
        Ok(())
    }

    fn begin_generation(&mut self, states: &mut States<'_>) -> Result<(), Doubt> {
        states.sets.local_steps.add_work(8 * self.next.len());
        self.pending = std::mem::take(&mut self.next);
        self.pending.sort_by_cached_key(|state| (states.weight(state), *state));
        self.pending.dedup();
        self.antichain = Antichain::default();
        self.generation += 1;
        self.bytes_of_lists += size_of_val(&self.pending[..]);
        if self.earlier.insert(self.pending.clone()) { Ok(()) } else { Err(Doubt::Cycle) }
    }
}

/// Each way in which all processes of these states but one have stopped or finished.
fn with_one_running(states: &mut States<'_>, all: &[SetState]) -> Result<Vec<SetState>, Doubt> {
    let n = states.size.n();
    let mut solos = Vec::new();
    for state in all {
        let mut resting = Vec::new();
        for &set in &state.sets[..n] {
            resting.push(states.sets.at_rest(set)?);
        }
        'runners: for runner in 0..n {
            let mut solo = *state;
            for other in (0..n).filter(|&other| other != runner) {
                let Some(set) = resting[other] else { continue 'runners };
                solo.sets[other] = set;
            }
            solos.push(solo);
        }
    }
    Ok(solos)
}

fn successors(states: &mut States<'_>, state: &SetState) -> Result<Vec<SetState>, Doubt> {
    let mut successors = Vec::new();
    for mover in 0..states.size.n() {
        // The first stage has found that no step fails.
        let actions = states.sets.actions(state.sets[mover], state.memory)?.ok_or(Doubt::Unfit)?;
        for action in actions.iter().filter(|action| !action.ends_operation) {
            successors.push(states.successor(state, mover, action)?);
        }
    }
    successors.sort_unstable();
    successors.dedup();
    Ok(successors)
}
