//! What a task's predicates are about.

use itertools::Itertools;

use crate::check::rules::Outcomes;
use crate::model::{Content, Record, Size};

/// The inputs and outputs so far, in the checker or at the end of a real run. Some processes may
/// not have finished, and never will. A task without inputs has 0 for each.
#[derive(Clone, Debug)]
pub struct Results<O> {
    size: Size,
    /// Those that have taken a step.
    processes: Vec<(u32, Option<O>)>,
}

impl<O: Record> Results<O> {
    pub(super) fn new(size: Size, outcomes: Outcomes<'_>) -> Self {
        let process = |&(input, output): &(Option<u32>, Option<_>)| {
            Some((input?, output.map(|word| O::from_word(word, size))))
        };
        Self { size, processes: outcomes.iter().filter_map(process).collect() }
    }

    /// n and m.
    pub fn size(&self) -> Size {
        self.size
    }

    /// The inputs of the processes that have taken part. Their order must not matter.
    pub fn inputs(&self) -> impl Iterator<Item = u32> {
        self.processes.iter().map(|&(input, _)| input)
    }

    /// The input and the output of each process that has finished.
    pub fn finished(&self) -> impl Iterator<Item = (u32, O)> + Clone {
        self.processes.iter().filter_map(|&(input, output)| Some((input, output?)))
    }

    /// Any two different processes that have finished, both ways round.
    pub fn pairs(&self) -> impl Iterator<Item = ((u32, O), (u32, O))> {
        self.finished().permutations(2).map(|pair| (pair[0], pair[1]))
    }
}
