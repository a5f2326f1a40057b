//! A run as plain data: all that is needed to make its steps again.

use crate::check::memory::Domains;
use crate::check::spec::role::Move;
use crate::check::spec::{CycleKind, Spec};
use crate::model::{Permutation, Word};

/// All that a run needs besides its steps.
#[derive(Clone, Debug)]
pub(in crate::check) struct Start {
    /// Each process's proposal or input, if it has one.
    pub(in crate::check) inputs: Vec<u32>,
    /// Each process's, unless it may take registers in any order.
    pub(in crate::check) permutations: Option<Vec<Permutation>>,
    pub(in crate::check) sought: CycleKind,
    /// The words that safe registers can give, as far as they are known. The run adds what it writes.
    pub(in crate::check) domains: Domains,
}

/// All that is needed to make a move again.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(in crate::check) struct Step {
    pub(in crate::check) process: usize,
    pub(in crate::check) choice: Move,
    /// What each choice from a set yields.
    pub(in crate::check) takes: Vec<usize>,
    /// What a read gives or a spoilt write leaves, if memory has a choice and it is not the usual.
    pub(in crate::check) answer: Option<Word>,
}

impl Step {
    pub(in crate::check) fn new(process: usize, choice: Move) -> Self {
        Self { process, choice, takes: Vec::new(), answer: None }
    }

    /// An [`Adversary`](super::Adversary) that gives the answer which this step had.
    pub(in crate::check) fn same_answer(&self) -> impl FnMut(&[Word]) -> Option<usize> {
        |options| match self.answer {
            Some(answer) => options.iter().position(|&word| word == answer),
            None => Some(0),
        }
    }
}

/// Who has moved in a stretch of a run. Fairness is owed to a process and to its buffer apart.
pub(in crate::check) struct WhoMoved {
    pub(super) processes: Vec<bool>,
    pub(super) buffers: Vec<bool>,
}

impl WhoMoved {
    pub(in crate::check) fn none(spec: &Spec) -> Self {
        Self { processes: vec![false; spec.size.n()], buffers: vec![false; spec.size.n()] }
    }

    pub(in crate::check) fn add(&mut self, step: &Step) {
        match step.choice {
            Move::Drain => self.buffers[step.process] = true,
            _ => self.processes[step.process] = true,
        }
    }
}

/// Steps from the start. If they end in a cycle, those from `loop_start` on repeat for ever.
#[derive(Clone, Debug)]
pub(in crate::check) struct Run {
    pub(in crate::check) start: Start,
    pub(in crate::check) steps: Vec<Step>,
    pub(in crate::check) loop_start: Option<usize>,
}

impl Run {
    /// How many steps come before the loop, or in all if there is none.
    pub(in crate::check) fn lead_in(&self) -> usize {
        self.loop_start.unwrap_or(self.steps.len())
    }
}
