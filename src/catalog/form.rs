//! One form of an algorithm, shipped or printed, with its type erased.

use crate::check::machines::Machines;
use crate::check::scenario::{Naming, Passages, Solving};
use crate::driver::Driver;
#[cfg(feature = "cli")]
use crate::driver::laps::{BareLock, DynProtect};
use crate::driver::workload::{self, WorkerLock};
use crate::model::{Content, Facts, Lock, Machine, Size, SizeError, Task, Word};
use crate::naming::check_in::Counted;
use crate::{Error, Named};

/// All that the tools do with a listing. A method that is not for its kind gives `None` or an error.
pub(crate) trait Form: Send + Sync {
    fn admit(&self, size: Size) -> Result<(), SizeError>;

    fn facts(&self) -> Facts;

    /// The machines for the checker.
    fn machines(&self, size: Size) -> Machines;

    /// The same for a lock's passages followed by de-anonymization, which may be as printed.
    fn naming_machines(&self, _as_printed: bool) -> Option<Machines> {
        None
    }

    /// The lock for a worker's passages on anonymous registers.
    fn worker_lock(&self) -> Option<Box<dyn WorkerLock>> {
        None
    }

    /// Makes a worker's passages through this lock, on top of the named memory.
    fn pass_on_names(
        &self,
        _named: Named<'_>,
        _plan: &workload::PassagePlan<'_>,
    ) -> Result<(), Error> {
        Err(Error::Invalid("this algorithm is not a lock".into()))
    }

    /// Runs to a decision or an output. `before_step` is told the number of steps so far.
    fn solve(
        &self,
        _input: u32,
        _driver: &mut Driver<'_>,
        _before_step: &mut dyn FnMut(u64),
    ) -> Option<Word> {
        None
    }

    /// The lock as a contender in the benchmark.
    #[cfg(feature = "cli")]
    fn runner(&self, _driver: Driver<'static>) -> Option<Box<dyn DynProtect>> {
        None
    }
}

/// With `ON_NAMES` the lock is compiled once more, to run on top of a de-anonymized memory.
pub(super) struct LockForm<L, const ON_NAMES: bool>(pub(super) L);

impl<L: Lock + 'static, const ON_NAMES: bool> Form for LockForm<L, ON_NAMES> {
    fn admit(&self, size: Size) -> Result<(), SizeError> {
        L::admit(size)
    }

    fn facts(&self) -> Facts {
        self.0.facts()
    }

    fn machines(&self, _: Size) -> Machines {
        Machines::of(Passages(self.0.clone()))
    }

    fn naming_machines(&self, as_printed: bool) -> Option<Machines> {
        Some(Machines::of(Naming { lock: self.0.clone(), as_printed }))
    }

    fn worker_lock(&self) -> Option<Box<dyn WorkerLock>> {
        Some(Box::new(Counted::new(self.0.clone())))
    }

    fn pass_on_names(
        &self,
        named: Named<'_>,
        plan: &workload::PassagePlan<'_>,
    ) -> Result<(), Error> {
        if ON_NAMES {
            named.into_participant(self.0.clone()).map(|lock| plan.make_as(lock))
        } else {
            Err(Error::Invalid("this lock is for anonymous registers".into()))
        }
    }

    #[cfg(feature = "cli")]
    fn runner(&self, driver: Driver<'static>) -> Option<Box<dyn DynProtect>> {
        Some(Box::new(BareLock { driver, lock: self.0.clone() }))
    }
}

/// A task, or an agreement, which is a task whose output is its decision.
pub(super) struct TaskForm<T> {
    pub(super) task: T,
    pub(super) is_agreement: bool,
}

impl<T: Task + 'static> Form for TaskForm<T> {
    fn admit(&self, size: Size) -> Result<(), SizeError> {
        T::Output::LAYOUT.admit(size).and_then(|()| T::admit(size))
    }

    fn facts(&self) -> Facts {
        Machine::facts(&self.task)
    }

    fn machines(&self, size: Size) -> Machines {
        Machines::of(Solving { task: self.task.clone(), size, is_agreement: self.is_agreement })
    }

    fn solve(
        &self,
        input: u32,
        driver: &mut Driver<'_>,
        before_step: &mut dyn FnMut(u64),
    ) -> Option<Word> {
        let mut machine = self.task.clone().with_input(input);
        driver.solve(&mut machine, before_step);
        machine.output().map(|output| output.to_word(driver.size()))
    }
}
