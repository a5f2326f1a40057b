//! Algorithms that run once, from an input to an output.

use std::hash::Hash;

use super::{
    Facts, Line, Machine, Memory, Notes, Observed, Record, Size, SizeError, Status, Variables,
};

/// When the processes of a [`Task`] are sure to finish.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Termination {
    /// Each does, whatever the others do.
    WaitFree,
    /// Each does if it runs alone for long enough.
    ObstructionFree,
    /// All do, if all take part and none stops.
    AllTakePart,
}

/// An algorithm in which each process has an input and returns an output. A listing with a method
/// `run` is one.
///
/// ```
/// use std::sync::atomic::AtomicU64;
///
/// use anonmem::Participant;
/// use anonmem::listing::*;
/// use anonmem::model::Task;
///
/// /// Adds its input to a total, and returns what that was before.
/// #[algorithm]
/// struct Add;
///
/// #[algorithm(model = AnonymousReadModifyWrite, register = u32, termination = WaitFree)]
/// impl Add {
///     fn run(&mut self, p: Process, input: u32) -> u32 {
///         p.fetch_and_add(p.local(1), input)
///     }
/// }
///
/// let total = AtomicU64::new(0);
/// assert_eq!(Participant::new(Add::default(), [&total], 2, None)?.solve(5), 0);
/// let after = Add::default().then(|input, before| before + input);
/// assert_eq!(Participant::new(after, [&total], 2, None)?.solve(2), 7);
/// # Ok::<(), anonmem::Error>(())
/// ```
pub trait Task: Machine {
    /// What a process returns.
    type Output: Record;
    /// What it promises.
    const TERMINATION: Termination;
    /// Whether the input matters.
    const TAKES_INPUT: bool = true;

    /// The same process, about to begin with this input.
    fn with_input(self, input: u32) -> Self;

    /// Its output, once it is done.
    fn output(&self) -> Option<Self::Output>;

    /// The task that goes on to compute `finish(input, output)`, with no further access.
    fn then<O: Record>(self, finish: fn(u32, Self::Output) -> O) -> Then<Self, O> {
        Then { task: self, input: 0, finish }
    }
}

/// A task whose input is a proposal, and whose output is a decision. A listing with a method
/// `propose` is one.
pub trait Agreement: Task<Output = u32> + Default {
    /// A process that proposes `value`.
    fn propose(value: u32) -> Self {
        Self::default().with_input(value)
    }

    /// Its decision, once it is done.
    fn decision(&self) -> Option<u32> {
        self.output()
    }
}

/// What [`Task::then`] gives.
pub struct Then<T: Task, O> {
    task: T,
    input: u32,
    finish: fn(u32, T::Output) -> O,
}

impl<T: Task, O> Clone for Then<T, O> {
    fn clone(&self) -> Self {
        Self { task: self.task.clone(), ..*self }
    }
}

impl<T: Task, O> PartialEq for Then<T, O> {
    fn eq(&self, other: &Self) -> bool {
        self.task == other.task && self.input == other.input
    }
}

impl<T: Task, O> Eq for Then<T, O> {}

impl<T: Task, O> Hash for Then<T, O> {
    fn hash<H: std::hash::Hasher>(&self, hasher: &mut H) {
        (&self.task, self.input).hash(hasher);
    }
}

impl<T: Task, O> Machine for Then<T, O> {
    type Model = T::Model;
    const MAY_RUN_ON: bool = T::MAY_RUN_ON;

    fn step(&mut self, memory: &mut impl Memory<T::Model>, notes: &mut impl Notes) -> Status {
        self.task.step(memory, notes)
    }

    fn step_and_forget(
        &mut self,
        memory: &mut impl Memory<T::Model>,
        notes: &mut impl Notes,
    ) -> Status {
        self.task.step_and_forget(memory, notes)
    }

    fn admit(size: Size) -> Result<(), SizeError> {
        T::admit(size)
    }

    fn line(&self) -> Line {
        self.task.line()
    }

    fn facts(&self) -> Facts {
        self.task.facts()
    }

    fn prepare(&mut self, notes: &mut impl Notes) {
        self.task.prepare(notes);
    }

    fn observed(&self, notes: &mut impl Notes) -> Vec<Observed> {
        self.task.observed(notes)
    }

    fn variables(&self, notes: &mut impl Notes) -> Variables {
        self.task.variables(notes)
    }
}

impl<T: Task, O: Record> Task for Then<T, O> {
    type Output = O;
    const TERMINATION: Termination = T::TERMINATION;

    fn with_input(self, input: u32) -> Self {
        Self { task: self.task.with_input(input), input, ..self }
    }

    fn output(&self) -> Option<O> {
        Some((self.finish)(self.input, self.task.output()?))
    }
}
