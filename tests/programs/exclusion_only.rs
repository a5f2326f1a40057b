//! Two classical locks, asked for exclusion alone, as `scripts/compare-spin.sh` asks Spin.

#[path = "../../examples/textbook/filter.rs"]
mod filter;
#[path = "../../examples/textbook/knuth.rs"]
mod knuth;

use anonmem::Cli;
use anonmem::check::Property::Exclusion;

fn main() -> std::process::ExitCode {
    let entries = [knuth::entry(), filter::entry()].map(|entry| entry.promises([Exclusion]));
    entries.into_iter().fold(Cli::new(), Cli::entry).main()
}
