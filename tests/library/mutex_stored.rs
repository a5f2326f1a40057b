//! Segments that releases have stored, and their migration.

#![cfg(target_endian = "little")]

use std::fs::{self, File};
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
use std::sync::atomic::Ordering::SeqCst;

use anonmem::mutex::{self, Options};
use anonmem::{Error, LockKind, Mutex};
use nix::fcntl::{FcntlArg, fcntl};
use nix::unistd::{Gid, Uid, setgid, setgroups, setuid};

use crate::support::{Child, Name, lock, shared, stop_for_tracing};

// Each of these is a mutex for two on a `u64`, whose holder set it to 1 and was killed.
const RMW_1: &[u8] = include_bytes!("../data/v1/rmw.segment");
const RW_1: &[u8] = include_bytes!("../data/v1/rw.segment");
const ANCHOR_2: &[u8] = include_bytes!("../data/v2/anchor.segment");
const ANCHOR_3: &[u8] = include_bytes!("../data/v3/anchor.segment");
/// A `ladder` for five on the `[u16; 100]` that counts from 0, with the tag 7. It was closed in good order.
const TAGGED_1: &[u8] = include_bytes!("../data/v2/tagged.segment");
/// An `anchor` for two on the `[u64; 2]` `[70, 30]`, whose holder was killed half-way through an update.
const UPDATE_3: &[u8] = include_bytes!("../data/v3/update.segment");

fn version(name: &Name) -> u8 {
    fs::read(name.path()).unwrap()[8]
}

#[test]
fn every_version_opens_with_its_data_and_its_death() {
    for (bytes, kind) in [
        (RMW_1, LockKind::Rmw),
        (RW_1, LockKind::Rw),
        (ANCHOR_2, LockKind::Anchor),
        (ANCHOR_3, LockKind::Anchor),
    ] {
        let name = Name::stored(bytes);
        assert_eq!(name.live_and_dead(), (0, 1));
        let mutex = Mutex::open_or_create(&name.0, 2, 9u64).unwrap();
        assert_eq!((mutex.lock_kind(), mutex.size().n(), mutex.size().m()), (kind, 2, 3));
        assert!(matches!(lock(&mutex), (guard, true) if *guard == 1));
        assert!(mutex.update(|data| *data == 1).unwrap());
        assert_eq!(version(&name), 3);
        assert!(matches!(Mutex::<f64>::open(&name.0), Err(Error::Mismatch { what: "type", .. })));
    }
}

#[test]
fn a_stored_update_is_undone() {
    assert_eq!(*Name::stored(UPDATE_3).open::<[u64; 2]>().lock().unwrap(), [70, 30]);
}

#[test]
fn a_migration_keeps_the_tag_the_owner_and_the_mode() {
    let name = Name::stored(TAGGED_1);
    fs::set_permissions(name.path(), fs::Permissions::from_mode(0o660)).unwrap();
    // Only root can give a file away.
    let _ = chown(name.path(), Some(54322), Some(54323));
    let access =
        || name.path().metadata().map(|file| (file.uid(), file.gid(), file.mode())).unwrap();
    let before = access();
    for _ in 0..2 {
        let mutex = Options::new().shared().layout_tag(7).open::<[u16; 100]>(&name.0).unwrap();
        assert_eq!(*mutex.try_lock().unwrap(), std::array::from_fn(|index| index as u16));
        assert_eq!((mutex.lock_kind(), mutex.size().n()), (LockKind::Ladder, 5));
        assert_eq!(access(), before);
    }
}

#[test]
fn a_refusal_or_a_removal_needs_no_migration() {
    let name = Name::stored(ANCHOR_2);
    assert!(
        Mutex::<u32>::open(&name.0).is_err() && Mutex::open_or_create(&name.0, 3, 0u64).is_err()
    );
    assert_eq!(fs::read(name.path()).unwrap(), ANCHOR_2);
    mutex::remove(&name.0).unwrap();
}

#[test]
fn a_segment_that_an_old_program_has_open_is_refused() {
    let name = Name::stored(ANCHOR_2);
    let [has_place] = shared();
    let old_program = Child::fork(|| {
        // These are the two bytes that the participant in the first place held.
        let place = libc::flock {
            l_type: libc::F_WRLCK as _,
            l_whence: libc::SEEK_SET as _,
            l_start: 1,
            l_len: 2,
            l_pid: 0,
        };
        let file = File::options().write(true).open(name.path()).unwrap();
        fcntl(&file, FcntlArg::F_OFD_SETLK(&place)).unwrap();
        has_place.store(1, SeqCst);
        crate::support::sleep_for_ever()
    });
    crate::support::wait_until("it has its place", || has_place.load(SeqCst) == 1);
    let error = Mutex::named(&name.0, 0u64).unwrap_err();
    assert!(matches!(error, Error::Outdated { .. }) && error.to_string().contains("has it open"));
    assert!(matches!(mutex::remove(&name.0), Err(Error::InUse(_))));
    assert_eq!(fs::read(name.path()).unwrap(), ANCHOR_2);
    drop(old_program);
    assert!(lock(&name.open::<u64>()).1);
}

