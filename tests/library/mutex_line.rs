//! The order in which sleeping waiters get the lock.

use std::sync::atomic::AtomicI32;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};
use std::{fs, thread};

use anonmem::{LockKind, Mutex};
use nix::sys::signal::{SaFlags, SigAction, SigHandler, SigSet, Signal, kill, sigaction};
use nix::sys::wait::{Id, WaitPidFlag, waitid};
use nix::unistd::gettid;

use crate::support::{Child, Name, WATCHDOG, shared, wait_until};

const WAITERS: usize = 6;
/// The first watches the lock, so this one is the first of those asleep in the line.
const INTERRUPTED: usize = 1;

/// Whether the thread sleeps on a seat of a wait queue. Of those, only the head sleeps elsewhere: on an
/// event count, whose value is odd while it is awaited. A seat that has never been called holds 0.
fn sleeps_in_line(thread: i32) -> bool {
    let call = fs::read_to_string(format!("/proc/self/task/{thread}/syscall")).unwrap();
    let words: Vec<&str> = call.split(' ').collect();
    matches!(words[..], [number, _, "0x0", "0x0", ..] if number == libc::SYS_futex.to_string())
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
fn order_of_entry(holder: &Mutex<u64>, handles: &[Mutex<u64>]) -> Option<Vec<usize>> {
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
fn keeps_its_rank(kind: LockKind, handles: impl Fn(&Name, &Mutex<u64>) -> Mutex<u64>) {
    Child::fork(|| {
        let in_order = (0..50).any(|_| {
            let (name, holder) = Name::with(kind, WAITERS + 1, 0u64);
            let handles = [(); WAITERS].map(|()| handles(&name, &holder));
            order_of_entry(&holder, &handles).is_some_and(|order| order.is_sorted())
        });
        assert!(in_order);
    })
    .join();
}

#[test]
fn an_interrupted_participant_keeps_its_place() {
    keeps_its_rank(LockKind::Anchor, |name, _| name.open());
}

#[test]
fn an_interrupted_thread_keeps_its_place() {
    keeps_its_rank(LockKind::Anchor, |_, holder| holder.clone());
    keeps_its_rank(LockKind::Rmw, |_, holder| holder.clone());
}

/// The most passages of others during one `lock`, while most of the threads use `timeout`. A section
/// is longer than a turn, so the count does not depend on the machine's load.
fn most_overtaken(threads: usize, timeout: Duration) -> u64 {
    let (_name, mutex) = Name::with(LockKind::Anchor, 1, 0u64);
    let [passages, most, plain_passages] = shared();
    let section = || {
        thread::sleep(Duration::from_millis(1));
        passages.fetch_add(1, SeqCst)
    };
    let goes_on = || plain_passages.load(SeqCst) < 60 && passages.load(SeqCst) < 2_000;
    let lock_plainly = || {
        while goes_on() {
            let before = passages.load(SeqCst);
            let _guard = mutex.lock().unwrap();
            most.fetch_max(section() - before, SeqCst);
            plain_passages.fetch_add(1, SeqCst);
        }
    };
    let lock_with_timeout = || {
        while goes_on() {
            if let Ok(_guard) = mutex.try_lock_for(timeout) {
                section();
            }
        }
    };
    thread::scope(|scope| {
        (4..threads).for_each(|_| drop(scope.spawn(lock_with_timeout)));
        (0..4).for_each(|_| drop(scope.spawn(lock_plainly)));
    });
    most.load(SeqCst)
}

#[test]
fn waiters_with_time_outs_do_not_cost_a_plain_one_its_place() {
    const THREADS: usize = 40;
    for timeout in [Duration::from_millis(20), Duration::from_micros(500)] {
        // A waiter that the scheduler holds up for long is passed over, so one run may fail.
        let keeps_its_place = |_| most_overtaken(THREADS, timeout) <= 2 * THREADS as u64;
        assert!((0..5).any(keeps_its_place), "{timeout:?}");
    }
}

#[test]
fn a_reservation_for_a_waiter_that_is_dead_or_stopped_ends() {
    for signal in [Signal::SIGKILL, Signal::SIGSTOP] {
        let (name, mutex) = Name::with(LockKind::Anchor, 2, 0u64);
        let [is_waiting] = shared();
        let guard = mutex.lock().unwrap();
        let head = Child::fork(|| {
            let mutex = name.open::<u64>();
            is_waiting.store(1, SeqCst);
            drop(mutex.lock());
        });
        wait_until("it waits", || is_waiting.load(SeqCst) == 1);
        thread::sleep(Duration::from_millis(20));
        kill(head.pid(), signal).unwrap();
        let flags = WaitPidFlag::WEXITED | WaitPidFlag::WSTOPPED | WaitPidFlag::WNOWAIT;
        waitid(Id::Pid(head.pid()), flags).unwrap();
        drop(guard);
        assert!(mutex.try_lock().is_ok());
        wait_until("no time-out is too short", || mutex.try_lock_for(Duration::ZERO).is_ok());
        assert!(mutex.try_lock_for(WATCHDOG).is_ok());
    }
}
