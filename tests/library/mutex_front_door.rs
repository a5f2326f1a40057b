//! `Mutex::named`, errors that `?` takes, large data, tags and conditions.

use std::error::Error as _;
use std::os::unix::fs::PermissionsExt;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;
use std::{fs, io, thread};

use anonmem::mutex::{LockError, LockFailure, Options};
use anonmem::{Error, LockKind, Mutex};

use crate::support::{Child, Name, WATCHDOG, shared, wait_until};

#[test]
fn named_needs_no_n_and_refuses_what_others_can_open() {
    let name = Name::new();
    let mut first = Mutex::named(&name.0, 5u64).unwrap();
    assert_eq!(
        (first.lock_kind(), first.size().n(), first.name()),
        (LockKind::Anchor, 512, &*name.0)
    );
    let mut second = first.try_clone().unwrap();
    thread::spawn(move || *second.lock().unwrap() += 1).join().unwrap();
    assert_eq!(*Mutex::named(&name.0, 0u64).unwrap().lock().unwrap(), 6);

    fs::set_permissions(name.path(), fs::Permissions::from_mode(0o666)).unwrap();
    assert!(matches!(Mutex::named(&name.0, 0u64), Err(Error::NotPrivate { .. })));
    assert!(
        Options::new().private().open::<u64>(&name.0).unwrap_err().to_string().contains("0o666")
    );
    assert!(Mutex::<u64>::open(&name.0).is_ok() && first.try_lock().is_ok());

    fs::set_permissions(name.path(), fs::Permissions::from_mode(0o600)).unwrap();
    // Only root can give a file away.
    if std::os::unix::fs::chown(name.path(), Some(12345), None).is_ok() {
        assert!(Mutex::named(&name.0, 0u64).unwrap_err().to_string().contains("user 12345"));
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
    assert_eq!(Mutex::named(&name.0, NoDebug(3)).unwrap().lock().unwrap().0, 3);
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
    let mut created = options.create_with(&first.0, fill).unwrap();
    assert_eq!(*created.lock().unwrap(), [0, 7, 0]);
    assert!(matches!(options.create_with(&first.0, fill), Err(Error::AlreadyExists(_))));
    let mut opened = options.open_or_create_with(&first.0, |data| *data = [9u8; 3]).unwrap();
    assert_eq!(*opened.lock().unwrap(), [0, 7, 0]);
    assert_eq!(*options.open_or_create_with(&second.0, fill).unwrap().lock().unwrap(), [0, 7, 0]);
}

#[test]
fn a_tag_tells_types_of_one_size_apart() {
    let name = Name::new();
    let _created = Options::new().layout_tag(7).create(&name.0, 0u64).unwrap();
    let open = |tag| Options::new().layout_tag(tag).open::<f64>(&name.0);
    assert!(matches!(open(8), Err(Error::Mismatch { what: "layout tag", .. })));
    assert!(open(7).is_ok() && Mutex::<u64>::open(&name.0).is_ok());
}

#[test]
fn a_condition_outlives_killed_waiters_and_notifiers() {
    for &kind in LockKind::ALL {
        let ((name, mut mutex), [looks]) = (Name::with(kind, 4, 0u64), shared());
        assert!(matches!(
            mutex.wait_timeout_while(Duration::from_millis(5), |data| *data == 0),
            Err(LockError::TimedOut)
        ));
        let waiter = || {
            let before = looks.load(SeqCst);
            let child = Child::fork(|| {
                let mut mutex = name.open::<u64>();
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
    let (_name, mut mine) = Name::with(LockKind::Anchor, 2, 0u64);
    // If only time-outs woke them, this would take far longer than the watchdog allows.
    let play = |mutex: &mut Mutex<u64>, parity| {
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
    let mut theirs = mine.try_clone().unwrap();
    thread::scope(|scope| {
        scope.spawn(|| play(&mut theirs, 1));
        play(&mut mine, 0);
    });
    assert_eq!(*mine.lock().unwrap(), 10_000);
}
