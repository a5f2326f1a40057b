//! Agreement on real processes, some of which are killed on the way. Both sides of it.

#![allow(missing_docs, reason = "exported only through `internal`")]

use std::time::Duration;

use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::plan::fresh_seed;
use super::status::{Doing, Field};
use super::supervisor::{Patience, Supervisor};
use super::task::Task;
use super::ticket::{Attachment, Settings};
use crate::Error;
use crate::algorithms::{Consensus, SetAgreement};
use crate::check::question::Algorithm;
use crate::driver::Backoff;
use crate::model::{Agreement, Machine, Permutation, Size};
use crate::os::signals;

/// With no step at all for this long beyond the back-off, something outside has stopped a worker.
const STALL: Duration = Duration::from_secs(10);

/// A worker's part.
#[derive(Serialize, Deserialize)]
pub(crate) struct Proposing {
    algorithm: Algorithm,
    value: u32,
    dies_after: Option<u64>,
}

impl Task for Proposing {
    const NAME: &str = "agree";

    fn work(&self, attachment: Attachment) -> Result<(), Error> {
        let Attachment { mut driver, shared, status, .. } = attachment;
        status.begin(Doing::Ready);
        shared.await_start();
        let before_step = |taken| {
            status.set(Field::Steps, taken);
            if self.dies_after == Some(taken) {
                signals::die();
            }
        };
        let decision = match self.algorithm {
            Algorithm::Consensus => driver.decide(Consensus::propose(self.value), before_step),
            _ => driver.decide(SetAgreement::propose(self.value), before_step),
        };
        status.set(Field::Steps, status.get(Field::Steps) + 1);
        status.set(Field::Decision, decision.into());
        status.begin(Doing::Finished);
        Ok(())
    }
}

/// The options of `anonmem agree`.
#[derive(Debug)]
pub struct AgreeRequest {
    pub algorithm: Algorithm,
    pub values: Vec<u32>,
    pub m: Option<usize>,
    pub kill: usize,
    pub seed: Option<u64>,
}

#[derive(Debug, Serialize)]
pub struct AgreeReport {
    pub algorithm: Algorithm,
    pub n: usize,
    pub m: usize,
    pub seed: u64,
    pub at_most: usize,
    pub proposals: Vec<u32>,
    pub decisions: Vec<Option<u32>>,
    /// The workers that were killed, counted from 1.
    pub killed: Vec<usize>,
    /// How many steps each worker took before it decided or died.
    pub steps: Vec<u64>,
    pub pids: Vec<u32>,
}

impl AgreeRequest {
    pub fn run(&self) -> Result<AgreeReport, Error> {
        let (algorithm, n) = (self.algorithm, self.values.len());
        let size = Size::new(n, self.m.map_or_else(|| algorithm.default_m(n), Ok)?)?;
        let at_most = self.validate(size)?;
        let seed = self.seed.unwrap_or_else(fresh_seed);
        let mut rng = fastrand::Rng::with_seed(seed);
        let turns = Permutation::shuffled(n, &mut rng);

        let mut supervisor = Supervisor::new(size, Settings::default())?;
        for (&value, &turn) in self.values.iter().zip(turns.entries()) {
            let permutation = Permutation::shuffled(size.m(), &mut rng);
            // Neither algorithm can decide in fewer than 2m steps, so the kill never misses.
            let dies_after = (turn <= self.kill).then(|| rng.u64(1..2 * size.m() as u64));
            let command = Proposing { algorithm, value, dies_after }.command()?;
            supervisor.spawn(command, permutation, None)?.doomed = dies_after.is_some();
        }
        supervisor.start(Patience::Stall(STALL))?;
        supervisor.finish(Patience::Stall(STALL + 8 * Backoff::first_window(size)), |_| {})?;

        let pages = || supervisor.members.iter().map(|member| &member.status);
        let killed = supervisor
            .members
            .iter()
            .positions(|member| member.child.exit().is_some_and(|exit| !exit.success()));
        Ok(AgreeReport {
            algorithm,
            n,
            m: size.m(),
            seed,
            at_most,
            proposals: self.values.clone(),
            decisions: pages()
                .map(|status| {
                    (status.doing() == Doing::Finished).then(|| status.get(Field::Decision) as u32)
                })
                .collect(),
            killed: killed.map(|index| index + 1).collect(),
            steps: pages().map(|status| status.get(Field::Steps)).collect(),
            pids: supervisor.members.iter().map(|member| member.child.pid()).collect(),
        })
    }

    /// Returns how many values may be decided.
    fn validate(&self, size: Size) -> Result<usize, Error> {
        let n = size.n();
        if self.algorithm == Algorithm::SetAgreement {
            if n < 2 {
                return Err(Error::Invalid(
                    "set agreement decides fewer values than it is given; give two or more".into(),
                ));
            }
            SetAgreement::admit(size)?;
        }
        if self.kill >= n {
            return Err(Error::Invalid(format!(
                "--kill {} would leave none of the {n} workers; kill at most {}",
                self.kill,
                n - 1
            )));
        }
        self.algorithm.most_values(n).ok_or_else(|| {
            Error::Invalid(format!("{} is a lock, not an agreement", self.algorithm))
        })
    }
}

impl AgreeReport {
    pub fn values_decided(&self) -> usize {
        self.decisions.iter().flatten().unique().count()
    }

    pub fn all_were_proposed(&self) -> bool {
        self.decisions.iter().flatten().all(|value| self.proposals.contains(value))
    }

    pub fn all_survivors_decided(&self) -> bool {
        self.decisions
            .iter()
            .zip(1..)
            .all(|(decision, worker)| decision.is_some() || self.killed.contains(&worker))
    }
}
