//! The `anonmem` command. Each subcommand has a file that parses, calls the library, and shows.

#![forbid(unsafe_code)]

mod agree;
mod bench;
mod check;
mod output;
mod replay;
mod run;
mod segments;
mod sizes;

use std::process::ExitCode;

use crate::os::signals;
use crate::{Error, internal};
use clap::{CommandFactory, Parser, Subcommand};
use nix::sys::signal::Signal;

/// Anonymous shared memory on real processes: lock, agree, work out common names, and check it all
#[derive(Parser)]
#[command(
    version,
    after_help = "\
Examples:
  anonmem run                          four processes share a counter, then agree on names
  anonmem check ladder --as-printed    catch a published deadlock

Exit status:
  0  all that was checked holds        2  bad usage or input
  1  a property was violated           3  could not finish"
)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Run(run::Arguments),
    Sizes(sizes::Arguments),
    Check(check::Arguments),
    Replay(replay::Arguments),
    Agree(agree::Arguments),
    Bench(bench::Arguments),
    List(segments::List),
    Remove(segments::Remove),
    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  source <(anonmem completions bash)")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

/// How a subcommand ended, if not in an error.
#[derive(Clone, Copy)]
enum Ending {
    Holds = 0,
    Violated = 1,
    Unfinished = 3,
}

impl Ending {
    fn of(holds: bool) -> Self {
        if holds { Self::Holds } else { Self::Violated }
    }
}

/// The `anonmem` command line.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Cli;

impl Cli {
    /// With the shipped algorithms.
    pub fn new() -> Self {
        Self
    }

    /// Does what the process's arguments say.
    pub fn main(self) -> ExitCode {
        main()
    }
}

fn main() -> ExitCode {
    signals::restore_default(Signal::SIGCHLD);
    let mut arguments = std::env::args_os().skip(1);
    let ending = if arguments.next().is_some_and(|first| first == internal::WORKER) {
        internal::work(arguments.collect()).map(|()| Ending::Holds)
    } else {
        Arguments::parse().command.execute()
    };
    ExitCode::from(match ending {
        Ok(ending) => ending as u8,
        Err(error) => {
            output::complain(&error);
            match error {
                Error::NoRoom { .. }
                | Error::WorkerFailed { .. }
                | Error::TimedOut(_)
                | Error::Os { .. } => Ending::Unfinished as u8,
                _ => 2,
            }
        }
    })
}

impl Command {
    fn execute(self) -> Result<Ending, Error> {
        match self {
            Self::Run(arguments) => arguments.execute(),
            Self::Sizes(arguments) => arguments.execute(),
            Self::Check(arguments) => arguments.execute(),
            Self::Replay(arguments) => arguments.execute(),
            Self::Agree(arguments) => arguments.execute(),
            Self::Bench(arguments) => arguments.execute(),
            Self::List(arguments) => arguments.execute(),
            Self::Remove(arguments) => arguments.execute(),
            Self::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Arguments::command(), "anonmem", &mut script);
                output::print(&String::from_utf8_lossy(&script)).map(|()| Ending::Holds)
            }
        }
    }
}
