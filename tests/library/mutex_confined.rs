//! `Mutex<T>` in a process that has lost rights, descriptors or facilities.

use std::fs::{self, File};
use std::io::Read;
use std::mem::offset_of;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use anonmem::mutex::LockError;
use anonmem::{Error, LockKind, Mutex};
use nix::sched::{CloneFlags, unshare};
use nix::sys::resource::{Resource, setrlimit};
use nix::unistd::{Uid, chroot, setuid};

use crate::support::{Child, Name, ROBUST, lock, shared, sleep_for_ever, wait_until};

const NOBODY: Uid = Uid::from_raw(65534);

fn use_up_descriptors() {
    setrlimit(Resource::RLIMIT_NOFILE, 0, 0).unwrap();
    assert!(File::open("/").is_err());
}

fn close_descriptors() {
    // SAFETY: only a child calls this, and it drops no file of its own afterwards.
    (3..1024).for_each(|fd| _ = unsafe { libc::close(fd) });
}

/// A handle that was open before `confine` sees a holder alive, and then rescues it.
fn rescues_after(confine: impl Fn()) {
    for kind in ROBUST {
        let ((name, _), [has_looked]) = (Name::with(kind, 2, 0u64), shared());
        let holder = Child::holding(&name);
        let waiter = Child::fork(|| {
            let mutex = name.open::<u64>();
            confine();
            let attempt = mutex.try_lock_for(Duration::from_millis(10)).map(drop);
            has_looked.store(1, SeqCst);
            assert!(matches!(attempt, Err(LockError::TimedOut)));
            drop(attempt);
            assert!(matches!(mutex.lock(), Err(LockError::OwnerDied(_))));
        });
        wait_until("it has seen the holder alive", || has_looked.load(SeqCst) == 1);
        drop(holder);
        waiter.join();
    }
}

#[test]
fn a_handle_rescues_with_no_descriptor_left() {
    rescues_after(use_up_descriptors);
}

#[test]
fn a_handle_rescues_after_its_descriptor_was_closed() {
    rescues_after(close_descriptors);
}

#[test]
fn a_handle_rescues_after_setuid_and_chroot() {
    if !Uid::effective().is_root() {
        return eprintln!("skipped: only root can change its user and its root");
    }
    let empty = tempfile::tempdir().unwrap();
    rescues_after(|| setuid(NOBODY).unwrap());
    rescues_after(|| chroot(empty.path()).unwrap());
}

#[test]
fn a_rescue_with_no_descriptor_left_frees_the_place() {
    let ((name, _), [rescued]) = (Name::with(LockKind::Anchor, 2, 0u64), shared());
    let holder = Child::holding(&name);
    let _rescuer = Child::fork(|| {
        let mutex = name.open::<u64>();
        use_up_descriptors();
        rescued.store(lock(&mutex).1.into(), SeqCst);
        sleep_for_ever()
    });
    wait_until("both have places", || name.live_and_dead().0 == 2);
    drop(holder);
    wait_until("it has rescued", || rescued.load(SeqCst) == 1);
    Child::fork(|| assert!(!lock(&name.open::<u64>()).1)).join();
}

#[test]
fn a_handle_that_cannot_ask_says_so() {
    for &kind in LockKind::ALL {
        let (name, _) = Name::with(kind, 2, 0u64);
        let _holder = Child::holding(&name);
        Child::fork(|| {
            let mutex = name.open::<u64>();
            close_descriptors();
            use_up_descriptors();
            assert!(matches!(mutex.try_lock(), Err(LockError::HolderUnknown)));
            assert!(matches!(mutex.lock(), Err(LockError::HolderUnknown)));
        })
        .join();
    }
}

#[test]
fn a_handle_leaves_alone_the_descriptor_that_took_its_number() {
    let (name, _) = Name::with(LockKind::Anchor, 2, 0u64);
    Child::fork(|| {
        close_descriptors();
        let mutex = name.open::<u64>();
        close_descriptors();
        let files = [(); 8].map(|()| File::open(name.path()).unwrap());
        drop(mutex);
        assert!(files.iter().all(|file| file.metadata().is_ok()));
    })
    .join();
}

