//! `SyncMutex<T>`, the handle that threads share.

use std::cell::OnceCell;
use std::panic::catch_unwind;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;
use std::{hint, mem, thread};

use anonmem::mutex::{LockFailure, SyncLockError};
use anonmem::{Error, LockKind, SyncMutex};

use crate::support::{Child, Name, ROBUST, WATCHDOG, lock, shared, sleep_for_ever, wait_until};

const BRIEFLY: Duration = Duration::from_millis(5);

/// One that has made a passage, so that over `anchor` its next takes the short way.
fn warm(name: &Name) -> SyncMutex<u64> {
    let mutex = SyncMutex::from(name.open());
    drop(mutex.lock().unwrap());
    mutex
}

/// Loses a count if two are inside at once.
fn add_one(count: &mut u64) {
    let before = hint::black_box(*count);
    if before.is_multiple_of(64) {
        thread::yield_now();
    }
    *count = before + 1;
}

#[test]
fn more_threads_than_places_exclude_each_other_and_other_handles() {
    for &kind in LockKind::ALL {
        let (name, mut plain) = Name::with(kind, 3, 0u64);
        let handles = [warm(&name), warm(&name)];
        thread::scope(|scope| {
            for (index, mutex) in handles.iter().cycle().take(12).cloned().enumerate() {
                scope.spawn(move || {
                    for _ in 0..500 {
                        let mut count = match index % 3 {
                            0 => mutex.lock().unwrap(),
                            1 => mutex.try_lock_for(WATCHDOG).unwrap(),
                            _ => mutex.try_lock().or_else(|_| mutex.lock()).unwrap(),
                        };
                        add_one(&mut count);
                    }
                });
            }
            (0..500).for_each(|_| add_one(&mut lock(&mut plain).0));
        });
        assert_eq!((*plain.lock().unwrap(), name.live_and_dead()), (13 * 500, (3, 0)));
    }
}

#[test]
fn six_hundred_threads_take_one_place() {
    let name = Name::new();
    let mutex = SyncMutex::named(&name.0, 0u64).unwrap();
    thread::scope(|scope| {
        let guard = mutex.lock().unwrap();
        (0..600).for_each(|_| drop(scope.spawn(|| *mutex.try_lock_for(WATCHDOG).unwrap() += 1)));
        assert_eq!(name.live_and_dead(), (1, 0));
        drop(guard);
    });
    assert_eq!(*mutex.lock().unwrap(), 600);
}

#[test]
fn a_try_or_a_time_out_behind_another_thread_leaves_it_the_lock() {
    for &kind in LockKind::ALL {
        let (name, mut plain) = Name::with(kind, 2, 0u64);
        let mutex = warm(&name);
        // The first round shows contention, so the holder of the second takes turns.
        for _ in 0..2 {
            let _guard = mutex.lock().unwrap();
            thread::scope(|scope| {
                scope.spawn(|| {
                    assert!(matches!(mutex.try_lock(), Err(SyncLockError::WouldBlock)));
                    assert!(matches!(mutex.try_lock_for(BRIEFLY), Err(SyncLockError::TimedOut)));
                });
            });
            assert!(plain.try_lock().is_err());
        }
        assert!(plain.try_lock().is_ok() && mutex.try_lock().is_ok());
    }
}

#[test]
fn a_panic_is_reported_until_it_is_acknowledged() {
    for &kind in LockKind::ALL {
        let (name, _) = Name::with(kind, 2, 0u64);
        let mutex = warm(&name);
        let fail = || mutex.lock().map(|_guard| panic!("on purpose")).is_ok();
        assert!(catch_unwind(fail).is_err());
        assert!(matches!(mutex.lock(), Err(SyncLockError::OwnerDied(_))));
        assert_eq!(*mutex.lock_or_repair(|data| *data = 5).unwrap(), 5);
        assert!(mutex.lock().is_ok());
    }
}

#[test]
fn a_death_or_a_leaked_guard_is_reported_to_threads() {
    for kind in ROBUST {
        let ((name, _), [inside]) = (Name::with(kind, 2, 0u64), shared());
        let mutex = warm(&name);
        let holder = Child::fork(|| {
            let mutex = warm(&name);
            let _guard = mutex.lock();
            inside.store(1, SeqCst);
            sleep_for_ever()
        });
        wait_until("the child is inside", || inside.load(SeqCst) == 1);
        thread::scope(|scope| {
            (0..4).for_each(|_| drop(scope.spawn(|| drop(mutex.lock_or_repair(add_one).unwrap()))));
            drop(holder);
        });
        assert_eq!(*mutex.lock().unwrap(), 1);

        mem::forget(warm(&name).lock());
        assert!(lock(&mut name.open::<u64>()).1);
    }
}

#[test]
fn a_forked_child_holds_nothing() {
    for &kind in LockKind::ALL {
        let (name, mut plain) = Name::with(kind, 2, 0u64);
        let mutex = warm(&name);
        let mut guard = Some(mutex.lock().unwrap());
        Child::fork(|| {
            assert!(matches!(mutex.lock(), Err(SyncLockError::Forked)));
            assert!(matches!(mutex.try_lock(), Err(SyncLockError::Forked)));
            drop(guard.take());
        })
        .join();
        assert!(plain.try_lock().is_err());
    }
}

#[test]
fn threads_wait_for_each_other_s_changes() {
    let mutex = SyncMutex::from(Name::with(LockKind::Anchor, 2, 0u64).1);
    let never = mutex.wait_timeout_while(BRIEFLY, |data| *data == 0).map(drop);
    assert!(matches!(never, Err(SyncLockError::TimedOut)));
    let play = |seat| {
        for _ in 0..300 {
            *mutex.wait_timeout_while(WATCHDOG, |data| *data % 3 != seat).unwrap() += 1;
            mutex.notify_all();
        }
    };
    thread::scope(|scope| (0..3).for_each(|seat| drop(scope.spawn(move || play(seat)))));
    assert_eq!(*mutex.wait_while(|_| false).unwrap(), 900);
}

