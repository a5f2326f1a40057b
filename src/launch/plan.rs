//! From what the user asked for to a run that is known to make sense.

use std::process::Command;

use super::supervisor::Supervisor;
use super::ticket::{NamingBy, Settings};
use crate::algorithms::{election, gossip};
use crate::driver::Extent;
use crate::files::permutations::{PermutationFile, Permutations};
use crate::model::{Format, Machine, Permutation, Size, SizeError, fresh_seed};
use crate::naming::handshake::Handshake;
use crate::{Entry, Error, LockKind};

const DEFAULT_N: usize = 4;

/// The options of a run, before defaults and checks. The caller sees to it that they do not
/// contradict each other, and [`plan`](Self::plan) that the size suits them.
#[derive(Clone, Debug, Default)]
pub(crate) struct Request {
    pub(crate) n: Option<usize>,
    pub(crate) m: Option<usize>,
    /// `None` is the control with no lock, or a run that comes by its names without one.
    pub(crate) lock: Option<Entry>,
    /// `None` is a run that does not de-anonymize.
    pub(crate) naming: Option<Format>,
    pub(crate) naming_by: NamingBy,
    /// The lock to run on the named memory.
    pub(crate) then: Option<Entry>,
    pub(crate) as_printed: bool,
    /// Run the lock even at a size that it does not admit.
    pub(crate) force: bool,
    pub(crate) shake: Extent,
    pub(crate) permutations: Option<Permutations>,
    pub(crate) seed: Option<u64>,
}

/// The part of a run that refuses a size.
#[derive(Clone, Copy)]
pub(crate) enum Objector {
    Lock,
    Handshake,
    /// At a size where naming by order would work.
    Election,
}

/// A run that is ready to start.
#[derive(Debug)]
pub(crate) struct Plan {
    pub(super) request: Request,
    pub(crate) size: Size,
    pub(crate) seed: u64,
    /// Things that the user should know, and that stop nothing.
    pub(crate) notes: Vec<String>,
    permutations: Vec<Permutation>,
    /// Empty if the algorithm has none.
    identities: Vec<usize>,
}

/// 0 to n − 1 in a random order, so that an identity says nothing about a worker's number.
pub(super) fn identities(n: usize, rng: &mut fastrand::Rng) -> Vec<usize> {
    Permutation::shuffled(n, rng).entries().iter().map(|drawn| drawn - 1).collect()
}

impl Request {
    pub(crate) fn plan(self) -> Result<Plan, Error> {
        self.plan_or_advise(|_, refusal| refusal.into())
    }

    /// The same, but `advise` words the refusal of a size, and can add a way round it.
    pub(crate) fn plan_or_advise(
        self,
        advise: impl Fn(Objector, SizeError) -> Error,
    ) -> Result<Plan, Error> {
        let first = self.first_algorithm();
        let contract = first.as_ref().map(|first| &first.contract);
        let seed = self.seed.unwrap_or_else(fresh_seed);
        let mut rng = fastrand::Rng::with_seed(seed);

        let source = match &self.permutations {
            Some(given) => given,
            None if contract.is_some_and(|it| it.common_names) => &Permutations::Identity,
            None => &Permutations::Random,
        };
        let (size, permutations, notes) = if let Permutations::File(path) = source {
            let file = PermutationFile::load(path, self.n, self.m)?;
            (file.size, file.rows, file.notes)
        } else {
            let size = self.size()?;
            (size, source.generate(size, &mut rng), Vec::new())
        };

        if let Some(task) = self.naming_by.task() {
            // Both ways need a set of identities to fit in a register, and order needs no more.
            gossip::entry().admit(size)?;
            task.admit(size).map_err(|refusal| advise(Objector::Election, refusal))?;
        }
        self.admit_then(size)?;
        if let Some(lock) = &self.lock {
            // No force can make a record fit in a register.
            lock.contract.facts.layout.admit(size)?;
            if !self.force {
                lock.admit(size).map_err(|refusal| advise(Objector::Lock, refusal))?;
            }
            if self.naming.is_some() {
                Handshake::admit(size).map_err(|refusal| advise(Objector::Handshake, refusal))?;
            }
        }

        let has_identities = contract.is_some_and(|it| it.has_identities);
        let identities = if has_identities { identities(size.n(), &mut rng) } else { Vec::new() };
        Ok(Plan { request: self, size, seed, notes, permutations, identities })
    }

    /// The algorithm that has the registers while they are anonymous.
    fn first_algorithm(&self) -> Option<Entry> {
        self.naming_by.task().or_else(|| self.lock.clone())
    }

    fn size(&self) -> Result<Size, SizeError> {
        let n = self.n.unwrap_or_else(|| self.default_n());
        if let Some(m) = self.m {
            return Size::new(n, m);
        }
        let Some(first) = self.first_algorithm() else {
            return LockKind::default().default_size(n);
        };
        let room = match &self.then {
            Some(then) => then.default_size(n, 1)?.m(),
            None => 1,
        };
        let size = first.default_size(n, room)?;
        if self.naming_by == NamingBy::Election {
            // Where m − 1 is a multiple of n, each register hosts one contest. Elsewhere it may
            // host up to n − 1.
            let cheap_m = (size.m() - 1).next_multiple_of(n) + 1;
            return Ok(Size::new(n, cheap_m).unwrap_or(size));
        }
        Ok(size)
    }

    /// A lock for two processes should not need to be told so.
    fn default_n(&self) -> usize {
        let suits_the_locks = |&n: &usize| {
            let mut locks = self.lock.iter().chain(&self.then);
            locks.all(|lock| lock.default_size(n, 1).and_then(|size| lock.admit(size)).is_ok())
        };
        (1..=DEFAULT_N).rfind(suits_the_locks).unwrap_or(DEFAULT_N)
    }

    fn admit_then(&self, size: Size) -> Result<(), SizeError> {
        let Some(then) = &self.then else { return Ok(()) };
        let mut admitted = size.greatest_within(|size| then.admit(size));
        // Advice for more registers must suit the first algorithm too.
        if let Err(SizeError::TooFewRegisters { least, .. }) = &mut admitted
            && let Some(first) = self.first_algorithm()
            && let Ok(nearest) = first.least_size(size.n(), *least)
        {
            *least = nearest.m();
        }
        admitted.map(drop)
    }
}

impl NamingBy {
    /// The algorithm that gives the names, unless a lock does.
    fn task(self) -> Option<Entry> {
        match self {
            Self::Lock => None,
            Self::Election => Some(election::entry()),
            Self::Order => Some(gossip::entry()),
        }
    }
}

impl Plan {
    /// Creates the segment.
    pub(crate) fn supervisor(&self) -> Result<Supervisor, Error> {
        let first = self.request.first_algorithm();
        let contract = first.as_ref().map(|first| &first.contract);
        let mut supervisor = Supervisor::new(self.size, self.settings(), contract)?;
        supervisor.writes_are_progress = self.names_without_lock();
        Ok(supervisor)
    }

    pub(super) fn settings(&self) -> Settings {
        Settings {
            lock: self.request.lock.as_ref().map(|lock| lock.name.into()),
            as_printed: self.request.as_printed,
            naming: self.request.naming,
            naming_by: self.request.naming_by,
            shake: self.request.shake,
        }
    }

    pub(super) fn names_without_lock(&self) -> bool {
        self.request.naming_by != NamingBy::Lock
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
        let identity = self.identities.get(worker).copied();
        supervisor.spawn(command, self.permutations[worker].clone(), identity)?;
        Ok(())
    }
}
