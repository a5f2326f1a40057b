use std::fs;
use std::num::NonZero;
use std::os::unix::fs::PermissionsExt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use anonmem::mutex::{LockError, MutexGuard, Options};
use anonmem::{LockKind, Mutex};
use bytemuck::Pod;
use nix::sys::mman::{MapFlags, ProtFlags, mmap_anonymous};
use nix::sys::signal::{Signal, kill, raise};
use nix::sys::wait::{WaitPidFlag, WaitStatus, waitpid};
use nix::sys::{prctl, ptrace};
use nix::unistd::{ForkResult, Pid, fork};
use proptest::test_runner::{Config, RngSeed};

pub const WATCHDOG: Duration = Duration::from_secs(120);
/// Where the places of a segment begin.
pub const PLACES: usize = 4416;
/// The locks that can clear up after the dead.
pub const ROBUST: [LockKind; 3] = [LockKind::Rmw, LockKind::Rw, LockKind::Anchor];

pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

#[track_caller]
pub fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    let began = Instant::now();
    while !condition() {
        assert!(began.elapsed() < WATCHDOG, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_micros(200));
    }
}

/// A segment name that no other test has, and whose file goes when this does.
pub struct Name(pub String);

impl Name {
    pub fn new() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        Self(format!("test-{}-{}", std::process::id(), NEXT.fetch_add(1, SeqCst)))
    }

    pub fn with<T: Pod>(lock: LockKind, n: usize, initial: T) -> (Self, Mutex<T>) {
        let name = Self::new();
        let mutex = Options::new().lock(lock).participants(n).create(&name.0, initial).unwrap();
        (name, mutex)
    }

    pub fn open<T: Pod>(&self) -> Mutex<T> {
        Mutex::open(&self.0).unwrap()
    }

    pub fn path(&self) -> PathBuf {
        format!("/dev/shm/anonmem.{}", self.0).into()
    }

    /// A file under a new name, with these bytes and the mode of a new segment.
    pub fn stored(bytes: &[u8]) -> Self {
        let name = Self::new();
        fs::write(name.path(), bytes).unwrap();
        fs::set_permissions(name.path(), fs::Permissions::from_mode(0o600)).unwrap();
        name
    }

    /// Its registers in physical order, by the documented layout.
    pub fn registers(&self) -> Vec<u64> {
        let bytes = fs::read(self.path()).unwrap();
        let field = |at: usize| bytemuck::pod_read_unaligned::<u32>(&bytes[at..at + 4]) as usize;
        let before_last = 8 * (field(20) - 1);
        let last = (PLACES + 64 * field(16) + before_last).next_multiple_of(128);
        bytes[last - before_last..last + 8].chunks(8).map(bytemuck::pod_read_unaligned).collect()
    }

    /// How many of its registers are not ⊥.
    pub fn owned_registers(&self) -> usize {
        self.registers().iter().filter(|&word| word & 3 != 0).count()
    }

    pub fn live_and_dead(&self) -> (usize, usize) {
        let info = anonmem::mutex::inspect(&self.0).unwrap();
        (info.live, info.dead)
    }
}

impl Drop for Name {
    fn drop(&mut self) {
        let _ = fs::remove_file(self.path());
    }
}

/// Locks under the watchdog, and says whether the last owner died.
#[track_caller]
pub fn lock<T: Pod>(mutex: &Mutex<T>) -> (MutexGuard<'_, T>, bool) {
    match mutex.try_lock_for(WATCHDOG) {
        Ok(guard) => (guard, false),
        Err(LockError::OwnerDied(died)) => (died.into_guard(), true),
        Err(other) => panic!("{other}"),
    }
}

/// Words that forked children share with their parent.
pub fn shared<const COUNT: usize>() -> &'static [AtomicU64; COUNT] {
    let (len, access) =
        (NonZero::new(8 * COUNT).unwrap(), ProtFlags::PROT_READ | ProtFlags::PROT_WRITE);
    // SAFETY: the kernel chooses the address, so nothing is replaced.
    let mapping = unsafe { mmap_anonymous(None, len, access, MapFlags::MAP_SHARED) };
    // SAFETY: the mapping is zeroed, aligned, long enough and never unmapped.
    unsafe { mapping.unwrap().cast().as_ref() }
}

pub fn sleep_for_ever() -> ! {
    loop {
        std::thread::sleep(WATCHDOG);
    }
}

/// In a child, stops here for the parent to [step](Child::step) it on.
pub fn stop_for_tracing() {
    ptrace::traceme().unwrap();
    raise(Signal::SIGSTOP).unwrap();
}

/// A forked process. Dropping it kills it with SIGKILL and waits until it is dead.
pub struct Child(Option<Pid>);

impl Child {
    /// The child exits with 0, or with 1 if `job` panics.
    pub fn fork(job: impl FnOnce()) -> Self {
        // SAFETY: the C library's allocator survives a fork, and the jobs take no other lock that
        // another thread of the tests could hold, unless they are failing anyway.
        if let ForkResult::Parent { child } = unsafe { fork() }.unwrap() {
            return Self(Some(child));
        }
        let failed = prctl::set_pdeathsig(Signal::SIGKILL).is_err()
            || catch_unwind(AssertUnwindSafe(job)).is_err();
        // SAFETY: ends the process without running the parent's destructors.
        unsafe { libc::_exit(failed.into()) }
    }

    /// A child that has locked the mutex, set it to 1, and sleeps inside.
    pub fn holding(name: &Name) -> Self {
        let [inside] = shared();
        let child = Self::fork(|| {
            let mutex = name.open::<u64>();
            let (mut guard, _) = lock(&mutex);
            *guard = 1;
            inside.store(1, SeqCst);
            sleep_for_ever()
        });
        wait_until("the child is inside", || inside.load(SeqCst) == 1);
        child
    }

    /// A child that has reached [`stop_for_tracing`].
    pub fn traced(job: impl FnOnce()) -> Self {
        let child = Self::fork(job);
        assert!(matches!(waitpid(child.pid(), None), Ok(WaitStatus::Stopped(..))));
        child
    }

    pub fn pid(&self) -> Pid {
        self.0.unwrap()
    }

    /// Runs one instruction. Returns false once it has exited.
    pub fn step(&mut self) -> bool {
        ptrace::step(self.pid(), None).unwrap();
        self.has_stopped_again()
    }

    /// Runs to the next entry to or exit from a system call. Returns false once it has exited.
    pub fn step_to_system_call(&mut self) -> bool {
        ptrace::syscall(self.pid(), None).unwrap();
        self.has_stopped_again()
    }

    /// Lets it run on, untraced.
    pub fn resume(&self) {
        ptrace::detach(self.pid(), None).unwrap();
    }

    fn has_stopped_again(&mut self) -> bool {
        let stopped = matches!(waitpid(self.pid(), None).unwrap(), WaitStatus::Stopped(..));
        self.0 = self.0.filter(|_| stopped);
        stopped
    }

    /// Waits for it to exit with 0.
    #[track_caller]
    pub fn join(mut self) {
        let (pid, mut status) = (self.pid(), WaitStatus::StillAlive);
        wait_until("the child has ended", || {
            status = waitpid(pid, Some(WaitPidFlag::WNOHANG)).unwrap();
            status != WaitStatus::StillAlive
        });
        self.0 = None;
        assert_eq!(status, WaitStatus::Exited(pid, 0));
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        if let Some(pid) = self.0 {
            kill(pid, Signal::SIGKILL).unwrap();
            waitpid(pid, None).unwrap();
        }
    }
}
