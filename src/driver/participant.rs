//! Any algorithm, on any registers that the caller has mapped.

use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use itertools::Itertools;

use super::{Driver, Named};
use crate::Error;
use crate::model::{Agreement, Format, Identity, Lock, Machine, Model, Size, Task, Word};
use crate::naming::check_in::Counted;
use crate::naming::handshake::Handshake;
use crate::sys::registers::AtomicU64;

/// One process's part in the algorithm `A`, on registers that live for `'a`.
///
/// ```
/// use std::sync::atomic::AtomicU64;
/// use anonmem::Participant;
/// use anonmem::algorithms::Rmw;
///
/// // In a real program these lie in shared memory, and each participant is a process.
/// let [a, b, c] = [0, 0, 0].map(AtomicU64::new);
/// let mut one = Participant::new(Rmw::new(), [&a, &b, &c], 2, Some(0))?;
/// let mut other = Participant::new(Rmw::new(), [&c, &a, &b], 2, Some(1))?;
///
/// let held = one.lock();
/// assert!(other.try_lock().is_none());
/// drop(held);
/// assert!(other.try_lock().is_some());
/// # Ok::<(), anonmem::Error>(())
/// ```
#[derive(Debug)]
pub struct Participant<'a, A> {
    driver: Driver<'a>,
    machine: A,
    /// Whether it holds the lock. If a guard was leaked, the next `lock` finds this set, and returns
    /// at once.
    held: bool,
    /// Whether its listing has a `give_up`. To ask the machine would cost more than a passage.
    can_give_up: bool,
}

impl<'a, A: Machine> Participant<'a, A> {
    /// Joins up to `n` processes on `registers`, given in this process's own order.
    ///
    /// The registers must be distinct and must all start at 0, which is ⊥. If the algorithm uses
    /// identities, each process needs a different one below 512. There is nowhere to leave
    /// wake-up hints, so a long wait polls, about once a millisecond. An algorithm that must run alone
    /// backs off for ever longer, and can then sleep for a second.
    ///
    /// Registers that have been de-anonymized are refused: use [`Named::into_participant`].
    pub fn new(
        algorithm: A,
        registers: impl IntoIterator<Item = &'a AtomicU64>,
        n: usize,
        identity: Option<usize>,
    ) -> Result<Self, Error> {
        let registers: Vec<_> = registers.into_iter().collect();
        let size = Size::new(n, registers.len())?;
        if !registers.iter().map(|&register| std::ptr::from_ref(register)).all_unique() {
            return Err(Error::Invalid("a register is listed twice; give each one once".into()));
        }
        if identity.is_some_and(|identity| identity >= Size::MAX_N) {
            return Err(Error::Invalid(format!("an identity must be below {}", Size::MAX_N)));
        }
        if A::Model::INDEXED && identity.is_some_and(|identity| identity >= n) {
            return Err(Error::Invalid(format!(
                "this algorithm needs identities from 0 to {}",
                n - 1
            )));
        }
        // The algorithm would misread the data, and its own words would strand any process that is
        // still waiting for the names.
        if registers.iter().any(|register| !Word::from_bits(register.load(SeqCst)).is_lock_word()) {
            return Err(Error::Invalid(
                "these registers have been de-anonymized, or did not start at 0; to run an \
                 algorithm on named registers, use `Named::into_participant`"
                    .into(),
            ));
        }
        let driver = Driver::new(registers, size, identity.map(Identity::new), None, None);
        Self::on_driver(algorithm, driver, identity.is_some())
    }

    pub(crate) fn on_driver(
        machine: A,
        driver: Driver<'a>,
        has_identity: bool,
    ) -> Result<Self, Error> {
        A::admit(driver.size())?;
        if A::Model::IDENTITIES && !has_identity {
            return Err(Error::Invalid("this algorithm needs an identity, and has none".into()));
        }
        let can_give_up = machine.facts().gives_up;
        Ok(Self { driver, machine, held: false, can_give_up })
    }

    pub(crate) fn into_parts(self) -> (Driver<'a>, A) {
        (self.driver, self.machine)
    }

