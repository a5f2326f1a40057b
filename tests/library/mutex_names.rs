//! Creating, opening and removing named segments.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::sync::atomic::Ordering::SeqCst;

use anonmem::mutex::{self, Options};
use anonmem::{Error, LockKind, Mutex};
use nix::sys::stat::{Mode, umask};

use crate::support::{Child, Name, lock, shared, stop_for_tracing, wait_until};

#[test]
fn racing_processes_end_up_on_one_segment() {
    for _ in 0..20 {
        let (name, [ready]) = (Name::new(), shared());
        let race = || {
            ready.fetch_add(1, SeqCst);
            while ready.load(SeqCst) < 8 {
                std::thread::yield_now();
            }
            *lock(&mut Mutex::open_or_create(&name.0, 8, 100u64).unwrap()).0 += 1;
        };
        [(); 8].map(|()| Child::fork(race)).into_iter().for_each(Child::join);
        assert_eq!(*lock(&mut name.open::<u64>()).0, 108);
    }
}

#[test]
fn a_creator_killed_at_any_system_call_leaves_all_or_nothing() {
    let (mut nothing, mut all) = (0, 0);
    for steps in 0.. {
        let name = Name::new();
        let mut creator = Child::traced(|| {
            stop_for_tracing();
            Mutex::create(&name.0, 1, 7u64).unwrap();
        });
        if !(0..steps).all(|_| creator.step_to_system_call()) {
            break;
        }
        drop(creator);
        *(if name.path().exists() { &mut all } else { &mut nothing }) += 1;
        let expected = if name.path().exists() { 7 } else { 8 };
        assert_eq!(*Mutex::open_or_create(&name.0, 1, 8u64).unwrap().try_lock().unwrap(), expected);
    }
    assert!(nothing > 10 && all > 0);
}

#[test]
fn a_name_made_again_is_other_data() {
    let (name, mut old) = Name::with(LockKind::Rmw, 2, 1u64);
    let mut old_rival = name.open::<u64>();
    let mut guard = old.lock().unwrap();
    assert!(matches!(mutex::remove(&name.0), Err(Error::InUse(_))));
    fs::remove_file(name.path()).unwrap();

    let mut new = Mutex::create(&name.0, 2, 2u64).unwrap();
    *guard += 10;
    assert_eq!((*guard, *new.try_lock().unwrap()), (11, 2));
    assert!(old_rival.try_lock().is_err());
}

#[test]
fn remove_never_takes_a_segment_from_under_a_handle() {
    let (name, [removed, stop]) = (Name::new(), shared());
    let remover = Child::fork(|| {
        while stop.load(SeqCst) == 0 {
            match mutex::remove(&name.0) {
                Ok(()) => drop(removed.fetch_add(1, SeqCst)),
                Err(error) => assert!(matches!(error, Error::InUse(_) | Error::NotFound(_))),
            }
        }
    });
    wait_until("the name has been removed often", || {
        let _handle = Mutex::open_or_create(&name.0, 1, 0u64).unwrap();
        assert_eq!(name.live_and_dead(), (1, 0));
        removed.load(SeqCst) >= 50
    });
    stop.store(1, SeqCst);
    remover.join();
}

#[test]
fn odd_names_are_refused() {
    for name in ["", ".", "..", "a..b", "/", "/a", "a/b", "../a", "a\0", "a\nb", &"x".repeat(201)] {
        assert!(
            matches!(Mutex::open_or_create(name, 2, 0u8), Err(Error::InvalidName(_))),
            "{name:?}"
        );
        assert!(matches!(mutex::remove(name), Err(Error::InvalidName(_))));
    }
}

#[test]
fn create_and_open_are_distinct() {
    let name = Name::new();
    assert!(matches!(Mutex::<u8>::open(&name.0), Err(Error::NotFound(_))));
    assert!(matches!(
        Options::new().participants(4).registers(6).create(&name.0, 0u8),
        Err(Error::Size(_))
    ));
    Mutex::create(&name.0, 2, 0u8).unwrap();
    assert!(matches!(Mutex::create(&name.0, 2, 0u8), Err(Error::AlreadyExists(_))));
}

