//! Times each entry of the library at its usual size and at about ten times that. It judges nothing,
//! since the figures depend on the machine. It needs Linux.
//!
//!     cargo bench --bench library [-- TEXT]    only the entries whose names have that text
//!
//! Each measurement has a process to itself, so that the peak of its memory is its own.

use std::hint::black_box;
use std::process::Command;
use std::sync::atomic::AtomicU64;
use std::time::{Duration, Instant};
use std::{env, process, thread};

use anonmem::algorithms::{
    Anchor, Consensus, Counted, Election, Gossip, Ladder, Peterson, Rmw, Snapshot,
};
use anonmem::check::{Check, Counterexample, Verdict};
use anonmem::model::{Agreement, Machine};
use anonmem::mutex::{self, Options};
use anonmem::{Error, Format, Launcher, LockKind, Mutex, Named, Participant, Size, Worker};
use nix::sys::resource::{UsageWho, getrusage};
use nix::sys::time::TimeValLike;

/// An entry is called again and again for at least this long.
const LEAST_TIME: Duration = Duration::from_millis(200);
const TIMEOUT: Duration = Duration::from_secs(1);

/// A name, the two values of n to give it, and a function that sets it up and calls [`time`].
type Case = (&'static str, [usize; 2], fn(usize));

const CASES: &[Case] = &[
    ("Mutex::create and remove", [8, 80], |n| time(|| with_mutex(n, |_| {}))),
    ("Mutex::named and remove", [512, 512], |_| {
        time(|| {
            drop(Mutex::named(&mutex_name(), 0u64).unwrap());
            mutex::remove(&mutex_name()).unwrap();
        });
    }),
    ("Mutex::open", [8, 80], |n| time_mutex(n, |it| Mutex::<u64>::open(it.name()).is_ok())),
    ("Mutex::try_clone", [8, 80], |n| time_mutex(n, |it| it.try_clone().is_ok())),
    ("mutex::inspect", [8, 80], |n| time_mutex(n, |it| mutex::inspect(it.name()).is_ok())),
    ("Mutex::lock", [8, 80], |n| time_mutex(n, |it| it.lock().is_ok())),
    ("Mutex::try_lock", [8, 80], |n| time_mutex(n, |it| it.try_lock().is_ok())),
    ("Mutex::try_lock_for", [8, 80], |n| time_mutex(n, |it| it.try_lock_for(TIMEOUT).is_ok())),
    ("Mutex::try_lock, refused", [8, 80], |n| {
        with_mutex(n, |mutex| {
            let holder = mutex.try_clone().unwrap();
            let _guard = holder.lock().unwrap();
            time(|| assert!(mutex.try_lock().is_err()));
        });
    }),
    ("Mutex::read", [8, 80], |n| time_mutex(n, |it| it.read(|&count| count).is_ok())),
    ("Mutex::update", [8, 80], |n| time_mutex(n, |it| it.update(|count| *count += 1).is_ok())),
    ("Mutex::update_when, ready", [8, 80], |n| {
        time_mutex(n, |it| it.update_when(|_| true, |count| *count += 1).is_ok());
    }),
    ("Mutex::wait_while, ready", [8, 80], |n| time_mutex(n, |it| it.wait_while(|_| false).is_ok())),
    ("Mutex::update_when, by each of n threads in turn", [4, 40], |n| {
        with_mutex(n, |mutex| {
            let take_turn = |me: usize| {
                mutex.update_when(|&turn| turn as usize % n == me, |turn| *turn += 1).unwrap();
                mutex.notify_all();
            };
            time(|| on_threads(n, take_turn));
        });
    }),
    ("Mutex::lock, over rmw", [8, 80], |n| {
        let options = Options::new().participants(n).lock(LockKind::Rmw);
        with_mutex_of(options, |mutex| time(|| assert!(mutex.lock().is_ok())));
    }),
    ("Participant::new", [4, 40], |n| {
        let registers = registers_for_lock(n);
        time(|| drop(participant(Anchor::default(), &registers, n, 0)));
    }),
    ("Participant::lock", [4, 40], |n| time_participant(n, |it| drop(it.lock()))),
    ("Participant::try_lock", [4, 40], |n| time_participant(n, |it| drop(it.try_lock()))),
    ("Participant::try_lock_for", [4, 40], |n| {
        time_participant(n, |it| drop(it.try_lock_for(TIMEOUT)));
    }),
    ("Participant::decide", [4, 40], |n| {
        time_all(n, registers_for_lock(n).len(), |registers, me| {
            participant(Consensus::propose(me as u32), registers, n, me).decide();
        });
    }),
    ("Participant::solve, snapshot", [4, 40], |n| {
        time_all(n, n, |registers, me| {
            participant(Snapshot::default(), registers, n, me).solve(me as u32 % 32);
        });
    }),
    ("Participant::deanonymize, by a lock", [4, 40], |n| {
        time_all(n, registers_for_lock(n).len(), |registers, me| drop(named(registers, n, me)));
    }),
    // A register of these two has room for the identities of 27 processes.
    ("Participant::deanonymize, by election", [3, 27], |n| {
        time_all(n, n + 1, |registers, me| {
            participant(Election::default(), registers, n, me).deanonymize(Format::OneBit).unwrap();
        });
    }),
    ("Participant::deanonymize, by order", [3, 27], |n| {
        time_all(n, n, |registers, me| {
            participant(Gossip::default(), registers, n, me).deanonymize(Format::OneBit).unwrap();
        });
    }),
    ("Named::write and read", [4, 40], |n| {
        let registers = registers_for_lock(n);
        let named = named(&registers, 1, 0);
        time(|| named.write(n, named.read(n).unwrap() + 1).unwrap());
    }),
    ("Named::into_participant, after deanonymize", [4, 40], |n| {
        time_all(n, registers_for_lock(3 * n).len(), |registers, me| {
            named(registers, n, me).into_participant(Peterson::default()).unwrap();
        });
    }),
    ("Launcher::run, with a lock and deanonymize in each Worker", [4, 40], |n| {
        time(|| drop(Launcher::new(n).run(env::current_exe().unwrap(), [""; 0]).unwrap()));
    }),
    // The states of these grow exponentially, so a small step in n is enough.
    ("Check::lock", [2, 4], |n| time_check(|| Check::lock(Rmw::new(), lock_size(n)))),
    ("Check::naming", [2, 3], |n| time_check(|| Check::naming(Rmw::new(), lock_size(n)))),
    ("Check::agreement", [2, 3], |n| time_check(|| Check::agreement::<Consensus>(lock_size(n), 1))),
    ("Check::random, 100 runs", [2, 20], |n| {
        time_check(|| Check::lock(Rmw::new(), lock_size(n)).random(100).seed(1));
    }),
    ("Counterexample::to_trace, to_html and to_svg", [2, 3], |n| {
        let tie = tie_of(n);
        time(|| drop(black_box([tie.to_trace(), tie.to_html(), tie.to_svg()])));
    }),
];

fn main() {
    match Worker::<u64>::attach() {
        Ok((mut worker, _)) => {
            *worker.lock() += 1;
            worker.deanonymize().unwrap();
            return;
        }
        Err(Error::NotAWorker) => {}
        Err(error) => panic!("{error}"),
    }
    // Cargo passes `--bench`.
    let arguments: Vec<String> = env::args().skip(1).filter(|it| it != "--bench").collect();
    match &arguments[..] {
        [] => measure_all(""),
        [text] => measure_all(text),
        [index, n] => CASES[index.parse::<usize>().unwrap()].2(n.parse().unwrap()),
        _ => panic!("give at most one text to look for"),
    }
}

fn measure_all(text: &str) {
    println!("{:>10} {:>10} {:>8} {:>4}  for one call of", "wall", "CPU", "memory", "n");
    for (index, (name, sizes, _)) in CASES.iter().enumerate() {
        if !name.contains(text) {
            continue;
        }
        for n in itertools::Itertools::dedup(sizes.iter()) {
            let mut command = Command::new(env::current_exe().unwrap());
            let output = command.args([index.to_string(), n.to_string()]).output().unwrap();
            assert!(output.status.success(), "{name}: {}", String::from_utf8_lossy(&output.stderr));
            println!("{} {n:>4}  {name}", String::from_utf8_lossy(&output.stdout));
        }
    }
}

/// Prints the wall time and the CPU time of one call, and the peak memory of the largest process.
fn time(mut call: impl FnMut()) {
    let usages =
        || [UsageWho::RUSAGE_SELF, UsageWho::RUSAGE_CHILDREN].map(|it| getrusage(it).unwrap());
    let cpu_time = || -> Duration {
        let micros = usages().map(|it| (it.user_time() + it.system_time()).num_microseconds());
        micros.into_iter().map(|micros| Duration::from_micros(micros as u64)).sum()
    };
    let cpu_before = cpu_time();
    let began = Instant::now();
    let mut calls = 0;
    while began.elapsed() < LEAST_TIME {
        // The batches double, so that reading the clock costs next to nothing.
        let batch = calls + 1;
        (0..batch).for_each(|_| call());
        calls += batch;
    }
    let wall = began.elapsed() / calls;
    let cpu = (cpu_time() - cpu_before) / calls;
    let kilobytes = usages().map(|it| it.max_rss()).into_iter().max().unwrap();
    print!("{wall:>10.1?} {cpu:>10.1?} {:>5} MB", kilobytes / 1024);
}

fn mutex_name() -> String {
    format!("library-bench-{}", process::id())
}

fn with_mutex_of(options: Options, work: impl FnOnce(&Mutex<u64>)) {
    work(&options.create(&mutex_name(), 0).unwrap());
    mutex::remove(&mutex_name()).unwrap();
}

fn with_mutex(n: usize, work: impl FnOnce(&Mutex<u64>)) {
    with_mutex_of(Options::new().participants(n), work);
}

/// Times a call that must succeed, on a mutex that nobody else uses.
fn time_mutex(n: usize, call: impl Fn(&Mutex<u64>) -> bool) {
    with_mutex(n, |mutex| time(|| assert!(call(mutex))));
}

fn lock_size(n: usize) -> Size {
    LockKind::Anchor.default_size(n).unwrap()
}

fn registers(m: usize) -> Vec<AtomicU64> {
    (0..m).map(|_| AtomicU64::new(0)).collect()
}

fn registers_for_lock(n: usize) -> Vec<AtomicU64> {
    registers(lock_size(n).m())
}

/// Each participant begins its order at another register.
fn participant<A: Machine>(
    algorithm: A,
    registers: &[AtomicU64],
    n: usize,
    me: usize,
) -> Participant<'_, A> {
    let order = registers.iter().cycle().skip(me).take(registers.len());
    Participant::new(algorithm, order, n, Some(me)).unwrap()
}

