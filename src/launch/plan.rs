//! From what the user asked for to a run that is known to make sense.

use std::process::Command;

use super::supervisor::Supervisor;
use super::ticket::{NamingBy, Settings};
use crate::algorithms::election;
use crate::driver::Extent;
use crate::files::permutations::{PermutationFile, Permutations};
use crate::model::fresh_seed;
use crate::model::{Format, Machine, Permutation, Size, SizeError};
use crate::naming::handshake::Handshake;
use crate::{Entry, Error};

const DEFAULT_N: usize = 4;

/// The options of a run, before defaults and checks.
#[derive(Clone, Debug, Default)]
pub(crate) struct Request {
    pub(crate) n: Option<usize>,
    pub(crate) m: Option<usize>,
    /// `None` is the control with no lock, or a run that names by election.
    pub(crate) lock: Option<Entry>,
    pub(crate) naming: Option<Format>,
    pub(crate) naming_by: NamingBy,
    /// The lock to run on the named memory.
    pub(crate) then: Option<Entry>,
    pub(crate) as_printed: bool,
    pub(crate) force: bool,
    pub(crate) shake: Extent,
    pub(crate) permutations: Option<Permutations>,
    pub(crate) seed: Option<u64>,
}

/// A run that is ready to start.
#[derive(Debug)]
pub(crate) struct Plan {
    pub(crate) size: Size,
    pub(crate) seed: u64,
    /// Things that the user should know, and that stop nothing.
    pub(crate) notes: Vec<String>,
    pub(crate) settings: Settings,
    pub(super) lock: Option<Entry>,
    pub(super) then: Option<Entry>,
    /// The algorithm that has the anonymous registers: the lock, or the election.
    first: Option<Entry>,
    permutations: Vec<Permutation>,
    identities: Vec<Option<usize>>,
}

/// 0 to n − 1 in a random order, so that an identity says nothing about a worker's number.
pub(super) fn identities(n: usize, rng: &mut fastrand::Rng) -> Vec<usize> {
    Permutation::shuffled(n, rng).entries().iter().map(|drawn| drawn - 1).collect()
}

impl Request {
    pub(crate) fn plan(&self) -> Result<Plan, Error> {
        let first = self.first();
        let contract = first.as_ref().map(|first| &first.contract);
        let usual = if contract.is_some_and(|contract| contract.common_names) {
            Permutations::Identity
        } else {
            Permutations::Random
        };
        let source = self.permutations.as_ref().unwrap_or(&usual);
        let file = match source {
            Permutations::File(path) => Some(PermutationFile::load(path, self.n, self.m)?),
            _ => None,
        };
        let size = file.as_ref().map_or_else(|| self.size(), |file| Ok(file.size))?;
        let seed = self.seed.unwrap_or_else(fresh_seed);
        let settings = Settings {
            lock: self.lock.as_ref().map(|lock| lock.name.into()),
            as_printed: self.as_printed,
            naming: contract.and(self.naming),
            naming_by: self.naming_by,
            shake: self.shake,
        };
        self.validate(size, &settings)?;

        let mut rng = fastrand::Rng::with_seed(seed);
        let (permutations, notes) = file.map_or_else(
            || (source.generate(size, &mut rng), Vec::new()),
            |file| (file.rows, file.notes),
        );
        let has_identities = contract.is_some_and(|contract| contract.has_identities);
        let identities = identities(size.n(), &mut rng)
            .into_iter()
            .map(|identity| has_identities.then_some(identity))
            .collect();
        let (lock, then) = (self.lock.clone(), self.then.clone());
        Ok(Plan { size, seed, notes, settings, lock, then, first, permutations, identities })
    }

    fn first(&self) -> Option<Entry> {
        match self.naming_by {
            NamingBy::Lock => self.lock.clone(),
            NamingBy::Election => Some(election::entry()),
        }
    }

