//! `Mutex::update`: all of a change or none, whatever cuts it short.

use std::collections::BTreeSet;
use std::hint::black_box;
use std::panic::{catch_unwind, resume_unwind};
use std::sync::atomic::Ordering::SeqCst;
use std::thread;
use std::time::Duration;

use anonmem::mutex::LockFailure;
use anonmem::{Error, LockKind, Mutex};
use nix::sys::signal::{Signal, raise};

use crate::support::{Child, Name, ROBUST, shared, sleep_for_ever, stop_for_tracing, wait_until};

/// It is whole if all its words are equal.
type Counts<const WORDS: usize> = [u64; WORDS];

fn add_one<const WORDS: usize>(counts: &mut Counts<WORDS>) {
    counts.iter_mut().for_each(|count| *count += 1);
}

/// Through a plain guard, which would report any death that it saw.
#[track_caller]
fn whole_count<const WORDS: usize>(mutex: &Mutex<Counts<WORDS>>) -> u64 {
    let counts = mutex.lock().unwrap();
    assert_eq!(*counts, [counts[0]; WORDS]);
    counts[0]
}

fn die_half_way<const WORDS: usize>(name: &Name) {
    let [has_begun] = shared();
    let _victim = Child::fork(|| {
        let _ = name.open::<Counts<WORDS>>().update(|counts| {
            counts[..WORDS / 2].fill(u64::MAX);
            black_box(counts);
            has_begun.store(1, SeqCst);
            sleep_for_ever()
        });
    });
    wait_until("it is half-way", || has_begun.load(SeqCst) == 1);
}

/// The victim first has to undo another's update, so kills land in that too.
#[test]
fn a_kill_after_any_store_leaves_all_or_nothing() {
    let mut counts_found = BTreeSet::new();
    for stores in 0.. {
        let (name, mutex) = Name::with(LockKind::Anchor, 2, [5u64; 12]);
        die_half_way::<12>(&name);
        let mut victim = Child::traced(|| {
            let mutex = name.open::<Counts<12>>();
            stop_for_tracing();
            mutex.update(add_one).unwrap();
            raise(Signal::SIGKILL).unwrap();
        });
        let content = || std::fs::read(name.path()).unwrap();
        let step_to_store = |_| {
            let before = content();
            while victim.step() {
                if content() != before {
                    return true;
                }
            }
            false
        };
        let is_alive = (0..stores).all(step_to_store);
        drop(victim);
        counts_found.insert(whole_count(&mutex));
        if !is_alive {
            break;
        }
    }
    assert_eq!(counts_found, BTreeSet::from([5, 6]));
}

#[test]
fn three_thousand_random_kills_tear_and_lose_nothing() {
    let (name, mutex) = Name::with(LockKind::Anchor, 4, [0u64; 64]);
    let [begun, returned] = shared();
    let start = || {
        Child::fork(|| {
            let mutex = name.open::<Counts<64>>();
            loop {
                let change = |counts: &mut Counts<64>| {
                    // On a shared core, the killer would otherwise seldom run.
                    if begun.fetch_add(1, SeqCst).is_multiple_of(64) {
                        thread::sleep(Duration::from_micros(50));
                    }
                    add_one(counts);
                };
                mutex.update(change).unwrap();
                returned.fetch_add(1, SeqCst);
            }
        })
    };
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..1500 {
        let before = returned.load(SeqCst);
        let workers = [start(), start()];
        wait_until("someone has made an update", || returned.load(SeqCst) > before);
        thread::sleep(Duration::from_micros(rng.u64(..200)));
        drop(workers);
        assert!((returned.load(SeqCst)..=begun.load(SeqCst)).contains(&whole_count(&mutex)));
    }
    assert!(whole_count(&mutex) < begun.load(SeqCst), "no kill landed inside");
}

#[test]
fn a_death_is_undone_under_every_lock_that_survives_one() {
    for kind in ROBUST {
        let (name, mutex) = Name::with(kind, 2, [5u64; 4]);
        die_half_way::<4>(&name);
        assert_eq!(*mutex.try_lock().unwrap(), [5; 4]);
        die_half_way::<4>(&name);
        mutex.update(add_one).unwrap();
        die_half_way::<4>(&name);
        assert_eq!(mutex.read(|counts| *counts).unwrap(), [6; 4]);
    }
}

#[test]
fn large_data_gets_the_memory_for_its_backup_at_the_first_update() {
    use std::os::unix::fs::MetadataExt;
    const WORDS: usize = 1 << 18;
    let name = Name::new();
    let mutex = Mutex::named_with(&name.0, add_one::<WORDS>).unwrap();
    let copies = || name.path().metadata().unwrap().blocks() as usize * 512 / (8 * WORDS);
    assert_eq!(copies(), 1);
    die_half_way::<WORDS>(&name);
    assert_eq!(copies(), 2);
    assert!(mutex.read(|counts| counts.iter().all(|&count| count == 1)).unwrap());
}

#[test]
fn a_panic_is_undone_even_during_another() {
    struct UpdatesOnDrop<'a>(&'a Mutex<Counts<2>>);
    impl Drop for UpdatesOnDrop<'_> {
        fn drop(&mut self) {
            self.0.update(add_one).unwrap();
            panic_half_way(self.0);
        }
    }
    fn panic_half_way(mutex: &Mutex<Counts<2>>) {
        let change = |counts: &mut Counts<2>| {
            counts[0] += 1;
            resume_unwind(Box::new(()))
        };
        assert!(catch_unwind(|| mutex.update::<()>(change)).is_err());
    }

    for &kind in LockKind::ALL {
        let (_name, mutex) = Name::with(kind, 2, [0u64; 2]);
        panic_half_way(&mutex);
        assert_eq!(whole_count(&mutex), 0);
        let unwind = || {
            let _updater = UpdatesOnDrop(&mutex);
            resume_unwind(Box::new(()))
        };
        assert!(catch_unwind::<_, ()>(unwind).is_err());
        assert_eq!(whole_count(&mutex), 1);
    }
}

#[test]
fn a_death_while_reading_is_not_reported() {
    let (name, mutex) = Name::with(LockKind::Anchor, 2, [3u64; 2]);
    let [is_reading] = shared();
    let reader = Child::fork(|| {
        let _ = name.open::<Counts<2>>().read(|_| {
            is_reading.store(1, SeqCst);
            sleep_for_ever()
        });
    });
    wait_until("it reads", || is_reading.load(SeqCst) == 1);
    drop(reader);
    assert_eq!(whole_count(&mutex), 3);
}

#[test]
fn data_that_a_guard_has_torn_is_refused_until_it_is_repaired() {
    let (name, mutex) = Name::with(LockKind::Anchor, 2, 0u64);
    drop(Child::holding(&name));
    let is_refused = |outcome| matches!(outcome, Err(Error::Lock(LockFailure::OwnerDied)));
    assert!(is_refused(mutex.update(|data| *data = 9)) && is_refused(mutex.read(|_| ())));
    assert_eq!(*mutex.lock_or_repair(|data| *data += 1).unwrap(), 2);
    assert!(mutex.update(|data| *data == 2).unwrap());
}
