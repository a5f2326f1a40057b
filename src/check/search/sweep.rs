//! Visits every state, judging each step and looking for fair cycles, on several threads.
//!
//! Each thread runs its own search for components, from states that nobody has claimed, and skips
//! those that any thread has closed. A state is closed only by a thread that has judged its whole
//! component, or that met a part of it which such a thread had closed. So no cycle is missed, and
//! two threads in one component only repeat some work.

use std::ops::Range;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Mutex, PoisonError, RwLock, RwLockReadGuard};
use std::thread;
use std::time::Duration;

use super::components::{Components, NextState};
use super::expansion::{Aim, Expansion, Growth};
use super::store::{CLAIMED, Store};
use crate::check::spec::CycleKind;
use crate::check::system::{Halt, System};

/// A smaller search is over before a thread would help, and so is the same every time.
const STATES_BEFORE_THREADS: usize = 50_000;

/// How many stored states a thread takes at a time, to search from.
const ROOTS_AT_ONCE: usize = 256;
/// How many states are expanded together where no cycle is sought, so that their lookups overlap.
const STATES_AT_ONCE: u32 = 32;
/// After expanding this many states, a thread sees whether it should go on.
const TICK: usize = 2048;

/// Why a sweep ended before it had seen all.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Cutoff {
    /// Some step is at fault.
    Breach,
    /// Enough states have been seen since a fair cycle was found, or another thread has stopped.
    Enough,
    Halted(Halt),
}

/// The first thread calls it now and then, with the number of states and no hold on the store.
pub(super) type Overseer<'a> = &'a mut dyn FnMut(usize) -> Result<(), Cutoff>;

pub(super) struct Sweep {
    store: RwLock<Store>,
    pub(super) aim: Aim,
    roots: Mutex<Roots>,
    /// How many threads wait to make the store grow.
    growers: AtomicUsize,
    /// How many states there were when the first fair cycle was found, or `usize::MAX` before that.
    cycle_at: AtomicUsize,
    stop: AtomicBool,
    cutoff: Mutex<Option<Cutoff>>,
}

/// The stored states from which threads begin their searches.
#[derive(Default)]
struct Roots {
    /// The first that no thread has been given.
    next: usize,
    /// How many threads have some.
    busy_threads: usize,
}

fn unpoisoned<T>(guard: Result<T, PoisonError<T>>) -> T {
    guard.unwrap_or_else(PoisonError::into_inner)
}

impl Sweep {
    pub(super) fn new(store: Store, aim: Aim) -> Self {
        Self {
            store: RwLock::new(store),
            aim,
            roots: Mutex::default(),
            growers: AtomicUsize::new(0),
            cycle_at: AtomicUsize::new(usize::MAX),
            stop: AtomicBool::new(false),
            cutoff: Mutex::new(None),
        }
    }

    pub(super) fn store(&mut self) -> &mut Store {
        unpoisoned(self.store.get_mut())
    }

    pub(super) fn has_found_a_cycle(&self) -> bool {
        self.cycle_at.load(SeqCst) != usize::MAX
    }

    /// The last sweep must have run to its end, and found nothing.
    pub(super) fn begin_again(&mut self, sought: CycleKind) {
        self.store().clear_marks();
        self.roots = Mutex::default();
        self.aim = Aim { sought, may_add: false, is_further: true };
    }

    /// Searches from every state in the store.
    pub(super) fn run(
        &self,
        system: &mut System<'_>,
        threads: usize,
        oversee: Overseer<'_>,
    ) -> Result<(), Cutoff> {
        let mut helpers: Vec<_> =
            (1..threads).map(|number| (number, system.view_for_thread())).collect();
        thread::scope(|scope| {
            self.work(0, system, &mut |states| {
                for (number, view) in helpers.extract_if(.., |_| states >= STATES_BEFORE_THREADS) {
                    // Without another thread, it is only slower.
                    let _ = thread::Builder::new().spawn_scoped(scope, move || {
                        self.work(number, &mut view(), &mut |_| Ok(()))
                    });
                }
                oversee(states)
            });
        });
        unpoisoned(self.cutoff.lock()).map_or(Ok(()), Err)
    }

    fn work(&self, number: usize, system: &mut System<'_>, oversee: Overseer<'_>) {
        let mut worker = SweepThread {
            sweep: self,
            number,
            system,
            oversee,
            components: Components::default(),
            expansion: Expansion::default(),
            since_tick: 0,
        };
        // If it unwinds, the others must not wait for it.
        let stopper = Stopper(&self.stop);
        if let Err(cutoff) = worker.search() {
            let mut first = unpoisoned(self.cutoff.lock());
            // The first thread to stop gives the reason, but a faulty step outranks any other.
            if first.is_none() && !self.stop.load(SeqCst) || cutoff == Cutoff::Breach {
                *first = Some(cutoff);
            }
            self.stop.store(true, SeqCst);
        }
        std::mem::forget(stopper);
        let store: StoreGuard<'_> = unpoisoned(self.store.read());
        worker.components.abandon(&store);
    }
}