    fn size(&self) -> Result<Size, SizeError> {
        // A lock for two processes should not need to be told so.
        let is_for =
            |lock: &Entry, n| lock.default_size(n, 1).is_ok_and(|size| lock.admit(size).is_ok());
        let suits = |&n: &usize| self.lock.iter().chain(&self.then).all(|lock| is_for(lock, n));
        let n = self.n.or_else(|| (1..=DEFAULT_N).rfind(suits)).unwrap_or(DEFAULT_N);
        if let Some(m) = self.m {
            return Size::new(n, m);
        }
        let room = self.then.as_ref().map_or(Ok(1), |then| then.default_size(n, 1).map(Size::m))?;
        match self.first() {
            Some(first) => first.default_size(n, room),
            None => crate::LockKind::default().default_size(n),
        }
    }

    fn validate(&self, size: Size, settings: &Settings) -> Result<(), Error> {
        let advise =
            |error: SizeError, way_out: &str| Error::Invalid(format!("{error}, or {way_out}"));
        if self.naming_by == NamingBy::Election {
            self.validate_election(size)?;
        }
        if let Some(then) = &self.then {
            self.validate_then(then, size, settings)?;
        }
        if let Some(lock) = &self.lock {
            lock.contract.facts.layout.admit(size)?;
            if self.as_printed && !lock.has_printed_form() {
                return Err(Error::Invalid(format!(
                    "{} has only one form; drop --as-printed",
                    lock.name
                )));
            }
            lock.admit(size).or_else(|error| {
                if self.force { Ok(()) } else { Err(advise(error, "--force to try anyway")) }
            })?;
        }
        if settings.naming.is_some() && self.naming_by == NamingBy::Lock {
            Handshake::admit(size).map_err(|error| advise(error, "--naming none"))?;
        }
        Ok(())
    }

    fn validate_election(&self, size: Size) -> Result<(), Error> {
        let misplaced = [
            (self.lock.is_some(), "has no lock before the names; drop --lock, or use --then"),
            (self.naming.is_none(), "gives names, and needs a format for them; drop --naming none"),
            (self.as_printed, "has only one form; drop --as-printed"),
        ];
        match misplaced.into_iter().find(|&(is_given, _)| is_given) {
            Some((_, why)) => Err(Error::Invalid(format!("naming by election {why}"))),
            None => Ok(election::entry().admit(size)?),
        }
    }

    fn validate_then(&self, then: &Entry, size: Size, settings: &Settings) -> Result<(), Error> {
        let name = then.name;
        let refusal = match &self.lock {
            Some(first) if first.contract.common_names && settings.naming.is_none() => format!(
                "{name} needs the named memory, and {} cannot make one, since it needs names \
                 itself; drop --lock",
                first.name
            ),
            _ if settings.naming.is_none() || self.as_printed => format!(
                "{name} needs the named memory of the repaired handshake: drop --lock none, \
                 --naming none and --as-printed"
            ),
            _ => match size.greatest_within(|size| then.admit(size)) {
                Ok(_) => return Ok(()),
                Err(error) => self.with_nearest_m(error, size).to_string(),
            },
        };
        Err(Error::Invalid(refusal))
    }

    /// Advice for more registers must suit the first algorithm too.
    fn with_nearest_m(&self, error: SizeError, size: Size) -> SizeError {
        let SizeError::TooFewRegisters { m, least, reason } = error else { return error };
        let nearest = self.first().and_then(|first| first.least_size(size.n(), least).ok());
        SizeError::TooFewRegisters { m, least: nearest.map_or(least, Size::m), reason }
    }
}

impl Plan {
    /// Creates the segment.
    pub(crate) fn supervisor(&self) -> Result<Supervisor, Error> {
        let contract = self.first.as_ref().map(|first| &first.contract);
        let mut supervisor = Supervisor::new(self.size, self.settings.clone(), contract)?;
        supervisor.writes_are_progress = self.elects();
        Ok(supervisor)
    }

    pub(super) fn elects(&self) -> bool {
        self.settings.naming_by == NamingBy::Election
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
