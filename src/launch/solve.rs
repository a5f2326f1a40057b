//! An agreement or a task on real processes, some of which are killed on the way. Both sides of it.

use std::time::Duration;

use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::job::Job;
use super::plan::identities;
use super::status::{Doing, Field};
use super::supervisor::{Patience, Supervisor, WorkerProcess};
use super::ticket::{Attachment, Settings};
use crate::Error;
use crate::catalog::{Catalog, Entry};
use crate::driver::{Backoff, Extent};
use crate::model::{Permutation, Size, Word};
use crate::sys::signals;

/// With no step at all for this long beyond the back-off, something outside has stopped a worker.
const STALL: Duration = Duration::from_secs(10);

/// A worker's part.
#[derive(Serialize, Deserialize)]
pub(crate) struct SolveJob {
    algorithm: String,
    input: u32,
    dies_after: Option<u64>,
}

impl Job for SolveJob {
    const NAME: &str = "solve";

    fn work(&self, attachment: Attachment, catalog: &Catalog) -> Result<(), Error> {
        let Attachment { mut driver, shared, status, .. } = attachment;
        let entry = catalog.find(&self.algorithm)?;
        driver.shaking.begin_task(driver.size());
        driver.reports_each_step = self.dies_after.is_some();
        status.begin(Doing::Ready);
        shared.await_start();
        let output = entry.form(false).solve(self.input, &mut driver, &mut |steps_taken| {
            status.set(Field::Steps, steps_taken);
            if self.dies_after == Some(steps_taken) {
                signals::die();
            }
        });
        if self.dies_after.is_some() {
            signals::die();
        }
        let output = output
            .ok_or_else(|| Error::Invalid("the algorithm is done, and has no result".into()))?;
        status.set(Field::Output, output.bits());
        status.begin(Doing::Finished);
        Ok(())
    }
}

/// One round of `anonmem agree` or `anonmem solve`.
pub(crate) struct SolveRequest<'a> {
    pub(crate) entry: &'a Entry,
    /// One for each worker.
    pub(crate) inputs: &'a [u32],
    pub(crate) size: Size,
    /// How many workers to kill.
    pub(crate) kill: usize,
    pub(crate) shake: Extent,
    /// Fixes the permutations, the identities and the kills.
    pub(crate) seed: u64,
}

/// The lists have an entry for each worker.
pub(crate) struct Solution {
    pub(crate) size: Size,
    pub(crate) seed: u64,
    pub(crate) outputs: Vec<Option<Word>>,
    /// The workers that were killed, counted from 1.
    pub(crate) killed: Vec<usize>,
    /// How many steps each took before it finished or died.
    pub(crate) steps: Vec<u64>,
    pub(crate) pids: Vec<u32>,
    pub(crate) identities: Vec<usize>,
    /// Each invariant's name, and whether it holds of the memory at the end.
    pub(crate) invariants: Vec<(&'static str, bool)>,
}

impl SolveRequest<'_> {
    /// Now and then tells `progress` how many steps the workers have taken in all.
    pub(crate) fn run(&self, mut progress: impl FnMut(u64)) -> Result<Solution, Error> {
        let Self { entry, size, seed, .. } = *self;
        let mut rng = fastrand::Rng::with_seed(seed);
        let identities = identities(size.n(), &mut fastrand::Rng::with_seed(!seed));
        let order_of_death = Permutation::shuffled(size.n(), &mut rng);

        let settings = Settings { shake: self.shake, ..Settings::default() };
        let mut supervisor = Supervisor::new(size, settings, Some(&entry.contract))?;
        supervisor.writes_are_progress = true;
        for (worker, &input) in self.inputs.iter().enumerate() {
            let mut permutation = Permutation::shuffled(size.m(), &mut rng);
            if entry.contract.common_names {
                permutation = Permutation::turned(size.m(), 0);
            }
            let is_doomed = order_of_death.entries()[worker] <= self.kill;
            let dies_after = is_doomed.then(|| rng.u64(1..2 * size.m() as u64));
            let command = SolveJob { algorithm: entry.name.into(), input, dies_after }.command()?;
            let identity = entry.contract.has_identities.then_some(identities[worker]);
            supervisor.spawn(command, permutation, identity)?.doomed = is_doomed;
        }
        supervisor.start(Patience::Stall(STALL))?;
        let patience = Patience::Stall(STALL + 8 * Backoff::first_window(size));
        supervisor.watch(patience, |supervisor| {
            progress(supervisor.total(Field::Steps));
            false
        })?;

        let workers = || supervisor.workers.iter();
        let was_killed =
            |worker: &WorkerProcess| worker.child.exit().is_some_and(|exit| !exit.success());
        let output = |worker: &WorkerProcess| {
            let has_finished = worker.status.doing() == Doing::Finished;
            has_finished.then(|| Word::from_bits(worker.status.get(Field::Output)))
        };
        Ok(Solution {
            size,
            seed,
            outputs: workers().map(output).collect(),
            killed: workers().positions(was_killed).map(|index| index + 1).collect(),
            steps: workers().map(|worker| worker.status.get(Field::Steps)).collect(),
            pids: workers().map(|worker| worker.child.pid()).collect(),
            identities,
            invariants: entry.contract.invariants_of(size, &supervisor.words()),
        })
    }
}

impl Solution {
    pub(crate) fn all_survivors_finished(&self) -> bool {
        self.outputs
            .iter()
            .zip(1..)
            .all(|(output, worker)| output.is_some() || self.killed.contains(&worker))
    }
}
