//! The exhaustive checker: every schedule and every permutation, on the machines that really run.
//!
//! ```
//! use anonmem::Size;
//! use anonmem::algorithms::Ladder;
//! use anonmem::check::{Check, Property, Verdict};
//!
//! let size = Size::new(2, 3)?;
//! assert!(Check::lock(Ladder::new(), size).run()?.holds());
//!
//! let Verdict::Violated(fault) = Check::lock(Ladder::as_printed(), size).run()?.verdict else {
//!     panic!("the printed algorithm should deadlock");
//! };
//! assert_eq!(fault.property(), Property::Progress);
//! println!("{fault}");
//! # Ok::<(), anonmem::Error>(())
//! ```
//!
//! `docs/checker.md` says what is checked and why the reductions are sound.

#![forbid(unsafe_code)]

mod machines;
pub(crate) mod question;
pub(crate) mod rules;
pub(crate) mod scenario;
mod search;
mod simulation;
mod system;
pub(crate) mod trace;

use std::fmt;

use self::machines::Machines;
pub use self::rules::Property;
use self::rules::Rules;
use self::scenario::{Deciding, Passages, Scenario};
use self::search::state::{MAX_M, MAX_N};
use self::search::sweep::{Explorer, Halt};
use self::search::symmetry::Symmetry;
use self::system::System;
pub use self::trace::counterexample::Counterexample;
use crate::Error;
use crate::model::{Agreement, Lock, Permutation, Size};

/// A question about an algorithm at one size, of at most 8 processes and 16 registers.
#[must_use]
pub struct Check {
    machines: Box<dyn Machines>,
    rules: Rules,
    size: Size,
    permutations: Option<Vec<Permutation>>,
    symmetry: Symmetry,
    max_states: Option<usize>,
}

/// What a [`Check`] found.
#[derive(Debug)]
#[non_exhaustive]
pub struct Outcome {
    /// The answer.
    pub verdict: Verdict,
    /// How many states it stored, counting symmetric ones once.
    pub states: usize,
}

/// The answer of a [`Check`].
#[derive(Debug)]
#[non_exhaustive]
pub enum Verdict {
    /// Every reachable state was explored, and there is no fault.
    Holds,
    /// There is a fault.
    Violated(Box<Counterexample>),
    /// The search stopped early, having found no fault.
    Incomplete,
}

impl Outcome {
    /// Whether the verdict is [`Verdict::Holds`].
    pub fn holds(&self) -> bool {
        matches!(self.verdict, Verdict::Holds)
    }

    /// The property that was violated, if any.
    pub fn violated(&self) -> Option<Property> {
        match &self.verdict {
            Verdict::Violated(fault) => Some(fault.property()),
            _ => None,
        }
    }
}

impl Check {
    /// Mutual exclusion, progress under weak fairness, and that idle processes own no register.
    /// A process may stay outside for ever, or come back any number of times.
    pub fn lock<L: Lock + 'static>(lock: L, size: Size) -> Self {
        Self::of(Passages::new(move |_| lock.clone()), Rules::default(), size)
    }

    /// That at most `at_most` values are decided, all of them proposed, and that processes
    /// decide as [`Agreement::WAIT_FREE`] promises, whatever they propose and wherever they stop.
    pub fn agreement<A: Agreement + 'static>(size: Size, at_most: usize) -> Self {
        Self::of(Deciding::<A>::new(), Rules::agreement::<A>(at_most), size)
    }

    fn of(scenario: impl Scenario + 'static, rules: Rules, size: Size) -> Self {
        let machines = machines::of(scenario);
        Self {
            machines,
            rules,
            size,
            permutations: None,
            symmetry: Symmetry::Full,
            max_states: None,
        }
    }

    /// Lets a process give up at any step of entering, which counts as progress.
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
        Self { permutations: Some(permutations), symmetry: Symmetry::None, ..self }
    }

    /// Keeps symmetric states apart, and skips no step. Much slower, and useful only to test the
    /// reductions.
    pub fn without_reductions(self) -> Self {
        Self { symmetry: Symmetry::None, ..self }
    }

    /// Stops at this many states. By default it stops at about 4 GiB.
    pub fn max_states(self, states: usize) -> Self {
        Self { max_states: Some(states), ..self }
    }

    /// Searches. Fails if the size is too large, or if the algorithm breaks a rule of [`Machine`].
    ///
    /// [`Machine`]: crate::model::Machine
    pub fn run(self) -> Result<Outcome, Error> {
        self.run_while(|_| true)
    }

    /// Like [`run`](Self::run), but now and then passes the number of states to `go_on`, and stops
    /// if that says no.
    pub fn run_while(self, mut go_on: impl FnMut(usize) -> bool) -> Result<Outcome, Error> {
        let (symmetry, max_states) = (self.symmetry, self.max_states);
        let mut explorer = Explorer::new(self.into_system()?, symmetry, max_states, &mut go_on);
        let verdict = match explorer.find_fault() {
            Ok(None) => Verdict::Holds,
            Ok(Some(run)) => {
                Verdict::Violated(Box::new(Counterexample::play(&mut explorer.system, run)?))
            }
            Err(Halt::Full | Halt::Interrupted) => Verdict::Incomplete,
            Err(Halt::Misuse(cause)) => {
                return Err(Error::Invalid(format!("cannot check this algorithm: {cause}")));
            }
        };
        Ok(Outcome { verdict, states: explorer.store.len() })
    }

    fn into_system(self) -> Result<System, Error> {
        let (n, m) = (self.size.n(), self.size.m());
        if n > MAX_N || m > MAX_M {
            let limit = format!("it represents up to {MAX_N} processes and {MAX_M} registers");
            return Err(Error::Invalid(format!(
                "n = {n}, m = {m} is too large for the checker: {limit}"
            )));
        }
        let fits = |rows: &Vec<Permutation>| {
            rows.len() == n && rows.iter().all(|row| row.entries().len() == m)
        };
        if !self.permutations.iter().all(fits) {
            return Err(Error::Invalid(format!("give {n} permutations of {m} registers each")));
        }
        self.rules.validate()?;
        Ok(System::new(self.machines, self.rules, self.size, self.permutations))
    }
}

impl fmt::Debug for Check {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Check")
            .field("size", &self.size)
            .field("rules", &self.rules)
            .finish_non_exhaustive()
    }
}
