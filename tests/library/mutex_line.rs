//! The order in which sleeping waiters get the lock.

use std::sync::atomic::AtomicI32;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};
use std::{fs, thread};

use anonmem::{LockKind, SyncMutex};
use nix::sys::signal::{SaFlags, SigAction, SigHandler, SigSet, Signal, sigaction};
use nix::unistd::gettid;

use crate::support::{Child, Name, WATCHDOG, shared, wait_until};

const WAITERS: usize = 6;
/// The first watches the lock, so this one is the first of those asleep in the line.
const INTERRUPTED: usize = 1;

fn sleeps_in_line(thread: i32) -> bool {
    let call = fs::read_to_string(format!("/proc/self/task/{thread}/syscall")).unwrap();
    let mut words = call.split(' ');
    words.next() == Some(&libc::SYS_futex.to_string())
        && words.nth(1) == Some(&format!("{:#x}", libc::FUTEX_WAIT_BITSET))
}

/// A waiter that overtakes the first one watches the lock in its stead, and never sleeps in line.
fn soon(is_so: impl Fn() -> bool) -> bool {
    const PATIENCE: Duration = Duration::from_millis(200);
    let began = Instant::now();
    while began.elapsed() < PATIENCE {
        if is_so() {
            return true;
        }
        thread::sleep(Duration::from_millis(1));
    }
    false
}

/// Lines up a thread for each handle, interrupts one, and gives the order in which they entered.
/// Gives none if they did not line up as planned.
fn order_of_entry(holder: &SyncMutex<u64>, handles: &[SyncMutex<u64>]) -> Option<Vec<usize>> {
    static HANDLED: AtomicI32 = AtomicI32::new(0);
    extern "C" fn count(_: libc::c_int) {
        HANDLED.fetch_add(1, SeqCst);
    }
    let action = SigAction::new(SigHandler::Handler(count), SaFlags::empty(), SigSet::empty());
    // SAFETY: the handler only adds to an atomic.
    unsafe { sigaction(Signal::SIGUSR1, &action) }.unwrap();

    let (order, ids) = (std::sync::Mutex::new(Vec::new()), shared::<WAITERS>());
    let (guard, mut as_planned) = (holder.lock().unwrap(), true);
    thread::scope(|scope| {
        let id = |waiter: usize| ids[waiter].load(SeqCst) as i32;
        for (waiter, mutex) in handles.iter().enumerate() {
            let order = &order;
            scope.spawn(move || {
                ids[waiter].store(gettid().as_raw() as u64, SeqCst);
                let _guard = mutex.try_lock_for(WATCHDOG).unwrap();
                order.lock().unwrap().push(waiter);
                thread::sleep(Duration::from_millis(2));
            });
            wait_until("it has begun", || id(waiter) != 0);
            // A newcomer tries for some milliseconds before it joins the line.
            thread::sleep(Duration::from_millis(if waiter == 0 { 20 } else { 2 }));
            as_planned = as_planned && (waiter == 0 || soon(|| sleeps_in_line(id(waiter))));
        }
        let before = HANDLED.load(SeqCst);
        // SAFETY: it sends a signal that is handled, to a thread of this process.
        unsafe { libc::syscall(libc::SYS_tgkill, libc::getpid(), id(INTERRUPTED), libc::SIGUSR1) };
        as_planned &= soon(|| HANDLED.load(SeqCst) > before && sleeps_in_line(id(INTERRUPTED)));
        drop(guard);
    });
    as_planned.then(|| order.into_inner().unwrap())
}

/// The order is a policy, and a waiter that the scheduler holds up is overtaken. But one that lost
/// its place would hardly ever keep its rank.
fn keeps_its_rank(kind: LockKind, handles: impl Fn(&Name, &SyncMutex<u64>) -> SyncMutex<u64>) {
    Child::fork(|| {
        let in_order = (0..50).any(|_| {
            let (name, plain) = Name::with(kind, WAITERS + 1, 0u64);
            let holder = SyncMutex::from(plain);
            // Threads that come before the first passage move to the line later, in any order.
            drop(holder.lock().unwrap());
            let handles = [(); WAITERS].map(|()| handles(&name, &holder));
            order_of_entry(&holder, &handles).is_some_and(|order| order.is_sorted())
        });
        assert!(in_order);
    })
    .join();
}

#[test]
fn an_interrupted_participant_keeps_its_place() {
    keeps_its_rank(LockKind::Anchor, |name, _| name.open().into());
}

#[test]
fn an_interrupted_thread_keeps_its_place() {
    keeps_its_rank(LockKind::Anchor, |_, holder| holder.clone());
    keeps_its_rank(LockKind::Rmw, |_, holder| holder.clone());
}