    /// n and m.
    pub fn size(&self) -> Size {
        self.driver.size()
    }

    /// Steps the algorithm until it is done, and returns its state.
    pub fn run(&mut self) -> &A {
        self.driver.run(&mut self.machine);
        &self.machine
    }
}

impl<'a, L: Lock> Participant<'a, L> {
    /// Waits for the lock.
    #[inline]
    pub fn lock(&mut self) -> Held<'_, 'a, L> {
        self.enter(|driver, lock| driver.lock(lock, None, ()));
        Held(self)
    }

    /// Takes the lock if that needs no waiting. If it fails, it runs the listing's `give_up` to its
    /// end. It sleeps only if that waits, or in a worker that its launcher shakes.
    ///
    /// # Panics
    /// If the lock is a listing with no `give_up`.
    #[inline]
    pub fn try_lock(&mut self) -> Option<Held<'_, 'a, L>> {
        self.require_giving_up();
        let has_entered = self.enter(Driver::try_lock);
        if has_entered { Some(Held(self)) } else { None }
    }

    /// Waits for the lock, and gives up after `timeout`. Panics as [`try_lock`](Self::try_lock) does.
    pub fn try_lock_for(&mut self, timeout: Duration) -> Option<Held<'_, 'a, L>> {
        self.require_giving_up();
        let deadline = Instant::now().checked_add(timeout);
        let has_entered = self.enter(|driver, lock| driver.lock(lock, deadline, ()));
        if has_entered { Some(Held(self)) } else { None }
    }

    #[inline]
    fn require_giving_up(&self) {
        assert!(self.can_give_up, "this lock has no `give_up`, so it cannot be tried");
    }

    #[inline(always)]
    fn enter(&mut self, attempt: impl FnOnce(&mut Driver<'a>, &mut L) -> bool) -> bool {
        self.report_busy(true);
        self.held = self.held || attempt(&mut self.driver, &mut self.machine);
        if !self.held {
            self.report_busy(false);
        }
        self.held
    }

    #[inline(always)]
    fn leave(&mut self) {
        if std::mem::take(&mut self.held) {
            self.driver.unlock(&mut self.machine);
            self.report_busy(false);
        }
    }

    #[inline]
    fn report_busy(&self, busy: bool) {
        if let Some(flag) = &self.driver.busy {
            flag.set(busy);
        }
    }
}

impl<'a, L: Lock> Participant<'a, Counted<L>> {
    /// Agrees with the others on ranks and on names for the registers. All n must call this, with
    /// the same format, whenever each has finished with the lock. A process whose format is not the
    /// leader's gets an error.
    pub fn deanonymize(mut self, format: Format) -> Result<Named<'a>, Error> {
        Handshake::admit(self.size())?;
        self.leave();
        self.enter(|driver, lock| driver.lock(lock, None, ()));
        let rank = self.machine.check_in();
        self.leave();
        self.driver.shake_hands(rank, format, false, &mut ())?;
        Ok(Named::new(self.driver, rank.into(), format))
    }
}

impl<A: Agreement> Participant<'_, A> {
    /// Runs to a decision, backing off for random times when rivals keep getting in the way.
    pub fn decide(mut self) -> u32 {
        self.driver.run_backing_off(&mut self.machine, &mut |_| {});
        self.machine.decision().expect("the algorithm is done, and has no decision")
    }
}

impl<T: Task> Participant<'_, T> {
    /// Runs to an output, backing off for random times if it promises one only when run alone.
    pub fn solve(mut self, input: u32) -> T::Output {
        let mut task = self.machine.with_input(input);
        self.driver.solve(&mut task, &mut |_| {});
        task.output().expect("the algorithm is done, and has no output")
    }
}

/// Holds a [`Participant`]'s lock until it is dropped.
#[must_use = "the lock is released at once if this is not kept"]
#[derive(Debug)]
pub struct Held<'p, 'a, L: Lock>(&'p mut Participant<'a, L>);

impl<L: Lock> Drop for Held<'_, '_, L> {
    #[inline]
    fn drop(&mut self) {
        self.0.leave();
    }
}
