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
pub struct Cli {
    catalog: Catalog,
}

impl Default for Cli {
    fn default() -> Self {
        Self::new()
    }
}

impl Cli {
    /// With the shipped algorithms.
    pub fn new() -> Self {
        Self { catalog: crate::algorithms::catalog() }
    }

    /// Adds an algorithm.
    pub fn entry(mut self, entry: Entry) -> Self {
        self.catalog.entries.push(entry);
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
        let exit = self.execute().unwrap_or_else(|error| {
            output::complain(&error);
            Exit::after(&error)
        });
        signals::end_if_caught();
        ExitCode::from(exit as u8)
    }

    fn execute(&self) -> Result<Exit, Error> {
        let catalog = &self.catalog;
        let names = catalog.entries.iter().map(|entry| entry.name);
        if let Some(name) = names.chain([NO_LOCK]).duplicates().next() {
            return Err(Error::Invalid(format!(
                "the name {name:?} is taken; give your algorithm another"
            )));
        }
        let mut arguments = std::env::args_os();
        let program = arguments.next().unwrap_or_default();
        if let Some(worked) = processes::work_if_asked(arguments.collect(), catalog) {
            return worked.map(|()| Exit::Holds);
        }
        let parsed = CommandLine::from_arg_matches(&self.grammar().get_matches());
        match parsed.unwrap_or_else(|error| error.exit()).command {
            Command::Run(command) => command.execute(catalog),
            Command::Sizes(command) => command.execute(),
            Command::Check(command) => command.execute(catalog),
            Command::Play(command) => command.execute(catalog),
            Command::Replay(command) => command.execute(catalog),
            Command::Agree(command) => command.execute(catalog),
            Command::Solve(command) => command.execute(catalog),
            Command::Algorithms(command) => command.execute(catalog),
            Command::Bench(command) => command.execute(catalog),
            Command::List(command) => command.execute(catalog),
            Command::Remove(command) => command.execute(catalog),
            Command::Completions { shell } => self.print_completions(shell, Path::new(&program)),
        }
    }

    fn print_completions(
        &self,
        shell: clap_complete::Shell,
        program: &Path,
    ) -> Result<Exit, Error> {
        let name = program.file_name().unwrap_or_default().to_string_lossy();
        let mut script = Vec::new();
        clap_complete::generate(shell, &mut self.grammar(), name, &mut script);
        output::print(&String::from_utf8_lossy(&script))?;
        Ok(Exit::Holds)
    }

    /// The commands and their arguments, with the catalog's names as the possible values.
    fn grammar(&self) -> clap::Command {
        CommandLine::command().mut_subcommands(|command| {
            let name = command.get_name().to_owned();
            command.mut_args(|argument| match self.choices(&name, argument.get_id().as_str()) {
                Some(values) => argument.value_parser(PossibleValuesParser::new(values)),
                None => argument,
            })
        })
    }

    /// If this argument of this command names an algorithm: those that it may name.
    fn choices(&self, command: &str, argument: &str) -> Option<Vec<PossibleValue>> {
        let suits: fn(&Entry) -> bool = match (command, argument) {
            ("run", "lock") => Entry::is_lock,
            ("run", "then") => Entry::is_lock_with_names,
            ("check" | "play", "algorithm") => |_| true,
            ("agree", "algorithm") => |entry| matches!(entry.contract.goal, Goal::Agreement { .. }),
            ("solve", "task") => |entry| matches!(entry.contract.goal, Goal::Task { .. }),
            _ => return None,
        };
        let mut values = Vec::new();
        for entry in self.catalog.entries.iter().filter(|entry| suits(entry)) {
            values.push(PossibleValue::new(entry.name).help(algorithms::summary(entry)));
        }
        if argument == "lock" {
            values.push(PossibleValue::new(NO_LOCK).help("no lock, and so no naming"));
        }
        Some(values)
    }
}

/// One of `--values`.
fn value(text: &str) -> Result<u32, String> {
    text.trim()
        .parse()
        .map_err(|_| format!("a value must be a whole number from 0 to {}", u32::MAX))
}