#[test]
fn a_migrator_killed_at_any_system_call_loses_nothing() {
    let mut versions_left = Vec::new();
    // A step goes to the entry of a call, or to its exit.
    for steps in (0..).step_by(2) {
        let name = Name::stored(ANCHOR_2);
        let mut migrator = Child::traced(|| {
            stop_for_tracing();
            name.open::<u64>();
        });
        if !(0..steps).all(|_| migrator.step_to_system_call()) {
            break;
        }
        drop(migrator);
        versions_left.push(version(&name));
        assert!(matches!(lock(&name.open::<u64>()), (guard, true) if *guard == 1));
    }
    versions_left.dedup();
    assert_eq!(versions_left, [2, 3]);
}

#[test]
fn rival_openers_end_up_on_one_segment_and_one_of_them_hears_of_the_death() {
    for _ in 0..20 {
        let name = Name::stored(RMW_1);
        let [ready, reports] = shared();
        let race = || {
            ready.fetch_add(1, SeqCst);
            while ready.load(SeqCst) < 2 {
                std::thread::yield_now();
            }
            let mutex = name.open::<u64>();
            let (mut guard, was_reported) = lock(&mutex);
            *guard += 1;
            reports.fetch_add(was_reported.into(), SeqCst);
        };
        [(); 2].map(|()| Child::fork(race)).into_iter().for_each(Child::join);
        assert_eq!((*name.open::<u64>().lock().unwrap(), reports.load(SeqCst)), (3, 1));
    }
}

#[test]
fn an_owner_outside_the_group_upgrades_unless_the_group_has_rights_of_its_own() {
    if !Uid::effective().is_root() {
        return eprintln!("skipped: only root can give a file away");
    }
    for mode in [0o600, 0o666, 0o660, 0o606] {
        let name = Name::stored(ANCHOR_2);
        chown(name.path(), Some(54322), Some(54323)).unwrap();
        fs::set_permissions(name.path(), fs::Permissions::from_mode(mode)).unwrap();
        Child::fork(|| {
            setgroups(&[]).unwrap();
            setgid(Gid::from_raw(54322)).unwrap();
            setuid(Uid::from_raw(54322)).unwrap();
            let opened = Mutex::<u64>::open(&name.0);
            assert_eq!(opened.is_ok(), [0o600, 0o666].contains(&mode));
            assert!(opened.err().is_none_or(|error| error.to_string().contains("root must")));
        })
        .join();
        let mutex = Options::new().shared().open::<u64>(&name.0).unwrap();
        assert!(matches!(lock(&mutex), (guard, true) if *guard == 1));
    }
}

#[test]
fn a_process_stopped_at_any_system_call_makes_nobody_wait_for_ever() {
    let [stalls] = shared();
    let mut openers = Vec::new();
    let start = |name: &Name| {
        Child::traced(|| {
            stop_for_tracing();
            name.open::<u64>();
            mutex::remove(&name.0).unwrap();
            Mutex::create(&name.0, 2, 0u64).unwrap();
        })
    };
    let name = Name::stored(ANCHOR_2);
    let mut alone = start(&name);
    let stops = (0..).take_while(|_| alone.step_to_system_call()).count();
    // The openers all wait at once, each behind a process that has got a little less far. A stopped
    // migrator's draft adds system calls to every later migration, so counting up might never end.
    for steps in (0..stops).step_by(8).rev() {
        let name = Name::stored(ANCHOR_2);
        let mut stopped = start(&name);
        if !(0..steps).all(|_| stopped.step_to_system_call()) {
            continue;
        }
        let opener = Child::fork(|| match Mutex::named(&name.0, 0u64) {
            Err(Error::Stalled(_)) => drop(stalls.fetch_add(1, SeqCst)),
            other => drop(other.unwrap()),
        });
        openers.push((opener, stopped, name));
    }
    for (opener, stopped, name) in openers {
        opener.join();
        drop(stopped);
        Mutex::named(&name.0, 0u64).unwrap();
    }
    assert!(stalls.load(SeqCst) >= 3);
}
