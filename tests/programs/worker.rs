//! A worker for `anonmem run --`, which does what its first argument says.

use std::io::Write;
use std::process::Command;
use std::thread::sleep;
use std::time::Duration;

use anonmem::Worker;
use anonmem::algorithms::{Peterson, Rmw};
use anonmem::listing::*;
use nix::sys::signal::{SigSet, Signal};

/// A lock with no exclusion: two can both find the register empty.
#[algorithm]
struct LookThenLeap;

#[algorithm(model = AnonymousReadWrite)]
impl LookThenLeap {
    fn lock(&mut self, p: Process) {
        p.wait_until(|| p.read(p.local(1)) == EMPTY);
        p.write(p.local(1), Word::from_number(1));
    }

    fn unlock(&mut self, p: Process) {
        p.write(p.local(1), EMPTY);
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // The thread that attaches has ended by the time that the work begins.
    let attached = std::thread::spawn(Worker::<u64>::attach).join().unwrap();
    let (mut worker, arguments) = attached?;
    match arguments[1].to_str().unwrap() {
        "count" => (0..200).for_each(|_| *worker.lock() += 1),
        "sleep" => {
            std::fs::write(format!("pid-{}", std::process::id()), "")?;
            sleep(Duration::from_secs(1000));
        }
        "log-signals" => {
            let endings = SigSet::from_iter([Signal::SIGHUP, Signal::SIGINT, Signal::SIGTERM]);
            endings.thread_block()?;
            let mut log = std::fs::File::create(format!("pid-{}", std::process::id()))?;
            loop {
                writeln!(log, "{}", endings.wait()?)?;
            }
        }
        "descriptors" => _ = Command::new("ls").args(["-l", "/proc/self/fd"]).status()?,
        "panic" => {
            let mut data = worker.lock();
            assert_eq!(*data, 0, "torn data reached the next worker");
            *data = 1;
            panic!("half-way");
        }
        "own" => {
            let mut data = worker.lock();
            let seen = *data;
            sleep(Duration::from_millis(20));
            *data = seen + 1;
            drop(data);
            let mut own = worker.into_participant(Rmw::new())?;
            (0..200).for_each(|_| drop(own.lock()));
            println!("saw {seen}");
        }
        "broken" => {
            let mut own = worker.into_participant(LookThenLeap::default())?;
            (0..10_000).for_each(|_| drop(own.lock()));
        }
        "broken-on-names" => {
            let mut own = worker.deanonymize()?.into_participant(LookThenLeap::default())?;
            (0..10_000).for_each(|_| drop(own.lock()));
        }
        "count-and-name" => {
            (0..200).for_each(|_| *worker.lock() += 1);
            println!("saw {}", *worker.lock());
            worker.deanonymize()?;
        }
        "deanonymize" => _ = worker.deanonymize()?,
        "quit-in-peterson" => {
            let mut peterson = worker.deanonymize()?.into_participant(Peterson::default())?;
            let _held = peterson.lock();
            std::process::exit(0);
        }
        other => panic!("{other}"),
    }
    Ok(())
}
