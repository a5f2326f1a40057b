//! The order in which sleeping waiters get the lock.

use std::sync::atomic::AtomicI32;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;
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

/// Lines up a thread for each handle, interrupts one, and gives the order in which they entered.
fn order_of_entry(holder: &SyncMutex<u64>, handles: &[SyncMutex<u64>]) -> Vec<usize> {
    static HANDLED: AtomicI32 = AtomicI32::new(0);
    extern "C" fn count(_: libc::c_int) {
        HANDLED.fetch_add(1, SeqCst);
    }
    let action = SigAction::new(SigHandler::Handler(count), SaFlags::empty(), SigSet::empty());
    // SAFETY: the handler only adds to an atomic.
    unsafe { sigaction(Signal::SIGUSR1, &action) }.unwrap();

    let (order, ids) = (std::sync::Mutex::new(Vec::new()), shared::<WAITERS>());
    let guard = holder.lock().unwrap();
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
            thread::sleep(Duration::from_millis(2));
            wait_until("it sleeps", || waiter == 0 || sleeps_in_line(id(waiter)));
        }
        let before = HANDLED.load(SeqCst);
        // SAFETY: it sends a signal that is handled, to a thread of this process.
        unsafe { libc::syscall(libc::SYS_tgkill, libc::getpid(), id(INTERRUPTED), libc::SIGUSR1) };
        wait_until("it sleeps again", || {
            HANDLED.load(SeqCst) > before && sleeps_in_line(id(INTERRUPTED))
        });
        drop(guard);
    });
    order.into_inner().unwrap()
}

/// The order is a policy, and a waiter that the scheduler holds up is overtaken. But one that lost
/// its place would hardly ever keep its rank.
fn keeps_its_rank(handles: impl Fn(&Name, &SyncMutex<u64>) -> SyncMutex<u64>) {
    Child::fork(|| {
        let in_order = (0..50).any(|_| {
            let (name, plain) = Name::with(LockKind::Anchor, WAITERS + 1, 0u64);
            let holder = SyncMutex::from(plain);
            let handles = [(); WAITERS].map(|()| handles(&name, &holder));
            order_of_entry(&holder, &handles).is_sorted()
        });
        assert!(in_order);
    })
    .join();
}

#[test]
fn an_interrupted_participant_keeps_its_place() {
    keeps_its_rank(|name, _| name.open().into());
}

#[test]
fn an_interrupted_thread_keeps_its_place() {
    keeps_its_rank(|_, holder| holder.clone());
}
