//! `Mutex::named`, errors that `?` takes, large data and conditions.

use std::error::Error as _;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;
use std::{fs, io, thread};

use anonmem::mutex::{LockError, LockFailure, Options};
use anonmem::{Error, LockKind, Mutex};

use crate::support::{Child, Name, WATCHDOG, shared, wait_until};

#[test]
fn named_needs_no_n() {
    let name = Name::new();
    let first = Mutex::named(&name.0, 5u64).unwrap();
    assert_eq!(
        (first.lock_kind(), first.size().n(), first.name()),
        (LockKind::Anchor, 512, &*name.0)
    );
    let second = first.try_clone().unwrap();
    thread::spawn(move || *second.lock().unwrap() += 1).join().unwrap();
    assert_eq!(*Mutex::named(&name.0, 0u64).unwrap().lock().unwrap(), 6);
}

#[test]
fn every_constructor_makes_an_anchor_that_lies_beside_the_data() {
    let names = [(); 4].map(|()| Name::new());
    let mutexes = [
        Mutex::named(&names[0].0, 0u8),
        Mutex::create(&names[1].0, 1, 0u8),
        Mutex::open_or_create(&names[2].0, 30, 0u8),
        Options::new().registers(1).create(&names[3].0, 0u8),
    ];
    for (name, mutex) in names.iter().zip(mutexes) {
        let mutex = mutex.unwrap();
        assert_eq!(mutex.lock_kind(), LockKind::Anchor);
        let guard = mutex.lock().unwrap();
        assert_eq!(std::ptr::from_ref::<u8>(&guard).addr() % 64, 32);
        let owned: Vec<bool> = name.registers().iter().map(|&word| word != 0).collect();
        assert_eq!(owned.iter().position(|&is_owned| is_owned), Some(mutex.size().m() - 1));
    }
}

#[test]
fn the_question_mark_takes_every_error() {
    #[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
    #[repr(C)]
    struct NoDebug(u64);
    let name = Name::new();
    let ours = || -> Result<u64, Error> {
        Ok(Mutex::<u64>::open(&name.0)?.lock().map(|data| *data)? + fs::metadata("/")?.len())
    };
    let standard = || -> io::Result<u64> { Ok(*Mutex::<u64>::open(&name.0)?.lock()?) };
    let boxed = || -> Result<u64, Box<dyn std::error::Error + Send + Sync>> {
        Ok(*Mutex::<u64>::open(&name.0)?.lock_or_repair(|data| *data = 9)?)
    };
    assert_eq!(standard().unwrap_err().kind(), io::ErrorKind::NotFound);
    assert!(matches!(Error::from(standard().unwrap_err()), Error::NotFound(_)));
    assert_eq!(Mutex::named(&Name::new().0, NoDebug(3)).unwrap().lock().unwrap().0, 3);
    Mutex::named(&name.0, 3u64).unwrap();
    assert_eq!(boxed().unwrap(), 3);

    drop(Child::holding(&name));
    assert!(matches!(ours(), Err(Error::Lock(LockFailure::OwnerDied))));
    assert_eq!((boxed().unwrap(), standard().unwrap()), (9, 9));
    assert!(
        Error::from(io::Error::other("why"))
            .source()
            .is_some_and(|cause| cause.to_string() == "why")
    );
}

#[test]
fn large_data_never_passes_through_the_stack() {
    let small_stack = thread::Builder::new().stack_size(6 << 20);
    let job = || {
        let name = Name::new();
        assert_eq!(
            Mutex::open_or_create(&name.0, 2, [1u8; 4 << 20]).unwrap().lock().unwrap()[4 << 19],
            1
        );
        let name = Name::new();
        match Mutex::named_with(&name.0, |data: &mut [u8; 1 << 30]| data[(1 << 30) - 1] = 7) {
            Err(Error::NoRoom { .. }) => eprintln!("skipped: /dev/shm has no room for 1 GiB"),
            created => assert_eq!(created.unwrap().lock().unwrap()[(1 << 30) - 2..], [0, 7]),
        }
    };
    small_stack.spawn(job).unwrap().join().unwrap();
}

#[test]
fn only_a_creator_fills_the_data() {
    let (options, fill) = (Options::new(), |data: &mut [u8; 3]| data[1] = 7);
    let (first, second) = (Name::new(), Name::new());
    let created = options.create_with(&first.0, fill).unwrap();
    assert_eq!(*created.lock().unwrap(), [0, 7, 0]);
    assert!(matches!(options.create_with(&first.0, fill), Err(Error::AlreadyExists(_))));
    let opened = options.open_or_create_with(&first.0, |data| *data = [9u8; 3]).unwrap();
    assert_eq!(*opened.lock().unwrap(), [0, 7, 0]);
    assert_eq!(*options.open_or_create_with(&second.0, fill).unwrap().lock().unwrap(), [0, 7, 0]);
}

#[test]
fn a_condition_outlives_killed_waiters_and_notifiers() {
    for &kind in LockKind::ALL {
        let ((name, mutex), [looks]) = (Name::with(kind, 4, 0u64), shared());
        assert!(matches!(
            mutex.wait_timeout_while(Duration::from_millis(5), |data| *data == 0),
            Err(LockError::TimedOut)
        ));
        let waiter = || {
            let before = looks.load(SeqCst);
            let child = Child::fork(|| {
                let mutex = name.open::<u64>();
                let is_zero = |data: &mut u64| looks.fetch_add(1, SeqCst) < u64::MAX && *data == 0;
                assert!(matches!(
                    mutex.wait_timeout_while(WATCHDOG, is_zero),
                    Ok(_) | Err(LockError::OwnerDied(_))
                ));
            });
            wait_until("it has looked", || looks.load(SeqCst) > before);
            child
        };
        if kind != LockKind::Ladder {
            drop(waiter());
            drop(mutex.lock_or_repair(|_| {}));
        }
        let survivor = waiter();
        // As a notifier does that is killed before it can notify.
        *mutex.lock().unwrap() = 1;
        survivor.join();
    }
}

#[test]
fn a_notification_wakes_a_waiter_for_each_change() {
    let (_name, mine) = Name::with(LockKind::Anchor, 2, 0u64);
    // If only time-outs woke them, this would take far longer than the watchdog allows.
    let play = |mutex: &Mutex<u64>, parity| {
        let began = std::time::Instant::now();
        for _ in 0..5000 {
            *mutex
                .wait_timeout_while(WATCHDOG.saturating_sub(began.elapsed()), |data| {
                    *data % 2 != parity
                })
                .unwrap() += 1;
            mutex.notify_all();
        }
    };
    let theirs = mine.try_clone().unwrap();
    thread::scope(|scope| {
        scope.spawn(|| play(&theirs, 1));
        play(&mine, 0);
    });
    assert_eq!(*mine.lock().unwrap(), 10_000);
}