/// The way without `O_TMPFILE` is the same.
#[test]
fn without_proc_a_mutex_works_and_no_draft_stays() {
    let root = tempfile::tempdir().unwrap();
    fs::create_dir_all(root.path().join("dev/shm")).unwrap();
    Child::fork(|| {
        let may_chroot = Uid::effective().is_root() || unshare(CloneFlags::CLONE_NEWUSER).is_ok();
        if !may_chroot || chroot(root.path()).is_err() {
            return eprintln!("skipped: this system allows no chroot");
        }
        let files = || fs::read_dir("/dev/shm").unwrap().count();
        let (name, [filling]) = (Name::new(), shared());
        let creator = Child::fork(|| {
            drop(Mutex::named_with("unfinished", |_: &mut u64| {
                filling.store(1, SeqCst);
                sleep_for_ever()
            }))
        });
        wait_until("it has a draft", || filling.load(SeqCst) == 1);
        let mutex = Mutex::named(&name.0, 7u64).unwrap();
        assert_eq!((files(), anonmem::mutex::names().unwrap()), (2, vec![name.0.clone()]));

        drop(creator);
        assert!(matches!(Mutex::create(&name.0, 2, 0u64), Err(Error::AlreadyExists(_))));
        assert_eq!((files(), *mutex.try_clone().unwrap().lock().unwrap()), (1, 7));

        drop(Child::holding(&name));
        assert!(lock(&mutex).1);
        drop(mutex);
        anonmem::mutex::remove(&name.0).unwrap();
        assert_eq!(files(), 0);
    })
    .join();
}

/// From now on this process and its children find, as under gVisor, no locks of that kind.
fn refuse_description_locks() {
    use libc::{BPF_ABS, BPF_JEQ, BPF_JGE, BPF_JGT, BPF_JMP, BPF_LD, BPF_RET, BPF_W};
    let step = |code: u32, k, jt, jf| libc::sock_filter { code: code as u16, jt, jf, k };
    let load = |offset: usize| step(BPF_LD | BPF_W | BPF_ABS, offset as u32, 0, 0);
    let low_half = if cfg!(target_endian = "big") { 4 } else { 0 };
    let mut steps = [
        load(offset_of!(libc::seccomp_data, nr)),
        step(BPF_JMP | BPF_JEQ, libc::SYS_fcntl as u32, 0, 4),
        load(offset_of!(libc::seccomp_data, args) + size_of::<u64>() + low_half),
        step(BPF_JMP | BPF_JGE, libc::F_OFD_GETLK as u32, 0, 2),
        step(BPF_JMP | BPF_JGT, libc::F_OFD_SETLKW as u32, 1, 0),
        step(BPF_RET, libc::SECCOMP_RET_ERRNO | libc::EINVAL as u32, 0, 0),
        step(BPF_RET, libc::SECCOMP_RET_ALLOW, 0, 0),
    ];
    let filter = libc::sock_fprog { len: steps.len() as u16, filter: steps.as_mut_ptr() };
    nix::sys::prctl::set_no_new_privs().unwrap();
    // SAFETY: the kernel copies the filter, which is valid during the call.
    let result = unsafe { libc::prctl(libc::PR_SET_SECCOMP, libc::SECCOMP_MODE_FILTER, &filter) };
    assert_eq!(result, 0);
}

#[test]
fn classic_locks_serve_where_there_are_no_others() {
    let (name, _) = Name::with(LockKind::Anchor, 2, 0u64);
    Child::fork(|| {
        refuse_description_locks();
        let (mut reader, writer) = std::io::pipe().unwrap();
        let (first, second) = (name.open::<u64>(), name.open::<u64>());
        drop(writer);
        assert_eq!(reader.read(&mut [0]).unwrap(), 0);
        // There is a thread for each place, and one for the name.
        assert_eq!(fs::read_dir("/proc/self/task").unwrap().count(), 1 + 2 + 1);
        assert!(matches!(first.try_clone(), Err(Error::Full { .. })));

        // Closing the file would end any classic lock that this thread had taken itself.
        let guard = first.lock().unwrap();
        fs::read(name.path()).unwrap();
        assert!(matches!(second.try_lock(), Err(LockError::WouldBlock)));
        drop(guard);
        drop(first);
        assert_eq!(name.live_and_dead(), (1, 0));

        let other_name = Name::new();
        let _in_use = Mutex::named(&other_name.0, 0u64).unwrap();
        fs::remove_file(other_name.path()).unwrap();
        assert!(matches!(Mutex::named(&other_name.0, 0u64), Err(Error::Deleted(_))));

        drop(Child::holding(&name));
        use_up_descriptors();
        assert!(lock(&second).1);
    })
    .join();
}
