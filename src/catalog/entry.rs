//! All that the tools need to know of one algorithm.

use std::fmt;
use std::sync::Arc;

use super::form::{Form, LockForm, TaskForm};
use super::results::Results;
use crate::check::machines::Machines;
use crate::check::scenario::Ranking;
use crate::check::spec::contract::{Contract, Entrant, Goal};
use crate::check::spec::observation::Observation;
use crate::check::{Property, State};
use crate::model::{Agreement, Content, ContentLayout, Lock, Machine, Record, Task, Word};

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
    pub(super) naming: Option<NamingTask>,
    /// For n processes, the m at which to begin looking for the default size.
    pub(super) registers_from: fn(usize) -> usize,
    pub(super) only_at_its_sizes: bool,
}

/// For a task: the listing that runs it and then de-anonymizes, which `--naming` checks.
#[derive(Clone)]
pub(super) struct NamingTask {
    pub(super) contract: Contract,
    pub(super) machines: Arc<dyn Fn() -> Machines + Send + Sync>,
    pub(super) idea: &'static str,
}

impl Entry {
    /// A lock. Every process begins with a copy of `lock`.
    pub fn lock<L: Lock + 'static>(name: &'static str, lock: L) -> Self {
        Self::new(name, &lock.clone(), Goal::Lock, LockForm::<L, true>(lock))
    }

    /// A lock that is never given [common names](Self::common_names), which is quicker to build.
    pub(crate) fn anonymous_lock<L: Lock + 'static>(name: &'static str, lock: L) -> Self {
        Self::new(name, &lock.clone(), Goal::Lock, LockForm::<L, false>(lock))
    }

    /// An agreement, in which n processes decide at most `most_values(n)` values.
    pub fn agreement<A: Agreement + 'static>(
        name: &'static str,
        most_values: fn(usize) -> usize,
    ) -> Self {
        let goal = Goal::Agreement { termination: A::TERMINATION, most_values };
        Self::new(name, &A::default(), goal, TaskForm { task: A::default(), is_agreement: true })
    }

    /// A task, which [predicates](Self::predicate) define.
    pub fn task<T: Task + 'static>(name: &'static str, task: T) -> Self {
        let goal = Goal::Task {
            termination: T::TERMINATION,
            takes_input: T::TAKES_INPUT,
            output: T::Output::LAYOUT,
        };
        Self::new(name, &task.clone(), goal, TaskForm { task, is_agreement: false })
    }

    fn new<A: Machine>(
        name: &'static str,
        machine: &A,
        goal: Goal,
        form: impl Form + 'static,
    ) -> Self {
        let shared = machine.facts().shared;
        let registers_from = match (shared, goal) {
            (Some(shared), _) => shared.registers,
            (None, Goal::Lock) => |_| 2,
            (None, _) => |_| 1,
        };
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
            registers_from,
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
    pub fn as_printed<L: Lock + 'static>(self, lock: L) -> Self {
        Self { printed: Some(Arc::new(LockForm::<L, false>(lock))), ..self }
    }

    /// Lets `--naming` check `task`, which names the registers and outputs the process's rank.
    pub(crate) fn naming_by<T>(self, task: T, idea: &'static str) -> Self
    where
        T: Task<Output = usize> + 'static,
    {
        let contract = Contract::new(&task, self.contract.goal);
        let machines = Arc::new(move || Machines::of(Ranking(task.clone())));
        Self { naming: Some(NamingTask { contract, machines, idea }), ..self }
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
    /// default that is all but starvation. A check refuses a promise that it cannot judge.
    pub fn promises(mut self, properties: impl Into<Vec<Property>>) -> Self {
        let mut properties = properties.into();
        if properties.contains(&Property::Starvation) {
            properties.push(Property::Progress);
        }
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
        let holds = move |size, entrants: &[Entrant]| holds(&Results::new(size, entrants));
        self.contract.predicates.push((name, Arc::new(holds)));
        self
    }

    /// Something that must be true of the registers at the start, after every write, and at the end of
    /// a real run. If their order matters to it, a check goes without the symmetry of registers.
    ///
    /// # Panics
    /// If `W` is not what its registers hold.
    pub fn invariant<W: Content>(
        mut self,
        name: &'static str,
        holds: impl Fn(&[W]) -> bool + Send + Sync + 'static,
    ) -> Self {
        self.require::<W>(self.contract.facts.layout, "its registers hold");
        let holds = move |size, words: &[Word]| {
            let contents = words.iter().map(|word| W::from_word(word.split_count().0, size));
            holds(&contents.collect::<Vec<_>>())
        };
        self.contract.invariants.push((name, Arc::new(holds)));
        self
    }

    /// Something that must be true of the registers and the processes together, in every state of a
    /// check. It sees each process's phase, its identity, and the fields that the listing names in
    /// `observe(…)`. Every change to one of those is then a step of its own, which costs states.
    ///
    /// ```
    /// use anonmem::algorithms::Rmw;
    /// use anonmem::check::{Phase, State};
    /// use anonmem::{Entry, Size};
    ///
    /// let entry = Entry::lock("rmw", Rmw::new()).invariant_of_state("no owner is idle", |state: &State| {
    ///     let mut idle = state.processes().iter().filter(|process| process.phase() == Phase::Idle);
    ///     idle.all(|process| state.contents().iter().all(|word| word.owner() != Some(process.identity())))
    /// });
    /// assert!(entry.check(Size::new(2, 3)?)?.run()?.holds());
    /// # Ok::<(), anonmem::Error>(())
    /// ```
    ///
    /// # Panics
    /// If `W` is not what its registers hold.
    pub fn invariant_of_state<W: Content>(
        mut self,
        name: &'static str,
        holds: impl Fn(&State<'_, W>) -> bool + Send + Sync + 'static,
    ) -> Self {
        self.require::<W>(self.contract.facts.layout, "its registers hold");
        let holds = move |observation: &Observation<'_>| holds(&State::new(observation));
        self.contract.state_invariants.push((name, Arc::new(holds)));
        self
    }

    /// Panics unless `layout` is that of a `W`.
    #[track_caller]
    fn require<W: Content>(&self, layout: ContentLayout, verb: &str) {
        let real = layout.type_name();
        let given = W::LAYOUT.type_name();
        assert!(real == given, "{}: {verb} `{real}`, not `{given}`", self.name);
    }

    /// The printed form if that is asked for and there is one, and otherwise the shipped form.
    pub(crate) fn form(&self, printed: bool) -> &dyn Form {
        match &self.printed {
            Some(form) if printed => &**form,
            _ => &*self.shipped,
        }
    }

    pub(crate) fn is_lock(&self) -> bool {
        matches!(self.contract.goal, Goal::Lock)
    }

    /// Whether it is a lock that can run on top of a de-anonymized memory.
    pub(crate) fn is_lock_with_names(&self) -> bool {
        self.is_lock() && self.contract.common_names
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
