//! `Mutex<T>` while nobody dies.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::Ordering::SeqCst;
use std::thread;
use std::time::{Duration, Instant};

use anonmem::mutex::LockError;
use anonmem::{Error, LockKind, Mutex};
use nix::sys::signal::{SaFlags, SigAction, SigHandler, SigSet, Signal, kill, sigaction};

use crate::support::{Child, Name, lock, shared, wait_until};

#[test]
fn threads_with_a_handle_each_exclude_each_other() {
    for &kind in LockKind::ALL {
        let (name, mutex) = Name::with(kind, 7, 0u64);
        let count = |way: usize| {
            let (mutex, mut done) = (name.open::<u64>(), 0);
            while done < 5_000 {
                let attempt = match (way + done / 3) % 3 {
                    0 => Ok(lock(&mutex).0),
                    1 => mutex.try_lock().inspect_err(|_| thread::yield_now()),
                    _ => mutex.try_lock_for(Duration::from_micros(30)),
                };
                match attempt {
                    Ok(mut guard) => (*guard, done) = (std::hint::black_box(*guard) + 1, done + 1),
                    Err(error) => {
                        assert!(matches!(error, LockError::WouldBlock | LockError::TimedOut))
                    }
                }
            }
        };
        Child::fork(|| {
            thread::scope(|scope| (0..6).for_each(|way| drop(scope.spawn(move || count(way)))))
        })
        .join();
        assert_eq!(*mutex.try_lock().unwrap(), 30_000);
    }
}

#[test]
fn try_lock_succeeds_exactly_when_there_is_no_rival() {
    for &kind in LockKind::ALL {
        let (name, mut one) = Name::with(kind, 2, 0u64);
        let mut other = name.open::<u64>();
        for _ in 0..100 {
            let guard = one.try_lock().unwrap();
            assert!(matches!(other.try_lock(), Err(LockError::WouldBlock)));
            drop(guard);
            std::mem::swap(&mut one, &mut other);
        }
        assert_eq!(name.owned_registers(), 0);
    }
}

#[test]
fn a_time_out_is_waited_out_and_leaves_nothing() {
    for &kind in LockKind::ALL {
        let (name, mutex) = Name::with(kind, 2, 0u64);
        let (guard, began) = (mutex.lock().unwrap(), Instant::now());
        let waiter = name.open::<u64>();
        assert!(matches!(waiter.try_lock_for(Duration::from_millis(30)), Err(LockError::TimedOut)));
        assert!(began.elapsed() >= Duration::from_millis(30));
        drop(guard);
        assert_eq!(name.owned_registers(), 0);
        assert!(
            waiter.try_lock_for(Duration::ZERO).is_ok()
                && waiter.try_lock_for(Duration::MAX).is_ok()
        );
    }
}

#[test]
fn there_are_n_places() {
    let (name, first) = Name::with(LockKind::Rmw, 2, ());
    let _second = name.open::<()>();
    assert!(matches!(Mutex::<()>::open(&name.0), Err(Error::Full { n: 2, .. })));
    drop(first);
    assert_eq!(name.live_and_dead(), (1, 0));
    name.open::<()>();
}

#[test]
fn a_panic_inside_releases_the_lock_and_is_reported_until_acknowledged() {
    for &kind in LockKind::ALL {
        let (name, mutex) = Name::with(kind, 2, 0u64);
        let section = || {
            let mut guard = mutex.lock().unwrap();
            *guard = 1;
            // Unlike `panic!`, this takes no lock that another test's forked child could inherit.
            std::panic::resume_unwind(Box::new("half-way"));
        };
        assert!(catch_unwind(AssertUnwindSafe(section)).is_err());
        let next = name.open::<u64>();
        assert!(matches!(next.try_lock(), Err(LockError::OwnerDied(_))));
        assert!(matches!(lock(&next), (guard, true) if *guard == 1));
        assert!(next.try_lock().is_ok());
    }
}

#[test]
fn a_leaked_guard_is_reported_like_a_death() {
    let (name, mutex) = Name::with(LockKind::Rmw, 2, 0u64);
    std::mem::forget(mutex.lock());
    assert!(matches!(mutex.lock(), Err(LockError::WouldDeadlock)));
    drop(mutex);
    assert!(lock(&name.open::<u64>()).1);
}

#[test]
fn signals_break_neither_a_wait_nor_the_watch_for_deaths() {
    extern "C" fn ignore(_: libc::c_int) {}
    let (name, _creator) = Name::with(LockKind::Rmw, 3, 0u64);
    let (holder, [stage]) = (Child::holding(&name), shared());
    let waiter = Child::fork(|| {
        let action = SigAction::new(SigHandler::Handler(ignore), SaFlags::empty(), SigSet::empty());
        // SAFETY: the handler does nothing.
        unsafe { sigaction(Signal::SIGUSR1, &action) }.unwrap();
        let mutex = name.open::<u64>();
        stage.store(1, SeqCst);
        assert!(matches!(mutex.lock(), Err(LockError::OwnerDied(_))));
        stage.store(2, SeqCst);
    });
    wait_until("it waits", || stage.load(SeqCst) == 1);
    let pester = || kill(waiter.pid(), Signal::SIGUSR1).is_ok() && stage.load(SeqCst) == 2;
    for _ in 0..200 {
        assert!(!pester());
        thread::sleep(Duration::from_micros(200));
    }
    drop(holder);
    wait_until("it is in", pester);
    waiter.join();
}

#[test]
fn strictly_aligned_data_is_aligned() {
    #[derive(Clone, Copy, Debug, bytemuck::Pod, bytemuck::Zeroable)]
    #[repr(C, align(256))]
    struct Wide([u8; 256]);
    let (_name, mutex) = Name::with(LockKind::Rmw, 3, Wide([9; 256]));
    let guard = mutex.lock().unwrap();
    assert_eq!((guard.0.as_ptr().addr() % 256, guard.0), (0, [9; 256]));
}
