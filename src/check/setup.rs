//! Putting a question, and seeing it through.

use std::fmt;
use std::marker::PhantomData;
use std::num::NonZero;

use super::concrete::Concretion;
use super::machines::{self, Machines};
use super::outcome::{Outcome, Verdict};
use super::question::Question;
use super::rules::{Goal, Rules};
use super::run::Halt;
use super::scenario::{Deciding, Naming, Passages};
use super::search::state::{MAX_M, MAX_N};
use super::search::symmetry::Symmetry;
use super::search::{GoOn, Limits, Search, search};
use super::system::{Mode, Orders, System};
use super::trace::counterexample::{Counterexample, Subject};
use crate::Error;
use crate::model::{Agreement, Lock, Machine, Permutation, Size, Termination};
use crate::naming::handshake::Handshake;
use crate::sys::memory;

const DEFAULT_BYTES: usize = 4 << 30;
/// A thread's stack and heap take this much address space, whatever it uses of them.
const ADDRESS_SPACE_FOR_A_THREAD: u64 = 512 << 20;

/// A question about an algorithm at one size, of at most 8 processes and 16 registers.
#[must_use]
pub struct Check {
    pub(crate) machines: Box<dyn Machines>,
    pub(crate) rules: Rules,
    pub(crate) subject: Subject,
    pub(crate) orders: Option<Orders>,
    size: Size,
    reduces: bool,
    max_states: Option<usize>,
    threads: Option<usize>,
}

/// `TwoProcess` as `two-process`.
fn name_of<A>() -> String {
    let name =
        std::any::type_name::<A>().split('<').next().and_then(|path| path.rsplit("::").next());
    let dashed = |letter: char| {
        letter.is_uppercase().then_some('-').into_iter().chain(letter.to_lowercase())
    };
    name.unwrap_or_default().chars().flat_map(dashed).skip_while(|&first| first == '-').collect()
}

pub(crate) fn termination_of<A: Agreement>() -> Termination {
    if A::WAIT_FREE { Termination::WaitFree } else { Termination::ObstructionFree }
}