#[test]
fn permissions_ignore_the_umask() {
    for (mask, options, mode) in [
        (0o000, Options::new(), 0o600),
        (0o777, Options::new(), 0o600),
        (0o077, Options::new().permissions(0o660), 0o660),
    ] {
        let name = Name::new();
        let create = || {
            umask(Mode::from_bits_truncate(mask));
            options.create(&name.0, 0u8).unwrap();
        };
        Child::fork(create).join();
        assert_eq!(name.path().metadata().unwrap().permissions().mode() & 0o7777, mode);
    }
}

#[test]
fn a_segment_that_does_not_fit_is_a_typed_error_and_is_left_alone() {
    let (name, _) = Name::with(LockKind::Rmw, 2, 5u64);
    let good = fs::read(name.path()).unwrap();
    let refusal = |bytes: &[u8], open: &dyn Fn() -> Option<Error>| {
        fs::write(name.path(), bytes).unwrap();
        let error = open().unwrap();
        assert_eq!(fs::read(name.path()).unwrap(), bytes);
        error
    };
    let open = || Mutex::open_or_create(&name.0, 2, 0u64).err();
    let with_byte = |at: usize, byte| [&good[..at], &[byte], &good[at + 1..]].concat();

    for options in [
        Options::new().participants(3),
        Options::new().registers(5),
        Options::new().lock(LockKind::Rw),
    ] {
        assert!(matches!(
            refusal(&good, &|| options.open::<u64>(&name.0).err()),
            Error::Mismatch { .. }
        ));
    }
    assert!(matches!(
        refusal(&good, &|| Mutex::<u32>::open(&name.0).err()),
        Error::Mismatch { what: "data size", .. }
    ));
    assert!(matches!(
        refusal(&good, &|| Mutex::<[u8; 8]>::open(&name.0).err()),
        Error::Mismatch { what: "data alignment", .. }
    ));
    for len in 0..good.len() {
        assert!(matches!(refusal(&good[..len], &open), Error::Truncated { .. }));
    }
    assert!(matches!(refusal(&with_byte(8, 9), &open), Error::UnknownVersion(_)));
    assert!(matches!(refusal(&with_byte(20, 4), &open), Error::Foreign(_)));
    assert!(matches!(refusal(b"someone else's", &open), Error::Foreign(_)));
    assert!(matches!(mutex::remove(&name.0), Err(Error::Foreign(_))));
}

#[test]
fn links_and_pipes_are_foreign() {
    let (link, pipe) = (Name::new(), Name::new());
    std::os::unix::fs::symlink("nowhere", link.path()).unwrap();
    nix::unistd::mkfifo(&pipe.path(), Mode::S_IRWXU).unwrap();
    for name in [link, pipe] {
        assert!(matches!(Mutex::open_or_create(&name.0, 2, 0u8), Err(Error::Foreign(_))));
        assert!(matches!(mutex::inspect(&name.0), Err(Error::Foreign(_))));
    }
}

/// Each file is a mutex for two on a `u64`, whose holder set it to 1 and was killed.
#[test]
#[cfg(target_endian = "little")]
fn segments_of_format_1_still_open() {
    for (bytes, kind) in [
        (&include_bytes!("../data/v1/rmw.segment")[..], LockKind::Rmw),
        (include_bytes!("../data/v1/rw.segment"), LockKind::Rw),
    ] {
        let name = Name::new();
        fs::write(name.path(), bytes).unwrap();
        assert_eq!(name.live_and_dead(), (0, 1));
        let mut mutex = name.open::<u64>();
        assert_eq!((mutex.lock_kind(), mutex.size().n(), mutex.size().m()), (kind, 2, 3));
        assert!(matches!(lock(&mut mutex), (guard, true) if *guard == 1));
    }
}
