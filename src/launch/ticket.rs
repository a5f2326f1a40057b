//! What a worker is told through argv: its segment, its status, and its own permutation.

use std::ffi::OsString;
use std::fmt;
use std::fs::File;
use std::os::fd::RawFd;
use std::os::unix::fs::FileTypeExt;

use nix::unistd::getppid;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::run_segment::RunSegment;
use super::status::{StatusFlag, WorkerStatus};
use crate::Error;
use crate::driver::{Driver, Extent, Shaking};
use crate::model::{Format, Identity, Permutation, Size};
use crate::sys::{descriptors, signals};

const TICKET: &str = "--anonmem-ticket=";
const PERMUTATION: &str = "--anonmem-permutation=";
/// A worker may have been built against another release than its launcher. Raise this with any
/// change to the ticket, the run's segment, a worker's status, or the steps of a shipped algorithm.
pub(super) const VERSION: u64 = 2;

/// How the workers of a run come by their ranks and names.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
pub(crate) enum NamingBy {
    /// Check in through the lock, then shake hands; needs m in M(n)
    #[default]
    Lock,
    /// Elect a leader, who calls the roll; needs gcd(m, n) = 1, and has no lock or counter
    Election,
    /// Spread the identities, until the greatest calls the roll; any m, and no lock or counter
    Order,
}

impl fmt::Display for NamingBy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Lock => "lock",
            Self::Election => "election",
            Self::Order => "order",
        })
    }
}

/// What all workers of a run are told alike.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Settings {
    pub(crate) lock: Option<String>,
    pub(crate) as_printed: bool,
    pub(crate) naming: Option<Format>,
    pub(crate) naming_by: NamingBy,
    pub(crate) shake: Extent,
}

/// It admits one process to a run, once.
#[derive(Serialize, Deserialize)]
pub(super) struct WorkerTicket {
    pub(super) version: u64,
    pub(super) n: usize,
    #[serde(flatten)]
    pub(super) settings: Settings,
    pub(super) identity: Option<usize>,
    /// Those of the run's segment and of the worker's status.
    pub(super) descriptors: [RawFd; 2],
    /// A pipe whose only writer is this worker's keeper. Built-in workers have none.
    pub(super) lifeline: Option<RawFd>,
}

/// The part of a ticket that every release has.
#[derive(Deserialize)]
struct TicketVersion {
    version: u64,
}

impl WorkerTicket {
    /// The two arguments that the launcher adds to a worker's own.
    pub(super) fn arguments(&self, permutation: &Permutation) -> [String; 2] {
        [format!("{TICKET}{}", to_argument(self)), format!("{PERMUTATION}{permutation}")]
    }

    /// Takes those two out of `arguments` again.
    fn take(arguments: &mut Vec<OsString>) -> Result<(Self, Permutation), Error> {
        let json = take_argument(arguments, TICKET).ok_or(Error::NotAWorker)?;
        let entries = take_argument(arguments, PERMUTATION).ok_or(Error::NotAWorker)?;

        // The version is read first, since the rest of another version may not parse.
        let TicketVersion { version } = from_argument(&json)?;
        if version != VERSION {
            return Err(Error::Invalid(format!(
                "the launcher's ticket has version {version}, and this worker knows version \
                 {VERSION}; build both with the same release of anonmem"
            )));
        }
        let ticket: Self = from_argument(&json)?;
        if ticket.identity.is_some_and(|identity| identity >= Size::MAX_N) {
            return Err(Error::NotAWorker);
        }
        // No permutation has a 0, so what is not a number is refused with the rest.
        let entries = entries.split(',').map(|entry| entry.parse().unwrap_or(0));
        Ok((ticket, Permutation::new(entries).map_err(|_| Error::NotAWorker)?))
    }
}

/// Removes the last argument that begins with `prefix`, and gives the rest of it.
fn take_argument(arguments: &mut Vec<OsString>, prefix: &str) -> Option<String> {
    let has_prefix =
        |argument: &OsString| argument.as_encoded_bytes().starts_with(prefix.as_bytes());
    let argument = arguments.remove(arguments.iter().rposition(has_prefix)?);
    Some(argument.to_str()?[prefix.len()..].to_owned())
}

pub(crate) fn to_argument(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("nothing that is sent has a map with odd keys")
}

/// Reads what [`to_argument`] wrote.
pub(super) fn from_argument<T: DeserializeOwned>(json: &str) -> Result<T, Error> {
    serde_json::from_str(json).map_err(|_| Error::NotAWorker)
}

/// A worker's end of a run.
#[derive(Debug)]
pub(crate) struct Attachment {
    pub(crate) settings: Settings,
    pub(crate) has_identity: bool,
    pub(crate) driver: Driver<'static>,
    pub(crate) shared: RunSegment,
    pub(crate) status: WorkerStatus,
}

impl Attachment {
    /// Takes the launcher's two arguments out of `arguments`.
    pub(crate) fn take(arguments: &mut Vec<OsString>, data_len: usize) -> Result<Self, Error> {
        let (ticket, permutation) = WorkerTicket::take(arguments)?;
        let size = Size::new(ticket.n, permutation.entries().len())?;

        let inherit = |fd| descriptors::inherit(fd).map_err(|_| descriptors_are_closed());
        // A number that was closed may since have been given to some other file.
        let unless_reused = |error| match error {
            Error::NotAWorker => descriptors_are_closed(),
            other => other,
        };
        let [segment, status] = ticket.descriptors.map(inherit);
        let shared = RunSegment::attach(&segment?, size, data_len).map_err(unless_reused)?;
        let status = WorkerStatus::attach(&status?, size.m()).map_err(unless_reused)?;
        let lifeline = ticket.lifeline.map(inherit).transpose()?;
        // The programs that this worker starts are no part of the run.
        for fd in ticket.descriptors.into_iter().chain(ticket.lifeline) {
            descriptors::pass_on(fd, false).map_err(|_| descriptors_are_closed())?;
        }
        if !status.raise(StatusFlag::Attached) {
            return Err(Error::Invalid(
                "this worker's ticket has been used already; it admits one process, once".into(),
            ));
        }
        tie_to_launcher(lifeline)?;
        let mut driver = shared.driver(&permutation, ticket.identity.map(Identity::new));
        if ticket.settings.shake != Extent::FirstPart || shared.joins_first_part() {
            driver.shaking = Shaking::new(ticket.settings.shake);
        }
        Ok(Self {
            settings: ticket.settings,
            has_identity: ticket.identity.is_some(),
            driver,
            shared,
            status,
        })
    }
}

fn descriptors_are_closed() -> Error {
    Error::Invalid(
        "the launcher's descriptors are not open here: this process's parent has attached already, \
         or a wrapper closed them (Python's subprocess needs close_fds=False)"
            .into(),
    )
}

/// Has this process killed when its launcher ends, however that happens.
fn tie_to_launcher(lifeline: Option<File>) -> Result<(), Error> {
    let is_pipe = |file: &File| file.metadata().is_ok_and(|file| file.file_type().is_fifo());
    if let Some(lifeline) = lifeline
        && is_pipe(&lifeline)
    {
        match signals::die_with_writer_of(lifeline) {
            Ok(true) => return Ok(()),
            Ok(false) => {
                return Err(Error::Invalid("the run is over: its launcher has ended".into()));
            }
            // On this system a lifeline cannot kill.
            Err(_) => {}
        }
    }
    signals::die_with(getppid()).map_err(Error::os("tie the worker to its launcher"))
}
