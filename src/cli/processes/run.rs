//! `anonmem run`.

mod text;

use std::ffi::OsString;
use std::process::Command;
use std::time::Duration;

use clap::ValueEnum;

use crate::catalog::Catalog;
use crate::cli::NO_LOCK;
use crate::cli::output::{self, Exit};
use crate::driver::Extent;
use crate::files::permutations::Permutations;
use crate::launch::plan::{Objector, Plan, Request};
use crate::launch::report::RunReport;
use crate::launch::ticket::NamingBy;
use crate::model::SizeError;
use crate::sys::relay::Relay;
use crate::sys::signals;
use crate::{Error, Format, LockKind};

const DEFAULT_STALL: Duration = Duration::from_secs(10);

/// Start n processes that protect a counter with an anonymous lock, then agree on names
#[derive(clap::Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "\
Examples:
  anonmem run -n 8 --lock ladder --iterations 5000
  anonmem run --lock baton --shake         stress a lock with random pauses throughout
  anonmem run --lock none                  the control: watch updates get lost
  anonmem run --naming-by election -m 3    names with no lock, whenever gcd(m, n) = 1
  anonmem run --naming-by order -n 2 -m 2  names at any size, if identities can be ordered
  anonmem run -n 4 -- ./worker input.txt   your own program as the workers"
)]
pub struct RunCommand {
    /// How many processes, up to 512 [default: 4]
    #[arg(short)]
    n: Option<usize>,
    /// How many registers, up to 4096 [default: see `anonmem sizes`; by election, n + 1; by order, n]
    #[arg(short)]
    m: Option<usize>,
    /// The lock [default: anchor]
    #[arg(long)]
    lock: Option<String>,
    /// How often each process passes through the lock
    #[arg(long, value_name = "K", default_value_t = 10_000, conflicts_with = "program")]
    iterations: u64,
    /// The format of the registers after de-anonymization [default: one-bit]
    #[arg(long, value_enum)]
    naming: Option<NamingFormat>,
    /// How to de-anonymize
    #[arg(long, value_enum, value_name = "HOW", default_value_t)]
    naming_by: NamingBy,
    /// After de-anonymization, make K more passages each under this lock for common names
    #[arg(long, value_name = "LOCK", conflicts_with = "program")]
    then: Option<String>,
    /// Use the papers' algorithms without our repairs; they may hang
    #[arg(long)]
    as_printed: bool,
    /// Run even though no lock exists for this n and m
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    shaking: ShakeFlags,
    /// random, identity, ring, or a file with a row for each worker [default: random]
    #[arg(long, value_name = "HOW")]
    permutations: Option<Permutations>,
    /// Reproduce the permutations of an earlier run
    #[arg(long, value_name = "S")]
    seed: Option<u64>,
    /// Give up after this long with no progress [default: 10]; with PROGRAM, after this long in all [default: never]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    timeout: Option<Duration>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    /// A program and its arguments, to run in place of the built-in worker
    #[arg(last = true, value_name = "PROGRAM")]
    program: Vec<OsString>,
}

#[derive(clap::Args)]
pub(super) struct ShakeFlags {
    /// Pause at random between accesses in the whole run, and not only its first part; much slower
    #[arg(long)]
    pub(super) shake: bool,
    /// Make no random pauses at all; workers then hardly meet, and a fault will seldom show
    #[arg(long, conflicts_with = "shake")]
    plain: bool,
}

impl ShakeFlags {
    pub(super) fn extent(&self) -> Extent {
        if self.shake {
            Extent::Everything
        } else if self.plain {
            Extent::Nothing
        } else {
            Extent::FirstPart
        }
    }
}

#[derive(Clone, Copy, ValueEnum)]
enum NamingFormat {
    /// One control bit and 63 bits of data
    OneBit,
    /// The register's name and 51 bits of data
    Tagged,
    /// Do not de-anonymize
    None,
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    match text.parse().map(Duration::try_from_secs_f64) {
        Ok(Ok(time)) if !time.is_zero() => Ok(time),
        _ => Err("give a number of seconds above 0, such as 10 or 0.5"),
    }
}

impl RunCommand {
    pub fn execute(self, catalog: &Catalog) -> Result<Exit, Error> {
        let plan = self.request(catalog)?.plan_or_advise(advise)?;
        plan.notes.iter().for_each(output::note);
        let report = match self.program.split_first() {
            Some((program, arguments)) => self.run_program(&plan, program, arguments),
            None => self.run_built_in(&plan),
        };
        let report = report.inspect_err(|error| {
            if !matches!(error, Error::Invalid(_)) {
                output::note(format!("this run had --seed {}", plan.seed));
            }
        })?;
        output::print_result(self.json, &report, || text::describe(&report))?;
        if report.as_printed && report.holds() {
            let naming = if report.naming.is_some() { ", also with --naming" } else { "" };
            output::note(format!(
                "a run tries few schedules; `check {} --as-printed -n N`{naming} tries all, and finds any fault of the printed form",
                report.lock
            ));
        }
        Ok(Exit::of(report.holds()))
    }

