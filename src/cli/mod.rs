//! The `anonmem` command. Each subcommand has a file that parses, calls the library, and shows.

#![forbid(unsafe_code)]

mod algorithms;
mod check;
mod output;
mod play;
#[cfg_attr(not(linux), path = "processes/absent.rs")]
mod processes;
mod question;
mod replay;
mod sizes;
mod views;

use std::path::Path;
use std::process::ExitCode;

use clap::builder::{PossibleValue, PossibleValuesParser};
use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use itertools::Itertools;

use self::output::Exit;
use crate::Error;
use crate::catalog::{Catalog, Entry};
use crate::check::spec::contract::Goal;
use crate::model::Lock;
use crate::sys::signals;

/// The control among the locks of `run`.
const NO_LOCK: &str = "none";

/// Anonymous shared memory on real processes: lock, agree, work out common names, and check it all
#[derive(Parser)]
#[command(
    version,
    after_help = "\
Examples:
  anonmem run                          four processes share a counter, then agree on names
  anonmem check ladder --as-printed    catch a published deadlock
  anonmem play rmw                     watch one run, and choose who moves
  anonmem algorithms                   what can be solved, and with how many registers

Exit status:
  0  all that was checked holds        2  bad usage or input
  1  a property was violated           3  could not finish"
)]
struct CommandLine {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Run(processes::RunCommand),
    Sizes(sizes::SizesCommand),
    Check(check::CheckCommand),
    Play(play::PlayCommand),
    Replay(replay::ReplayCommand),
    Agree(processes::AgreeCommand),
    Solve(processes::SolveCommand),
    Algorithms(algorithms::AlgorithmsCommand),
    Bench(processes::BenchCommand),
    List(processes::ListCommand),
    Remove(processes::RemoveCommand),
    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  source <(anonmem completions bash)")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

/// The `anonmem` command line, for a program that adds algorithms of its own.
///
/// ```no_run
/// # use anonmem::algorithms::Anchor as Mine;
/// fn main() -> std::process::ExitCode {
///     anonmem::Cli::new().lock("mine", Mine::default()).main()
/// }
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Cli(Catalog);

impl Default for Cli {
    fn default() -> Self {
        Self::new()
    }
}

impl Cli {
    /// With the shipped algorithms.
    pub fn new() -> Self {
        Self(crate::algorithms::catalog())
    }

    /// Adds an algorithm.
    pub fn entry(mut self, entry: Entry) -> Self {
        self.0.0.push(entry);
        self
    }

    /// Adds a lock of which there is no more to say than its name.
    pub fn lock(self, name: &'static str, lock: impl Lock + Send + Sync + 'static) -> Self {
        self.entry(Entry::lock(name, lock))
    }

    /// Does what the process's arguments say. Workers are copies of the program, which must all
    /// get here with the same entries.
    pub fn main(self) -> ExitCode {
        signals::prepare_command();
        let status = self.execute().map_or_else(
            |error| {
                output::complain(&error);
                match error {
                    Error::NoRoom { .. }
                    | Error::WorkerFailed { .. }
                    | Error::TimedOut(_)
                    | Error::Os { .. } => Exit::Unfinished as u8,
                    _ => 2,
                }
            },
            |ending| ending as u8,
        );
        signals::end_if_caught();
        ExitCode::from(status)
    }

    fn execute(&self) -> Result<Exit, Error> {
        let (catalog, mut arguments) = (&self.0, std::env::args_os());
        if let Some(name) =
            catalog.0.iter().map(|entry| entry.name).chain([NO_LOCK]).duplicates().next()
        {
            return Err(Error::Invalid(format!(
                "the name {name:?} is taken; give your algorithm another"
            )));
        }
        let program = arguments.next().unwrap_or_default();
        if let Some(worked) = processes::work_if_asked(arguments.collect(), catalog) {
            return worked.map(|()| Exit::Holds);
        }
        let parsed = CommandLine::from_arg_matches(&self.grammar().get_matches());
        match parsed.unwrap_or_else(|error| error.exit()).command {
            Command::Run(arguments) => arguments.execute(catalog),
            Command::Sizes(arguments) => arguments.execute(),
            Command::Check(arguments) => arguments.execute(catalog),
            Command::Play(arguments) => arguments.execute(catalog),
            Command::Replay(arguments) => arguments.execute(catalog),
            Command::Agree(arguments) => arguments.execute(catalog),
            Command::Solve(arguments) => arguments.execute(catalog),
            Command::Algorithms(arguments) => arguments.execute(catalog),
            Command::Bench(arguments) => arguments.execute(catalog),
            Command::List(arguments) => arguments.execute(catalog),
            Command::Remove(arguments) => arguments.execute(catalog),
            Command::Completions { shell } => {
                let (mut script, name) =
                    (Vec::new(), Path::new(&program).file_name().unwrap_or_default());
                clap_complete::generate(
                    shell,
                    &mut self.grammar(),
                    name.to_string_lossy(),
                    &mut script,
                );
                output::print(&String::from_utf8_lossy(&script)).map(|()| Exit::Holds)
            }
        }
    }

    /// With the catalog's names as the possible values.
    fn grammar(&self) -> clap::Command {
        let value = |entry: &Entry| PossibleValue::new(entry.name).help(algorithms::summary(entry));
        let of = |wanted: fn(&Goal) -> bool| {
            self.0.0.iter().filter(|entry| wanted(&entry.contract.goal)).map(value).collect_vec()
        };
        let no_lock = PossibleValue::new(NO_LOCK).help("no lock, and so no naming");
        let choices = [
            ("run", "lock", self.0.locks().map(value).chain([no_lock]).collect()),
            (
                "run",
                "then",
                self.0.0.iter().filter(|entry| entry.is_lock_with_names()).map(value).collect(),
            ),
            ("check", "algorithm", of(|_| true)),
            ("play", "algorithm", of(|_| true)),
            ("agree", "algorithm", of(|goal| matches!(goal, Goal::Agreement { .. }))),
            ("solve", "task", of(|goal| matches!(goal, Goal::Task { .. }))),
        ];
        let offer = |command: clap::Command| {
            let name = command.get_name().to_owned();
            command.mut_args(|argument| {
                match choices.iter().find(|(of, id, _)| *of == name && argument.get_id() == id) {
                    Some((.., values)) => {
                        argument.value_parser(PossibleValuesParser::new(values.clone()))
                    }
                    None => argument,
                }
            })
        };
        CommandLine::command().mut_subcommands(offer)
    }
}

/// One of `--values`.
fn value(text: &str) -> Result<u32, String> {
    text.trim()
        .parse()
        .map_err(|_| format!("a value must be a whole number from 0 to {}", u32::MAX))
}
