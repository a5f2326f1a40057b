//! An agreement or a task on real processes, some of which are killed on the way. Both sides of it.

use std::time::Duration;

use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::job::Job;
use super::status::{Doing, Field};
use super::supervisor::{Patience, Supervisor};
use super::ticket::{Attachment, Settings};
use crate::Error;
use crate::catalog::{Catalog, Entry};
use crate::driver::{Backoff, Extent};
use crate::model::fresh_seed;
use crate::model::{Permutation, Size, Termination, Word};
use crate::sys::signals;

/// With no step at all for this long beyond the back-off, something outside has stopped a worker.
const STALL: Duration = Duration::from_secs(10);

/// A worker's part.
#[derive(Serialize, Deserialize)]
pub(crate) struct Solving {
    algorithm: String,
    input: u32,
    dies_after: Option<u64>,
}

impl Job for Solving {
    const NAME: &str = "solve";

    fn work(&self, attachment: Attachment, catalog: &Catalog) -> Result<(), Error> {
        let (Attachment { mut driver, shared, status, .. }, entry) =
            (attachment, catalog.find(&self.algorithm)?);
        driver.shaking.begin_task(driver.size());
        status.begin(Doing::Ready);
        shared.await_start();
        let output = entry.form(false).solve(self.input, &mut driver, &mut |taken| {
            status.set(Field::Steps, taken);
            if self.dies_after == Some(taken) {
                signals::die();
            }
        });
        status.set(Field::Steps, status.get(Field::Steps) + 1);
        if self.dies_after.is_some() {
            signals::die();
        }
        let output = output
            .ok_or_else(|| Error::Invalid("the algorithm is done, and has no result".into()))?;
        status.set(Field::Decision, output.bits());
        status.begin(Doing::Finished);
        Ok(())
    }
}

/// The options of `anonmem agree` and `anonmem solve`.
pub(crate) struct SolveRequest<'a> {
    pub(crate) entry: &'a Entry,
    pub(crate) inputs: Vec<u32>,
    pub(crate) m: Option<usize>,
    pub(crate) kill: usize,
    pub(crate) shake: Extent,
    pub(crate) seed: Option<u64>,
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
    pub(crate) fn run(&self) -> Result<Solution, Error> {
        let (entry, n) = (self.entry, self.inputs.len());
        let size = self.m.map_or_else(|| entry.default_size(n, 1), |m| Size::new(n, m))?;
        self.validate(size)?;
        let seed = self.seed.unwrap_or_else(fresh_seed);
        let mut rng = fastrand::Rng::with_seed(seed);
        let identities = super::plan::identities(n, &mut fastrand::Rng::with_seed(!seed));
        let turns = Permutation::shuffled(n, &mut rng);

        let settings = Settings { shake: self.shake, ..Settings::default() };
        let mut supervisor = Supervisor::new(size, settings, Some(&entry.contract))?;
        supervisor.writes_are_progress = true;
        for (worker, (&input, &turn)) in self.inputs.iter().zip(turns.entries()).enumerate() {
            let random = Permutation::shuffled(size.m(), &mut rng);
            let permutation =
                if entry.contract.common_names { Permutation::turned(size.m(), 0) } else { random };
            let dies_after = (turn <= self.kill).then(|| rng.u64(1..2 * size.m() as u64));
            let command = Solving { algorithm: entry.name.into(), input, dies_after }.command()?;
            let identity = entry.contract.has_identities.then_some(identities[worker]);
            supervisor.spawn(command, permutation, identity)?.doomed = dies_after.is_some();
        }
        supervisor.start(Patience::Stall(STALL))?;
        supervisor.finish(Patience::Stall(STALL + 8 * Backoff::first_window(size)), |_| {})?;

        let statuses = || supervisor.members.iter().map(|member| &member.status);
        let killed = supervisor
            .members
            .iter()
            .positions(|member| member.child.exit().is_some_and(|exit| !exit.success()));
        let output = |status: &super::status::WorkerStatus| {
            (status.doing() == Doing::Finished)
                .then(|| Word::from_bits(status.get(Field::Decision)))
        };
        Ok(Solution {
            size,
            seed,
            outputs: statuses().map(output).collect(),
            killed: killed.map(|index| index + 1).collect(),
            steps: statuses().map(|status| status.get(Field::Steps)).collect(),
            pids: supervisor.members.iter().map(|member| member.child.pid()).collect(),
            identities,
            invariants: entry.contract.invariants_of(size, &supervisor.words()),
        })
    }

    fn validate(&self, size: Size) -> Result<(), Error> {
        let (Self { entry, kill, .. }, n) = (self, size.n());
        let (name, max) = (entry.name, entry.contract.max_input);
        let refusal = if !entry.is_for(n) {
            format!("{name} decides fewer values than it is given; give two or more")
        } else if let Some(value) = self.inputs.iter().find(|&&value| value > max) {
            format!("{value} is too large: {name} takes values from 0 to {max}; use {max} or less")
        } else if *kill > 0 && entry.contract.termination() == Some(Termination::AllTakePart) {
            format!("{name} needs every process to take part, so none may be killed; drop --kill")
        } else if *kill >= n {
            format!("--kill {kill} would leave none of the {n} workers; kill at most {}", n - 1)
        } else {
            return Ok(entry.admit(size)?);
        };
        Err(Error::Invalid(refusal))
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