impl Check {
    /// Mutual exclusion, progress under weak fairness, and that idle processes own no register.
    /// A process may stay outside for ever, or come back any number of times.
    pub fn lock<L: Lock + 'static>(lock: L, size: Size) -> Self {
        let rules = Rules::new(&lock, Goal::Lock);
        Self::of(machines::of(Passages(vec![lock; size.n()])), rules, size).named(&name_of::<L>())
    }

    /// De-anonymization over a lock: after any number of passages all return, with distinct ranks
    /// and the same names, and no write lands after any has returned.
    pub fn naming<L: Lock + 'static>(lock: L, size: Size) -> Self {
        let rules = Rules { naming: true, ..Rules::new(&lock, Goal::Lock) };
        Self::of(machines::of(Naming(lock, rules.facts.as_printed)), rules, size)
            .named(&name_of::<L>())
    }

    /// That at most `at_most` values are decided, all of them proposed, and that processes
    /// decide as [`Agreement::WAIT_FREE`] promises, whatever they propose and wherever they stop.
    pub fn agreement<A: Agreement + 'static>(size: Size, at_most: usize) -> Self {
        let rules = Rules::new(
            &A::propose(1),
            Goal::Agreement { termination: termination_of::<A>(), at_most },
        );
        let mut check =
            Self::of(machines::of(Deciding::<A>(PhantomData)), rules, size).named(&name_of::<A>());
        check.subject.question.at_most = Some(at_most);
        check
    }

    pub(crate) fn of(machines: Box<dyn Machines>, rules: Rules, size: Size) -> Self {
        let subject = Subject::default();
        Self {
            machines,
            rules,
            subject,
            orders: None,
            size,
            reduces: true,
            max_states: None,
            threads: None,
        }
    }

    /// What a saved trace calls the algorithm, which is where `replay` looks for it in its catalog.
    /// By default `TwoProcess` is `two-process`.
    pub fn named(mut self, name: &str) -> Self {
        self.subject.question.algorithm = name.into();
        self
    }

    /// Lets a process give up at any step of entering, which counts as progress. Every loop of
    /// entering must then say that it waits, or a time-out could never end it.
    pub fn giving_up(mut self) -> Self {
        self.rules.giving_up = true;
        self
    }

    /// Lets a process die at any step, and be [rescued](Lock::rescue), by a rescuer that may die.
    pub fn crashing(mut self) -> Self {
        self.rules.crashing = true;
        self
    }

    /// Asks that every waiting process gets in, and not just some process.
    pub fn starvation(mut self) -> Self {
        self.rules.starvation = true;
        self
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
    pub fn without_reductions(self) -> Self {
        Self { reduces: false, ..self }
    }

    /// Stops at this many states. By default it stops at about 4 GiB, and in any case before the
    /// memory runs out.
    pub fn max_states(self, states: usize) -> Self {
        Self { max_states: Some(states), ..self }
    }

    /// Uses this many threads, and not one for each core. Only a check that an
    /// [`Entry`](crate::Entry) made uses more than one, since other machines may not be `Send`.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    /// Searches. Fails if the size is too large, or if the algorithm breaks a rule of [`Machine`].
    pub fn run(self) -> Result<Outcome, Error> {
        self.run_while(|_| true)
    }

    /// Like [`run`](Self::run), but now and then passes the number of states to `go_on`, and stops
    /// if that says no.
    pub fn run_while(self, mut go_on: impl FnMut(usize) -> bool) -> Result<Outcome, Error> {
        self.see_through(&mut go_on)
    }

    fn see_through(self, go_on: GoOn<'_>) -> Result<Outcome, Error> {
        let limits = self.limits();
        let (mut system, subject) = self.into_system()?;
        let mut kept_processes_apart = false;
        let Search { states, mut fault } = loop {
            let found = search(&mut system, limits, go_on);
            match found.fault {
                Err(Halt::NeedsOrder) => system.setting.mode.orders = Orders::Each,
                Err(Halt::NeedsDistinctProcesses) => {
                    (system.setting.mode.symmetry, kept_processes_apart) =
                        (Symmetry::Registers, true)
                }
                _ => break found,
            }
        };
        if matches!(fault, Ok(None)) && system.rules.giving_up {
            system.setting.rules.seeks_silent_waits = true;
            fault = search(&mut system, limits, go_on).fault;
        }
        let orders = system.mode.orders.clone();
        let concretion = Concretion { system: &mut system, limits, go_on };
        let fault =
            fault.and_then(|run| run.map(|run| concretion.counterexample(&run)).transpose());
        let refusal = |cause: &str| Error::Invalid(format!("cannot check this algorithm: {cause}"));
        let (verdict, halt) = match fault {
            Ok(None) => (Verdict::Holds, None),
            Ok(Some(fault)) => match fault.misuse() {
                Some(misuse) => return Err(refusal(&misuse)),
                None => (Verdict::Violated(Box::new(Counterexample { subject, ..fault })), None),
            },
            Err(Halt::Misuse(cause)) => return Err(refusal(cause)),
            Err(halt) => (Verdict::Incomplete, Some(halt)),
        };
        Ok(Outcome { verdict, states, kept_processes_apart, orders, halt })
    }

    fn limits(&self) -> Limits {
        let cores = || std::thread::available_parallelism().map_or(1, NonZero::get);
        let affordable = memory::address_space_room()
            .map_or(u64::MAX, |room| 1 + room / ADDRESS_SPACE_FOR_A_THREAD);
        let threads =
            self.threads.unwrap_or_else(cores).min(affordable.try_into().unwrap_or(usize::MAX));
        // A quarter stays free for the search's stacks, and for the rest of the machine.
        let room = memory::available() / 4 * 3;
        let bytes = if self.max_states.is_some() { room } else { room.min(DEFAULT_BYTES) };
        Limits { states: self.max_states, bytes, threads }
    }

    pub(super) fn into_system(self) -> Result<(System, Subject), Error> {
        let Self { machines, rules, mut subject, size, .. } = self;
        let (n, m) = (size.n(), size.m());
        if n > MAX_N || m > MAX_M {
            let limit = format!("it represents up to {MAX_N} processes and {MAX_M} registers");
            return Err(Error::Invalid(format!(
                "n = {n}, m = {m} is too large for the checker: {limit}"
            )));
        }
        let usual = if rules.common_names {
            Orders::Given(vec![Permutation::turned(m, 0); n])
        } else {
            Orders::Any
        };
        let orders = self.orders.unwrap_or(usual);
        if matches!(&orders, Orders::Given(rows) if rows.len() != n || rows.iter().any(|row| row.entries().len() != m))
        {
            return Err(Error::Invalid(format!("give {n} permutations of {m} registers each")));
        }
        rules.validate()?;
        rules.facts.layout.admit(size)?;
        if rules.naming {
            Handshake::admit(size)?;
        }
        let Rules { naming, giving_up: abort, crashing: crash, starvation, .. } = rules;
        let as_printed = subject.question.as_printed || rules.facts.as_printed;
        subject.question =
            Question { n, m, as_printed, naming, abort, crash, starvation, ..subject.question };
        let symmetry = match orders {
            Orders::Given(_) => Symmetry::None,
            // Such invariants go by the registers' positions.
            _ if !self.reduces || rules.common_names && !rules.invariants.is_empty() => {
                Symmetry::None
            }
            _ if rules.is_indexed => Symmetry::Registers,
            _ => Symmetry::Full,
        };
        let skips_futile_reads = false;
        let mode = Mode { orders, symmetry, skips_futile_reads, most_busy: n };
        Ok((System::new(machines, rules, size, mode), subject))
    }
}

impl fmt::Debug for Check {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = &self.subject.question.algorithm;
        f.debug_struct("Check")
            .field("algorithm", name)
            .field("size", &self.size)
            .finish_non_exhaustive()
    }
}
