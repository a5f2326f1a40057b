//! Putting a question, and seeing it through.

use std::any::type_name;
use std::fmt;
use std::num::NonZero;

use super::inquiry::Inquiry;
use super::machines::Machines;
use super::memory::{Domains, MemoryModel};
use super::outcome::Outcome;
use super::scenario::{Naming, Passages, Solving};
use super::search::Limits;
use super::spec::Spec;
use super::spec::contract::{Contract, Goal};
use super::spec::inputs::Inputs;
use super::spec::question::Question;
use super::system::{Mode, Orders, Reductions};
use super::{MAX_M, MAX_N};
use crate::Error;
use crate::model::{Agreement, Lock, Permutation, Size};
use crate::sys::memory;

const DEFAULT_BYTES: u64 = 4 << 30;
/// A thread's stack and heap take this much address space, whatever it uses of them.
const ADDRESS_SPACE_FOR_A_THREAD: u64 = 512 << 20;

/// A question about an algorithm at one size. To be exhaustive, that is at most 8 processes and 16
/// registers.
#[must_use]
pub struct Check {
    pub(crate) machines: Machines,
    pub(crate) contract: Contract,
    pub(crate) question: Question,
    /// How the algorithm is meant to work, for someone who has not read its paper.
    pub(crate) idea: &'static str,
    values: Option<Vec<u32>>,
    orders: Option<Orders>,
    reduces: bool,
    max_states: Option<usize>,
    threads: Option<usize>,
    random_runs: Option<u64>,
    seed: u64,
}

/// `TwoProcess` as `two-process`.
fn name_of(type_name: &str) -> String {
    let path = type_name.split('<').next().unwrap_or_default();
    let mut name = String::new();
    for letter in path.rsplit("::").next().unwrap_or_default().chars() {
        if letter.is_uppercase() && !name.is_empty() {
            name.push('-');
        }
        name.extend(letter.to_lowercase());
    }
    name
}

/// Whether this is the paper's form of one of our locks, such as `RwAsPrinted`. A trace must say so,
/// since `replay` finds that form under the name of the shipped one.
fn is_printed_form(type_name: &str) -> bool {
    type_name.starts_with("anonmem::algorithms::") && type_name.ends_with("AsPrinted")
}

