//! A state is a memory and a set for each process. It stands for every choice of one local state from
//! each set, and all of those are reachable, since the quiet steps of different processes commute.

use std::rc::Rc;

use hashbrown::HashMap;
use itertools::Itertools;

use super::Doubt;
use super::outline::{WordOutline, mix, sum};
use super::process::{LocalSteps, SetMember};
use super::sets::{LocalAction, Sets};
use crate::check::system::steps::Renaming;
use crate::check::{MAX_M, MAX_N};
use crate::model::Size;

/// Entries beyond n are 0.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct SetState {
    pub(super) memory: u32,
    pub(super) sets: [u32; MAX_N],
}

/// Hashes of a state's memory and of who holds what in it. Only states that agree in that are
/// compared, which spares most comparisons and costs few.
pub(super) struct Frame {
    pub(super) registers: [u64; MAX_M],
    pub(super) processes: [u64; MAX_N],
    /// For each process and register: whether it holds it, and where its word names it.
    pub(super) ties: [[u64; MAX_M]; MAX_N],
    /// Of all that, whatever the numbering.
    pub(super) whole: u64,
}

pub(super) struct States<'s> {
    pub(super) sets: Sets<'s>,
    pub(super) size: Size,
    /// By the number of a word.
    words: Vec<WordOutline>,
    /// By a memory, and the registers that each process holds.
    frames: HashMap<(u32, [u16; MAX_N]), Rc<Frame>>,
}

impl<'s> States<'s> {
    pub(super) fn new(local_steps: LocalSteps<'s>) -> Self {
        let size = local_steps.system.size;
        Self { sets: Sets::new(local_steps), size, words: Vec::new(), frames: HashMap::new() }
    }

    pub(super) fn bytes(&self) -> usize {
        self.sets.bytes() + (size_of::<Frame>() + 64) * self.frames.len()
    }

    pub(super) fn first(&mut self) -> Result<SetState, Doubt> {
        let (words, locals) = self.sets.local_steps.system.start()?;
        let mut state = SetState { memory: self.sets.number_of_memory(words), sets: [0; MAX_N] };
        for (process, local) in locals.into_iter().enumerate() {
            state.sets[process] =
                self.sets.close(&[SetMember::outside_loops(local)], state.memory)?;
        }
        Ok(state)
    }

    /// The state after an action of `mover`, with the same numbering.
    pub(super) fn after(
        &mut self,
        state: &SetState,
        mover: usize,
        action: &LocalAction,
    ) -> Result<SetState, Doubt> {
        let mut next = SetState { memory: action.memory, sets: state.sets };
        for process in 0..self.size.n() {
            if process == mover {
                next.sets[process] = action.set;
            } else if next.memory != state.memory {
                next.sets[process] = self.sets.closed(state.sets[process], next.memory)?;
            }
        }
        Ok(next)
    }

    pub(super) fn weight(&self, state: &SetState) -> u64 {
        state.sets[..self.size.n()].iter().map(|&set| self.sets.set(set).outline.weight).sum()
    }

    pub(super) fn frame(&mut self, state: &SetState) -> Rc<Frame> {
        let mut held = [0; MAX_N];
        for (held, &set) in held.iter_mut().zip(&state.sets[..self.size.n()]) {
            *held = self.sets.set(set).outline.held;
        }
        if let Some(frame) = self.frames.get(&(state.memory, held)) {
            return frame.clone();
        }
        let frame = Rc::new(self.new_frame(state.memory, &held));
        self.frames.insert((state.memory, held), frame.clone());
        frame
    }

    fn new_frame(&mut self, memory: u32, held: &[u16; MAX_N]) -> Frame {
        let n = self.size.n();
        let m = self.size.m();
        let system = &mut self.sets.local_steps.system;
        let is_symmetric = system.mode.symmetry.processes;
        for word in self.words.len()..system.dictionaries().words.len() {
            self.words.push(WordOutline::of(word as u16, system));
        }
        let words = self.sets.words(memory).map(|word| &self.words[usize::from(word)]);

        let mut ties = [[0; MAX_M]; MAX_N];
        let mut processes = [0; MAX_N];
        for process in 0..n {
            for x in 0..m {
                ties[process][x] = mix(words[x].places[process], (held[process] >> x & 1).into());
            }
            let name = if is_symmetric { 0 } else { process as u64 };
            processes[process] = mix(name, sum(ties[process][..m].iter().copied()));
        }
        let mut registers = [0; MAX_M];
        for x in 0..m {
            let holders = (0..n).map(|process| mix(processes[process], ties[process][x]));
            registers[x] = mix(words[x].shape, sum(holders));
        }
        Frame { registers, processes, ties, whole: sum(registers.into_iter()) }
    }

