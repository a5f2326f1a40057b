//! `Mutex<T>` when participants are killed or stopped.

use std::collections::BTreeSet;
use std::sync::atomic::Ordering::SeqCst;
use std::thread;
use std::time::Duration;

use anonmem::LockKind;
use anonmem::mutex::LockError;
use nix::sched::{CloneFlags, unshare};
use nix::sys::signal::{Signal, kill};

use crate::support::{
    Child, Name, ROBUST, WATCHDOG, lock, shared, sleep_for_ever, stop_for_tracing, wait_until,
};

type Pair = [u64; 2];

/// Raises both halves, one after the other, and checks that any tear was reported.
fn update(mutex: &anonmem::Mutex<Pair>, inside: impl FnOnce()) -> bool {
    let (mut pair, reported) = lock(mutex);
    assert!(reported || pair[0] == pair[1], "a torn update was not reported");
    pair[1] = pair[0];
    pair[0] += 1;
    std::hint::black_box(&mut *pair);
    inside();
    pair[1] += 1;
    reported
}

#[test]
fn a_dead_holder_is_reported_to_a_waiter_a_try_and_a_new_opener() {
    for kind in ROBUST {
        let (name, mutex) = Name::with(kind, 2, 0u64);
        drop(Child::holding(&name));
        assert_eq!(name.live_and_dead(), (1, 1));
        assert!(matches!(mutex.lock(), Err(LockError::OwnerDied(_))));
        assert_eq!(name.live_and_dead(), (1, 0));

        drop(Child::holding(&name));
        assert!(matches!(mutex.try_lock(), Err(LockError::OwnerDied(_))));

        drop(Child::holding(&name));
        let heir = name.open::<u64>();
        assert_eq!(name.owned_registers(), 0);
        assert!(matches!(lock(&heir), (guard, true) if *guard == 1));
    }
}

/// Single-steps a victim through a passage, and kills it at each point where the memory changes.
#[test]
fn a_kill_while_entering_inside_or_leaving_lets_all_sleepers_in() {
    for kind in ROBUST {
        let mut seen = BTreeSet::new();
        for changes in 0.. {
            let (name, mutex) = Name::with(kind, 5, [0u64; 2]);
            let [was_inside, waiting] = shared();
            let mut victim = Child::traced(|| {
                let mutex = name.open();
                stop_for_tracing();
                update(&mutex, || was_inside.store(1, SeqCst));
            });
            let content = || std::fs::read(name.path()).unwrap();
            let mut step_to_change = |_| {
                let before = content();
                std::iter::repeat_with(|| victim.step())
                    .find(|&alive| !alive || content() != before)
                    == Some(true)
            };
            if !(0..changes).all(&mut step_to_change) {
                break;
            }
            let holds_some = name.owned_registers() > 0;
            let sleepers = [(); 3].map(|()| {
                Child::fork(|| {
                    let mutex = name.open();
                    waiting.fetch_add(1, SeqCst);
                    update(&mutex, || {});
                })
            });
            wait_until("all wait", || waiting.load(SeqCst) == 3);
            thread::sleep(Duration::from_millis(3));
            drop(victim);
            sleepers.into_iter().for_each(Child::join);
            update(&mutex, || {});
            seen.insert((was_inside.load(SeqCst) == 1, holds_some));
        }
        assert_eq!(
            seen.len(),
            4,
            "kills must land before and after the section, with and without registers"
        );
    }
}

#[test]
fn a_thousand_random_kills() {
    for kind in ROBUST {
        let (name, mutex) = Name::with(kind, 5, [0u64; 2]);
        let [occupant, failures, reports, passages] = shared();
        let work = || {
            let (mutex, me) = (name.open(), u64::from(std::process::id()));
            loop {
                let stay_alone = || {
                    occupant.store(me, SeqCst);
                    (0..20).for_each(|_| assert_eq!(occupant.load(SeqCst), me, "two were inside"));
                    // On a shared core, the killer would otherwise run only between sections.
                    if passages.load(SeqCst).is_multiple_of(256) {
                        thread::yield_now();
                    }
                };
                reports.fetch_add(update(&mutex, stay_alone).into(), SeqCst);
                passages.fetch_add(1, SeqCst);
            }
        };
        let start = || {
            Child::fork(|| {
                // Only a panic ends the work.
                let _ = std::panic::catch_unwind(work);
                failures.fetch_add(1, SeqCst);
            })
        };
        let (mut workers, mut rng) =
            (vec![start(), start(), start(), start()], fastrand::Rng::with_seed(1));
        for _ in 0..1000 {
            let before = passages.load(SeqCst);
            wait_until("someone gets in", || passages.load(SeqCst) > before);
            thread::sleep(Duration::from_micros(rng.u64(..500)));
            drop(workers.swap_remove(rng.usize(..4)));
            workers.push(start());
        }
        drop(workers);
        update(&mutex, || {});
        assert_eq!(failures.load(SeqCst), 0);
        assert!(reports.load(SeqCst) > 0, "no kill landed inside");
    }
}