impl Check {
    /// Mutual exclusion, progress under weak fairness, and that idle processes own no register.
    /// A process may stay outside for ever, or come back any number of times.
    pub fn lock<L: Lock + 'static>(lock: L, size: Size) -> Self {
        let contract = Contract::new(&lock, Goal::Lock);
        Self::plain(type_name::<L>(), Machines::of(Passages(lock)), contract, size)
    }

    /// De-anonymization over a lock: after any number of passages all return, with distinct ranks
    /// and the same names, and no write lands after any has returned.
    pub fn naming<L: Lock + 'static>(lock: L, size: Size) -> Self {
        let contract = Contract::new(&lock, Goal::Lock);
        let as_printed = is_printed_form(type_name::<L>());
        let machines = Machines::of(Naming { lock, as_printed });
        let mut check = Self::plain(type_name::<L>(), machines, contract, size);
        check.question.naming = true;
        check
    }

    /// That at most `at_most` values are decided, all of them proposed, and that processes
    /// decide as the listing promises, whatever they propose and wherever they stop.
    pub fn agreement<A: Agreement + 'static>(size: Size, at_most: usize) -> Self {
        let goal = Goal::Agreement { termination: A::TERMINATION, most_values: |_| 1 };
        let task = A::default();
        let contract = Contract::new(&task, goal);
        let machines = Machines::of(Solving { task, size, is_agreement: true });
        let mut check = Self::plain(type_name::<A>(), machines, contract, size);
        check.question.at_most = Some(at_most);
        check
    }

    fn plain(type_name: &str, machines: Machines, contract: Contract, size: Size) -> Self {
        let as_printed = is_printed_form(type_name);
        let mut algorithm = name_of(type_name);
        if as_printed {
            algorithm = algorithm.replace("-as-printed", "");
        }
        Self::of(
            machines,
            contract,
            Question { algorithm, n: size.n(), m: size.m(), as_printed, ..Question::default() },
        )
    }

    pub(crate) fn of(machines: Machines, contract: Contract, question: Question) -> Self {
        Self {
            machines,
            contract,
            question,
            idea: "",
            values: None,
            orders: None,
            reduces: true,
            max_states: None,
            threads: None,
            random_runs: None,
            seed: 0,
        }
    }

    /// What a saved trace calls the algorithm, which is where `replay` looks for it in its catalog.
    /// By default `TwoProcess` is `two-process`.
    pub fn named(mut self, name: &str) -> Self {
        self.question.algorithm = name.into();
        self
    }

    /// Lets a process give up at any step of entering, which counts as progress. Every loop of
    /// entering must then say that it waits, or a time-out could never end it.
    pub fn giving_up(mut self) -> Self {
        self.question.abort = true;
        self
    }

    /// Lets a process die at any step, and be [rescued](Lock::rescue), by a rescuer that may die.
    pub fn crashing(mut self) -> Self {
        self.question.crash = true;
        self
    }

    /// Asks that every waiting process gets in, besides progress.
    pub fn starvation(mut self) -> Self {
        self.question.starvation = true;
        self
    }

    /// Checks under registers that are not atomic, or behind store buffers.
    ///
    /// ```
    /// use anonmem::check::{Check, MemoryModel, Property};
    /// use anonmem::{Size, algorithms::Rw};
    ///
    /// let check = Check::lock(Rw::new(), Size::new(2, 3)?).memory(MemoryModel::Tso);
    /// assert_eq!(check.run()?.violated(), Some(Property::Exclusion));
    /// # Ok::<(), anonmem::Error>(())
    /// ```
    pub fn memory(mut self, memory: MemoryModel) -> Self {
        self.question.memory = memory;
        self
    }

    /// Lets each process make at most this many passages, which bounds a lock's counters. Nobody can
    /// then be passed for ever, so the verdict says nothing of starvation.
    pub fn passages(mut self, passages: u16) -> Self {
        self.question.passages = Some(passages);
        self
    }

    /// Tries only these inputs, one for each process.
    pub fn values(self, values: impl Into<Vec<u32>>) -> Self {
        Self { values: Some(values.into()), ..self }
    }

    /// Makes this many random runs and nothing else, at any size and in constant memory. If they
    /// show no fault, the verdict is [incomplete](super::Verdict::Incomplete).
    pub fn random(self, runs: u64) -> Self {
        Self { random_runs: Some(runs), ..self }
    }

    /// Chooses the random runs, which every long check makes some of. The default is 0.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Explores only these permutations, one for each process.
    pub fn permutations(self, permutations: Vec<Permutation>) -> Self {
        Self { orders: Some(Orders::Given(permutations)), ..self }
    }

    /// Explores every tuple of permutations, and no other order. This is exact, and costs more than
    /// the default, which also lets a process change its order from loop to loop.
    pub fn each_permutation(self) -> Self {
        Self { orders: Some(Orders::Each), ..self }
    }

    /// Keeps symmetric states apart, and skips no step. Much slower, and useful only to test the
    /// reductions.
    #[doc(hidden)]
    pub fn without_reductions(self) -> Self {
        Self { reduces: false, ..self }
    }

    /// Stops at this many states. By default it stops at about 4 GiB, and in any case before the
    /// memory runs out.
    pub fn max_states(self, states: usize) -> Self {
        Self { max_states: Some(states), ..self }
    }

    /// Uses this many threads, and not one for each core.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    /// Searches. Fails if the question does not fit the algorithm, or if that is beyond a limit of
    /// the checker.
    pub fn run(self) -> Result<Outcome, Error> {
        self.run_while(|_| true)
    }

    /// Like [`run`](Self::run), but now and then passes the number of states to `go_on`, and stops
    /// if that says no.
    pub fn run_while(self, mut go_on: impl FnMut(usize) -> bool) -> Result<Outcome, Error> {
        let (spec, inputs, mode) = self.validate()?;
        let inquiry = Inquiry {
            spec: &spec,
            machines: &self.machines,
            inputs: &inputs,
            limits: self.limits(),
            seed: self.seed,
            idea: self.idea,
        };
        if let Some(outcome) = inquiry.fault_at_the_start(&mode)? {
            return Ok(outcome);
        }
        match self.random_runs {
            Some(runs) => inquiry.at_random(&mode, runs, &mut go_on),
            None => inquiry.exhaustively(mode, &mut go_on),
        }
    }

    /// What is asked, if it makes sense.
    pub(crate) fn spec(&self) -> Result<(Spec, Inputs), Error> {
        let Question { n, m, .. } = self.question;
        if (n > MAX_N || m > MAX_M) && self.random_runs.is_none() {
            return Err(Error::Invalid(format!(
                "n = {n}, m = {m} is too large for the checker: it represents up to {MAX_N} processes \
                 and {MAX_M} registers. Random runs have no such limit"
            )));
        }
        let spec = Spec::new(self.contract.clone(), self.question.clone())?;
        let inputs = Inputs::new(&spec, self.values.clone())?;
        Ok((spec, inputs))
    }

    pub(super) fn validate(&self) -> Result<(Spec, Inputs, Mode), Error> {
        let (spec, inputs) = self.spec()?;
        let Question { n, m, .. } = &self.question;
        if let Some(refusal) = spec.why_unanswerable() {
            return Err(Error::Invalid(refusal));
        }
        let orders = match &self.orders {
            Some(Orders::Given(rows))
                if rows.len() != *n || rows.iter().any(|row| row.entries().len() != *m) =>
            {
                return Err(Error::Invalid(format!("give {n} permutations of {m} registers each")));
            }
            Some(orders) => orders.clone(),
            None if spec.contract.common_names => Orders::Given(Permutation::all_alike(spec.size)),
            None => Orders::Any,
        };
        let mode = Mode::new(&spec, orders, Reductions::all(self.reduces), Domains::new(&spec));
        Ok((spec, inputs, mode))
    }

    fn limits(&self) -> Limits {
        let cores = || std::thread::available_parallelism().map_or(1, NonZero::get);
        let affordable = memory::address_space_room()
            .map_or(u64::MAX, |room| 1 + room / ADDRESS_SPACE_FOR_A_THREAD);
        let threads =
            self.threads.unwrap_or_else(cores).min(affordable.try_into().unwrap_or(usize::MAX));
        // A quarter stays free for the search's stacks, and for the rest of the machine.
        let room = memory::available() / 4 * 3;
        let bytes = if self.max_states.is_some() {
            room
        } else {
            room.min(DEFAULT_BYTES.try_into().unwrap_or(usize::MAX))
        };
        Limits { states: self.max_states, bytes, threads }
    }
}

impl fmt::Debug for Check {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Check").field("question", &self.question).finish_non_exhaustive()
    }
}
