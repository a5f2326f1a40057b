//! Whose segment, and of which type, a constructor accepts.

use std::fs::{Permissions, set_permissions};
use std::num::Wrapping;
use std::os::unix::fs::{PermissionsExt, chown};

use anonmem::mutex::Options;
use anonmem::{Error, LockKind, Mutex};
use nix::unistd::{Gid, Uid, setgid, setgroups, setuid};

use crate::support::{Child, Name};

const STRANGER: u32 = 54322;
const TEAM: u32 = 54323;

fn set_mode(name: &Name, mode: u32) {
    set_permissions(name.path(), Permissions::from_mode(mode)).unwrap();
}

/// Every constructor that would make a private mutex must refuse and say `why`.
#[track_caller]
fn assert_refused(name: &Name, why: &str) {
    for outcome in [
        Mutex::named(&name.0, 0u64),
        Mutex::open_or_create(&name.0, 2, 0u64),
        Options::new().private().open(&name.0),
        Options::new().open_or_create_with(&name.0, |_| {}),
    ] {
        let error = outcome.unwrap_err();
        assert!(
            matches!(error, Error::NotPrivate { .. }) && error.to_string().contains(why),
            "{error}"
        );
    }
}

#[test]
fn a_segment_that_others_can_open_needs_sharing_to_be_asked_for() {
    let (name, _creator) = Name::with(LockKind::Anchor, 2, 0u64);
    let opens = |options: Options| options.open::<u64>(&name.0).is_ok();
    set_mode(&name, 0o660);
    assert_refused(&name, "0o660");
    // Its owner is the one who has shared it.
    assert!(opens(Options::new()));
    assert!(opens(Options::new().permissions(0o660)) && opens(Options::new().shared()));

    set_mode(&name, 0o604);
    assert_refused(&name, "0o604");
    assert!(!opens(Options::new().permissions(0o660)));
    assert!(opens(Options::new().permissions(0o666)) && opens(Options::new().shared()));

    let contradiction = Options::new().private().permissions(0o660).create(&Name::new().0, 0u64);
    assert!(matches!(contradiction, Err(Error::Invalid(_))));
}

#[test]
fn another_users_segment_is_refused_with_its_owner() {
    if !Uid::effective().is_root() {
        return eprintln!("skipped: only root can give a file away");
    }
    let (name, _) = Name::with(LockKind::Anchor, 2, 0u64);
    chown(name.path(), Some(STRANGER), Some(TEAM)).unwrap();
    let for_group = || Options::new().permissions(0o660).open::<u64>(&name.0);
    let as_team_member = |job: &dyn Fn()| {
        Child::fork(|| {
            setgroups(&[Gid::from_raw(TEAM)]).unwrap();
            setgid(Gid::from_raw(54321)).unwrap();
            setuid(Uid::from_raw(54321)).unwrap();
            job();
        })
        .join();
    };
    for mode in [0o600, 0o660, 0o666] {
        set_mode(&name, mode);
        assert_refused(&name, "user 54322");
        as_team_member(&|| assert_refused(&name, "user 54322"));
        assert!(matches!(Mutex::<u64>::open(&name.0), Err(Error::NotPrivate { .. })));
        assert!(matches!(for_group(), Err(Error::NotPrivate { .. })));
        as_team_member(&|| assert_eq!(for_group().is_ok(), mode == 0o660));
    }
}

macro_rules! program_with {
    ($program:ident, $type:ident) => {
        mod $program {
            #[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
            #[repr(C)]
            pub struct $type(pub u64);
        }
    };
}
program_with!(first, Account);
program_with!(second, Account);
program_with!(third, Invoice);

#[test]
fn a_type_is_known_by_its_name_wherever_it_is_declared() {
    let (name, _) = Name::with(LockKind::Anchor, 2, [first::Account(7)]);
    assert_eq!(name.open::<[second::Account; 1]>().lock().unwrap()[0].0, 7);
    let error = Mutex::<[third::Invoice; 1]>::open(&name.0).unwrap_err();
    assert_eq!(error.to_string(), "the segment's type is `[Account;1]`, not `[Invoice;1]`");

    let (name, _) = Name::with(LockKind::Anchor, 2, 1000u64);
    for outcome in [Mutex::named(&name.0, 0f64), Mutex::open_or_create(&name.0, 2, 0f64)] {
        assert!(matches!(outcome, Err(Error::Mismatch { what: "type", .. })));
    }
    assert!(Options::new().layout_tag(0).open::<f64>(&name.0).is_ok());
}

#[test]
fn a_tag_replaces_the_name_and_cannot_be_left_out() {
    let name = Name::new();
    Options::new().layout_tag(7).create(&name.0, 0u64).unwrap();
    let open = |options: Options| options.open::<u64>(&name.0);
    for refused in [Options::new(), Options::new().layout_tag(8)] {
        assert!(matches!(open(refused), Err(Error::Mismatch { what: "layout tag", .. })));
    }
    assert!(Options::new().layout_tag(7).open::<third::Invoice>(&name.0).is_ok());
    assert!(Options::new().layout_tag(7).open::<u32>(&name.0).is_err());
}

#[test]
fn long_names_that_differ_only_at_the_end_are_told_apart() {
    type Long<T> = Wrapping<Wrapping<Wrapping<Wrapping<Wrapping<Wrapping<Wrapping<T>>>>>>>;
    let (name, _) = Name::with(LockKind::Anchor, 2, Long::<u64>::default());
    let Err(Error::Mismatch { found, expected, .. }) = Mutex::<Long<i64>>::open(&name.0) else {
        panic!("another type was not refused");
    };
    assert!(found != expected && found.contains('…'), "{found}, {expected}");
}
