//! A worker that counts primes. The workers start out alike, so they cannot divide the job until
//! de-anonymization has given each a rank, and a register for its result.
//!
//!     cargo build --example split_job
//!     anonmem run -n 4 -- target/debug/examples/split_job 100000
//!
//! Started with no launcher, it launches four copies of itself.

mod support;

use std::time::Duration;

use anonmem::{Error, Launcher, Worker};

fn count_primes(numbers: impl Iterator<Item = u64>) -> u64 {
    let is_prime =
        |&number: &u64| number > 1 && (2..=number.isqrt()).all(|divisor| number % divisor != 0);
    numbers.filter(is_prime).count() as u64
}

fn main() -> support::Result {
    let (mut worker, arguments) = match Worker::<u64>::attach() {
        Err(Error::NotAWorker) => {
            let launcher = Launcher::new(4).timeout(Duration::from_secs(60));
            launcher.run(std::env::current_exe()?, support::arguments())?;
            return Ok(());
        }
        attached => attached?,
    };
    let limit = arguments.get(1).map_or(Ok(100_000), |limit| limit.to_string_lossy().parse())?;
    let n = worker.size().n();

    // The lock and the shared data work from the start.
    let mut arrived = worker.lock();
    *arrived += 1;
    println!("a worker is here, which makes {} of {n}", *arrived);
    drop(arrived);

    let named = worker.deanonymize()?;
    let rank = named.rank();
    let found = count_primes((rank as u64..=limit).step_by(n));
    // Registers begin at 0, so a result is stored plus 1.
    named.write(rank, found + 1)?;

    if rank == n {
        let mut total = 0;
        for other in 1..=n {
            while named.read(other)? == 0 {
                std::thread::sleep(Duration::from_millis(1));
            }
            total += named.read(other)? - 1;
        }
        assert_eq!(total, count_primes(1..=limit));
        println!("ok: {n} workers found {total} primes up to {limit}");
    }
    Ok(())
}
