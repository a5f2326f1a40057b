//! From what the user asked for to a run that is known to make sense.

#![allow(missing_docs, reason = "exported only through `internal`")]

use std::path::PathBuf;
use std::process::Command;

use super::supervisor::Supervisor;
use super::ticket::Settings;
use crate::algorithms::Peterson;
use crate::files::permutations::PermutationFile;
use crate::model::fresh_rng;
use crate::model::{Format, Machine, Permutation, Size, SizeError};
use crate::naming::handshake::Handshake;
use crate::{Error, LockKind};

const DEFAULT_N: usize = 4;

/// Where the workers' permutations come from.
#[derive(Clone, Debug, Default)]
pub enum Permutations {
    #[default]
    Random,
    Identity,
    /// Worker i sees the registers turned by ⌊i·m/n⌋, as in PODC's Theorem 5.
    Ring,
    File(PathBuf),
}

/// The options of a run, before defaults and checks.
#[derive(Clone, Debug, Default)]
pub struct Request {
    pub n: Option<usize>,
    pub m: Option<usize>,
    /// `None` is the control with no lock.
    pub lock: Option<LockKind>,
    pub naming: Option<Format>,
    pub then_peterson: bool,
    pub as_printed: bool,
    pub force: bool,
    pub permutations: Permutations,
    pub seed: Option<u64>,
}

/// A run that is ready to start.
#[derive(Debug)]
pub struct Plan {
    pub size: Size,
    pub seed: u64,
    /// Things that the user should know, and that stop nothing.
    pub notes: Vec<String>,
    pub(crate) settings: Settings,
    pub(super) then_peterson: bool,
    permutations: Vec<Permutation>,
    identities: Vec<Option<usize>>,
}

/// Small enough for any JSON reader to keep exact.
pub(super) fn fresh_seed() -> u64 {
    fresh_rng().u32(..).into()
}

impl Request {
    pub fn plan(&self) -> Result<Plan, Error> {
        let file = match &self.permutations {
            Permutations::File(path) => Some(PermutationFile::load(path, self.n, self.m)?),
            _ => None,
        };
        let size = file.as_ref().map_or_else(|| self.size(), |file| Ok(file.size))?;
        let settings = Settings {
            lock: self.lock,
            as_printed: self.as_printed,
            naming: self.lock.and(self.naming),
        };
        self.validate(size, settings)?;

        let seed = self.seed.unwrap_or_else(fresh_seed);
        let mut rng = fastrand::Rng::with_seed(seed);
        let (n, m) = (size.n(), size.m());
        let generate = |worker| match self.permutations {
            Permutations::Ring => Permutation::turned(m, worker * m / n),
            Permutations::Identity => Permutation::turned(m, 0),
            _ => Permutation::shuffled(m, &mut rng),
        };
        let (permutations, mut notes) = match file {
            Some(file) => (file.rows, file.notes),
            None => ((0..n).map(generate).collect(), Vec::new()),
        };
        // Drawn at random, so that an identity says nothing about a worker's number.
        let pool = Permutation::shuffled(Size::MAX_N, &mut rng);
        let identity =
            |&drawn: &usize| self.lock.is_some_and(LockKind::has_identities).then(|| drawn - 1);
        let identities = pool.entries()[..n].iter().map(identity).collect();
        if self.lock.is_some_and(|lock| lock.progress_is_open(size)) && size.divisor().is_none() {
            notes.push(format!("rw excludes at n = {n}, m = {m}, but whether it always makes progress is open for m < 2n"));
        }
        Ok(Plan {
            size,
            seed,
            notes,
            settings,
            then_peterson: self.then_peterson,
            permutations,
            identities,
        })
    }

    fn size(&self) -> Result<Size, SizeError> {
        let n = Size::new(self.n.unwrap_or(DEFAULT_N), 1)?.n();
        let least = if self.then_peterson { Peterson::least_m(n) } else { 1 };
        self.m
            .map_or_else(|| self.lock.unwrap_or_default().least_size(n, least), |m| Size::new(n, m))
    }

    fn validate(&self, size: Size, settings: Settings) -> Result<(), Error> {
        let advise =
            |error: SizeError, way_out: &str| Error::Invalid(format!("{error}, or {way_out}"));
        if self.then_peterson {
            if settings.naming.is_none() || self.as_printed {
                let cure = "drop --lock none, --naming none and --as-printed";
                return Err(Error::Invalid(format!(
                    "Peterson's lock needs the named memory of the repaired handshake: {cure}"
                )));
            }
            Peterson::admit(size)?;
        }
        if let Some(lock) = self.lock.filter(|_| !self.force) {
            lock.admit(size).map_err(|error| advise(error, "--force to try anyway"))?;
        }
        if settings.naming.is_some() {
            Handshake::admit(size).map_err(|error| advise(error, "--naming none"))?;
        }
        Ok(())
    }
}

impl Plan {
    /// Creates the segment.
    pub(crate) fn supervisor(&self) -> Result<Supervisor, Error> {
        Supervisor::new(self.size, self.settings)
    }

    /// Starts the first `count` workers.
    pub(crate) fn spawn(
        &self,
        supervisor: &mut Supervisor,
        count: usize,
        command: impl Fn(usize) -> Result<Command, Error>,
    ) -> Result<(), Error> {
        (0..count).try_for_each(|worker| self.spawn_one(supervisor, worker, command(worker)?))
    }

    pub(super) fn spawn_one(
        &self,
        supervisor: &mut Supervisor,
        worker: usize,
        command: Command,
    ) -> Result<(), Error> {
        supervisor
            .spawn(command, self.permutations[worker].clone(), self.identities[worker])
            .map(drop)
    }
}