    fn run_built_in(&self, plan: &Plan) -> Result<RunReport, Error> {
        let bar = output::progress("{wide_bar} {human_pos}/{human_len} sections, {eta} left");
        bar.set_length(plan.sections(self.iterations)?);
        plan.run(self.iterations, self.timeout.unwrap_or(DEFAULT_STALL), |sections| {
            output::advance(&bar, sections);
        })
    }

    fn run_program(
        &self,
        plan: &Plan,
        program: &OsString,
        arguments: &[OsString],
    ) -> Result<RunReport, Error> {
        let command = || {
            let mut command = Command::new(program);
            command.args(arguments);
            if self.json {
                command.stdout(std::io::stderr());
            }
            command
        };
        // A signal that asks the launcher to end goes to the workers first, and then takes effect.
        let mut relay = Relay::begin().map_err(Error::os("catch signals"))?;
        let note = |text: &str| output::note(text);
        let report = plan.run_program(command, self.timeout, Some(&mut relay), note);
        drop(relay);
        signals::end_if_caught();
        report
    }

    fn request(&self, catalog: &Catalog) -> Result<Request, Error> {
        let lock = match self.lock.as_deref() {
            Some(NO_LOCK) => None,
            Some(name) => Some(catalog.find(name)?.clone()),
            None if self.naming_by != NamingBy::Lock => None,
            None => Some(catalog.find(&LockKind::default().to_string())?.clone()),
        };
        let naming = match self.naming {
            _ if lock.is_none() && self.naming_by == NamingBy::Lock => None,
            None if lock.as_ref().is_some_and(|lock| lock.contract.common_names) => None,
            None | Some(NamingFormat::OneBit) => Some(Format::OneBit),
            Some(NamingFormat::Tagged) => Some(Format::Tagged),
            Some(NamingFormat::None) => None,
        };
        let request = Request {
            n: self.n,
            m: self.m,
            lock,
            naming,
            naming_by: self.naming_by,
            then: self.then.as_ref().map(|name| catalog.find(name).cloned()).transpose()?,
            as_printed: self.as_printed,
            force: self.force,
            shake: self.shaking.extent(),
            permutations: self.permutations.clone(),
            seed: self.seed,
        };
        match self.contradiction(&request) {
            Some(contradiction) => Err(Error::Invalid(contradiction)),
            None => Ok(request),
        }
    }

    /// Why these flags do not go together, if they do not.
    fn contradiction(&self, request: &Request) -> Option<String> {
        if matches!(&self.permutations, Some(Permutations::File(path)) if path.as_os_str() == "each")
        {
            return Some("a run has one tuple of permutations; `each` is for `check`".into());
        }
        if self.naming_by != NamingBy::Lock {
            let why = if request.lock.is_some() {
                "has no lock before the names; drop --lock, or use --then"
            } else if request.naming.is_none() {
                "gives names, and needs a format for them; drop --naming none"
            } else if self.as_printed {
                "has only one form; drop --as-printed"
            } else {
                return None;
            };
            return Some(format!("naming by {} {why}", self.naming_by));
        }
        if let Some(then) = &self.then
            && (request.naming.is_none() || self.as_printed)
        {
            return Some(match &request.lock {
                Some(first) if first.contract.common_names => format!(
                    "{then} needs the named memory, and {} cannot make one, since it needs names \
                     itself; drop --lock",
                    first.name
                ),
                _ => format!(
                    "{then} needs the named memory of the repaired handshake: drop --lock none, \
                     --naming none and --as-printed"
                ),
            });
        }
        match &request.lock {
            Some(lock) if self.as_printed && !lock.has_printed_form() => Some(format!(
                "{} has only one form; drop --as-printed, or give a --lock that has two, such as rmw",
                lock.name
            )),
            None if !self.program.is_empty() => {
                Some("a program of your own needs a lock; drop --lock none".into())
            }
            _ => None,
        }
    }
}

/// Adds to the refusal of a size the flag that gets round it.
fn advise(objector: Objector, refusal: SizeError) -> Error {
    Error::Invalid(match objector {
        Objector::Lock => format!("{refusal}, or --force to try anyway"),
        Objector::Handshake => format!("{refusal}, or --naming none"),
        Objector::Election => format!("{refusal} (--naming-by order)"),
    })
}
