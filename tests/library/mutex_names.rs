//! Creating, opening and removing named segments.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use anonmem::mutex::{self, Options};
use anonmem::{Error, LockKind, Mutex};
use nix::sys::stat::{Mode, umask};

use crate::support::{Child, Name, PLACES, lock, shared, stop_for_tracing, wait_until};

#[test]
fn racing_processes_end_up_on_one_segment() {
    for _ in 0..20 {
        let (name, [ready]) = (Name::new(), shared());
        let race = || {
            ready.fetch_add(1, SeqCst);
            while ready.load(SeqCst) < 8 {
                std::thread::yield_now();
            }
            *lock(&Mutex::open_or_create(&name.0, 8, 100u64).unwrap()).0 += 1;
        };
        [(); 8].map(|()| Child::fork(race)).into_iter().for_each(Child::join);
        assert_eq!(*lock(&name.open::<u64>()).0, 108);
    }
}

#[test]
fn a_creator_that_is_overtaken_at_any_system_call_finds_that_the_name_exists() {
    let name = Name::new();
    let mut alone = Child::traced(|| {
        stop_for_tracing();
        std::mem::forget(Mutex::create(&name.0, 2, 0u64).unwrap());
    });
    let stops = (0..).take_while(|_| alone.step_to_system_call()).count();

    // Each system call stops twice, at its entry and at its exit.
    for abreast in (0..stops).step_by(2) {
        let name = Name::new();
        let [created, finished] = shared();
        let create = || {
            stop_for_tracing();
            let outcome = Mutex::create(&name.0, 2, 0u64);
            created.fetch_add(outcome.is_ok().into(), SeqCst);
            finished.fetch_add(1, SeqCst);
            wait_until("both have finished", || finished.load(SeqCst) == 2);
            assert!(matches!(outcome, Ok(_) | Err(Error::AlreadyExists(_))), "{outcome:?}");
        };
        let mut faster = Child::traced(create);
        let mut slower = Child::traced(create);
        for stop in 0..stops {
            assert!(faster.step_to_system_call());
            if stop < abreast {
                assert!(slower.step_to_system_call());
            }
            if finished.load(SeqCst) > 0 {
                break;
            }
        }
        faster.resume();
        slower.resume();
        slower.join();
        faster.join();
        assert_eq!(created.load(SeqCst), 1);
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
fn a_deleted_name_is_not_made_again_while_it_is_in_use() {
    let (name, creator) = Name::with(LockKind::Anchor, 3, 1u64);
    let opener = Child::holding(&name);
    let clone = creator.try_clone().unwrap();
    assert!(matches!(mutex::remove(&name.0), Err(Error::InUse(_))));
    fs::remove_file(name.path()).unwrap();

    let is_refused = || matches!(Mutex::named(&name.0, 2u64), Err(Error::Deleted(_)));
    drop(creator);
    drop(clone);
    assert!(is_refused() && !name.path().exists());
    // Other names are not affected.
    let (other_name, other) = Name::with(LockKind::Anchor, 3, 1u64);
    drop(opener);
    assert_eq!(*Mutex::named(&name.0, 2u64).unwrap().lock().unwrap(), 2);

    fs::remove_file(other_name.path()).unwrap();
    let clone = other.try_clone().unwrap();
    drop(other);
    assert!(matches!(Mutex::create(&other_name.0, 2, 0u8), Err(Error::Deleted(_))));
    assert_eq!(*clone.lock().unwrap(), 1);
}

#[test]
fn deleting_the_file_at_any_moment_never_gives_two_holders() {
    let name = Name::new();
    let [inside, passages, stop] = shared();
    let user = || {
        while stop.load(SeqCst) == 0 {
            let mutex = match Mutex::open_or_create(&name.0, 4, 0u64) {
                Err(Error::Deleted(_)) => continue,
                opened => opened.unwrap(),
            };
            let _guard = lock(&mutex);
            assert_eq!(inside.fetch_add(1, SeqCst), 0, "two hold the lock");
            std::thread::sleep(Duration::from_micros(300));
            inside.fetch_sub(1, SeqCst);
            passages.fetch_add(1, SeqCst);
        }
    };
    let users = [(); 3].map(|()| Child::fork(user));
    let mut deletions = 0;
    wait_until("the file has been deleted often", || {
        deletions += usize::from(fs::remove_file(name.path()).is_ok());
        deletions >= 200 && passages.load(SeqCst) >= 200 || inside.load(SeqCst) > 1
    });
    stop.store(1, SeqCst);
    users.into_iter().for_each(Child::join);
}

#[test]
fn each_further_handle_of_a_process_needs_one_descriptor() {
    let name = Name::new();
    Child::fork(|| {
        let descriptors = || fs::read_dir("/proc/self/fd").unwrap().count();
        let _first = Mutex::named(&name.0, 0u64).unwrap();
        let before = descriptors();
        let _others = [(); 10].map(|()| name.open::<u64>());
        assert_eq!(descriptors(), before + 10);
    })
    .join();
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
fn a_segment_with_damaged_registers_is_refused_and_left_alone() {
    let name = Name::new();
    Options::new().participants(2).registers(3).create(&name.0, 0u64).unwrap();
    let anchor = (PLACES + 2 * 64 + 2 * 8).next_multiple_of(128);
    let mut bytes = fs::read(name.path()).unwrap();
    let [.., mark] = name.registers()[..] else { unreachable!() };
    // Numbers that leave an opener no majority; zeros; a mark that has moved; and a second mark.
    for registers in [[0, 2, 2], [0, 0, 0], [mark, 0, 0], [mark, 0, mark]] {
        bytes[anchor - 16..anchor + 8].copy_from_slice(bytemuck::bytes_of::<[u64; 3]>(&registers));
        fs::write(name.path(), &bytes).unwrap();

        let refusal = Mutex::<u64>::open(&name.0);
        assert!(matches!(refusal, Err(Error::Foreign("its registers are damaged"))));
        assert_eq!(name.live_and_dead(), (0, 0));
        assert_eq!(fs::read(name.path()).unwrap(), bytes);
    }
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