/// Tells all threads to stop when it is dropped.
struct Stopper<'a>(&'a AtomicBool);

impl Drop for Stopper<'_> {
    fn drop(&mut self) {
        self.0.store(true, SeqCst);
    }
}

struct SweepThread<'a, 'o, 's> {
    sweep: &'a Sweep,
    number: usize,
    system: &'a mut System<'s>,
    oversee: Overseer<'o>,
    components: Components,
    expansion: Expansion,
    /// How many states it has expanded since it last stepped aside of its own accord.
    since_tick: usize,
}

type StoreGuard<'a> = RwLockReadGuard<'a, Store>;

impl<'a> SweepThread<'a, '_, '_> {
    fn search(&mut self) -> Result<(), Cutoff> {
        let mut store = unpoisoned(self.sweep.store.read());
        loop {
            let mut roots = unpoisoned(self.sweep.roots.lock());
            let mine = roots.next..store.len().min(roots.next + ROOTS_AT_ONCE);
            if mine.is_empty() {
                // A thread that is still at work may yet add states, so wait until none is.
                if roots.busy_threads == 0 {
                    return Ok(());
                }
                drop(roots);
                store = self.step_aside(store, |_| {
                    thread::sleep(Duration::from_micros(200));
                    Ok(())
                })?;
                continue;
            }
            roots.next = mine.end;
            roots.busy_threads += 1;
            drop(roots);
            let mine = mine.start as u32..mine.end as u32;
            // If no step can stall there is no cycle to find, and the order does not matter.
            if self.system.spec.stalls_unless_it_ends(self.sweep.aim.sought) == Some(false) {
                for first in mine.clone().step_by(STATES_AT_ONCE as usize) {
                    store = self.expand(store, first..mine.end.min(first + STATES_AT_ONCE))?;
                }
            } else {
                for root in mine {
                    store = self.seek_cycles(store, root)?;
                }
            }
            unpoisoned(self.sweep.roots.lock()).busy_threads -= 1;
        }
    }

    /// Follows all stalling steps from a state, unless some thread has begun to.
    #[inline]
    fn seek_cycles(
        &mut self,
        mut store: StoreGuard<'a>,
        root: u32,
    ) -> Result<StoreGuard<'a>, Cutoff> {
        if store.marks(root) & CLAIMED != 0 {
            return Ok(store);
        }
        let mut next = Some(NextState::root(root));
        while let Some(next_state @ NextState { index, .. }) = next {
            store = self.expand(store, index..index + 1)?;
            store.mark(index, CLAIMED);
            let Expansion { resting, stalling, .. } = &mut self.expansion;
            // Threads that took the edges in one order would follow each other about.
            if self.number % 2 == 1 {
                stalling.reverse();
            }
            self.components
                .enter(&store, next_state, *resting, stalling)
                .map_err(Cutoff::Halted)?;
            next = self.components.advance(&store, self.system.size.n());
            if std::mem::take(&mut self.components.found_fair_cycle) {
                self.sweep.cycle_at.fetch_min(store.len(), SeqCst);
            }
        }
        Ok(store)
    }

    fn expand(
        &mut self,
        mut store: StoreGuard<'a>,
        indices: Range<u32>,
    ) -> Result<StoreGuard<'a>, Cutoff> {
        let sweep = self.sweep;
        self.since_tick += indices.len();
        if self.since_tick >= TICK || sweep.growers.load(SeqCst) > 0 {
            self.since_tick %= TICK;
            store = self.step_aside(store, |_| Ok(()))?;
        }
        loop {
            let outcome = self
                .expansion
                .expand(indices.clone(), self.system, &store, sweep.aim)
                .map_err(Cutoff::Halted)?;
            if self.expansion.breached {
                return Err(Cutoff::Breach);
            }
            let Err(Growth { widths, needs_room }) = outcome else { break };
            store = self.step_aside(store, |sweep| {
                sweep.growers.fetch_add(1, SeqCst);
                let grown = unpoisoned(sweep.store.write()).grow(widths, needs_room);
                sweep.growers.fetch_sub(1, SeqCst);
                grown.map_err(Cutoff::Halted)
            })?;
        }
        Ok(store)
    }

    /// Lets go of the store for `job`, and sees whether to go on.
    #[cold]
    fn step_aside(
        &mut self,
        store: StoreGuard<'a>,
        job: impl FnOnce(&Sweep) -> Result<(), Cutoff>,
    ) -> Result<StoreGuard<'a>, Cutoff> {
        let sweep = self.sweep;
        let states = store.len();
        drop(store);
        job(sweep)?;
        if sweep.stop.load(SeqCst)
            || states.saturating_sub(sweep.cycle_at.load(SeqCst))
                > self.system.mode.states_after_cycle()
        {
            return Err(Cutoff::Enough);
        }
        (self.oversee)(states)?;
        while sweep.growers.load(SeqCst) > 0 {
            thread::sleep(Duration::from_micros(50));
        }
        Ok(unpoisoned(sweep.store.read()))
    }
}
