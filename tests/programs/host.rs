//! A program that uses `Launcher`, and lets go of a mapped and locked file while the run lasts.

use std::fs::{self, File};
use std::path::Path;
use std::time::{Duration, Instant};

use nix::fcntl::{Flock, FlockArg};

fn soon(mut condition: impl FnMut() -> bool) -> bool {
    let began = Instant::now();
    while !condition() {
        if began.elapsed() > Duration::from_secs(60) {
            return false;
        }
        std::thread::sleep(Duration::from_millis(5));
    }
    true
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    fs::write("data", [0; 4096])?;
    let file = File::options().read(true).write(true).open("data")?;
    // The mapping keeps the lock after the descriptor is closed, and so does any copy of it.
    let mapping = memmap2::MmapRaw::map_raw(&file)?;
    // SAFETY: this touches no memory.
    assert_eq!(unsafe { libc::flock(std::os::fd::AsRawFd::as_raw_fd(&file), libc::LOCK_EX) }, 0);
    drop(file);
    let is_free =
        || Flock::lock(File::open("data").unwrap(), FlockArg::LockExclusiveNonblock).is_ok();

    let script = "touch up; until [ -e stop ]; do sleep 0.05; done";
    let run = std::thread::spawn(move || anonmem::Launcher::new(1).run("sh", ["-c", script]));
    assert!(soon(|| Path::new("up").exists()) && !is_free());
    drop(mapping);
    let was_freed = soon(is_free);
    fs::write("stop", "")?;
    run.join().unwrap()?;
    assert!(was_freed, "a keeper held on to the mapping");
    Ok(())
}
