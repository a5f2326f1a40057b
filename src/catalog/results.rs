//! What a task's predicates are about.

use itertools::Itertools;

use crate::check::spec::contract::Entrant;
use crate::model::{Content, Identity, Record, Size};

/// The inputs and outputs so far, in the checker or at the end of a real run. Some processes may
/// not have finished, and never will. A task without inputs has 0 for each.
///
/// If the order of the processes matters to a predicate, a check goes without their symmetry.
#[derive(Clone, Debug)]
pub struct Results<O> {
    size: Size,
    /// Those that have taken a step.
    processes: Vec<ProcessResult<O>>,
}

#[derive(Clone, Debug)]
struct ProcessResult<O> {
    identity: Identity,
    input: u32,
    output: Option<O>,
}

impl<O: Record> Results<O> {
    pub(super) fn new(size: Size, entrants: &[Entrant]) -> Self {
        let process = |&Entrant { identity, input, output }: &Entrant| ProcessResult {
            identity,
            input,
            output: output.map(|word| O::from_word(word, size)),
        };
        Self { size, processes: entrants.iter().map(process).collect() }
    }

    /// n and m.
    pub fn size(&self) -> Size {
        self.size
    }

    /// The inputs of the processes that have taken part.
    pub fn inputs(&self) -> impl Iterator<Item = u32> {
        self.processes.iter().map(|process| process.input)
    }

    /// The identities of the processes that have taken part, in the order of
    /// [`inputs`](Self::inputs).
    pub fn identities(&self) -> impl Iterator<Item = Identity> + Clone {
        self.processes.iter().map(|process| process.identity)
    }

    /// The input and the output of each process that has finished.
    pub fn finished(&self) -> impl Iterator<Item = (u32, O)> + Clone {
        self.finished_by().map(|(_, input, output)| (input, output))
    }

    /// The same, each after the process's identity: to say "my output includes me".
    pub fn finished_by(&self) -> impl Iterator<Item = (Identity, u32, O)> + Clone {
        self.processes.iter().filter_map(|it| Some((it.identity, it.input, it.output?)))
    }

    /// Any two different processes that have finished, both ways round.
    pub fn pairs(&self) -> impl Iterator<Item = ((u32, O), (u32, O))> {
        self.finished().permutations(2).map(|pair| (pair[0], pair[1]))
    }
}
