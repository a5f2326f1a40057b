//! What the papers state, put to the checker. `docs/errata.md` has the findings.
//!
//!     cargo run --release --example papers -- check claim-3 -n 3 -m 5
//!     cargo run --release --example papers -- check mutex-4 --as-printed
//!     cargo run --release --example papers -- check lemma-3-2 -n 3 -m 5 --as-printed
//!     cargo run --release --example papers -- check abortable-ladder -n 3 -m 5

mod abortable;
mod lemmas;

use anonmem::Cli;

fn main() -> std::process::ExitCode {
    let entries = lemmas::entries().into_iter().chain([abortable::entry()]);
    entries.fold(Cli::new(), Cli::entry).main()
}
