//! All that the tools need to know of one algorithm.

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use super::form::{Form, LockForm, TaskForm};
use super::results::Results;
use crate::check::Property;
use crate::check::machines::{self, Machines};
use crate::check::scenario::{Deciding, Ranking, Solving};
use crate::check::spec::contract::{Contract, Goal};
use crate::model::{Agreement, Content, Layout, Lock, Machine, Record, Size, Task};

/// An algorithm in the catalog, from which `check`, `run`, `agree`, `solve`, `replay`, `bench`, the
/// help and the completions all follow. Give it to `Cli::entry`, or [check](Self::check) it.
///
/// ```
/// use anonmem::algorithms::Snapshot;
/// use anonmem::check::Property;
/// use anonmem::listing::Numbers;
/// use anonmem::{Entry, Results, Size};
///
/// let entry = Entry::task("lonely", Snapshot::default())
///     .predicate("nobody learns another's input", |all: &Results<Numbers>| {
///         all.finished().all(|(input, output)| output == Numbers::of(input))
///     });
/// assert_eq!(entry.check(Size::new(2, 2)?)?.run()?.violated(), Some(Property::Predicate));
/// # Ok::<(), anonmem::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Entry {
    pub(crate) name: &'static str,
    pub(crate) idea: &'static str,
    pub(crate) paper: &'static str,
    pub(crate) sizes: &'static str,
    pub(crate) model: &'static str,
    pub(crate) contract: Contract,
    pub(super) shipped: Arc<dyn Form>,
    pub(super) printed: Option<Arc<dyn Form>>,
    pub(super) naming: Option<Sequel>,
    pub(super) registers_from: fn(usize) -> usize,
    pub(super) only_at_its_sizes: bool,
}

/// For a task: the listing that runs it and then de-anonymizes, which `--naming` checks.
#[derive(Clone)]
pub(super) struct Sequel {
    pub(super) contract: Contract,
    pub(super) machines: Arc<dyn Fn() -> Box<dyn Machines> + Send + Sync>,
    pub(super) idea: &'static str,
}

