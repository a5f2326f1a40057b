//! Anonymity for real. Each register is a file of its own, and each process meets the files in an
//! order of its own, so no common order exists anywhere. They lock, then agree on names.
//!
//!     cargo run --example separate_files

mod support;

use std::fs;
use std::path::Path;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

use anonmem::algorithms::{Counted, Ladder};
use anonmem::{Format, Participant};

const N: usize = 3;
const M: usize = 5;
const PASSAGES: u64 = 5_000;

fn meet_registers(folder: &Path) -> support::Result<Vec<&'static AtomicU64>> {
    let mut registers = Vec::new();
    for entry in fs::read_dir(folder.join("registers"))? {
        registers.push(&support::map_words(&entry?.path(), 1)?[0]);
    }
    // On one file system all would list the folder alike.
    fastrand::shuffle(&mut registers);
    Ok(registers)
}

fn take_part(folder: &Path) -> support::Result {
    let counter = &support::map_words(&folder.join("counter"), 1)?[0];
    let mut me = Participant::new(Counted::new(Ladder::new()), meet_registers(folder)?, N, None)?;
    for _ in 0..PASSAGES {
        let _held = me.lock();
        support::add_one_unsafely(counter);
    }
    let named = me.deanonymize(Format::Tagged)?;
    println!("rank {} calls the common registers {:?}", named.rank(), named.map());
    Ok(named.write(named.rank(), 100 + named.rank() as u64)?)
}

fn main() -> support::Result {
    if let [folder, _] = &support::arguments()[..] {
        return take_part(Path::new(folder));
    }
    let scratch = tempfile::tempdir()?;
    let folder = scratch.path();
    fs::create_dir(folder.join("registers"))?;
    for _ in 0..M {
        fs::write(folder.join(format!("registers/{:016x}", fastrand::u64(..))), [0; 8])?;
    }
    support::run_copies(N, &folder.to_string_lossy())?;
    assert_eq!(
        support::map_words(&folder.join("counter"), 1)?[0].load(SeqCst),
        N as u64 * PASSAGES
    );

    // In the tagged format, even a latecomer can learn the names.
    let registers = meet_registers(folder)?;
    let map =
        anonmem::read_tagged_map(registers.iter().copied()).ok_or("a register has no name")?;
    let value = |local: &usize| registers[local - 1].load(SeqCst) & Format::Tagged.max_value();
    assert_eq!(map.iter().map(value).collect::<Vec<_>>(), [101, 102, 103, 0, 0]);
    println!("ok: no update was lost, and a latecomer finds each rank's value under its name");
    Ok(())
}
