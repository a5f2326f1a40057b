//! The passages of a launched worker: first the shaken ones, and then the rest at full speed.

use std::cell::Cell;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use crate::Error;
use crate::driver::{Driver, Participant, Watcher};
use crate::model::{Format, Line, Lock, Status};
use crate::naming::check_in::Counted;
use crate::sys::Segment;
use crate::sys::registers::AtomicU64;

/// The critical section, which notices when it is not alone.
///
/// Its accesses are relaxed on purpose: ordering them is the job of the lock under test.
#[derive(Clone, Copy)]
pub(crate) struct CountingSection<'a> {
    pub(crate) counter: &'a AtomicU64,
    pub(crate) occupied: &'a AtomicU64,
}

/// What one passage found in the section.
pub(crate) struct SectionVisit {
    /// The counter, before it added 1.
    pub(crate) count: u64,
    pub(crate) met_another: bool,
}

impl<'a> CountingSection<'a> {
    /// It takes two words, and the counter comes first.
    pub(crate) fn at(segment: &'a Segment, offset: usize) -> Self {
        Self { counter: segment.word(offset), occupied: segment.word(offset + 8) }
    }

    /// Adds 1 with a separate load and store, and calls `between` between them.
    #[inline]
    pub(crate) fn pass(self, between: impl FnOnce()) -> SectionVisit {
        let met_on_entry = self.occupied.load(Relaxed) != 0;
        self.occupied.store(1, Relaxed);
        let count = self.counter.load(Relaxed);
        between();
        self.counter.store(count + 1, Relaxed);
        let met_on_exit = self.occupied.load(Relaxed) == 0;
        self.occupied.store(0, Relaxed);
        SectionVisit { count, met_another: met_on_entry | met_on_exit }
    }
}

/// The passages that one worker is to make, and the shared words in which it reports on them.
pub(crate) struct PassagePlan<'a> {
    pub(crate) iterations: u64,
    pub(crate) section: CountingSection<'a>,
    pub(crate) done: &'a AtomicU64,
    pub(crate) overlaps: &'a AtomicU64,
    /// The most passages that others made during one wait of this worker.
    pub(crate) overtaken: &'a AtomicU64,
    /// Is called at each wait, with the line at which the listing waits.
    pub(crate) waits_at: &'a dyn Fn(Line),
    /// Is called between the shaken passages and the rest, with the number of the former.
    pub(crate) shaking_ended: &'a dyn Fn(u64),
}

/// Notes the section's counter when a passage first waits, to tell later how many overtook it.
struct FirstWait<'a> {
    plan: &'a PassagePlan<'a>,
    count: &'a Cell<Option<u64>>,
}

impl Watcher for FirstWait<'_> {
    fn waiting(&mut self, line: Line, _: Status) -> bool {
        self.note_the_count();
        (self.plan.waits_at)(line);
        true
    }

    fn met_reservation(&mut self) {
        self.note_the_count();
    }
}

impl FirstWait<'_> {
    fn note_the_count(&self) {
        if self.count.get().is_none() {
            self.count.set(Some(self.plan.section.counter.load(Relaxed)));
        }
    }
}

impl PassagePlan<'_> {
    pub(crate) fn make_as(&self, participant: Participant<'_, impl Lock>) {
        let (mut driver, mut lock) = participant.into_parts();
        self.make(&mut driver, &mut lock);
    }

    pub(crate) fn make(&self, driver: &mut Driver<'_>, lock: &mut impl Lock) {
        self.shaken_then_plain(driver, &mut |driver, is_shaken| {
            let waiting_since = Cell::new(None);
            while self.goes_on(driver, is_shaken) {
                driver.lock(lock, None, FirstWait { plan: self, count: &waiting_since });
                let count = self.pass_section(driver);
                driver.unlock(lock);
                if let Some(since) = waiting_since.take() {
                    self.overtaken.fetch_max(count.saturating_sub(since), Relaxed);
                }
            }
        });
    }

    /// Makes the same sections with no lock around them, to show that overlaps are noticed.
    pub(crate) fn make_unprotected(&self, driver: &mut Driver<'_>) {
        self.shaken_then_plain(driver, &mut |driver, is_shaken| {
            while self.goes_on(driver, is_shaken) {
                driver.shaking.entered();
                self.pass_section(driver);
                driver.shaking.leaving();
            }
        });
    }

    /// `make_part` is a trait object so that each lock's loop is compiled only once.
    fn shaken_then_plain<'a>(
        &self,
        driver: &mut Driver<'a>,
        make_part: &mut dyn FnMut(&mut Driver<'a>, bool),
    ) {
        // Even a short run keeps half of its passages to be timed.
        driver.shaking.begin_passages(driver.size(), self.iterations / 2);
        make_part(driver, true);
        (self.shaking_ended)(self.done.load(Relaxed));
        make_part(driver, false);
    }

    #[inline]
    fn goes_on(&self, driver: &Driver<'_>, in_shaken_part: bool) -> bool {
        let part_is_over = in_shaken_part && driver.shaking.shaker().is_none();
        !part_is_over && self.done.load(Relaxed) < self.iterations
    }

    /// Returns the count that it found.
    #[inline]
    fn pass_section(&self, driver: &Driver<'_>) -> u64 {
        let SectionVisit { count, met_another } = self.section.pass(|| {
            if let Some(shaker) = driver.shaking.shaker() {
                shaker.inside_section();
            }
        });
        // Relaxed: only this worker writes it, and the launcher relies on it once the worker has ended.
        self.done.store(self.done.load(Relaxed) + 1, Relaxed);
        if met_another {
            self.overlaps.fetch_add(1, SeqCst);
        }
        count
    }
}

/// A [`Counted`] lock as a trait object. `pass` makes all of a worker's passages.
pub(crate) trait WorkerLock: Send {
    fn enter(&mut self, driver: &mut Driver<'_>, watcher: &mut dyn Watcher);
    fn leave(&mut self, driver: &mut Driver<'_>);
    fn pass(&mut self, driver: &mut Driver<'_>, plan: &PassagePlan<'_>);
    fn check_in(&mut self) -> u16;
}

impl dyn WorkerLock {
    /// Checks in and shakes hands. Returns my rank.
    pub(crate) fn deanonymize(
        &mut self,
        driver: &mut Driver<'_>,
        format: Format,
        as_printed: bool,
        watcher: &mut dyn Watcher,
    ) -> Result<usize, Error> {
        self.enter(driver, watcher);
        let rank = self.check_in();
        self.leave(driver);
        driver.shake_hands(rank, format, as_printed, watcher)?;
        Ok(rank.into())
    }
}

impl std::fmt::Debug for dyn WorkerLock {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Lock")
    }
}

impl<L: Lock + Send> WorkerLock for Counted<L> {
    fn enter(&mut self, driver: &mut Driver<'_>, watcher: &mut dyn Watcher) {
        driver.lock(self, None, watcher);
    }

    fn leave(&mut self, driver: &mut Driver<'_>) {
        driver.unlock(self);
    }

    fn pass(&mut self, driver: &mut Driver<'_>, plan: &PassagePlan<'_>) {
        plan.make(driver, self);
    }

    fn check_in(&mut self) -> u16 {
        Counted::check_in(self)
    }
}
