//! What the papers state, put to the checker. `docs/errata.md` has the findings.
//!
//!     cargo run --release --example papers -- check abortable-ladder -n 3 -m 5

mod abortable;

use anonmem::Cli;

fn main() -> std::process::ExitCode {
    Cli::new().entry(abortable::entry()).main()
}
