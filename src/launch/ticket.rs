//! What a worker is told through argv: its segment, its status, and its own permutation.

use std::ffi::OsString;
use std::os::fd::RawFd;

use serde::{Deserialize, Serialize};

use super::run_segment::RunSegment;
use super::status::WorkerStatus;
use crate::driver::Driver;
use crate::model::{Format, Identity, Permutation, Size};
use crate::os::children;
use crate::{Error, LockKind};

const TICKET: &str = "--anonmem-ticket=";
const PERMUTATION: &str = "--anonmem-permutation=";
/// A worker may have been built against another release than its launcher.
const VERSION: u64 = 1;

/// What all workers of a run are told alike.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Settings {
    pub(crate) lock: Option<LockKind>,
    pub(crate) as_printed: bool,
    pub(crate) naming: Option<Format>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Ticket {
    version: u64,
    n: usize,
    #[serde(flatten)]
    settings: Settings,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    identity: Option<usize>,
    descriptors: [RawFd; 2],
}

impl Ticket {
    /// `descriptors` are those of the segment and of the status.
    pub(super) fn arguments(
        n: usize,
        settings: Settings,
        identity: Option<usize>,
        descriptors: [RawFd; 2],
        permutation: &Permutation,
    ) -> [String; 2] {
        let ticket = to_argument(&Self { version: VERSION, n, settings, identity, descriptors });
        [format!("{TICKET}{ticket}"), format!("{PERMUTATION}{permutation}")]
    }
}

pub(crate) fn to_argument(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("nothing that is sent has a map with odd keys")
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
        let mut take = |prefix: &str| {
            let at = arguments
                .iter()
                .rposition(|argument| argument.as_encoded_bytes().starts_with(prefix.as_bytes()))?;
            Some(arguments.remove(at).to_str()?[prefix.len()..].to_owned())
        };
        let (ticket, permutation) = take(TICKET).zip(take(PERMUTATION)).ok_or(Error::NotAWorker)?;
        let ticket: serde_json::Value =
            serde_json::from_str(&ticket).map_err(|_| Error::NotAWorker)?;
        if let Some(version) = ticket["version"].as_u64().filter(|&version| version != VERSION) {
            return Err(Error::UnknownVersion(version));
        }
        let ticket: Ticket = serde_json::from_value(ticket).map_err(|_| Error::NotAWorker)?;
        let entries = permutation.split(',').map(|entry| entry.parse().unwrap_or(0));
        let permutation = Permutation::new(entries).map_err(|_| Error::NotAWorker)?;
        let size = Size::new(ticket.n, permutation.entries().len())?;
        if ticket.identity >= Some(Size::MAX_N) {
            return Err(Error::NotAWorker);
        }

        let [segment, status] =
            ticket.descriptors.map(|fd| children::inherit(fd).map_err(|_| Error::NotAWorker));
        let shared = RunSegment::attach(&segment?, size, data_len)?;
        let status = WorkerStatus::attach(&status?, size.m())?;
        // The launcher arranged this for its own child, which may be only a wrapper around us.
        children::die_with_parent().map_err(Error::os("tie the worker to its launcher"))?;
        let driver = shared.driver(&permutation, ticket.identity.map(Identity::new));
        Ok(Self {
            settings: ticket.settings,
            has_identity: ticket.identity.is_some(),
            driver,
            shared,
            status,
        })
    }
}
