//! The `anonmem` command.

fn main() -> std::process::ExitCode {
    anonmem::Cli::new().main()
}