impl Entry {
    /// A lock. Every process begins with a copy of `lock`.
    pub fn lock<L: Lock + Send + Sync + 'static>(name: &'static str, lock: L) -> Self {
        Self::new(name, &lock.clone(), Goal::Lock, LockForm(lock))
    }

    /// An agreement, in which n processes decide at most `most_values(n)` values.
    pub fn agreement<A: Agreement + Task<Output = u32> + Send + Sync + 'static>(
        name: &'static str,
        most_values: fn(usize) -> usize,
    ) -> Self {
        let goal = Goal::Agreement { termination: A::TERMINATION, most_values };
        let machines = |_, _| machines::of(Deciding::<A>(PhantomData));
        Self::new(name, &A::propose(1), goal, TaskForm { task: A::propose(1), machines })
    }

    /// A task, which [predicates](Self::predicate) define.
    pub fn task<T: Task + Send + Sync + 'static>(name: &'static str, task: T) -> Self {
        let goal = Goal::Task {
            termination: T::TERMINATION,
            takes_input: T::TAKES_INPUT,
            output: T::Output::LAYOUT,
        };
        let machines = |task, size| machines::of(Solving(task, size));
        Self::new(name, &task.clone(), goal, TaskForm { task, machines })
    }

    fn new<A: Machine>(
        name: &'static str,
        machine: &A,
        goal: Goal,
        form: impl Form + 'static,
    ) -> Self {
        let shared = machine.facts().shared;
        let usual = if matches!(goal, Goal::Lock) { |_| 2 } else { |_| 1 };
        Self {
            name,
            idea: "",
            paper: "",
            sizes: if shared.is_some() { "m as declared" } else { "" },
            model: std::any::type_name::<A::Model>().rsplit("::").next().unwrap_or_default(),
            contract: Contract::new(machine, goal),
            shipped: Arc::new(form),
            printed: None,
            naming: None,
            registers_from: shared.map_or(usual, |shared| shared.registers),
            only_at_its_sizes: shared.is_some(),
        }
    }

    /// How it works, in a sentence or two, for the help and for pages.
    pub fn idea(self, idea: &'static str) -> Self {
        Self { idea, ..self }
    }

    /// Where it is from.
    pub fn paper(self, paper: &'static str) -> Self {
        Self { paper, ..self }
    }

    /// What its `admit` asks of n and m, in a few words.
    pub fn sizes(self, sizes: &'static str) -> Self {
        Self { sizes, ..self }
    }

    /// For a lock, the paper's own form, which `--as-printed` chooses.
    pub fn as_printed<L: Lock + Send + Sync + 'static>(self, lock: L) -> Self {
        Self { printed: Some(Arc::new(LockForm(lock))), ..self }
    }

    /// `task` names the registers, and outputs the process's rank.
    pub(crate) fn naming_by<T>(self, task: T, idea: &'static str) -> Self
    where
        T: Task<Output = usize> + Send + Sync + 'static,
    {
        let contract = Contract::new(&task, self.contract.goal);
        let machines = Arc::new(move || machines::of(Ranking(task.clone())));
        Self { naming: Some(Sequel { contract, machines, idea }), ..self }
    }

    /// The default m for n processes is the least that it admits from `least(n)` on.
    pub fn registers_from(self, least: fn(usize) -> usize) -> Self {
        Self { registers_from: least, ..self }
    }

    /// Has `check` refuse the sizes that it does not admit, and not show what goes wrong there.
    pub fn only_at_its_sizes(self) -> Self {
        Self { only_at_its_sizes: true, ..self }
    }

    /// Refuses greater inputs before any process starts, and keeps a check to those up to it.
    pub fn inputs_up_to(mut self, max_input: u32) -> Self {
        self.contract.max_input = max_input;
        self
    }

    /// By default all processes then have the same permutation, so that `p.local(k)` is one
    /// register to all, as in a textbook.
    pub fn common_names(mut self) -> Self {
        self.contract.common_names = true;
        self
    }

    /// For a lock, which of exclusion, progress, freedom from starvation and clean-up to check. By
    /// default that is all but starvation.
    pub fn promises(mut self, properties: impl Into<Vec<Property>>) -> Self {
        let mut properties = properties.into();
        properties.extend(properties.contains(&Property::Starvation).then_some(Property::Progress));
        self.contract.promises = Some(properties);
        self
    }

    /// For a task, something that must be true whenever a process finishes. `name` completes "it is
    /// not true that …".
    ///
    /// # Panics
    /// If this is not a task that outputs `O`.
    pub fn predicate<O: Record>(
        mut self,
        name: &'static str,
        holds: impl Fn(&Results<O>) -> bool + Send + Sync + 'static,
    ) -> Self {
        let Goal::Task { output, .. } = self.contract.goal else {
            panic!("{} is not a task, so it has no predicates", self.name)
        };
        self.require::<O>(output, "it outputs");
        self.contract
            .predicates
            .push((name, Arc::new(move |size, entrants| holds(&Results::new(size, entrants)))));
        self
    }

    /// Something that must be true of the registers after every write, and at the end of a real
    /// run. If their order matters to it, a check goes without the symmetry of registers.
    ///
    /// # Panics
    /// If `W` is not what its registers hold.
    pub fn invariant<W: Content>(
        mut self,
        name: &'static str,
        holds: impl Fn(&[W]) -> bool + Send + Sync + 'static,
    ) -> Self {
        self.require::<W>(self.contract.facts.layout, "its registers hold");
        let unpack = |size: Size, words: &[crate::model::Word]| {
            words.iter().map(|word| W::from_word(word.split_count().0, size)).collect::<Vec<_>>()
        };
        self.contract
            .invariants
            .push((name, Arc::new(move |size, words| holds(&unpack(size, words)))));
        self
    }

    #[track_caller]
    fn require<W: Content>(&self, layout: Layout, verb: &str) {
        let (real, given) = (layout.type_name(), W::LAYOUT.type_name());
        assert!(real == given, "{}: {verb} `{real}`, not `{given}`", self.name);
    }

    /// The shipped one, if it has no other.
    pub(crate) fn form(&self, printed: bool) -> &dyn Form {
        &**self.printed.as_ref().filter(|_| printed).unwrap_or(&self.shipped)
    }

    /// Whether it is a lock that can run on top of a de-anonymized memory.
    pub(crate) fn is_lock_with_names(&self) -> bool {
        matches!(self.contract.goal, Goal::Lock) && self.contract.common_names
    }

    pub(crate) fn has_printed_form(&self) -> bool {
        self.printed.is_some()
    }
}

impl fmt::Debug for Entry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Entry").field("name", &self.name).finish_non_exhaustive()
    }
}
