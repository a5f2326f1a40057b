//! Safe code never gets two guards or loses a segment, whatever it does to its own process.

use std::sync::atomic::Ordering::SeqCst;
use std::thread;
use std::time::Duration;

use anonmem::mutex::LockError;
use anonmem::{Error, Launcher, LockKind, Mutex, Permutation, Size};
use itertools::Itertools;
use nix::sched::{CloneFlags, unshare};
use nix::sys::signal::{SigHandler, Signal, signal};

use crate::support::{Child, Name, PLACES, lock, shared, stop_for_tracing, wait_until};

#[test]
fn no_descriptor_of_ours_is_a_standard_one() {
    let name = Name::new();
    Child::fork(|| {
        // SAFETY: the child owns its copies, and only writes to their numbers afterwards.
        (0..3).for_each(|fd| _ = unsafe { libc::close(fd) });
        let _handles = [Mutex::create(&name.0, 2, 7u64).unwrap(), name.open()];
        for fd in 0..3 {
            // SAFETY: the buffer has this length.
            assert_eq!(unsafe { libc::write(fd, c"started".as_ptr().cast(), 7) }, -1);
        }
    })
    .join();
    assert_eq!(*name.open::<u64>().lock().unwrap(), 7);
}

#[test]
fn a_thread_with_descriptors_of_its_own_sees_the_holder_alive_and_the_dead_dead() {
    let (name, mutex) = Name::with(LockKind::Rmw, 4, 0u64);
    let (guard, mut moved) = (mutex.lock().unwrap(), None);
    thread::scope(|scope| {
        scope.spawn(|| {
            unshare(CloneFlags::CLONE_FILES).unwrap();
            assert!(matches!(
                moved.insert(name.open::<u64>()).try_lock(),
                Err(LockError::WouldBlock)
            ));
        });
    });
    // Its descriptor has gone with that thread, and it still has its place.
    assert_eq!(name.live_and_dead(), (2, 0));
    drop(guard);
    drop(Child::holding(&name));
    assert!(lock(&moved.unwrap()).1);
}

#[test]
fn a_mutex_can_be_made_after_the_main_thread_has_ended() {
    let name = Name::new();
    let text = name.0.clone();
    Child::fork(|| {
        let main = format!("/proc/{0}/task/{0}/stat", std::process::id());
        thread::spawn(move || {
            wait_until("main has ended", || {
                std::fs::read_to_string(&main).unwrap().contains(") Z")
            });
            // SAFETY: ends the process without running the parent's destructors.
            unsafe { libc::_exit(Mutex::create(&text, 2, 0u8).is_err().into()) }
        });
        // SAFETY: this thread holds nothing that the other needs.
        unsafe { libc::syscall(libc::SYS_exit, 0) };
    })
    .join();
}

#[test]
fn a_child_that_skips_the_fork_handlers_does_its_parent_no_harm() {
    let (name, rival) = Name::with(LockKind::Rmw, 2, 0u64);
    Child::fork(|| {
        let mutex = name.open::<u64>();
        std::mem::forget(mutex.lock());
        // SAFETY: this process has one thread, and with these flags the call is a plain fork.
        let child = unsafe { libc::syscall(libc::SYS_clone, libc::SIGCHLD, 0, 0, 0, 0) };
        if child == 0 {
            drop(mutex);
            // SAFETY: ends the process without running the parent's destructors.
            unsafe { libc::_exit(0) }
        }
        nix::sys::wait::wait().unwrap();
        assert_eq!(name.live_and_dead(), (2, 0));
    })
    .join();
    assert!(lock(&rival).1);
}

#[test]
fn ladder_forgets_a_death_that_stranded_nothing() {
    let (name, mutex) = Name::with(LockKind::Ladder, 3, 0u64);
    let mut victim = Child::traced(|| {
        let mutex = name.open::<u64>();
        stop_for_tracing();
        drop(mutex.lock());
    });
    // By the documented layout: the third word of the second place.
    while std::fs::read(name.path()).unwrap()[PLACES + 64 + 16] == 0 {
        assert!(victim.step());
    }
    drop(victim);
    assert_eq!(name.owned_registers(), 0);
    let _guard = mutex.lock().unwrap();
    assert!(matches!(
        name.open::<u64>().try_lock_for(Duration::from_millis(50)),
        Err(LockError::TimedOut)
    ));
}

#[test]
fn permutations_are_private_and_leave_the_callers_generator_alone() {
    let drawn = shared::<4>();
    Permutation::random(Size::new(1, 64).unwrap());
    for word in drawn {
        let digits = || {
            Permutation::random(Size::new(1, 64).unwrap()).entries()[..10]
                .iter()
                .fold(0, |all, &x| all << 6 | (x as u64 - 1))
        };
        Child::fork(|| word.store(digits(), SeqCst)).join();
    }
    assert!(drawn.iter().map(|word| word.load(SeqCst)).all_unique());
    fastrand::seed(1);
    drop(Name::with(LockKind::Rw, 2, 0u64));
    assert_eq!(fastrand::u64(..), fastrand::Rng::with_seed(1).u64(..));
}

#[test]
fn an_orderly_close_is_never_counted_as_a_death() {
    let (name, _mutex) = Name::with(LockKind::Rmw, 2, 0u64);
    let _opener = Child::fork(|| {
        loop {
            drop(name.open::<u64>())
        }
    });
    assert!((0..20_000).all(|_| name.live_and_dead().1 == 0));
}

#[test]
fn a_leaked_guard_does_not_lock_its_participant_out() {
    let registers = shared::<3>();
    let join = |identity| {
        anonmem::Participant::new(anonmem::algorithms::Rmw::new(), registers, 2, Some(identity))
            .unwrap()
    };
    let (mut one, mut other) = (join(0), join(1));
    std::mem::forget(one.lock());
    assert!(other.try_lock().is_none() && one.try_lock().is_some() && other.try_lock().is_some());
}

#[test]
fn a_launcher_names_an_ignored_sigchld() {
    Child::fork(|| {
        // SAFETY: no handler is involved.
        unsafe { signal(Signal::SIGCHLD, SigHandler::SigIgn) }.unwrap();
        assert!(matches!(Launcher::new(2).run("true", [""; 0]), Err(Error::Invalid(cause)) if cause.contains("SIGCHLD")));
    })
    .join();
}
