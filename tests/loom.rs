//! The real driver under loom's model of weak memory. `scripts/test-portable.sh` runs this.
//!
//! Two `Participant`s pass through a lock on three registers, under every permutation, and touch a
//! plain cell inside. loom fails a run in which nothing orders two such accesses.
//! `docs/architecture.md` says what this leaves out.

#![cfg(modelled)]

use std::process::Command;

use anonmem::Participant;
use anonmem::algorithms::{Anchor, Ladder, Peterson, Rmw, Rw};
use anonmem::internal::{ModelledRegister, Treatment};
use anonmem::model::Lock;
use itertools::Itertools;
use loom::cell::UnsafeCell;

const N: usize = 2;
const M: usize = 3;
const MAX_BRANCHES: usize = 5000;
/// In words. A driver does not fit loom's default.
const STACK: usize = 1 << 16;

struct Shared {
    registers: [ModelledRegister; M],
    count: UnsafeCell<usize>,
}

// SAFETY: that the lock makes this so is what loom checks.
unsafe impl Sync for Shared {}

impl Shared {
    /// Returns the count before.
    fn count_one(&self) -> usize {
        // SAFETY: loom panics before the access, unless it is exclusive.
        self.count.with_mut(|count| unsafe { count.replace(*count + 1) })
    }
}

struct Subject<L> {
    new: fn() -> L,
    has_common_names: bool,
}

fn anonymous<L: Default>() -> Subject<L> {
    Subject { new: L::default, has_common_names: false }
}

const PETERSON: Subject<Peterson> = Subject { new: Peterson::default, has_common_names: true };

/// `LOOM_MAX_PREEMPTIONS` overrides `preemptions`.
fn explore<L: Lock + Send + 'static>(
    subject: Subject<L>,
    treatment: Treatment,
    passages: usize,
    preemptions: usize,
) {
    let Subject { new, has_common_names } = subject;
    let orders = (0..M).permutations(M).filter(|order| !has_common_names || order.is_sorted());
    for order in orders {
        let mut model = loom::model::Builder::new();
        model.preemption_bound.get_or_insert(preemptions);
        model.max_branches = MAX_BRANCHES;
        model.check(move || {
            let registers = [0; M].map(|bits| ModelledRegister::treated(bits, treatment));
            // loom has no scoped threads.
            let shared: &Shared =
                Box::leak(Box::new(Shared { registers, count: UnsafeCell::new(0) }));
            let join = |(identity, order): (usize, Vec<usize>)| {
                let registers = order.iter().map(|&x| &shared.registers[x]);
                Participant::new(new(), registers, N, Some(identity)).unwrap()
            };
            let start = |mut me: Participant<'static, L>| {
                let pass = move || {
                    for _ in 0..passages {
                        let _held = me.lock();
                        shared.count_one();
                    }
                };
                loom::thread::Builder::new().stack_size(STACK).spawn(pass).unwrap()
            };
            let orders: [_; N] = [(0..M).collect(), order.clone()];
            let participants = orders.into_iter().enumerate().map(join).collect_vec();
            for thread in participants.into_iter().map(start).collect_vec() {
                thread.join().unwrap();
            }
            assert_eq!(shared.count_one(), N * passages);
        });
    }
}

/// Demands that loom finds a race. That ends the process, since unwinding would unlock inside a
/// model that has failed already. So the calling test runs again, in a process of its own.
fn must_race(exploration: impl FnOnce()) {
    const IS_CHILD: &str = "ANONMEM_LOOM_CHILD";
    if std::env::var_os(IS_CHILD).is_some() {
        std::panic::set_hook(Box::new(|panic| {
            eprintln!("{panic}");
            std::process::exit(1)
        }));
        return exploration();
    }
    let mut child = Command::new(std::env::current_exe().unwrap());
    child.args(["--exact", "--nocapture", std::thread::current().name().unwrap()]);
    let said = String::from_utf8(child.env(IS_CHILD, "1").output().unwrap().stderr).unwrap();
    assert!(said.contains("Causality violation"), "loom found no race: {said}");
}

/// A module for each lock: it is sound under the first treatment, for each number of passages
/// and of preemptions, and races under each other one.
macro_rules! judge {
    ($($lock:ident: $subject:expr, $sound:ident, $bounds:expr, [$($test:ident: $weak:ident),+];)+) => {$(
        mod $lock {
            use super::*;

            #[test]
            fn orders_its_sections() {
                for (passages, preemptions) in $bounds {
                    explore($subject, Treatment::$sound, passages, preemptions);
                }
            }

            $(#[test]
            fn $test() {
                must_race(|| explore($subject, Treatment::$weak, 1, 3));
            })+
        }
    )+};
}

judge! {
    rmw: anonymous::<Rmw>(), Plain, [(1, 3), (2, 2)],
        [needs_its_release: RelaxedStores, needs_its_acquire: SwapWithoutAcquire];
    anchor: anonymous::<Anchor>(), Plain, [(1, 3), (2, 2)],
        [needs_its_release: RelaxedStores, needs_its_acquire: SwapWithoutAcquire];
    ladder: anonymous::<Ladder>(), Plain, [(1, 2)],
        [needs_its_release: RelaxedStores, needs_its_acquire: SwapWithoutAcquire];
    rw: anonymous::<Rw>(), FencedStores, [(1, 2)], [needs_sequentially_consistent_stores: Plain];
    peterson: PETERSON, FencedStores, [(1, 3), (2, 2)], [needs_sequentially_consistent_stores: Plain];
}