fn named(registers: &[AtomicU64], n: usize, me: usize) -> Named<'_> {
    let participant = participant(Counted::new(Ladder::new()), registers, n, me);
    participant.deanonymize(Format::OneBit).unwrap()
}

/// Times a call on a participant of `anchor` that has no rival.
fn time_participant(n: usize, call: impl Fn(&mut Participant<'_, Anchor>)) {
    let registers = registers_for_lock(n);
    let mut participant = participant(Anchor::default(), &registers, n, 0);
    time(|| call(&mut participant));
}

fn on_threads(n: usize, work: impl Fn(usize) + Sync) {
    let work = &work;
    thread::scope(|scope| {
        for me in 0..n {
            scope.spawn(move || work(me));
        }
    });
}

/// Times all of n threads, from their start to their end, on m fresh registers.
fn time_all(n: usize, m: usize, take_part: impl Fn(&[AtomicU64], usize) + Sync) {
    time(|| {
        let registers = registers(m);
        on_threads(n, |me| take_part(&registers, me));
    });
}

fn time_check(check: impl Fn() -> Check) {
    time(|| assert!(check().run().unwrap().violated().is_none()));
}

/// The run in which n processes tie for ever on 2n registers.
fn tie_of(n: usize) -> Box<Counterexample> {
    match Check::lock(Rmw::new(), Size::new(n, 2 * n).unwrap()).run().unwrap().verdict {
        Verdict::Violated(counterexample) => counterexample,
        other => panic!("there is no tie: {other:?}"),
    }
}