    /// A renumbering that mostly makes symmetric states equal. Any would be sound.
    pub(super) fn normalizer(&mut self, state: &SetState) -> Renaming {
        let n = self.size.n();
        let m = self.size.m();
        let frame = self.frame(state);
        self.sets.local_steps.add_work(4 * (n + m));
        let outlines = state.sets.map(|set| &self.sets.set(set).outline);

        // This is colour refinement, as in tests of graph isomorphism. Each round tells processes apart by
        // their registers and links, and registers by their processes.
        let mut processes = frame.processes;
        for process in 0..n {
            processes[process] = mix(processes[process], outlines[process].whole);
        }
        let mut registers = frame.registers;
        let cell = |i: usize, x: usize| frame.ties[i][x] ^ u64::from(outlines[i].by_register[x]);
        let links = |i: usize, j: usize| {
            u64::from(outlines[i].by_process[j]) << u32::BITS | u64::from(outlines[j].by_process[i])
        };
        let mut refine = |processes: &mut [u64; MAX_N]| {
            let old = *processes;
            for (x, register) in registers[..m].iter_mut().enumerate() {
                *register = mix(*register, sum((0..n).map(|i| mix(old[i], cell(i, x)))));
            }
            for (i, process) in processes[..n].iter_mut().enumerate() {
                let by_registers = sum((0..m).map(|x| mix(registers[x], cell(i, x))));
                let by_links = sum((0..n).map(|j| mix(old[j], links(i, j))));
                *process = mix(mix(old[i], by_registers), by_links);
            }
        };
        refine(&mut processes);
        // Where processes still tie, single one out and refine again.
        for _ in 1..n {
            let is_tied = |&i: &usize| processes[..i].contains(&processes[i]);
            let Some(tied) = (0..n).filter(is_tied).min_by_key(|&i| processes[i]) else { break };
            processes[tied] ^= 1;
            refine(&mut processes);
        }
        refine(&mut processes);

        // The frame comes first, so that the states which share one also share their memory.
        let mut order = Renaming::NONE;
        if self.sets.local_steps.system.mode.symmetry.processes {
            order.processes[..n]
                .sort_by_key(|&i| (frame.processes[usize::from(i)], processes[usize::from(i)]));
        }
        let holders = |x: usize| {
            order.processes[..n].iter().fold(0, |all, &i| mix(all, frame.ties[usize::from(i)][x]))
        };
        let keys = (0..m).map(|x| (frame.registers[x], holders(x), registers[x])).collect_vec();
        order.registers[..m].sort_by_key(|&x| keys[usize::from(x)]);
        order.inverse()
    }

    pub(super) fn renamed(
        &mut self,
        state: &SetState,
        renaming: &Renaming,
    ) -> Result<SetState, Doubt> {
        let words = self.sets.words(state.memory);
        let words = self.sets.local_steps.system.renamed_words(&words, renaming)?;
        let mut image = SetState { memory: self.sets.number_of_memory(words), sets: [0; MAX_N] };
        // A set without identities is the same whoever has it, and its images are then shared.
        let mut within = *renaming;
        if !self.sets.local_steps.system.spec.contract.has_identities {
            within.processes = Renaming::NONE.processes;
        }
        for process in 0..self.size.n() {
            let set = self.sets.renamed(state.sets[process], &within)?;
            image.sets[usize::from(renaming.processes[process])] = set;
        }
        Ok(image)
    }

    /// The state after an action of `mover`, as it is stored.
    pub(super) fn successor(
        &mut self,
        state: &SetState,
        mover: usize,
        action: &LocalAction,
    ) -> Result<SetState, Doubt> {
        let next = self.after(state, mover, action)?;
        let normalizer = self.normalizer(&next);
        self.renamed(&next, &normalizer)
    }
}
