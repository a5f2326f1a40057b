//! The classical locks, a file for each. `docs/classical-locks.md` has their verdicts.
//!
//!     cargo run --example textbook -- algorithms
//!     cargo run --example textbook -- check peterson-two
//!     cargo run --example textbook -- check hyman
//!     cargo run --example textbook -- check peterson-two --permutations each
//!     cargo run --example textbook -- run -n 3 --then bakery

mod bakery;
mod burns;
mod dekker;
mod dijkstra;
mod filter;
mod hyman;
mod knuth;
mod lamport_fast;
mod mcs;
mod peterson;
mod szymanski;
mod szymanski_bits;
mod ticket;

use anonmem::Cli;
use anonmem::listing::{Size, SizeError};

/// The `admit` of a lock for two processes.
fn for_two(size: Size) -> Result<(), SizeError> {
    let rule = "this lock is for two processes; use n = 2";
    (size.n() == 2).then_some(()).ok_or(SizeError::unsuitable(rule))
}

fn main() -> std::process::ExitCode {
    let entries = [
        peterson::entry(),
        peterson::fenced_entry(),
        hyman::entry(),
        dekker::entry(),
        dijkstra::entry(),
        knuth::entry(),
        burns::entry(),
        lamport_fast::entry(),
        szymanski::entry(),
        szymanski_bits::entry(),
        filter::entry(),
        bakery::entry(),
        bakery::hasty_entry(),
        ticket::entry(),
        mcs::entry(),
    ];
    entries.into_iter().fold(Cli::new(), Cli::entry).main()
}
