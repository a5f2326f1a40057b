//! One handle that threads share.

use std::cell::OnceCell;
use std::panic::catch_unwind;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;
use std::{hint, mem, thread};

use anonmem::mutex::{LockError, LockFailure};
use anonmem::{Error, LockKind, Mutex};

use crate::support::{Child, Name, ROBUST, WATCHDOG, lock, shared, sleep_for_ever, wait_until};

const BRIEFLY: Duration = Duration::from_millis(5);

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
        let (name, plain) = Name::with(kind, 3, 0u64);
        let handles = [name.open::<u64>(), name.open::<u64>()];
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
            (0..500).for_each(|_| add_one(&mut lock(&plain).0));
        });
        assert_eq!((*plain.lock().unwrap(), name.live_and_dead()), (13 * 500, (3, 0)));
    }
}

#[test]
fn six_hundred_threads_take_one_place() {
    let name = Name::new();
    let mutex = Mutex::named(&name.0, 0u64).unwrap();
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
        let (name, plain) = Name::with(kind, 2, 0u64);
        let mutex = name.open::<u64>();
        // The second round shows that the first has left nothing in the way.
        for _ in 0..2 {
            let _guard = mutex.lock().unwrap();
            thread::scope(|scope| {
                scope.spawn(|| {
                    assert!(matches!(mutex.try_lock(), Err(LockError::WouldBlock)));
                    assert!(matches!(mutex.try_lock_for(BRIEFLY), Err(LockError::TimedOut)));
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
        let mutex = name.open::<u64>();
        let fail = || mutex.lock().map(|_guard| panic!("on purpose")).is_ok();
        assert!(catch_unwind(fail).is_err());
        assert!(matches!(mutex.lock(), Err(LockError::OwnerDied(_))));
        assert_eq!(*mutex.lock_or_repair(|data| *data = 5).unwrap(), 5);
        assert!(mutex.lock().is_ok());
    }
}

#[test]
fn a_death_or_a_leaked_guard_is_reported_to_threads() {
    for kind in ROBUST {
        let ((name, _), [inside]) = (Name::with(kind, 2, 0u64), shared());
        let mutex = name.open::<u64>();
        let holder = Child::fork(|| {
            let mutex = name.open::<u64>();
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

        mem::forget(name.open::<u64>().lock());
        assert!(lock(&name.open::<u64>()).1);
    }
}

#[test]
fn a_forked_child_holds_nothing() {
    for &kind in LockKind::ALL {
        let (name, plain) = Name::with(kind, 2, 0u64);
        let mutex = name.open::<u64>();
        let mut guard = Some(mutex.lock().unwrap());
        Child::fork(|| {
            assert!(matches!(mutex.lock(), Err(LockError::Forked)));
            assert!(matches!(mutex.try_lock(), Err(LockError::Forked)));
            drop(guard.take());
        })
        .join();
        assert!(plain.try_lock().is_err());
    }
}

#[test]
fn threads_wait_for_each_other_s_changes() {
    let mutex = Name::with(LockKind::Anchor, 2, 0u64).1;
    let never = mutex.wait_timeout_while(BRIEFLY, |data| *data == 0).map(drop);
    assert!(matches!(never, Err(LockError::TimedOut)));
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
    let (name, mutex) = Name::with(LockKind::Anchor, 3, 0u64);
    drop(Child::holding(&name));
    let waited = mutex.wait_timeout_while_or_repair(BRIEFLY, |_| true, add_one).map(drop);
    assert!(matches!(waited, Err(Error::Lock(LockFailure::TimedOut))));
    assert_eq!(*mutex.wait_while_or_repair(|data| *data != 2, add_one)?, 2);
    Ok(())
}

#[test]
fn a_repairing_attempt_repairs_only_when_it_enters() -> Result<(), Box<dyn std::error::Error>> {
    let (name, mutex) = Name::with(LockKind::Anchor, 3, 0u64);
    let holder = Child::holding(&name);
    let tried = mutex.try_lock_or_repair(add_one).map(drop);
    assert!(matches!(tried, Err(Error::Lock(LockFailure::WouldBlock))));
    let waited = mutex.try_lock_for_or_repair(BRIEFLY, add_one).map(drop);
    assert!(matches!(waited, Err(Error::Lock(LockFailure::TimedOut))));

    // Each holder leaves a 1.
    drop(holder);
    assert_eq!(*mutex.try_lock_or_repair(add_one)?, 2);
    drop(Child::holding(&name));
    assert_eq!(*mutex.try_lock_for_or_repair(Duration::ZERO, add_one)?, 2);
    assert_eq!(*mutex.try_lock_or_repair(add_one)?, 2);
    Ok(())
}

#[test]
fn threads_hold_two_busy_mutexes_and_let_go_in_either_order() {
    let [outer, inner] = [(); 2].map(|()| Name::with(LockKind::Anchor, 2, 0u64).1);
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
fn a_thread_that_would_wait_for_itself_gets_an_error() {
    let would_deadlock = |failure| matches!(failure, Error::Lock(LockFailure::WouldDeadlock));
    for &kind in LockKind::ALL {
        let (name, mutex) = Name::with(kind, 2, 0u64);
        let other_handle = name.open::<u64>();
        let guard = mutex.lock().unwrap();
        assert!(matches!(mutex.clone().lock(), Err(LockError::WouldDeadlock)));
        assert!(matches!(mutex.try_lock_for(WATCHDOG), Err(LockError::WouldDeadlock)));
        assert!(matches!(mutex.wait_while(|_| true), Err(LockError::WouldDeadlock)));
        assert!(matches!(other_handle.lock(), Err(LockError::WouldDeadlock)));
        assert!(matches!(mutex.try_lock(), Err(LockError::WouldBlock)));
        assert!(would_deadlock(mutex.update(|_| ()).unwrap_err()));
        drop(guard);
        assert!(would_deadlock(mutex.update(|_| mutex.read(|_| ())).unwrap().unwrap_err()));
        assert!(other_handle.lock().is_ok());
    }
}

#[test]
fn a_retry_that_keeps_the_report_of_a_death_hangs_nobody() {
    for kind in ROBUST {
        let (name, mutex) = Name::with(kind, 2, 0u64);
        drop(Child::holding(&name));
        let retried = mutex.try_lock().or_else(|_| mutex.lock());
        assert!(matches!(retried, Err(LockError::WouldDeadlock)));
        assert!(lock(&name.open::<u64>()).1);
    }
}

#[test]
fn a_thread_that_has_panicked_inside_is_not_taken_for_the_holder() {
    let (_name, mutex) = Name::with(LockKind::Anchor, 2, 0u64);
    let panic_and_retry = || {
        for _ in 0..2_000 {
            let outcome = catch_unwind(|| {
                let _guard = mutex.lock_or_repair(|_| {}).ok()?;
                std::panic::resume_unwind(Box::new(()))
            });
            assert!(!matches!(outcome, Ok(None::<()>)));
        }
    };
    thread::scope(|scope| (0..3).for_each(|_| drop(scope.spawn(panic_and_retry))));
}

#[test]
fn the_destructor_of_a_thread_local_can_wait_for_the_lock() {
    struct AddsOne(Mutex<u64>);
    impl Drop for AddsOne {
        fn drop(&mut self) {
            (0..200).for_each(|_| add_one(&mut self.0.lock().unwrap()));
        }
    }
    thread_local!(static AT_EXIT: OnceCell<AddsOne> = const { OnceCell::new() });

    let mutex = Name::with(LockKind::Anchor, 2, 0u64).1;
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

#[test]
fn a_new_thread_is_not_taken_for_one_that_leaked_a_guard_and_ended() {
    let (_name, mutex) = Name::with(LockKind::Anchor, 2, 0u64);
    // In a child no other test's thread can get the stack that the first one leaves.
    Child::fork(|| {
        let mutex = mutex.try_clone().unwrap();
        thread::scope(|scope| {
            scope.spawn(|| mem::forget(mutex.lock())).join().unwrap();
            scope
                .spawn(|| assert!(matches!(mutex.try_lock_for(BRIEFLY), Err(LockError::TimedOut))));
        });
    })
    .join();
}

#[test]
fn an_update_that_panics_in_a_destructor_during_unwinding_is_undone() {
    struct Cleanup<'a>(&'a Mutex<u64>);
    impl Drop for Cleanup<'_> {
        fn drop(&mut self) {
            let _ = catch_unwind(|| {
                self.0.update(|data| {
                    *data = 88;
                    panic!("half-way");
                })
            });
        }
    }
    let (_name, mutex) = Name::with(LockKind::Anchor, 2, 1u64);
    let _ = catch_unwind(|| {
        let _cleanup = Cleanup(&mutex);
        panic!("the first panic");
    });
    assert_eq!(mutex.read(|data| *data).unwrap(), 1);
}