#[test]
fn a_repairing_wait_repairs_once_and_goes_on_waiting() -> Result<(), Box<dyn std::error::Error>> {
    let (name, mut plain) = Name::with(LockKind::Anchor, 3, 0u64);
    let for_threads = warm(&name);
    let timed_out = |outcome| matches!(outcome, Err(Error::Lock(LockFailure::TimedOut)));

    drop(Child::holding(&name));
    assert!(timed_out(plain.wait_timeout_while_or_repair(BRIEFLY, |_| true, add_one).map(drop)));
    assert_eq!(*plain.wait_while_or_repair(|data| *data != 2, add_one)?, 2);

    drop(Child::holding(&name));
    let waited = for_threads.wait_timeout_while_or_repair(BRIEFLY, |_| true, add_one);
    assert!(timed_out(waited.map(drop)));
    assert_eq!(*for_threads.wait_while_or_repair(|data| *data != 2, add_one)?, 2);
    Ok(())
}

#[test]
fn a_repairing_attempt_repairs_only_when_it_enters() -> Result<(), Box<dyn std::error::Error>> {
    let (name, mut plain) = Name::with(LockKind::Anchor, 3, 0u64);
    let for_threads = warm(&name);
    let failure = |outcome| match outcome {
        Err(Error::Lock(failure)) => Some(failure),
        _ => None,
    };

    let holder = Child::holding(&name);
    let failures = [
        failure(plain.try_lock_or_repair(add_one).map(drop)),
        failure(for_threads.try_lock_or_repair(add_one).map(drop)),
        failure(plain.try_lock_for_or_repair(BRIEFLY, add_one).map(drop)),
        failure(for_threads.try_lock_for_or_repair(BRIEFLY, add_one).map(drop)),
    ];
    let [blocked, late] = [LockFailure::WouldBlock, LockFailure::TimedOut].map(Some);
    assert_eq!(failures, [blocked, blocked, late, late]);

    // Each holder leaves a 1.
    drop(holder);
    assert_eq!(*plain.try_lock_or_repair(add_one)?, 2);
    drop(Child::holding(&name));
    assert_eq!(*for_threads.try_lock_or_repair(add_one)?, 2);
    drop(Child::holding(&name));
    assert_eq!(*plain.try_lock_for_or_repair(WATCHDOG, add_one)?, 2);
    drop(Child::holding(&name));
    assert_eq!(*for_threads.try_lock_for_or_repair(WATCHDOG, add_one)?, 2);
    assert_eq!(*plain.try_lock_or_repair(add_one)?, 2);
    Ok(())
}

#[test]
fn threads_hold_two_busy_mutexes_and_let_go_in_either_order() {
    let [outer, inner] = [(); 2].map(|()| warm(&Name::with(LockKind::Anchor, 2, 0u64).0));
    let pass = |round: u64| {
        add_one(&mut inner.try_lock_for(WATCHDOG).unwrap());
        let mut first = outer.try_lock_for(WATCHDOG).unwrap();
        let mut second = inner.try_lock_for(WATCHDOG).unwrap();
        add_one(&mut first);
        add_one(&mut second);
        if round.is_multiple_of(2) { drop((first, second)) } else { drop((second, first)) }
    };
    thread::scope(|scope| (0..8).for_each(|_| drop(scope.spawn(|| (0..2_000).for_each(pass)))));
    assert_eq!([*outer.lock().unwrap(), *inner.lock().unwrap()], [16_000, 32_000]);
}

#[test]
fn a_thread_outlives_the_mutexes_that_it_waited_for() {
    for _ in 0..20 {
        let (name, mut plain) = Name::with(LockKind::Anchor, 2, 0u64);
        let mutex = warm(&name);
        let guard = plain.lock().unwrap();
        assert!(matches!(mutex.try_lock_for(Duration::ZERO), Err(SyncLockError::TimedOut)));
        drop(guard);
        drop(mutex.lock().unwrap());
        drop(mutex);
        assert_eq!(name.live_and_dead(), (1, 0));
    }
}

#[test]
fn a_thread_that_holds_the_lock_waits_for_itself() {
    let mutex = warm(&Name::with(LockKind::Anchor, 2, 0u64).0);
    // After the first round, it has met contention.
    for _ in 0..3 {
        let _guard = mutex.lock().unwrap();
        assert!(matches!(mutex.try_lock_for(BRIEFLY), Err(SyncLockError::TimedOut)));
    }
}

#[test]
fn the_destructor_of_a_thread_local_can_wait_for_the_lock() {
    struct AddsOne(SyncMutex<u64>);
    impl Drop for AddsOne {
        fn drop(&mut self) {
            (0..200).for_each(|_| add_one(&mut self.0.lock().unwrap()));
        }
    }
    thread_local!(static AT_EXIT: OnceCell<AddsOne> = const { OnceCell::new() });

    let mutex = warm(&Name::with(LockKind::Anchor, 2, 0u64).0);
    let threads = [(); 4].map(|()| {
        let mutex = mutex.clone();
        thread::spawn(move || {
            AT_EXIT.with(|at_exit| _ = at_exit.set(AddsOne(mutex.clone())));
            drop(AddsOne(mutex));
        })
    });
    threads.into_iter().for_each(|thread| thread.join().unwrap());
    assert_eq!(*mutex.lock().unwrap(), 1_600);
}
