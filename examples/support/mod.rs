//! What the examples share: starting copies of themselves, and mapping files of atomics.

#![allow(dead_code, reason = "each example uses a part")]

use std::fs::File;
use std::path::Path;
use std::process::{Child, Command};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::{env, io};

use memmap2::MmapRaw;
use nix::sys::signal::{Signal, raise};

pub type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

/// This process's arguments, without the program's name.
pub fn arguments() -> Vec<String> {
    env::args().skip(1).collect()
}

/// Starts this program again, with these arguments.
pub fn start(arguments: &[&str]) -> io::Result<Child> {
    Command::new(env::current_exe()?).args(arguments).spawn()
}

/// Starts n copies, each with `shared` and its own number from 0, and waits for all to succeed.
pub fn run_copies(n: usize, shared: &str) -> Result {
    let children: Vec<_> = (0..n).map(|number| start(&[shared, &number.to_string()])).collect();
    for child in children {
        assert!(child?.wait()?.success(), "a child failed");
    }
    Ok(())
}

/// Ends this process with a real SIGKILL, so that no destructor runs.
pub fn die() -> ! {
    unreachable!("survived SIGKILL: {:?}", raise(Signal::SIGKILL))
}

/// Maps a file of `count` words for the rest of the process's life. A new file is all 0.
pub fn map_words(path: &Path, count: usize) -> io::Result<&'static [AtomicU64]> {
    let file = File::options().read(true).write(true).create(true).truncate(false).open(path)?;
    file.set_len(8 * count as u64)?;
    let mapping = Box::leak(Box::new(MmapRaw::map_raw(&file)?));
    // SAFETY: the mapping is page-aligned, long enough and never unmapped, and every process uses
    // it only through atomics.
    Ok(unsafe { std::slice::from_raw_parts(mapping.as_mut_ptr().cast(), count) })
}

/// Adds 1 in two steps, which loses updates unless a lock is held. The lock does the ordering.
pub fn add_one_unsafely(counter: &AtomicU64) {
    counter.store(counter.load(Relaxed) + 1, Relaxed);
}