/// A rescuer that has cleared some of a dead holder's registers, and is stopped.
fn half_rescued(name: &Name) -> Child {
    let holder = Child::holding(name);
    let owned = name.owned_registers();
    let mut rescuer = Child::traced(|| {
        let mutex = name.open::<u64>();
        stop_for_tracing();
        drop(mutex.try_lock());
    });
    drop(holder);
    // Its first system call asks whether the holder lives.
    assert!(rescuer.step_to_system_call());
    while name.owned_registers() >= owned {
        assert!(rescuer.step());
    }
    assert!(name.owned_registers() > 0);
    rescuer
}

#[test]
fn a_rescuer_that_dies_is_rescued_in_turn() {
    // The holder of `anchor` has one register, so its rescue has no half-way.
    for kind in [LockKind::Rmw, LockKind::Rw] {
        let (name, mutex) = Name::with(kind, 3, 0u64);
        drop(half_rescued(&name));
        assert!(lock(&mutex).1);
    }
}

#[test]
fn an_opener_waits_out_a_rescue() {
    let (name, _creator) = Name::with(LockKind::Rw, 3, 0u64);
    let rescuer = half_rescued(&name);
    let opener = Child::fork(|| assert!(lock(&name.open::<u64>()).1));
    wait_until("it has the last place", || name.live_and_dead().0 == 3);
    nix::sys::ptrace::detach(rescuer.pid(), None).unwrap();
    opener.join();
    rescuer.join();
}

#[test]
fn sequence_numbers_never_repeat_in_a_place() {
    let (name, _) = Name::with(LockKind::Rw, 1, 0u64);
    let mut words = BTreeSet::new();
    let mut note_registers =
        || assert!(name.registers().into_iter().all(|word| words.insert(word)));
    for _ in 0..5 {
        drop(Child::holding(&name));
        note_registers();
        drop(lock(&name.open::<u64>()));
        note_registers();
    }
}

#[test]
fn a_stopped_holder_is_never_evicted() {
    for &kind in LockKind::ALL {
        let (name, mutex) = Name::with(kind, 2, 0u64);
        let holder = Child::holding(&name);
        kill(holder.pid(), Signal::SIGSTOP).unwrap();
        assert!(matches!(mutex.try_lock_for(Duration::from_millis(300)), Err(LockError::TimedOut)));
        assert_eq!(name.live_and_dead(), (2, 0));
    }
}

#[test]
fn two_participants_may_have_the_same_process_id() {
    let ((name, _), [stage]) = (Name::with(LockKind::Rmw, 2, 0u64), shared());
    let as_process_1 = |job: &dyn Fn()| {
        Child::fork(|| match unshare(CloneFlags::CLONE_NEWUSER | CloneFlags::CLONE_NEWPID) {
            Ok(()) => Child::fork(job).join(),
            Err(_) => stage.store(u64::MAX, SeqCst),
        })
    };
    let holder = as_process_1(&|| {
        let mutex = name.open::<u64>();
        let _guard = mutex.lock();
        stage.store(std::process::id().into(), SeqCst);
        sleep_for_ever()
    });
    wait_until("it is inside", || stage.load(SeqCst) != 0);
    if stage.load(SeqCst) == u64::MAX {
        return eprintln!("skipped: this system allows no process namespace");
    }
    let waiter = as_process_1(&|| {
        let mutex = name.open::<u64>();
        assert_eq!(u64::from(std::process::id()), stage.load(SeqCst));
        assert!(matches!(mutex.try_lock_for(Duration::from_millis(50)), Err(LockError::TimedOut)));
        stage.store(2, SeqCst);
        assert!(lock(&mutex).1);
    });
    wait_until("it has failed to get in", || stage.load(SeqCst) == 2);
    drop(holder);
    waiter.join();
}

#[test]
fn ladder_gives_an_error_and_not_a_hang() {
    let (name, mutex) = Name::with(LockKind::Ladder, 3, 0u64);
    let holder = Child::holding(&name);
    let waiter =
        Child::fork(|| assert!(matches!(name.open::<u64>().lock(), Err(LockError::Unrecoverable))));
    drop(holder);
    waiter.join();
    assert!(matches!(mutex.try_lock(), Err(LockError::Unrecoverable)));
    assert!(matches!(name.open::<u64>().try_lock_for(WATCHDOG), Err(LockError::Unrecoverable)));
}

#[test]
fn ladder_survives_the_death_of_someone_who_owns_nothing() {
    let (name, mutex) = Name::with(LockKind::Ladder, 3, 0u64);
    let [passed] = shared();
    let bystander = Child::fork(|| {
        let mutex = name.open::<u64>();
        drop(mutex.lock());
        passed.store(1, SeqCst);
        sleep_for_ever()
    });
    wait_until("it has passed", || passed.load(SeqCst) == 1);
    drop(bystander);
    let _guard = mutex.try_lock().unwrap();
    assert!(matches!(
        name.open::<u64>().try_lock_for(Duration::from_millis(20)),
        Err(LockError::TimedOut)
    ));
}
