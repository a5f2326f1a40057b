//! What a forked child can do with what it inherits.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::Ordering::SeqCst;

use anonmem::mutex::{self, LockError};
use anonmem::{Error, LockKind, Mutex};
use nix::sys::prctl;

use crate::support::{Child, Name, lock, shared, sleep_for_ever, stop_for_tracing, wait_until};

#[test]
fn a_child_neither_releases_nor_writes_through_an_inherited_guard() {
    for &kind in LockKind::ALL {
        let (name, mutex) = Name::with(kind, 2, 0u64);
        let mut guard = mutex.lock().ok();
        Child::fork(|| drop(guard.take())).join();
        Child::fork(|| {
            assert!(catch_unwind(AssertUnwindSafe(|| **guard.as_mut().unwrap() = 9)).is_err())
        })
        .join();
        let rival = name.open::<u64>();
        assert!(matches!(rival.try_lock(), Err(LockError::WouldBlock)));
        drop(guard);
        assert_eq!(*rival.try_lock().unwrap(), 0);
    }
}

#[test]
fn a_child_cannot_use_or_close_an_inherited_handle_but_can_open_its_own() {
    let (name, mutex) = Name::with(LockKind::Rmw, 2, 0u64);
    let mut mutex = Some(mutex);
    let child = || {
        let inherited = mutex.take().unwrap();
        assert!(matches!(inherited.lock(), Err(LockError::Forked)));
        assert!(matches!(inherited.try_lock(), Err(LockError::Forked)));
        // This may get the number of the descriptor that the inherited handle had.
        let own = inherited.try_clone().unwrap();
        drop(inherited);
        assert_eq!(name.live_and_dead(), (2, 0));
        *own.lock().unwrap() = 5;
    };
    Child::fork(child).join();
    assert_eq!(name.live_and_dead(), (1, 0));
    assert_eq!(*mutex.unwrap().lock().unwrap(), 5);
}

#[test]
fn a_child_never_joins_a_segment_that_has_been_removed() {
    for steps in 0.. {
        let (name, inherited) = Name::with(LockKind::Anchor, 2, 0u64);
        let mut child = Child::traced(|| {
            stop_for_tracing();
            assert!(matches!(inherited.try_clone(), Err(Error::NotFound(_))));
        });
        drop(inherited);
        assert!((0..steps).all(|_| child.step_to_system_call()));
        match mutex::remove(&name.0) {
            // The child has come far enough to keep removers out.
            Err(Error::InUse(_)) if steps > 0 => break,
            removed => removed.unwrap(),
        }
        let _anew = Mutex::create(&name.0, 2, 0u64).unwrap();
        child.resume();
        child.join();
    }
}

#[test]
fn a_child_does_not_keep_its_dead_parent_looking_alive() {
    let (name, mutex) = Name::with(LockKind::Rmw, 2, 0u64);
    let [stage] = shared();
    let parent = Child::fork(|| {
        let mutex = name.open::<u64>();
        let _guard = mutex.lock();
        let _orphan = Child::fork(|| {
            prctl::set_pdeathsig(None).unwrap();
            stage.store(1, SeqCst);
            wait_until("the test is over", || stage.load(SeqCst) == 2);
            stage.store(3, SeqCst);
        });
        sleep_for_ever()
    });
    wait_until("the orphan is there", || stage.load(SeqCst) == 1);
    drop(parent);
    assert!(lock(&mutex).1);
    stage.store(2, SeqCst);
    wait_until("the orphan shows that it lived throughout", || stage.load(SeqCst) == 3);
}
