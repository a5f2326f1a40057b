//! A worker for `anonmem run --`, which does what its first argument says.

use std::io::Write;
use std::process::Command;
use std::thread::sleep;
use std::time::Duration;

use anonmem::Worker;
use anonmem::algorithms::{Peterson, Rmw};
use nix::sys::signal::{SigSet, Signal};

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
